package report

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/sdesgym/sdesgym/clients/bench/internal/table"
	"github.com/sdesgym/sdesgym/product/solve"
)

// dash stands where a table has no number.
const dash = "–"

// column is one column of a problem's table.
type column struct {
	header  string
	applies func(*Problem) bool
	cell    func(p *Problem, s *Series, final Point) string
}

func always(*Problem) bool     { return true }
func exact(p *Problem) bool    { return !p.Sampled() }
func sampled(p *Problem) bool  { return p.Sampled() }
func rewarded(p *Problem) bool { return p.Objective != "" }
func exactWithMore(p *Problem) bool {
	return satisfying(p) && (rewarded(p) || p.Within > 0 || p.Family != nil)
}
func hasIndices(p *Problem) bool       { return satisfying(p) && p.Family == nil }
func sampledUnbounded(p *Problem) bool { return p.Sampled() && p.K < 0 && p.Within == 0 }

// These depend on the learners, for some of whom a column means nothing.
func claiming(p *Problem) bool { return exact(p) && slices.ContainsFunc(p.Series, Series.makesClaims) }

// indexed holds where winning pairs are claimed, which the paper's indices were made for.
func indexed(p *Problem) bool {
	return hasIndices(p) && slices.ContainsFunc(p.Series, func(s Series) bool { return s.WinningExact > 0 || s.hasStoppingRule() && p.K >= 0 })
}

func forfeiting(p *Problem) bool {
	return sampled(p) && slices.ContainsFunc(p.Series, func(s Series) bool { return s.final().Sampled.Forfeited.Mean > 0 })
}

const intervalHeader = "95% interval"

var columns = []column{
	{"Probability", exactWithMore, func(_ *Problem, _ *Series, f Point) string { return table.Fixed(f.Probability.Mean) }},
	{"Safe (sampled)", sampled, func(_ *Problem, _ *Series, f Point) string { return table.Fixed(f.Sampled.Safe.Mean) }},
	{intervalHeader, sampled, func(_ *Problem, _ *Series, f Point) string { return f.Sampled.Safe.interval() }},
	{"Steps to success", winnable, func(_ *Problem, _ *Series, f Point) string { return fmt.Sprintf("%.2f", f.MeanSteps.Mean) }},
	{intervalHeader, winnable, func(_ *Problem, _ *Series, f Point) string { return f.MeanSteps.stepsInterval() }},
	{"Accepting steps", recurring, func(_ *Problem, _ *Series, f Point) string { return fmt.Sprintf("%.2f", f.AcceptingSteps.Mean) }},
	{intervalHeader, recurring, func(_ *Problem, _ *Series, f Point) string { return f.AcceptingSteps.stepsInterval() }},
	{"Reward", rewarded, func(p *Problem, s *Series, f Point) string {
		if f.Infinite > 0 {
			return "infinite in " + outOf(f.Infinite, s.Runs)
		}
		if f.Objective == nil {
			return dash
		}
		return p.reward(f.Objective.Mean)
	}},
	{intervalHeader, rewarded, func(p *Problem, _ *Series, f Point) string {
		if f.Objective == nil {
			return dash
		}
		return f.Objective.intervalAs(p.reward)
	}},
	{"Of the way", budgeted, func(_ *Problem, _ *Series, f Point) string { return table.Fixed(f.Way.Mean) }},
	{"Risk", budgeted, func(_ *Problem, _ *Series, f Point) string { return riskCell(f, func() float64 { return f.Risk.Mean }) }},
	{"Highest", budgeted, func(_ *Problem, _ *Series, f Point) string {
		return riskCell(f, func() float64 { return f.HighestRisk })
	}},
	{"Over budget", budgeted, func(_ *Problem, s *Series, f Point) string { return outOf(*f.OverBudget, s.Runs) }},
	{"Forfeited", forfeiting, func(_ *Problem, _ *Series, f Point) string { return table.Fixed(f.Sampled.Forfeited.Mean) }},
	{"Won", sampledUnbounded, func(_ *Problem, _ *Series, f Point) string { return table.Fixed(f.Sampled.Won.Mean) }},
	{"Accepting steps", sampledUnbounded, func(_ *Problem, _ *Series, f Point) string { return fmt.Sprintf("%.1f", f.Sampled.Accepting.Mean) }},
	{"Regret", satisfying, func(_ *Problem, _ *Series, f Point) string { return table.Fixed(f.Regret.Mean) }},
	{intervalHeader, satisfying, func(_ *Problem, _ *Series, f Point) string { return f.Regret.interval() }},
	{"Solved", exact, func(p *Problem, s *Series, _ Point) string {
		if hopeless(p.ProblemInfo) {
			return dash
		}
		return outOf(s.Solved, s.Runs)
	}},
	{"Steps to solve", exact, func(_ *Problem, s *Series, _ Point) string {
		if s.StepsToSolve == 0 {
			return dash
		}
		return table.Count(s.StepsToSolve)
	}},
	{"False claims", claiming, func(_ *Problem, s *Series, _ Point) string { return outOf(s.Contradicted, s.Runs) }},
	{"W exact", indexed, func(_ *Problem, s *Series, _ Point) string { return outOf(s.WinningExact, s.Runs) }},
	{"Ind1", indexed, func(_ *Problem, _ *Series, f Point) string { return table.Fixed(f.Ind1.Mean) }},
	{"Ind2", indexed, func(_ *Problem, _ *Series, f Point) string { return table.Fixed(f.Ind2.Mean) }},
	{"Steps", always, func(_ *Problem, _ *Series, f Point) string { return table.Count(f.Steps.Mean) }},
	{"Violations", always, func(_ *Problem, _ *Series, f Point) string { return table.Count(f.Violations.Mean) }},
	{"Seconds", always, func(_ *Problem, _ *Series, f Point) string { return table.Seconds(f.Seconds.Mean) }},
}

