package report

import (
	"math"
	"strings"

	"github.com/sdesgym/sdesgym/clients/bench"
	"github.com/sdesgym/sdesgym/clients/bench/internal/stats"
	"github.com/sdesgym/sdesgym/clients/trainer"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/solve"
)

// Series is one learner on one problem, over all its seeds.
//
// A failed run counts with probability 0 from its failure on: leaving it out would reward failing.
type Series struct {
	Learner  string         `json:"learner"`
	Settings map[string]any `json:"settings,omitempty"`

	Runs         int `json:"runs"`
	Failed       int `json:"failed"`
	Solved       int `json:"solved"`        // runs that meet the target at the budget
	WinningExact int `json:"winning_exact"` // runs whose winning pairs are exact at the budget
	Converged    int `json:"converged"`     // runs that claim so
	Contradicted int `json:"contradicted"`  // runs with a claim that the exact score refutes
	// StepsToSolve is the median of the first mark from which a run stays on target, or 0 if the median run never does.
	StepsToSolve int64 `json:"steps_to_solve,omitempty"`

	Curve []Point `json:"curve"` // the last point is at the budget

	runs  []*bench.Result
	marks []int64
	merit merit
}

// Point summarises the checkpoints at one mark.
type Point struct {
	Mark        int64    `json:"mark"`
	Probability Estimate `json:"probability"`
	Regret      Estimate `json:"regret"`
	Ind1        Estimate `json:"ind1"`
	Ind2        Estimate `json:"ind2"`
	Steps       Estimate `json:"steps"`
	Violations  Estimate `json:"violations"`
	Seconds     Estimate `json:"seconds"`

	Objective *Estimate `json:"objective_value,omitempty"`     // over the runs that have not failed; nil without any, or if one is Infinite
	Infinite  int       `json:"infinite_objectives,omitempty"` // runs whose policy may add to its sum for ever
	Sampled   *Sampled  `json:"sampled,omitempty"`             // in place of the first four, where scores are sampled

	// Under within, one of these is set: see policy.EpisodeScore. A failed run is never won, and has no accepting step.
	MeanSteps      *Estimate `json:"mean_steps,omitempty"`
	AcceptingSteps *Estimate `json:"accepting_steps,omitempty"`

	// These are set under a budget of risk. Way is 0 for the safest supervisor's reward and for a run over the budget, and 1 for the optimum.
	Risk        *Estimate `json:"risk,omitempty"` // over the runs that have not failed
	HighestRisk float64   `json:"highest_risk,omitempty"`
	OverBudget  *int      `json:"over_budget,omitempty"` // runs
	Way         *Estimate `json:"way_to_optimum,omitempty"`

	family bool // Ind1 and Ind2 are unknown
}

func (p *Problem) newSeries(runs []*bench.Result, target Target) Series {
	first := runs[0]
	s := Series{Learner: first.Learner.Name, Settings: first.Learner.Settings, Runs: len(runs), runs: runs, marks: []int64{first.Budget}}
	var needed []int64
	for _, run := range runs {
		steps := target.stepsToSolve(run)
		needed = append(needed, steps)
		if run.Failed() {
			s.Failed++
			continue
		}
		s.marks = run.Marks()
		s.Solved += count(steps != never)
		s.WinningExact += count(at(run, run.Budget).WinningExact)
		s.Converged += count(run.Converged)
		s.Contradicted += count(run.Contradiction != "")
	}
	if median := stats.Median(needed); median != never {
		s.StepsToSolve = median
	}
	for _, mark := range s.marks {
		s.Curve = append(s.Curve, s.point(p, mark))
	}
	return s
}

func count(holds bool) int {
	if holds {
		return 1
	}
	return 0
}

const never = math.MaxInt64

func (t Target) stepsToSolve(run *bench.Result) int64 {
	steps := int64(never)
	for i := len(run.Checkpoints) - 1; i >= 0 && !run.Failed(); i-- {
		c := run.Checkpoints[i]
		if run.Problem.Sampled() || hopeless(run.Problem) || !t.met(c) {
			break
		}
		steps = c.Mark
	}
	return steps
}

