package bench

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/solve"
	"github.com/sdesgym/sdesgym/product/store"
	"github.com/sdesgym/sdesgym/product/text"
)

var format = store.Header{Format: "sdes-bench-run", Version: 3}

// Result is the record of one run: one learner on one problem with one seed.
//
// Its JSON is the run's file, which runners in other languages write too. A key without omitempty is required, unless
// Sampled or Family rules it out. A file is written under a name that starts with a dot, which readers skip, and renamed.
type Result struct {
	store.Header
	Problem     ProblemInfo  `json:"problem"`
	Learner     LearnerInfo  `json:"learner"`
	Seed        uint64       `json:"seed"`
	Budget      int64        `json:"budget"`      // the most environment steps that the learner may take
	Checkpoints []Checkpoint `json:"checkpoints"` // ascending to the budget; those past the end of a run repeat its last

	Access string `json:"access,omitempty"` // as in Benchmark
	Suite  *Suite `json:"suite,omitempty"`

	Converged bool   `json:"converged,omitempty"` // by the learner's own claim
	Statement string `json:"statement,omitempty"`
	// Contradiction is the claim that the exact score refutes, if there is one.
	Contradiction string `json:"contradiction,omitempty"`
	Error         string `json:"error,omitempty"` // why the run failed; its checkpoints then stop early

	File string `json:"-"` // where it is stored, if anywhere
	Map  *Map   `json:"-"` // of the last policy; only a grid plant's first seed has one, in a file beside File
}

// Suite names the fixed list of problems to which a run belongs.
type Suite struct {
	Name    string `json:"name"`
	Version int    `json:"version"`
}

// ProblemInfo identifies a problem and gives the references for its scores.
type ProblemInfo struct {
	Name               string   `json:"name"`
	Fingerprint        string   `json:"fingerprint"` // the environment's hash of the product, probabilities included
	Spec               string   `json:"spec"`
	K                  int      `json:"k"`
	Within             int      `json:"within,omitempty"` // the steps of an episode, if it has a length
	States             int      `json:"states"`
	OptimalProbability float64  `json:"optimal_probability"`          // of the best directed supervisor
	RandomProbability  *float64 `json:"random_probability,omitempty"` // of the policy that is uniform over the mask

	Objective string `json:"objective,omitempty"` // "maximise" or "minimise", if it has one
	// These are the objective's keys in the problem's file, where it has them.
	Per       string  `json:"per,omitempty"`   // "time"
	Until     string  `json:"until,omitempty"` // "won"
	Violation float64 `json:"violation,omitempty"`
	// A budget bounds the probability or the rate of violations. Front then has the best objective at each risk, from the safest on.
	Risk     *float64 `json:"risk,omitempty"`
	RiskRate *float64 `json:"risk_rate,omitempty"`
	Front    *Front   `json:"front,omitempty"`
	// OptimalObjectiveValue is that of the best among the safest supervisors, or within the budget.
	OptimalObjectiveValue *float64 `json:"optimal_objective_value,omitempty"`

	// Where scores are sampled, each is from that many episodes of Horizon steps.
	Samples int `json:"samples,omitempty"`
	Horizon int `json:"horizon,omitempty"`

	// Family is set where each score is a mean over tasks. There is then no one Spec, K or number of States, and no Ind1 or Ind2.
	Family *Family `json:"family,omitempty"`
}

// Family names the unseen tasks on which a learner was scored, after it had learned on others. Python's runner makes such runs.
type Family struct {
	Name    string `json:"name"`
	Version int    `json:"version"`
	Split   string `json:"split"`
	Tasks   int    `json:"tasks"`
}

const minimise, perTime, untilWon = "minimise", "time", "won"

// Minimises reports whether less of the objective is better.
func (p ProblemInfo) Minimises() bool { return p.Objective == minimise }

// LearnerInfo identifies a learner.
type LearnerInfo struct {
	Name     string         `json:"name"`
	Settings map[string]any `json:"settings,omitempty"` // all else that shapes the run, such as the lanes
}

