package report

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/sdesgym/sdesgym/clients/bench"
	"github.com/sdesgym/sdesgym/clients/bench/internal/chart"
	"github.com/sdesgym/sdesgym/clients/bench/internal/stats"
	"github.com/sdesgym/sdesgym/clients/bench/internal/table"
	"github.com/sdesgym/sdesgym/product/solve"
)

// Normalised has a ranking's learners on the scale from the random policy, at 0, to the optimum, at 1.
// A policy that is worse than random is below 0. Under a budget of risk the scale is that of Point.Way.
type Normalised struct {
	Problems []string            `json:"problems"` // those of the ranking that have such a scale
	Learners []NormalisedLearner `json:"learners"` // the highest IQM first

	access  string
	budgets int // the problems that have one
}

// NormalisedLearner is one learner's part of that. Each interquartile mean is over all runs on all problems,
// and has the interval of a stratified bootstrap.
type NormalisedLearner struct {
	Learner string    `json:"learner"`
	Scores  []float64 `json:"scores"` // for each problem, the mean over seeds at the budget
	IQM     Estimate  `json:"iqm"`    // at the budget
	// Curve has the IQM at each of Marks, which are those that all learners have on all problems.
	Marks []int64    `json:"marks"`
	Curve []Estimate `json:"curve"`
}

// With these the ends of an interval vary by about 1% of its width, and those of a band by 2%.
const tableResamples, curveResamples = 10_000, 2_000

// leastGap between random and optimal keeps the scorer's error out of a score's three decimals.
const leastGap = 1e4 * solve.Accuracy

// whyNoScale completes "since …", and is empty for a problem that has a normalised score.
func (p *Problem) whyNoScale() string {
	switch {
	case budgeted(p):
		return ""
	case rewarded(p):
		return "the reward of a random policy is unknown"
	case p.RandomProbability == nil:
		return "the results lack the probability of a random policy"
	case p.OptimalProbability-*p.RandomProbability < leastGap:
		return "a random policy is as good as the best"
	}
	return ""
}

func (p *Problem) normalise(c bench.Checkpoint) float64 {
	switch {
	case budgeted(p):
		return shareOfTheWay(p.ProblemInfo, c)
	case c.Regret <= solve.Accuracy:
		return 1
	}
	return 1 - c.Regret/(p.OptimalProbability-*p.RandomProbability)
}

// newNormalised returns nil if no problem has a scale.
func newNormalised(learners []string, problems []Problem) *Normalised {
	problems = slices.DeleteFunc(slices.Clone(problems), func(p Problem) bool { return p.whyNoScale() != "" })
	if len(problems) == 0 {
		return nil
	}
	n, marks := &Normalised{access: problems[0].Access}, problems[0].sharedMarks()
	var longest int64
	for _, p := range problems {
		longest = max(longest, p.Budget)
		n.Problems, n.budgets = append(n.Problems, p.Name), n.budgets+count(budgeted(&p))
		own := p.sharedMarks()
		marks = slices.DeleteFunc(marks, func(mark int64) bool { return !slices.Contains(own, mark) })
	}
	for _, learner := range learners {
		final := scoresAt(learner, problems, longest)
		l := NormalisedLearner{Learner: learner, IQM: interquartileMean(final, tableResamples), Marks: marks, Curve: []Estimate{}}
		for _, runs := range final {
			l.Scores = append(l.Scores, stats.Of(runs).Value)
		}
		for _, mark := range marks {
			point := l.IQM // so that the curve ends on the table's figures
			if mark < longest {
				point = interquartileMean(scoresAt(learner, problems, mark), curveResamples)
			}
			l.Curve = append(l.Curve, point)
		}
		n.Learners = append(n.Learners, l)
	}
	level := func(l NormalisedLearner) float64 { return math.Round(l.IQM.Mean / solve.Accuracy) }
	slices.SortStableFunc(n.Learners, func(a, b NormalisedLearner) int { return cmp.Compare(level(b), level(a)) })
	return n
}

// scoresAt goes by problem and seed. A mark beyond a problem's budget stands for that budget.
func scoresAt(learner string, problems []Problem, mark int64) [][]float64 {
	scores := make([][]float64, len(problems))
	for i, p := range problems {
		for _, run := range p.seriesOf(learner).runs {
			scores[i] = append(scores[i], p.normalise(at(run, min(mark, p.Budget))))
		}
	}
	return scores
}

