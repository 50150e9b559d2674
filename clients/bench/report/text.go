package report

import (
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/sdesgym/sdesgym/clients/bench"
	"github.com/sdesgym/sdesgym/clients/bench/internal/table"
	"github.com/sdesgym/sdesgym/product/text"
)

// WriteText writes a table for each problem and the rankings, for a terminal.
func (r *Report) WriteText(w io.Writer) error {
	var out strings.Builder
	for _, p := range r.Problems {
		fmt.Fprintf(&out, "%s: %s\n%s\n", text.Printable(r.title(&p)), p.facts(), resultTable(p).Text())
	}
	for _, ranking := range r.Rankings {
		fmt.Fprintf(&out, "Ranking: %s\n%s\n", ranking.basis(), ranking.table().Text())
	}
	for _, n := range r.normalised() {
		matrix, _ := n.matrix()
		fmt.Fprintf(&out, "%s\n%s\n", n.caption(), matrix.Text())
	}
	_, err := io.WriteString(w, out.String()+r.notes(text.Printable))
	return err
}

// WriteMarkdown writes the same as tables of the problems, the results and the rankings.
func (r *Report) WriteMarkdown(w io.Writer) error {
	problems := table.Table{Names: 1, Header: []string{"Problem", "States", "Budget", "Optimum", "Random policy"}}
	results, row := resultTable(r.Problems...), 0
	results.Names, results.Header = 2, append([]string{"Problem"}, results.Header...)
	for _, p := range r.Problems {
		states, optimum, random := dash, dash, dash
		if !p.Sampled() {
			states, optimum = table.Count(p.States), table.Fixed(p.OptimalProbability)
		}
		if p.Family != nil {
			states = dash
		}
		optimum += p.episodeFacts()
		if p.OptimalObjectiveValue != nil {
			optimum += ", reward " + p.reward(*p.OptimalObjectiveValue)
		}
		if p.RandomProbability != nil {
			random = table.Fixed(*p.RandomProbability)
		}
		problems.Add(r.title(&p), states, table.Count(p.Budget), optimum, random)
		for range p.Series {
			results.Rows[row] = append([]string{r.title(&p)}, results.Rows[row]...)
			row++
		}
	}
	out := problems.Markdown() + "\n" + results.Markdown() + "\n"
	for _, ranking := range r.Rankings {
		out += fmt.Sprintf("Ranking: %s.\n\n%s\n", ranking.basis(), ranking.table().Markdown())
	}
	for _, n := range r.normalised() {
		matrix, _ := n.matrix()
		out += fmt.Sprintf("%s.\n\n%s\n", n.caption(), matrix.Markdown())
	}
	_, err := io.WriteString(w, out+r.notes(table.EscapeMarkdown))
	return err
}

func (r *Report) notes(escape func(string) string) string {
	notes := fmt.Sprintf("Means over seeds at the budget, with 95%% confidence intervals. Solved: %s.\n%s\n", r.Target.describe(), escape(r.conditions()))
	for _, notice := range r.notices() {
		notes += "\n" + escape(notice) + "\n"
	}
	return notes
}

// conditions names the access, the suites and the families.
func (r *Report) conditions() string {
	conditions := fmt.Sprintf("Access: %s.", r.Problems[0].Access)
	if r.mixed {
		conditions = "Access: episodic and generative, which are never ranked together."
	}
	return conditions + r.versions()
}

func (r *Report) versions() (named string) {
	for _, suite := range r.Suites {
		named += fmt.Sprintf(" Suite: %s, version %d.", text.Printable(suite.Name), suite.Version)
	}
	for _, p := range r.Problems {
		if f := p.Family; f != nil {
			named += text.Printable(fmt.Sprintf(" Family: %s, version %d, split %s.", f.Name, f.Version, f.Split))
		}
	}
	return named
}

func (t Target) describe() string {
	description := fmt.Sprintf("regret at most %v", t.Tolerance)
	if t.WinningExact {
		description += " and W exact"
	}
	return description
}

func (p *Problem) size() string {
	if p.Family != nil {
		return "the mean of " + table.Counted(p.Family.Tasks, "unseen task")
	}
	return table.Counted(p.States, "state")
}