// Checkpoint is the exact score of the last policy that a learner had within Mark steps, and its cost.
type Checkpoint struct {
	Mark       int64   `json:"mark"`
	Steps      int64   `json:"steps"` // this and the next two are the environment's counts so far
	Episodes   int64   `json:"episodes"`
	Violations int64   `json:"violations"`
	Seconds    float64 `json:"seconds"` // without scoring
	// Its objective_value and objective_regret may be "inf" or "-inf", for a policy that adds to its sum for ever.
	policy.Score
	Regret float64 `json:"regret"` // the optimal probability less the policy's, and at least 0
	// Estimate stands in place of the score and the regret, where the problem is Sampled.
	Estimate *env.Estimate `json:"estimate,omitempty"`
}

// Failed reports whether the run ended in an error.
func (r *Result) Failed() bool { return r.Error != "" }

// AccessName returns "generative" or "episodic". A run that names no access was free to reset anywhere.
func (r *Result) AccessName() string { return cmp.Or(r.Access, env.Generative.String()) }

// setVersion picks the lowest that can hold the run, so that older programs read it.
func (r *Result) setVersion() {
	p := r.Problem
	isNew := func(c Checkpoint) bool { return c.infinite() || c.Estimate != nil && c.Estimate.Truncated > 0 }
	r.Header = format
	switch {
	case p.Family != nil, p.Front != nil, p.Within > 0, p.Per != "", p.Until != "", p.Violation != 0, slices.ContainsFunc(r.Checkpoints, isNew):
	case r.Access != "", r.Suite != nil, r.Contradiction != "", p.Objective != "":
		r.Version = 2
	default:
		r.Version = 1
	}
}

// Marks returns the marks of the checkpoints.
func (r *Result) Marks() []int64 {
	marks := make([]int64, len(r.Checkpoints))
	for i, c := range r.Checkpoints {
		marks[i] = c.Mark
	}
	return marks
}

func decodeResult(file string, data []byte) (*Result, error) {
	stored := &storedResult{plainResult: plainResult{File: file}}
	if err := store.DecodeJSON(file, data, format, stored); err != nil {
		return nil, err
	}
	r := stored.result()
	if err := r.checkComplete(data); err != nil {
		return nil, text.At(file, 0, err)
	}
	return r, text.At(file, 0, r.validate())
}

// checkComplete keeps a key that the file lacks from passing as 0.
func (r *Result) checkComplete(data []byte) error {
	content, err := text.Decode(r.File, data)
	if err != nil {
		return err
	}
	var want, got any
	if err := errors.Join(recode(r, &want), json.Unmarshal([]byte(content), &got)); err != nil {
		return err
	}
	if key := missingKey(want, got, ""); key != "" {
		return fmt.Errorf("the key %s is missing", text.Quote(key[1:]))
	}
	return nil
}

// missingKey returns the path of a value that want has and got lacks, or "".
func missingKey(want, got any, path string) string {
	if want != nil && got == nil {
		return path
	}
	switch want := want.(type) {
	case map[string]any:
		object, _ := got.(map[string]any)
		for _, key := range slices.Sorted(maps.Keys(want)) {
			if missing := missingKey(want[key], object[key], path+"."+key); missing != "" {
				return missing
			}
		}
	case []any:
		list, _ := got.([]any)
		for i := range min(len(want), len(list)) {
			if missing := missingKey(want[i], list[i], fmt.Sprintf("%s[%d]", path, i)); missing != "" {
				return missing
			}
		}
	}
	return ""
}

// recode passes a value through JSON.
func recode(from, to any) error {
	data, err := json.Marshal(from)
	if err != nil {
		return err
	}
	return json.Unmarshal(data, to)
}

