package trainer

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/product/text"
)

// The names of the built-in learners.
const (
	TwoStage   = "two-stage"   // the paper's Algorithms 2 and 3
	QLearning  = "q-learning"  // Algorithm 3 alone, with no winning region
	ModelBased = "model-based" // learns the plant's moves, and plans

	Counterfactual = "counterfactual" // Q-learning that updates every monitor state from each step
)

// Names lists the built-in learners.
func Names() []string { return []string{TwoStage, QLearning, ModelBased, Counterfactual} }

// Settings tune the built-in learners. A field that is zero has its default.
type Settings struct {
	// PMin is the probability of the rarest transition that the stopping rule must not miss.
	// By default it is 0.01, or as far below as a fixed number of steps can check.
	PMin       float64 `json:"p_min"`
	Confidence float64 `json:"confidence"` // of the stopping rule; 0.99
	Tolerance  float64 `json:"tolerance"`  // the regret that the stopping rule accepts; 0.01
	// Horizon is the number of steps in the claim that needs no p_min: see Verdict.Horizon. It is 100 by default.
	Horizon int `json:"horizon,omitempty"`
	// Directed makes the model-based learner enable one controllable event at a time, as it always does under
	// episodic access or with an objective. Otherwise it enables every winning one.
	Directed bool `json:"directed,omitempty"`

	// A number of episodes replaces a stage's stopping rule. The paper has 4,000 and 200,000.
	Stage1Episodes int64 `json:"stage1_episodes"`
	Stage2Episodes int64 `json:"stage2_episodes"`
	EpisodeSteps   int   `json:"episode_steps"` // the longest episode; 5,000

	Epsilon float64 `json:"epsilon"` // Algorithm 3's share of random choices; 0.3
	Decay   float64 `json:"decay"`   // its step size is n^-Decay at a pair's n-th visit; 0.7
	Gamma   float64 `json:"gamma"`   // its discount; 0.9999

	// OnEpisode follows the episodes of Algorithms 2 and 3. It may call the learner's Policy.
	OnEpisode func(Episode) `json:"-"`
}

// Episode describes an episode that has just ended, and has been learned from.
type Episode struct {
	Stage  int   // 1 for Algorithm 2, 2 for Algorithm 3
	Number int64 // from 1 within the stage, in the order of ending
	Steps  int
	Unsafe bool // it ended in the unsafe state, the only one with a reward
	// Left says that it left the estimated winning region, in stage 1.
	Left bool
	// Removed has the actions that this took from the estimate at State. It is valid during the call.
	Removed []env.Action
	State   env.State
}

// New returns a built-in learner, for one run.
func New(name string, settings Settings) (Learner, error) {
	if !slices.Contains(Names(), name) {
		return nil, fmt.Errorf("unknown learner %s: the learners are %s", text.Quote(name), strings.Join(Names(), ", "))
	}
	b := builtin{name: name, settings: settings.WithDefaults(), given: settings}
	if err := b.settings.validate(); err != nil {
		return nil, err
	}
	switch name {
	case TwoStage:
		return &twoStage{builtin: b}, nil
	case QLearning, Counterfactual:
		return &qLearning{builtin: b}, nil
	default:
		return &modelBased{builtin: b}, nil
	}
}

// builtin is what the learners of this package share. It identifies them in a checkpoint.
type builtin struct {
	name     string
	settings Settings
	given    Settings // without the defaults, for those that depend on the problem
}

func (b builtin) identity() builtin { return b }

// WithDefaults returns the settings with the defaults in place of zeros. PMin stays, as its default depends on the problem.
func (s Settings) WithDefaults() Settings {
	s.Confidence = cmp.Or(s.Confidence, 0.99)
	s.Tolerance = cmp.Or(s.Tolerance, 0.01)
	s.EpisodeSteps = cmp.Or(s.EpisodeSteps, 5000)
	s.Epsilon = cmp.Or(s.Epsilon, 0.3)
	s.Decay = cmp.Or(s.Decay, 0.7)
	s.Gamma = cmp.Or(s.Gamma, env.DefaultRewards().Gamma)
	return s
}

// DefaultHorizon stands for a Settings.Horizon of 0.
const DefaultHorizon = 100

// mostHorizon bounds the work of the claim, which is a sweep for each step.
const mostHorizon = 1_000_000

func (s *Settings) horizon() int { return cmp.Or(s.Horizon, DefaultHorizon) }

// allowsMore reports whether Q-learning may have more than that many episodes.
func (s *Settings) allowsMore(episodes int64) bool {
	return s.Stage2Episodes == 0 || episodes < s.Stage2Episodes
}

func budgetOf(d *env.Description) *env.Budget {
	if d.Objective == nil {
		return nil
	}
	return d.Objective.Budget
}

func untilWon(d *env.Description) bool { return d.Objective != nil && d.Objective.UntilWon }

func (s Settings) validate() error {
	switch {
	case s.PMin != 0 && !(s.PMin >= smallestPMin && s.PMin < 1):
		return fmt.Errorf("p_min must be at least %v and below 1, not %v", smallestPMin, s.PMin)
	case !(s.Confidence > 0 && s.Confidence < 1):
		return fmt.Errorf("the confidence must be above 0 and below 1, not %v", s.Confidence)
	case !(s.Tolerance > 0 && s.Tolerance <= 1):
		return fmt.Errorf("the tolerance must be above 0 and at most 1, not %v", s.Tolerance)
	case s.Horizon < 0 || s.Horizon > mostHorizon:
		return fmt.Errorf("the horizon must be from 1 to %d steps, not %d", mostHorizon, s.Horizon)
	case s.Stage1Episodes < 0 || s.Stage2Episodes < 0:
		return fmt.Errorf("a number of episodes must not be negative, not %d", min(s.Stage1Episodes, s.Stage2Episodes))
	case s.EpisodeSteps < 1:
		return fmt.Errorf("an episode must have at least 1 step, not %d", s.EpisodeSteps)
	case !(s.Epsilon > 0 && s.Epsilon <= 1):
		return fmt.Errorf("epsilon must be above 0 and at most 1, not %v", s.Epsilon)
	case !(s.Decay > 0.5 && s.Decay <= 1):
		return fmt.Errorf("the decay of the step size must be above 0.5 and at most 1, not %v", s.Decay)
	}
	return s.rewards().Validate()
}

func (s Settings) rewards() env.Rewards {
	rewards := env.DefaultRewards()
	rewards.Gamma = s.Gamma
	return rewards
}
