package report

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/clients/bench"
	"github.com/sdesgym/sdesgym/clients/bench/internal/stats"
	"github.com/sdesgym/sdesgym/product/solve"
)

// Ranking compares learners on problems that all of them ran with one access.
type Ranking struct {
	Access    string     `json:"access"`
	Problems  []string   `json:"problems"`
	Standings []Standing `json:"standings"` // the best first
	// Normalised is nil if no problem has a scale from random to optimal.
	Normalised *Normalised `json:"normalised,omitempty"`

	claims  bool // some learner makes any
	budgets int  // the problems that have one
}

// Standing is a learner's place over all ranked problems. A run's score is its probability
// as a share of the optimum, so that every problem weighs the same. Under a budget of risk it is 1 within that, and 0 over it.
type Standing struct {
	Rank    int      `json:"rank"` // from 1; equal learners share one
	Learner string   `json:"learner"`
	Score   Estimate `json:"score"`   // at the budget; it decides the rank
	Anytime Estimate `json:"anytime"` // the mean over the checkpoints; it breaks ties
	// Reward is 1 less the objective's relative regret, over the problems that have one. It breaks ties before Anytime does.
	Reward *Estimate `json:"reward,omitempty"`
	// Steps is the share of the optimum in an episode's steps, over the problems that have within. It breaks ties after Reward does.
	Steps *Estimate `json:"steps_score,omitempty"`
	// AheadOfNext says that Score is above the next learner's by Welch's test, two-sided at 5%.
	AheadOfNext  bool `json:"ahead_of_next"`
	Solved       int  `json:"solved"`
	Runs         int  `json:"runs"`
	Contradicted int  `json:"contradicted"`

	merit       merit
	fewestSeeds int // on any problem
}

// Welch's test says nothing where no seeds differ. A permutation test does: two constant samples
// of 4 have p = 2/70, and of 3 only 2/20.
const seedsWithoutVariance = 4

type merit struct{ final, reward, steps, anytime stats.Mean }

// compare puts the better first. It rounds, so that the solver's last digits decide nothing.
func (m merit) compare(other merit) int {
	level := func(mean stats.Mean) float64 { return math.Round(mean.Value / solve.Accuracy) }
	return cmp.Or(cmp.Compare(level(other.final), level(m.final)), cmp.Compare(level(other.reward), level(m.reward)),
		cmp.Compare(level(other.steps), level(m.steps)), cmp.Compare(level(other.anytime), level(m.anytime)))
}

func (s *Series) score(marks []int64) {
	over := func(marks []int64) stats.Mean {
		return meanOf(s.runs, func(run *bench.Result) float64 {
			return meanOf(marks, func(mark int64) float64 { return shareOfOptimum(at(run, mark)) }).Value
		})
	}
	s.merit = merit{final: over(marks[len(marks)-1:]), reward: meanOf(s.runs, shareOfReward), steps: meanOf(s.runs, shareOfSteps), anytime: over(marks)}
}

func shareOfOptimum(c bench.Checkpoint) float64 {
	switch {
	case c.BudgetScore != nil:
		return float64(count(c.WithinBudget))
	case c.Estimate != nil: // it orders a problem's table, and enters no ranking
		return c.Estimate.Safe
	case c.OptimalProbability <= solve.Accuracy:
		return 0
	case c.Regret <= solve.Accuracy:
		return 1
	}
	return max(0, 1-c.Regret/c.OptimalProbability)
}

// shareOfReward is 1 less the objective's relative regret, within 0 and 1. Without an objective it is 1.
func shareOfReward(run *bench.Result) float64 {
	switch c := at(run, run.Budget); {
	case run.Problem.Front != nil:
		return shareOfTheWay(run.Problem, c)
	case c.ObjectiveScore != nil:
		return max(0, 1-relativeRegret(c.ObjectiveScore))
	case run.Problem.Objective != "":
		return 0
	}
	return 1
}