func (r *Result) validate() error {
	p := r.Problem
	switch {
	case p.Name == "" || p.Fingerprint == "" || r.Learner.Name == "":
		return errors.New("the problem's name and fingerprint and the learner's name must not be empty")
	case !isShare(p.OptimalProbability) || p.RandomProbability != nil && !isShare(*p.RandomProbability):
		return errors.New("the problem's probabilities must be from 0 to 1")
	case !slices.Contains([]string{"", "maximise", minimise}, p.Objective):
		return fmt.Errorf("the objective must be maximise or minimise, not %s", text.Quote(p.Objective))
	case (p.OptimalObjectiveValue != nil) != (p.Objective != "" && !p.Sampled()):
		return errors.New("an exactly scored problem must have both an objective and its optimal value, or neither")
	case p.Per != "" && p.Per != perTime, p.Until != "" && p.Until != untilWon:
		return fmt.Errorf("per must be %s and until must be %s, if they are given", perTime, untilWon)
	case p.Within < 0:
		return fmt.Errorf("an episode must have at least 1 step, not %d", p.Within)
	case p.Family != nil && (p.Family.Name == "" || p.Family.Tasks < 1 || p.Sampled() || p.Objective != ""):
		return errors.New("a family needs a name and at least 1 task, and has neither a horizon nor an objective")
	case r.Budget < 1:
		return fmt.Errorf("the budget must be at least 1 step, not %d", r.Budget)
	}
	_, err := env.ParseAccess(r.AccessName())
	if err := cmp.Or(err, p.validateBudget()); err != nil {
		return err
	}
	var previous Checkpoint
	for i, c := range r.Checkpoints {
		if err := c.validate(previous, r.Budget); err != nil {
			return fmt.Errorf("checkpoints[%d]: %w", i, err)
		}
		if (c.ObjectiveScore == nil) != (p.OptimalObjectiveValue == nil) {
			return fmt.Errorf("checkpoints[%d]: the problem and each checkpoint must both have the objective's values, or neither", i)
		}
		if (c.Estimate != nil) != p.Sampled() {
			return fmt.Errorf("checkpoints[%d]: it must have an estimate exactly if the problem has a horizon", i)
		}
		if err := cmp.Or(c.validateEpisode(p), c.validateBudget(p)); err != nil {
			return fmt.Errorf("checkpoints[%d]: %w", i, err)
		}
		previous = c
	}
	if !r.Failed() && previous.Mark != r.Budget {
		return fmt.Errorf("the run has no checkpoint at its budget of %d steps, and no \"error\"", r.Budget)
	}
	return nil
}

func (c Checkpoint) validate(previous Checkpoint, budget int64) error {
	switch {
	case c.Mark <= previous.Mark || c.Mark > budget:
		return fmt.Errorf("the marks must ascend from 1 to the budget of %d, but %d follows %d", budget, c.Mark, previous.Mark)
	case c.Steps > c.Mark:
		return fmt.Errorf("%d steps were taken, more than the mark of %d", c.Steps, c.Mark)
	case min(c.Steps, c.Episodes, c.Violations) < 0:
		return errors.New("the steps, episodes and violations must not be negative")
	case !(c.Seconds >= 0 && c.Seconds < maxSeconds):
		return fmt.Errorf("the run cannot have taken %v seconds", c.Seconds)
	case slices.ContainsFunc([]float64{c.Probability, c.ViolationProbability, c.OptimalProbability, c.Ind1, c.Ind2, c.Regret},
		func(x float64) bool { return !isShare(x) }):
		return errors.New("the probabilities, the regret, ind1 and ind2 must be from 0 to 1")
	case math.Abs(c.Regret-c.Score.Regret()) > solve.Accuracy:
		return fmt.Errorf("the regret is %v, but the probabilities give %v", c.Regret, c.Score.Regret())
	case c.ObjectiveScore != nil && !(isValue(c.ObjectiveValue) && isValue(c.ObjectiveRegret) && math.Abs(c.OptimalObjectiveValue) <= maxValue):
		return fmt.Errorf("the objective's values must be at most %g in size", maxValue)
	case c.Estimate != nil:
		return validateEstimate(c.Estimate)
	}
	return nil
}

func (c Checkpoint) validateEpisode(p ProblemInfo) error {
	var steps []float64
	if c.StepScore != nil {
		steps = append(steps, c.MeanSteps, c.OptimalMeanSteps)
	}
	if c.AcceptingScore != nil {
		steps = append(steps, c.AcceptingSteps, c.OptimalAcceptingSteps)
	}
	switch expected := p.Within > 0 && !p.Sampled(); {
	case expected && len(steps) != 2, !expected && len(steps) > 0:
		return errors.New("it must have either mean_steps or accepting_steps exactly if the problem has within and is scored exactly")
	case slices.ContainsFunc(steps, func(n float64) bool { return !isShare(n / float64(p.Within)) }):
		return fmt.Errorf("the steps of an episode must be from 0 to %d", p.Within)
	}
	return nil
}

func isValue(x float64) bool { return math.Abs(x) <= maxValue || math.IsInf(x, 0) }

// maxSeconds is thirty years: beyond any run, and safe to square.
const maxSeconds = 1e9

// maxValue is safe to square, and to square again for the degrees of freedom.
const maxValue = 1e70

func isShare(x float64) bool { return x >= -solve.Accuracy && x <= 1+solve.Accuracy }
