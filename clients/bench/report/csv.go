package report

import (
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/sdesgym/sdesgym/clients/bench"
	"github.com/sdesgym/sdesgym/clients/bench/internal/table"
)

// WriteCSV writes one row for each learner on each problem, at the budget.
func (r *Report) WriteCSV(w io.Writer) error {
	t := table.Table{Names: 2, Header: append(strings.Fields(
		"problem learner budget optimal_probability random_probability runs failed solved winning_exact converged steps_to_solve"), r.pointHeader()...)}
	t.Header = append(t.Header, "access", "contradicted", "optimal_objective_value")
	if r.hasEpisodes() {
		t.Header = append(t.Header, "optimal_mean_steps", "optimal_accepting_steps")
	}
	usual := len(t.Header)
	if r.hasBudgets() {
		t.Header = append(t.Header, budgetHeader...)
	}
	for _, p := range r.Problems {
		optimum := ""
		if !p.Sampled() {
			optimum = table.Exact(p.OptimalProbability)
		}
		for _, s := range p.Series {
			needed := ""
			if s.StepsToSolve > 0 {
				needed = whole(s.StepsToSolve)
			}
			row := slices.Concat([]string{
				p.Name, s.Learner, whole(p.Budget), optimum, optional(p.RandomProbability),
				whole(s.Runs), whole(s.Failed), whole(s.Solved), whole(s.WinningExact), whole(s.Converged), needed,
			}, r.cells(&p, s.final()), []string{
				p.Access, whole(s.Contradicted), optional(p.OptimalObjectiveValue),
				optional(p.OptimalMeanSteps), optional(p.OptimalAcceptingSteps),
			})[:usual]
			t.Add(append(row, p.budgetCells(s.final())...)[:len(t.Header)]...)
		}
	}
	return t.WriteCSV(w)
}

// writeCurves writes the numbers behind the plots.
func (r *Report) writeCurves(w io.Writer) error {
	t := table.Table{Names: 2, Header: slices.Concat([]string{"problem", "learner", "runs", "mark"}, r.pointHeader(), []string{"access"})}
	for _, p := range r.Problems {
		for _, s := range p.Series {
			for _, point := range s.Curve {
				t.Add(slices.Concat([]string{p.Name, s.Learner, whole(s.Runs), whole(point.Mark)}, r.cells(&p, point), []string{p.Access})...)
			}
		}
	}
	return t.WriteCSV(w)
}

// writeRuns writes every checkpoint as it was recorded. A run that failed before its first has one row without numbers.
func (r *Report) writeRuns(w io.Writer) error {
	t := table.Table{Names: 3, Header: strings.Fields("problem learner error seed mark steps episodes violations seconds " +
		"probability violation_probability optimal_probability regret ind1 ind2 winning_exact access objective_value sampled_safe")}
	if r.hasEpisodes() {
		t.Header = append(t.Header, "mean_steps", "accepting_steps")
	}
	if r.hasBudgets() {
		t.Header = append(t.Header, "risk", "within_budget")
	}
	for _, run := range r.results {
		add := func(cells map[string]string) {
			cells["problem"], cells["learner"], cells["error"] = run.Problem.Name, run.Learner.Name, run.Error
			cells["seed"], cells["access"] = strconv.FormatUint(run.Seed, 10), run.AccessName()
			row := make([]string, len(t.Header))
			for i, name := range t.Header {
				row[i] = cells[name]
			}
			t.Add(row...)
		}
		if len(run.Checkpoints) == 0 {
			add(map[string]string{})
		}
		for _, c := range run.Checkpoints {
			add(checkpointCells(run, c))
		}
	}
	return t.WriteCSV(w)
}

func checkpointCells(run *bench.Result, c bench.Checkpoint) map[string]string {
	cells := map[string]string{
		"mark": whole(c.Mark), "steps": whole(c.Steps), "episodes": whole(c.Episodes), "violations": whole(c.Violations), "seconds": table.Exact(c.Seconds),
	}
	if run.Problem.Objective != "" {
		cells["objective_value"] = table.Exact(objectiveValues([]bench.Checkpoint{c})[0])
	}
	if c.BudgetScore != nil {
		cells["risk"], cells["within_budget"] = table.Exact(c.Risk()), strconv.FormatBool(c.WithinBudget)
	}
	if c.StepScore != nil {
		cells["mean_steps"] = table.Exact(c.MeanSteps)
	}
	if c.AcceptingScore != nil {
		cells["accepting_steps"] = table.Exact(c.AcceptingSteps)
	}
	if c.Estimate != nil {
		if c.Estimate.StepsInterval[1] > 0 {
			cells["mean_steps"] = table.Exact(c.Estimate.MeanSteps)
		}
		cells["sampled_safe"] = table.Exact(c.Estimate.Safe)
		return cells
	}
	cells["probability"], cells["violation_probability"] = table.Exact(c.Probability), table.Exact(c.ViolationProbability)
	cells["optimal_probability"], cells["regret"] = table.Exact(c.OptimalProbability), table.Exact(c.Regret)
	if run.Problem.Family == nil {
		cells["ind1"], cells["ind2"], cells["winning_exact"] = table.Exact(c.Ind1), table.Exact(c.Ind2), strconv.FormatBool(c.WinningExact)
	}
	return cells
}

func (r *Report) hasEpisodes() bool {
	return slices.ContainsFunc(r.Problems, func(p Problem) bool { return p.Within > 0 })
}

func (r *Report) metrics() []metric {
	all := metrics
	if r.hasEpisodes() {
		all = slices.Concat(all, episodeMetrics)
	}
	if r.hasBudgets() {
		all = slices.Concat(all, []metric{riskMetric})
	}
	return all
}

func (r *Report) pointHeader() []string {
	header := []string{"steps"}
	for _, m := range r.metrics() {
		header = append(header, m.name, m.name+"_low", m.name+"_high")
	}
	return header
}

func (r *Report) cells(p *Problem, point Point) []string {
	cells := []string{table.Exact(point.Steps.Mean)}
	for _, m := range r.metrics() {
		if m.applies(p) && m.of(point) != nil {
			cells = append(cells, m.of(point).cells()...)
		} else {
			cells = append(cells, "", "", "")
		}
	}
	return cells
}

func (e Estimate) cells() []string {
	if e.Interval == nil {
		return []string{table.Exact(e.Mean), "", ""}
	}
	return []string{table.Exact(e.Mean), table.Exact(e.Interval.Low), table.Exact(e.Interval.High)}
}

func optional(x *float64) string {
	if x == nil {
		return ""
	}
	return table.Exact(*x)
}

func whole[N int | int64](n N) string { return strconv.FormatInt(int64(n), 10) }
