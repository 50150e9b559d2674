// Package report summarises benchmark results: as tables, as CSV and LaTeX, and as one HTML page with plots.
package report

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/clients/bench"
	"github.com/sdesgym/sdesgym/clients/bench/internal/stats"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/solve"
	"github.com/sdesgym/sdesgym/product/text"
)

// DefaultTolerance is the regret up to which a run has solved its problem.
const DefaultTolerance = 0.001

// Target says when a run has solved its problem.
type Target struct {
	Tolerance    float64 `json:"tolerance"`     // the largest regret; for an objective, as a share of its optimal value
	WinningExact bool    `json:"winning_exact"` // the learner's winning pairs must be exact too
}

// Validate refuses a tolerance that is no probability.
func (t Target) Validate() error {
	if !(t.Tolerance >= 0 && t.Tolerance <= 1) {
		return fmt.Errorf("the tolerance must be from 0 to 1, not %v", t.Tolerance)
	}
	return nil
}

// Report is the summary of a benchmark.
type Report struct {
	Target Target `json:"target"`
	// Ranking has every learner, the best first, by the RankedProblems: those that all of them ran,
	// and whose optimum is above 0. Without such a problem, or with both kinds of access, it is empty.
	Ranking        []Standing `json:"ranking"`
	RankedProblems []string   `json:"ranked_problems"`
	Problems       []Problem  `json:"problems"` // by access, and then the smallest first

	// Rankings has such a ranking for each access. Where only some learners ran every problem, a second one ranks those on all.
	Rankings []Ranking     `json:"rankings"`
	Suites   []bench.Suite `json:"suites,omitempty"` // to which runs belong

	results  []*bench.Result
	learners []string // sorted
	mixed    bool     // both kinds of access occur
}

// Problem has the results on one problem.
type Problem struct {
	bench.ProblemInfo
	Access string   `json:"access"`
	Budget int64    `json:"budget"`
	Series []Series `json:"learners"` // the best first

	// Under within, one of these is set where scores are exact.
	OptimalMeanSteps      *float64 `json:"optimal_mean_steps,omitempty"`
	OptimalAcceptingSteps *float64 `json:"optimal_accepting_steps,omitempty"`
	winnable              bool     // its runs have mean steps, exact or sampled
}

// Estimate is a mean over seeds.
type Estimate struct {
	Mean     float64   `json:"mean"`
	Interval *Interval `json:"interval,omitempty"` // nil with one seed
}

// Interval is a 95% confidence interval by Student's t, cut to the values that are possible. That of an IQM is a bootstrap's.
type Interval struct {
	Low  float64 `json:"low"`
	High float64 `json:"high"`
}

// New summarises results, which it first merges as bench.Merge does.
func New(results []*bench.Result, target Target) (*Report, error) {
	if err := target.Validate(); err != nil {
		return nil, err
	}
	results, err := bench.Merge(results)
	if err != nil {
		return nil, err
	}
	if len(results) == 0 {
		return nil, errors.New("there are no results to report")
	}
	r := &Report{Target: target, results: results}
	for _, runs := range split(results, func(run *bench.Result) string { return run.AccessName() + run.Problem.Name }) {
		r.Problems = append(r.Problems, newProblem(runs, target))
	}
	slices.SortStableFunc(r.Problems, func(a, b Problem) int {
		return cmp.Or(cmp.Compare(a.Access, b.Access), cmp.Compare(a.States, b.States))
	})
	r.mixed = r.Problems[0].Access != r.Problems[len(r.Problems)-1].Access
	for _, run := range results {
		r.learners = append(r.learners, run.Learner.Name)
		if run.Suite != nil && !slices.Contains(r.Suites, *run.Suite) {
			r.Suites = append(r.Suites, *run.Suite)
		}
	}
	slices.Sort(r.learners)
	r.learners = slices.Compact(r.learners)
	r.rank()
	return r, nil
}

// title tells a problem's two kinds of access apart, where a report has both.
func (r *Report) title(p *Problem) string {
	if r.mixed {
		return fmt.Sprintf("%s (%s)", p.Name, p.Access)
	}
	return p.Name
}

func (r *Report) quoted(p *Problem) string { return text.Quote(r.title(p)) }

// hopeless reports whether the optimum is 0, or no supervisor keeps the budget, so that no policy is better than another.
func hopeless(p bench.ProblemInfo) bool {
	if most, found := p.RiskBudget(); found {
		return !(&plant.Budget{Most: most}).Admits(p.Corners()[0].Risk)
	}
	return !p.Sampled() && p.OptimalProbability <= solve.Accuracy
}

// split cuts a sorted list where a name changes.
func split[T any](results []T, name func(T) string) (groups [][]T) {
	start := 0
	for i, run := range results {
		if i+1 == len(results) || name(results[i+1]) != name(run) {
			groups, start = append(groups, results[start:i+1]), i+1
		}
	}
	return groups
}

func newProblem(results []*bench.Result, target Target) Problem {
	p := Problem{ProblemInfo: results[0].Problem, Access: results[0].AccessName(), Budget: results[0].Budget}
	for _, run := range results {
		p.RandomProbability = cmp.Or(p.RandomProbability, run.Problem.RandomProbability)
		if !budgeted(&p) { // steps are no goal there
			p.noteEpisodes(run)
		}
	}
	for _, runs := range split(results, func(run *bench.Result) string { return run.Learner.Name }) {
		p.Series = append(p.Series, p.newSeries(runs, target))
	}
	marks := p.sharedMarks()
	for i := range p.Series {
		p.Series[i].score(marks)
	}
	slices.SortStableFunc(p.Series, func(a, b Series) int { return a.merit.compare(b.merit) })
	return p
}

func (p *Problem) seriesOf(learner string) Series {
	return p.Series[slices.IndexFunc(p.Series, func(s Series) bool { return s.Learner == learner })]
}

// sharedMarks are those at which learners can be compared. The budget is always one.
func (p *Problem) sharedMarks() []int64 {
	marks := []int64{p.Budget}
	first := true
	for _, s := range p.Series {
		if s.Failed == s.Runs {
			continue // it has no marks of its own
		}
		if first {
			marks, first = slices.Clone(s.marks), false
		}
		marks = slices.DeleteFunc(marks, func(mark int64) bool { return !slices.Contains(s.marks, mark) })
	}
	return marks
}

var unbounded = math.Inf(1)

func estimate(mean stats.Mean, least, most float64) Estimate {
	e := Estimate{Mean: mean.Value}
	if margin, known := mean.Margin(); known {
		e.Interval = &Interval{Low: min(e.Mean, max(least, e.Mean-margin)), High: max(e.Mean, min(most, e.Mean+margin))}
	}
	return e
}

// bounds collapses to the mean where there is no interval.
func (e Estimate) bounds() Interval {
	return *cmp.Or(e.Interval, &Interval{e.Mean, e.Mean})
}