func interquartileMean(scores [][]float64, resamples int) Estimate {
	strata := stats.NewStrata(scores)
	e := Estimate{Mean: strata.IQM()}
	if low, high, known := strata.Interval(resamples); known {
		e.Interval = &Interval{low, high}
	}
	return e
}

func (r *Report) normalised() (all []*Normalised) {
	for _, ranking := range r.Rankings {
		if ranking.Normalised != nil {
			all = append(all, ranking.Normalised)
		}
	}
	return all
}

// scaleNotices name the ranked problems that have no normalised score.
func (r *Report) scaleNotices() (notices []string) {
	var reasons []string
	names := map[string][]string{}
	for _, p := range r.Problems {
		if why := p.whyNoScale(); why != "" && r.ranks(&p) {
			if names[why] == nil {
				reasons = append(reasons, why)
			}
			names[why] = append(names[why], r.quoted(&p))
		}
	}
	for _, why := range reasons {
		notices = append(notices, fmt.Sprintf("No normalised score, since %s: %s.", why, strings.Join(names[why], ", ")))
	}
	return notices
}

func (n *Normalised) caption() string {
	zero := "random"
	if n.budgets == len(n.Problems) {
		zero = "safest, or over the budget of risk"
	} else if n.budgets > 0 {
		zero += ", or under a budget of risk safest or over it"
	}
	return fmt.Sprintf("Normalised scores, from %s (0) to optimal (1), with %s access", zero, n.access)
}

// matrix has a row for each problem and a column for each learner, and then so many rows over all problems.
func (n *Normalised) matrix() (t *table.Table, totals int) {
	t = &table.Table{Names: 1, Header: []string{"Problem"}}
	for _, l := range n.Learners {
		t.Header = append(t.Header, l.Learner)
	}
	add := func(name string, cell func(NormalisedLearner) string) {
		row := []string{name}
		for _, l := range n.Learners {
			row = append(row, cell(l))
		}
		t.Add(row...)
	}
	for i, problem := range n.Problems {
		add(problem, func(l NormalisedLearner) string { return table.Score(l.Scores[i]) })
	}
	add("Interquartile mean", func(l NormalisedLearner) string { return table.Score(l.IQM.Mean) })
	if slices.ContainsFunc(n.Learners, func(l NormalisedLearner) bool { return l.IQM.Interval != nil }) {
		add("95% bootstrap interval", func(l NormalisedLearner) string { return l.IQM.intervalAs(table.Score) })
	}
	return t, len(t.Rows) - len(n.Problems)
}

// WriteLaTeX writes the normalised scores of each ranking as a table for the package booktabs.
func (r *Report) WriteLaTeX(w io.Writer) error {
	var out strings.Builder
	out.WriteString("% needs \\usepackage{booktabs}\n")
	for _, n := range r.normalised() {
		matrix, totals := n.matrix()
		out.WriteString(matrix.LaTeX(n.caption()+". Each problem has the mean over seeds."+r.versions(), totals))
	}
	for _, notice := range r.notices() {
		out.WriteString("% " + notice + "\n") // its names are quoted, so it is one line
	}
	_, err := io.WriteString(w, out.String())
	return err
}

// aggregateCurves has a panel for each ranking.
func (r *Report) aggregateCurves() chart.Figure {
	figure := chart.Figure{Columns: 2}
	for _, n := range r.normalised() {
		panel := chart.Panel{
			Title: fmt.Sprintf("%s, %s access", table.Counted(len(n.Problems), "problem"), n.access),
			X:     stepsAxis, Y: chart.Axis{Label: "Normalised score (IQM)", Max: 1},
		}
		for _, l := range n.Learners {
			curve := chart.Curve{Name: l.Learner, Style: style(l.Learner)}
			for i, e := range l.Curve {
				curve.Points = append(curve.Points, e.at(l.Marks[i]))
			}
			panel.Curves = append(panel.Curves, curve)
		}
		if len(n.Learners[0].Marks) > 0 {
			figure.Panels = append(figure.Panels, panel)
		}
	}
	return figure
}

// writeAggregateCurves writes the numbers behind those.
func (r *Report) writeAggregateCurves(w io.Writer) error {
	t := table.Table{Names: 1, Header: strings.Fields("learner access problems mark iqm iqm_low iqm_high")}
	for _, n := range r.normalised() {
		for _, l := range n.Learners {
			for i, e := range l.Curve {
				t.Add(append([]string{l.Learner, n.access, whole(len(n.Problems)), whole(l.Marks[i])}, e.cells()...)...)
			}
		}
	}
	return t.WriteCSV(w)
}