// resultTable has a row for each learner on each problem, and the columns that say something of any of those.
func resultTable(problems ...Problem) *table.Table {
	t := &table.Table{Names: 1, Header: []string{"Learner"}}
	for _, c := range columns {
		t.Header = append(t.Header, c.header)
	}
	for _, p := range problems {
		for _, s := range p.Series {
			row := []string{s.Learner}
			for _, c := range columns {
				row = append(row, dash)
				if c.applies(&p) {
					row[len(row)-1] = c.cell(&p, &s, s.final())
				}
			}
			t.Add(row...)
		}
	}
	t.DropColumns(dash)
	return t
}

// reward shows a value of the objective, with one precision for the whole problem.
func (p *Problem) reward(value float64) string {
	if p.OptimalObjectiveValue != nil {
		return table.Like(value, *p.OptimalObjectiveValue)
	}
	if best := p.Series[0].final().Objective; best != nil {
		return table.Like(value, best.Mean)
	}
	return table.Like(value, 1)
}

func (r *Ranking) table() *table.Table {
	t := &table.Table{Names: 2, Header: []string{"Rank", "Learner", "Score", intervalHeader, "Lead over next", "Anytime score", intervalHeader, "Solved", "False claims"}}
	for i, s := range r.Standings {
		row := []string{
			strconv.Itoa(s.Rank), s.Learner, table.Fixed(s.Score.Mean), s.Score.interval(), r.describeLead(i),
			table.Fixed(s.Anytime.Mean), s.Anytime.interval(), outOf(s.Solved, s.Runs), dash,
		}
		if r.claims {
			row[len(row)-1] = outOf(s.Contradicted, s.Runs)
		}
		if s.Reward != nil {
			row = append(row, table.Fixed(s.Reward.Mean))
		}
		if s.Steps != nil {
			row = append(row, table.Fixed(s.Steps.Mean))
		}
		t.Add(row...)
	}
	if r.Standings[0].Reward != nil {
		t.Header = append(t.Header, "Reward score")
	}
	if r.Standings[0].Steps != nil {
		t.Header = append(t.Header, "Steps score")
	}
	t.DropColumns(dash)
	return t
}

func (r *Ranking) describeLead(place int) string {
	switch s := r.Standings[place]; {
	case place == len(r.Standings)-1:
		return dash
	case s.AheadOfNext:
		return "significant"
	case s.Score.Mean-r.Standings[place+1].Score.Mean < solve.Accuracy:
		return "none"
	case s.Score.Interval == nil || r.Standings[place+1].Score.Interval == nil:
		return "untested"
	}
	return "not significant"
}

func (e Estimate) interval() string { return e.intervalAs(table.Fixed) }

func (e Estimate) stepsInterval() string {
	return e.intervalAs(func(steps float64) string { return fmt.Sprintf("%.2f", steps) })
}

func (e Estimate) intervalAs(show func(float64) string) string {
	if e.Interval == nil {
		return dash
	}
	return show(e.Interval.Low) + " to " + show(e.Interval.High)
}

func outOf(n, runs int) string { return fmt.Sprintf("%d/%d", n, runs) }
