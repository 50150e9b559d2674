package export

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/export/internal/tree"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// SupervisedGuards writes, for each controllable event that a policy ever disables, the condition under which it is
// enabled. A condition is exact wherever the supervised plant can be and the event can occur.
func SupervisedGuards(ctx context.Context, w io.Writer, p *product.Product, pol *policy.Policy) error {
	t, err := newTable(p, pol)
	if err != nil {
		return err
	}
	var guards []string
	commits := false
	usual, _ := pol.Sides()
	for e, c := range t.cases(p, usual) {
		name, needed := product.CommitName, slices.Contains(c.enabled, 1)
		if e < p.Plant.Controllable {
			name, needed = word(p.Plant.Events[e].Name), slices.Contains(c.enabled, 0)
		}
		if !needed {
			continue
		}
		condition, err := tree.Separate(ctx, tree.Select(t.cells, c.rows), c.enabled)
		if err != nil {
			return explainAmbiguity(err)
		}
		guards, commits = append(guards, name+": "+t.guard(condition)), e == p.Plant.Controllable
	}
	draws, err := t.drawGuards(ctx, p, pol)
	if err != nil {
		return explainAmbiguity(err)
	}
	out := bufio.NewWriter(w)
	writeComments(out, "# ", slices.Concat([]string{printable(title(p))}, notesOn(p, pol), []string{
		"An event is enabled where its condition holds. A controllable event without one is never disabled.",
		fmt.Sprintf("A condition is exact where its event can occur, in the %d states that the supervised plant can reach.", len(t.states)),
		"The enabled events must race. For a controller that issues commands, the rules and the C file choose one.",
	}))
	if commits {
		fmt.Fprintf(out, "# First, while the monitor has a guess to make and the condition of %s holds, it makes it.\n", product.CommitName)
	}
	for _, guard := range append(guards, draws...) {
		fmt.Fprintln(out, guard)
	}
	return out.Flush()
}

// drawGuards returns, for each way in which a policy randomises, the condition under which it does.
func (t *table) drawGuards(ctx context.Context, p *product.Product, pol *policy.Policy) (guards []string, _ error) {
	var ways []policy.Draw
	wayOf := make([]policy.Draw, len(t.states))
	for row, s := range t.states {
		d, draws := pol.DrawAt(s)
		wayOf[row] = policy.Draw{Other: d.Other, Prob: d.Prob}
		if draws && !slices.Contains(ways, wayOf[row]) {
			ways = append(ways, wayOf[row])
		}
	}
	for _, way := range ways {
		var c cases
		for row, own := range wayOf {
			c.add(row, own == way)
		}
		condition, err := tree.Separate(ctx, t.cells, c.enabled)
		if err != nil {
			return nil, err
		}
		words := fmt.Sprintf("(in place of all that, %s enable %s): ", chance(way.Prob, pol.Coin), listEvents(p.Plant, pol.Patterns[way.Other]))
		guards = append(guards, words+t.guard(condition))
	}
	return guards, nil
}

// cases are the rows in which an event can occur, each with 1 if it is enabled and 0 if not.
type cases struct{ rows, enabled []int32 }

func (c *cases) add(row int, enabled bool) {
	c.rows, c.enabled = append(c.rows, int32(row)), append(c.enabled, 0)
	if enabled {
		c.enabled[len(c.enabled)-1] = 1
	}
}

// cases returns those of each controllable event, and then those of the commit.
func (t *table) cases(p *product.Product, pol *policy.Policy) []cases {
	all := make([]cases, p.Plant.Controllable+1)
	var outcomes []plant.Outcome
	for row, s := range t.states {
		_, commits := p.Committed(pol, s)
		if _, offered := p.Commit(s); offered {
			all[p.Plant.Controllable].add(row, commits)
		}
		if commits {
			continue
		}
		outcomes = p.AppendOutcomes(outcomes[:0], pol, s)
		for _, m := range p.Shape(s).Moves[:p.Shape(s).Controllable] {
			all[m.Event].add(row, slices.ContainsFunc(outcomes, func(o plant.Outcome) bool { return o.Event == m.Event }))
		}
	}
	return all
}

// guard words a condition, with a line for each term.
func (t *table) guard(c tree.Condition) string {
	switch {
	case len(c.Terms) == 0:
		return fmt.Sprint(c.Negated)
	case len(c.Terms[0]) == 0:
		return fmt.Sprint(!c.Negated)
	}
	var lines []string
	for _, term := range c.Terms {
		term = t.simplify(term)
		negated := c.Negated && len(term) == 1
		var words []string
		for _, l := range term {
			column := &t.columns[l.Column]
			words = append(words, column.condition(l.Test, l.Negated == negated, column.span))
		}
		line := strings.Join(words, " and ")
		if c.Negated && !negated {
			line = "not (" + line + ")"
		}
		lines = append(lines, line)
	}
	if c.Negated {
		return strings.Join(lines, "\n    and ")
	}
	return strings.Join(lines, "\n    or ")
}

// simplify puts a term's literals in the order of the columns, and merges those of each.
func (t *table) simplify(term tree.Term) tree.Term {
	var simple tree.Term
	for i := range t.columns {
		own := slices.DeleteFunc(slices.Clone(term), func(l tree.Literal) bool { return l.Column != i })
		if len(own) > 0 {
			simple = append(simple, t.columns[i].merge(own)...)
		}
	}
	return simple
}
