package report

import (
	"slices"
	"strings"

	"github.com/sdesgym/sdesgym/clients/bench/internal/chart"
	"github.com/sdesgym/sdesgym/clients/trainer"
	"github.com/sdesgym/sdesgym/product/solve"
)

// metric is one quantity that is plotted against the steps.
type metric struct {
	name    string // in file and column names
	axis    chart.Axis
	applies func(*Problem) bool
	of      func(Point) *Estimate        // nil where a point has none
	levels  func(*Problem) []chart.Level // may be nil
}

// metrics stand in the order of their columns in the CSV files.
var metrics = []metric{
	{"probability", chart.Axis{Label: "Satisfaction probability"}, satisfying, func(p Point) *Estimate { return &p.Probability }, probabilityLevels},
	{"regret", chart.Axis{Label: "Regret", Log: true, Zero: solve.Accuracy, Min: DefaultTolerance, Max: 1}, satisfying, func(p Point) *Estimate { return &p.Regret }, regretLevels},
	{"violations", chart.Axis{Label: "Violations while learning", Log: true}, always, func(p Point) *Estimate { return &p.Violations }, nil},
	{"ind1", chart.Axis{Label: "Ind1 (winning region)", Max: 1}, hasIndices, func(p Point) *Estimate { return &p.Ind1 }, nil},
	{"ind2", chart.Axis{Label: "Ind2 (undecided states)", Max: 1}, hasIndices, func(p Point) *Estimate { return &p.Ind2 }, nil},
	{"seconds", chart.Axis{Label: "Wall time (s)", Log: true}, always, func(p Point) *Estimate { return &p.Seconds }, nil},
	{"objective_value", chart.Axis{Label: "Reward"}, rewarded, func(p Point) *Estimate { return p.Objective }, rewardLevels},
	{"sampled_safe", chart.Axis{Label: "Safe to the horizon (sampled)", Max: 1}, sampled, func(p Point) *Estimate { return &p.Sampled.Safe }, nil},
}

// overviews are the metrics that are also drawn for all problems side by side.
var overviews = metrics[:2]

// metrics returns those that apply, in the order of the figure.
func (p *Problem) metrics() (shown []metric) {
	all := slices.Concat(metrics, episodeMetrics, []metric{riskMetric})
	for _, name := range strings.Fields("probability sampled_safe objective_value risk mean_steps accepting_steps regret violations ind1 ind2 seconds") {
		if m := all[slices.IndexFunc(all, func(m metric) bool { return m.name == name })]; m.applies(p) {
			shown = append(shown, m)
		}
	}
	return shown
}

const randomName = "random policy"

func probabilityLevels(p *Problem) []chart.Level {
	levels := []chart.Level{{Name: "optimum", Style: chart.Dashed, Y: p.OptimalProbability}}
	if p.RandomProbability != nil {
		levels = append(levels, chart.Level{Name: randomName, Style: chart.Dotted, Y: *p.RandomProbability})
	}
	return levels
}

func regretLevels(p *Problem) []chart.Level {
	if p.RandomProbability == nil {
		return nil
	}
	return []chart.Level{{Name: randomName, Style: chart.Dotted, Y: p.OptimalProbability - *p.RandomProbability}}
}

func rewardLevels(p *Problem) []chart.Level { return optimum(p.OptimalObjectiveValue) }

func optimum(level *float64) []chart.Level {
	if level == nil {
		return nil
	}
	return []chart.Level{{Name: "optimum", Style: chart.Dashed, Y: *level}}
}

// bundled are the learners that have a colour to themselves.
var bundled = [chart.Reserved]string{trainer.ModelBased, trainer.QLearning, trainer.TwoStage, trainer.Counterfactual, "maskable-ppo"}

// style depends on the name alone, so that a learner looks the same in every report.
func style(learner string) chart.Style {
	if i := slices.Index(bundled[:], learner); i >= 0 {
		return chart.Nth(i)
	}
	return chart.Named(learner)
}

var stepsAxis = chart.Axis{Label: "Environment steps", Log: true, EndsAtData: true}

func (e Estimate) at(mark int64) chart.Point {
	return chart.Point{X: float64(mark), Y: e.Mean, Low: e.bounds().Low, High: e.bounds().High}
}

func (p *Problem) panel(m metric, title string) chart.Panel {
	panel := chart.Panel{Title: title, X: stepsAxis, Y: m.axis}
	if m.levels != nil {
		panel.Levels = m.levels(p)
	}
	for _, s := range p.Series {
		curve := chart.Curve{Name: s.Learner, Style: style(s.Learner)}
		for _, point := range s.Curve {
			if e := m.of(point); e != nil {
				curve.Points = append(curve.Points, e.at(point.Mark))
			}
		}
		panel.Curves = append(panel.Curves, curve)
	}
	slices.SortFunc(panel.Curves, func(a, b chart.Curve) int { return strings.Compare(a.Name, b.Name) })
	return panel
}

const figureColumns = 3

// overview draws one metric for every problem.
func (r *Report) overview(m metric) chart.Figure {
	figure := chart.Figure{Columns: figureColumns}
	for _, p := range r.Problems {
		if m.applies(&p) {
			figure.Panels = append(figure.Panels, p.panel(m, r.title(&p)))
		}
	}
	if len(figure.Panels) == 4 {
		figure.Columns = 2
	}
	return figure
}

// details draws every metric for one problem.
func (p *Problem) details() chart.Figure {
	figure := chart.Figure{Columns: figureColumns}
	if budgeted(p) {
		figure.Panels = append(figure.Panels, p.frontPanel(""))
	}
	for _, m := range p.metrics() {
		if isIndex := strings.HasPrefix(m.name, "ind"); !isIndex || indexed(p) {
			figure.Panels = append(figure.Panels, p.panel(m, ""))
		}
	}
	return figure
}