func (r *Report) rank() {
	r.Ranking, r.RankedProblems, r.Rankings = []Standing{}, []string{}, []Ranking{}
	for _, problems := range split(r.Problems, func(p Problem) string { return p.Access }) {
		problems = slices.DeleteFunc(slices.Clone(problems), func(p Problem) bool { return p.Sampled() || hopeless(p.ProblemInfo) })
		ran := map[string]int{}
		for _, p := range problems {
			for _, s := range p.Series {
				ran[s.Learner]++
			}
		}
		learners := slices.Sorted(maps.Keys(ran))
		shared := slices.DeleteFunc(slices.Clone(problems), func(p Problem) bool { return len(p.Series) < len(learners) })
		if len(shared) > 0 {
			ranking := newRanking(learners, shared)
			r.Rankings = append(r.Rankings, ranking)
			if !r.mixed {
				r.Ranking, r.RankedProblems = ranking.Standings, ranking.Problems
			}
		}
		thorough := slices.DeleteFunc(learners, func(learner string) bool { return ran[learner] < len(problems) })
		if len(shared) < len(problems) && len(thorough) > 1 {
			r.Rankings = append(r.Rankings, newRanking(thorough, problems))
		}
	}
}

// ranks reports whether some ranking has the problem.
func (r *Report) ranks(p *Problem) bool {
	return slices.ContainsFunc(r.Rankings, func(r Ranking) bool { return r.Access == p.Access && slices.Contains(r.Problems, p.Name) })
}

func newRanking(learners []string, problems []Problem) Ranking {
	r := Ranking{Access: problems[0].Access, Normalised: newNormalised(learners, problems)}
	for _, p := range problems {
		r.Problems = append(r.Problems, p.Name)
		r.budgets += count(budgeted(&p))
		r.claims = r.claims || slices.ContainsFunc(learners, func(learner string) bool { return p.seriesOf(learner).makesClaims() })
	}
	for _, learner := range learners {
		r.Standings = append(r.Standings, newStanding(learner, problems))
	}
	slices.SortStableFunc(r.Standings, func(a, b Standing) int { return a.merit.compare(b.merit) })
	r.Standings[0].Rank = 1
	for i := 1; i < len(r.Standings); i++ {
		above, below := &r.Standings[i-1], &r.Standings[i]
		below.Rank = i + 1
		if above.merit.compare(below.merit) == 0 {
			below.Rank = above.Rank
		}
		above.AheadOfNext = above.leads(below)
	}
	return r
}

func (s *Standing) leads(other *Standing) bool {
	lead := s.merit.final.Plus(-1, other.merit.final)
	margin, known := lead.Margin()
	if margin < solve.Accuracy && min(s.fewestSeeds, other.fewestSeeds) < seedsWithoutVariance {
		return false
	}
	return known && lead.Value > margin+solve.Accuracy
}

// newStanding takes the problems as fixed, and the seeds on each as a sample.
func newStanding(learner string, problems []Problem) Standing {
	standing, weight := Standing{Learner: learner, fewestSeeds: math.MaxInt}, 1/float64(len(problems))
	rewarded, episodic := 0, 0
	for _, p := range problems {
		rewarded += count(p.Objective != "")
		episodic += count(p.Within > 0 && !budgeted(&p))
	}
	for _, p := range problems {
		s := p.seriesOf(learner)
		m := &standing.merit
		m.final, m.anytime = m.final.Plus(weight, s.merit.final), m.anytime.Plus(weight, s.merit.anytime)
		if p.Objective != "" {
			m.reward = m.reward.Plus(1/float64(rewarded), s.merit.reward)
		}
		if p.Within > 0 && !budgeted(&p) {
			m.steps = m.steps.Plus(1/float64(episodic), s.merit.steps)
		}
		standing.Contradicted += s.Contradicted
		standing.Solved += s.Solved
		standing.Runs += s.Runs
		standing.fewestSeeds = min(standing.fewestSeeds, s.Runs)
	}
	standing.Score, standing.Anytime = estimate(standing.merit.final, 0, 1), estimate(standing.merit.anytime, 0, 1)
	if rewarded > 0 {
		standing.Reward = new(estimate(standing.merit.reward, 0, 1))
	}
	if episodic > 0 {
		standing.Steps = new(estimate(standing.merit.steps, 0, 1))
	}
	return standing
}