// met is false for a policy that surely fails, even where the optimum is within the tolerance of 0.
func (t Target) met(c bench.Checkpoint) bool {
	if c.BudgetScore != nil {
		return c.WithinBudget && relativeRegret(c.ObjectiveScore) <= max(t.Tolerance, objectiveAccuracy)
	}
	return c.Probability > 0 && c.Regret <= max(t.Tolerance, solve.Accuracy) && (c.WinningExact || !t.WinningExact) &&
		(c.ObjectiveScore == nil || relativeRegret(c.ObjectiveScore) <= max(t.Tolerance, objectiveAccuracy))
}

// objectiveAccuracy is relative.
const objectiveAccuracy = 1e-6

// relativeRegret is the objective's regret as a share of its optimal value, or of 1 where that is 0.
func relativeRegret(s *policy.ObjectiveScore) float64 {
	scale := math.Abs(s.OptimalObjectiveValue)
	if scale < solve.Accuracy {
		scale = 1
	}
	return max(0, s.ObjectiveRegret/scale)
}

// at returns a run's checkpoint. One that a failed run lacks has the worst score, and the last costs known.
func at(run *bench.Result, mark int64) bench.Checkpoint {
	var last bench.Checkpoint
	for _, c := range run.Checkpoints {
		if c.Mark <= mark {
			last = c
		}
	}
	if last.Mark != mark || run.Failed() && mark == run.Budget {
		optimum := run.Problem.OptimalProbability
		last.Score, last.Regret = policy.Score{ViolationProbability: 1, OptimalProbability: optimum}, optimum
		last.Estimate = nil
	}
	return last
}

func (s *Series) point(problem *Problem, mark int64) Point {
	checkpoints, optimum := make([]bench.Checkpoint, len(s.runs)), 0.0
	for i, run := range s.runs {
		checkpoints[i] = at(run, mark)
		optimum = max(optimum, checkpoints[i].OptimalProbability)
	}
	over := func(most float64, value func(bench.Checkpoint) float64) Estimate {
		return estimate(meanOf(checkpoints, value), 0, most)
	}
	point := Point{
		Mark:        mark,
		family:      problem.Family != nil,
		Probability: over(optimum, func(c bench.Checkpoint) float64 { return c.Probability }),
		Regret:      over(optimum, func(c bench.Checkpoint) float64 { return c.Regret }),
		Ind1:        over(1, func(c bench.Checkpoint) float64 { return c.Ind1 }),
		Ind2:        over(1, func(c bench.Checkpoint) float64 { return c.Ind2 }),
		Steps:       over(float64(mark), func(c bench.Checkpoint) float64 { return float64(c.Steps) }),
		Violations:  over(float64(mark), func(c bench.Checkpoint) float64 { return float64(c.Violations) }),
		Seconds:     over(unbounded, func(c bench.Checkpoint) float64 { return c.Seconds }),
	}
	if problem.Sampled() {
		point.Sampled = newSampled(checkpoints)
	}
	values := objectiveValues(checkpoints)
	for _, value := range values {
		point.Infinite += count(math.IsInf(value, 0))
	}
	if problem.Objective != "" && len(values) > 0 && point.Infinite == 0 {
		point.Objective = new(estimate(stats.Of(values), -unbounded, unbounded))
	}
	if budgeted(problem) {
		point.noteRisks(problem, checkpoints)
	}
	if problem.winnable {
		point.MeanSteps = new(over(float64(problem.Within), problem.meanSteps))
	} else if problem.OptimalAcceptingSteps != nil {
		point.AcceptingSteps = new(over(float64(problem.Within), acceptingSteps))
	}
	return point
}

func objectiveValues(checkpoints []bench.Checkpoint) (values []float64) {
	for _, c := range checkpoints {
		if c.ObjectiveScore != nil {
			values = append(values, c.ObjectiveValue)
		} else if c.Estimate != nil {
			values = append(values, c.Estimate.Objective)
		}
	}
	return values
}

func meanOf[T any](items []T, value func(T) float64) stats.Mean {
	sample := make([]float64, len(items))
	for i, item := range items {
		sample[i] = value(item)
	}
	return stats.Of(sample)
}

func (s *Series) final() Point { return s.Curve[len(s.Curve)-1] }

// hasStoppingRule holds for the bundled learners that have one, and their variants. A run need not have got as far.
func (s Series) hasStoppingRule() bool {
	name, _, _ := strings.Cut(s.Learner, ":")
	return name == trainer.TwoStage || name == trainer.ModelBased
}

func (s Series) makesClaims() bool { return s.hasStoppingRule() || s.Converged+s.Contradicted > 0 }
