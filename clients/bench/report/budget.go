package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/sdesgym/sdesgym/clients/bench"
	"github.com/sdesgym/sdesgym/clients/bench/internal/chart"
	"github.com/sdesgym/sdesgym/clients/bench/internal/table"
)

// This file reports the problems that have a budget of risk. Keeping the budget takes the place that the
// probability has elsewhere, so it comes first in a ranking, and the reward only then.

func budgeted(p *Problem) bool { return p.Front != nil }

// satisfying holds where the probability is what counts first, and is known.
func satisfying(p *Problem) bool { return exact(p) && !budgeted(p) }

var riskMetric = metric{"risk", chart.Axis{Label: "Risk", Log: true}, budgeted, func(p Point) *Estimate { return p.Risk }, budgetLevel}

func budgetLevel(p *Problem) []chart.Level {
	most, _ := p.RiskBudget()
	return []chart.Level{{Name: "budget", Style: chart.Dotted, Y: most}}
}

// withinBudget is false for a run that has failed.
func withinBudget(c bench.Checkpoint) bool { return c.BudgetScore != nil && c.WithinBudget }

// shareOfTheWay places a reward between that of the safest supervisor, at 0, and the best within the budget, at 1.
// A run over the budget has 0, whatever it earns.
func shareOfTheWay(p bench.ProblemInfo, c bench.Checkpoint) float64 {
	if !withinBudget(c) {
		return 0
	}
	if relativeRegret(c.ObjectiveScore) <= objectiveAccuracy {
		return 1 // also where the budget buys nothing
	}
	share := 1 - c.ObjectiveRegret/math.Abs(c.OptimalObjectiveValue-p.Corners()[0].ObjectiveValue)
	if share < objectiveAccuracy {
		return 0
	}
	return share
}

// noteRisks adds those of the runs that have not failed.
func (point *Point) noteRisks(p *Problem, checkpoints []bench.Checkpoint) {
	point.OverBudget = new(int)
	scored := slices.DeleteFunc(slices.Clone(checkpoints), func(c bench.Checkpoint) bool { return c.BudgetScore == nil })
	for _, c := range scored {
		*point.OverBudget += count(!c.WithinBudget)
		point.HighestRisk = max(point.HighestRisk, c.Risk())
	}
	point.Way = new(estimate(meanOf(checkpoints, func(c bench.Checkpoint) float64 { return shareOfTheWay(p.ProblemInfo, c) }), 0, 1))
	if most := unbounded; len(scored) > 0 {
		if p.Risk != nil {
			most = 1
		}
		point.Risk = new(estimate(meanOf(scored, bench.Checkpoint.Risk), 0, most))
	}
}

func riskCell(f Point, risk func() float64) string {
	if f.Risk == nil {
		return dash
	}
	return fmt.Sprintf("%.3g", risk())
}

func (p *Problem) riskName() string {
	switch {
	case p.Risk != nil:
		return "violation probability"
	case p.Per != "":
		return "violations per unit of time"
	}
	return "violations per step"
}

func (p *Problem) budgetFacts() string {
	most, _ := p.RiskBudget()
	return fmt.Sprintf(", %s at most %.3g, reward of the safest supervisor %s", p.riskName(), most, p.reward(p.Corners()[0].ObjectiveValue))
}

var budgetHeader = []string{"risk_budget", "safest_objective_value", "highest_risk", "over_budget", "way_to_optimum"}

func (p *Problem) budgetCells(f Point) []string {
	most, found := p.RiskBudget()
	if !found {
		return make([]string, len(budgetHeader))
	}
	return []string{table.Exact(most), table.Exact(p.Corners()[0].ObjectiveValue), table.Exact(f.HighestRisk), whole(*f.OverBudget), table.Exact(f.Way.Mean)}
}

// frontPanel draws where each run ends, on the exact front.
func (p *Problem) frontPanel(title string) chart.Panel {
	most, _ := p.RiskBudget()
	name := p.riskName()
	x := chart.Axis{Label: strings.ToUpper(name[:1]) + name[1:], Log: true, Zero: cmp.Or(most, p.Corners()[len(p.Corners())-1].Risk) / 1000}
	panel := chart.Panel{Title: title, X: x, Y: chart.Axis{Label: "Reward", FitsData: true}}
	highest := max(most, p.Corners()[len(p.Corners())-1].Risk)
	for _, s := range p.Series {
		runs := chart.Curve{Name: s.Learner, Style: style(s.Learner).Unjoined()}
		for _, run := range s.runs {
			if c := at(run, run.Budget); c.BudgetScore != nil && !math.IsInf(c.ObjectiveValue, 0) {
				runs.Points, highest = append(runs.Points, plain(c.Risk(), c.ObjectiveValue)), max(highest, c.Risk())
			}
		}
		panel.Curves = append(panel.Curves, runs)
	}
	slices.SortFunc(panel.Curves, func(a, b chart.Curve) int { return strings.Compare(a.Name, b.Name) })
	panel.Curves = append(panel.Curves, chart.Curve{Name: "exact front", Style: chart.Solid, Points: frontLine(p.Corners(), x.Zero, highest)})
	panel.Limits = []chart.Limit{{Name: "budget", Style: chart.Dotted, X: most}}
	return panel
}

// frontLine follows the front from one risk to another. Its straight pieces bend on a logarithmic axis.
func frontLine(front bench.Front, lowest, highest float64) (line []chart.Point) {
	const stride = 1.15 // of the risk, which leaves no visible kink
	risk := lowest
	for i, corner := range front {
		for ; i > 0 && risk > 1e-300 && risk < corner.Risk; risk *= stride {
			if from := front[i-1]; risk > from.Risk {
				share := (risk - from.Risk) / (corner.Risk - from.Risk)
				line = append(line, plain(risk, from.ObjectiveValue+share*(corner.ObjectiveValue-from.ObjectiveValue)))
			}
		}
		line = append(line, plain(corner.Risk, corner.ObjectiveValue))
	}
	return append(line, plain(highest, front[len(front)-1].ObjectiveValue))
}

func plain(x, y float64) chart.Point { return chart.Point{X: x, Y: y, Low: y, High: y} }

// fronts draws the front of every problem that has one.
func (r *Report) fronts() chart.Figure {
	figure := chart.Figure{Columns: figureColumns}
	for _, p := range r.Problems {
		if budgeted(&p) {
			figure.Panels = append(figure.Panels, p.frontPanel(r.title(&p)))
		}
	}
	return figure
}

func (r *Report) hasBudgets() bool {
	return slices.ContainsFunc(r.Problems, func(p Problem) bool { return budgeted(&p) })
}