func (p *Problem) facts() string {
	facts := fmt.Sprintf("%s, budget %s, optimum %s", p.size(), table.Counted(p.Budget, "step"), table.Share(p.OptimalProbability))
	if budgeted(p) {
		facts = fmt.Sprintf("%s, budget %s%s", table.Counted(p.States, "state"), table.Counted(p.Budget, "step"), p.budgetFacts())
	}
	if p.Sampled() {
		facts = fmt.Sprintf("on the fly, budget %s, each score sampled from %s of %s",
			table.Counted(p.Budget, "step"), table.Counted(p.Samples, "episode"), table.Counted(p.Horizon, "step"))
	}
	if p.RandomProbability != nil {
		facts += ", random policy " + table.Share(*p.RandomProbability)
	}
	facts += p.episodeFacts()
	if p.OptimalObjectiveValue != nil {
		facts += ", optimal reward " + p.reward(*p.OptimalObjectiveValue)
	}
	if p.Per != "" {
		facts += " (per " + p.Per + ")"
	}
	if p.Until != "" {
		facts += " (until " + p.Until + ")"
	}
	if p.Minimises() {
		facts += " (less reward is better)"
	}
	return facts
}

func (r *Ranking) basis() string {
	score := "probability as a share of the optimum"
	if r.budgets == len(r.Problems) {
		score = "share of runs within the budget of risk"
	} else if r.budgets > 0 {
		score += ", or share of runs within the budget of risk"
	}
	return fmt.Sprintf("%s, over %s with %s access", score, table.Counted(len(r.Problems), "problem"), r.Access)
}

// notices are what a reader must know before trusting the tables.
func (r *Report) notices() (notices []string) {
	lone, uneven := false, false
	var partial, lost, beyond, estimated []string
	for _, p := range r.Problems {
		for _, s := range p.Series {
			lone, uneven = lone || s.Runs == 1, uneven || s.Runs != p.Series[0].Runs
		}
		switch name := r.quoted(&p); {
		case p.Sampled():
			estimated = append(estimated, name)
		case hopeless(p.ProblemInfo) && budgeted(&p):
			beyond = append(beyond, name)
		case hopeless(p.ProblemInfo):
			lost = append(lost, name)
		case !r.ranks(&p):
			partial = append(partial, name)
		}
	}
	add := func(applies bool, format string, args ...any) {
		if applies {
			notices = append(notices, fmt.Sprintf(format, args...))
		}
	}
	failed := len(r.failures().Rows)
	add(failed > 0, "%d of %s failed. A failed run counts with probability 0 from its failure on.", failed, table.Counted(len(r.results), "run"))
	refuted := len(r.falseClaims().Rows)
	add(refuted > 0, "In %d of %s the exact score contradicts what the learner claimed.", refuted, table.Counted(len(r.results), "run"))
	add(lone, "A learner with one seed on a problem has no interval there, and its rank may be luck.")
	add(uneven, "On some problems the learners have different numbers of seeds.")
	add(len(partial) > 0, "Not ranked, since some learners did not run there: %s.", strings.Join(partial, ", "))
	add(len(lost) > 0, "Neither ranked nor counted as solved, since the optimum is 0 and so every policy is optimal: %s.", strings.Join(lost, ", "))
	add(len(beyond) > 0, "Neither ranked nor counted as solved, since no supervisor keeps the budget of risk: %s.", strings.Join(beyond, ", "))
	add(len(estimated) > 0, "Not ranked, since the scores are sampled up to a horizon and the optimum is unknown: %s.", strings.Join(estimated, ", "))
	return append(notices, r.scaleNotices()...)
}

func (r *Report) failures() *table.Table {
	return r.remarks("Error", func(run *bench.Result) string { return run.Error })
}

func (r *Report) falseClaims() *table.Table {
	return r.remarks("Claim", func(run *bench.Result) string { return run.Contradiction })
}

// remarks lists the runs on which there is one.
func (r *Report) remarks(header string, of func(*bench.Result) string) *table.Table {
	t := &table.Table{Names: 3, Header: []string{"Problem", "Learner", header, "Seed"}}
	for _, run := range r.results {
		if remark := of(run); remark != "" {
			problem := r.title(&Problem{ProblemInfo: run.Problem, Access: run.AccessName()})
			t.Add(problem, run.Learner.Name, fmt.Sprintf("%.500s", remark), strconv.FormatUint(run.Seed, 10))
		}
	}
	return t
}
