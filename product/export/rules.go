package export

import (
	"context"

	"github.com/sdesgym/sdesgym/internal/closedloop"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/export/internal/tree"
	"github.com/sdesgym/sdesgym/product/policy"
)

// Rules is a supervisor as a decision tree over the variables of the plant and the parts of the monitor.
// It gives the supervisor's pattern in every state that the supervised plant can reach.
type Rules struct {
	product  *product.Product
	patterns []policy.Pattern
	draws    []draw // their labels follow those of the patterns
	coin     bool
	columns  []column          // the plant's variables, then the monitor's parts
	monitor  []automaton.State // the monitor's states that the supervised plant reaches, Start first
	tree     *tree.Node
	rows     int

	commands *tree.Node // the one command to issue, wherever some event is enabled
	notes    []string   // for the head of each format
}

// draw takes the second of two patterns with a probability.
type draw struct {
	patterns [2]int32
	prob     float64
}

// The labels of the tree's leaves.
const (
	noRule = iota
	commit
	firstPattern
)

// The labels of the tree of commands.
const (
	firstEnabled = iota
	wait         // an action's label is this much higher
)

// NewRules finds a small tree for a policy.
func NewRules(ctx context.Context, p *product.Product, pol *policy.Policy) (*Rules, error) {
	t, err := newTable(p, pol)
	if err != nil {
		return nil, err
	}
	r := &Rules{
		product: p, columns: t.columns, monitor: t.monitor, rows: len(t.states), notes: notesOn(p, pol), coin: pol.Coin,
		tree: &tree.Node{Label: noRule, Size: 1}, commands: &tree.Node{Label: firstEnabled, Size: 1},
	}
	if len(t.states) == 0 {
		return r, nil
	}
	labels, commands := r.label(pol, t.states), closedloop.Choose(p, pol)
	for _, warning := range commands.Warnings(p, pol) {
		r.notes = append(r.notes, "WARNING: "+warning)
	}
	r.tree, err = tree.Learn(ctx, t.cells, labels)
	if err == nil && len(pol.Draws) == 0 { // otherwise it is directed
		err = r.learnCommands(ctx, commands, t, labels)
	}
	if err != nil {
		return nil, explainAmbiguity(err)
	}
	return r, nil
}

func (r *Rules) learnCommands(ctx context.Context, commands closedloop.Commands, t *table, decisions []int32) (err error) {
	var rows, labels []int32
	for row, s := range t.states {
		if decisions[row] < firstPattern || len(r.patterns[decisions[row]-firstPattern]) == 0 {
			continue
		}
		pattern, label := r.patterns[decisions[row]-firstPattern], wait+int32(commands.Action[s])
		if commands.Action[s] == pattern[0] {
			label = firstEnabled
		}
		rows, labels = append(rows, int32(row)), append(labels, label)
	}
	if len(rows) > 0 {
		r.commands, err = tree.Learn(ctx, tree.Select(t.cells, rows), labels)
	}
	return err
}

// Nodes counts the tests and the leaves of the tree.
func (r *Rules) Nodes() int { return r.tree.Size }

// States counts the states on which the tree is exact.
func (r *Rules) States() int { return r.rows }

// label returns the decision in each state, and collects the patterns among them.
func (r *Rules) label(pol *policy.Policy, states []product.State) []int32 {
	used, labels := policy.New(0), make([]int32, len(states))
	var edges []int32
	for row, s := range states {
		if _, commits := r.product.Committed(pol, s); commits {
			labels[row] = commit
			continue
		}
		edges = r.product.AppendEdges(edges[:0], pol, s)
		if len(edges) > 0 {
			labels[row] = firstPattern + used.Intern(pol.Patterns[pol.Choice[s]]...)
		}
	}
	var drawing []int
	numbers := map[draw]int32{}
	for row, s := range states {
		d, draws := pol.DrawAt(s)
		if !draws || labels[row] < firstPattern {
			continue
		}
		own := draw{[2]int32{labels[row] - firstPattern, used.Intern(pol.Patterns[d.Other]...)}, d.Prob}
		if _, known := numbers[own]; !known {
			numbers[own], r.draws = int32(len(r.draws)), append(r.draws, own)
		}
		labels[row], drawing = numbers[own], append(drawing, row)
	}
	r.patterns = used.Patterns
	for _, row := range drawing {
		labels[row] += firstPattern + int32(len(r.patterns))
	}
	return labels
}

// drawOf returns the index of a label's draw, if it stands for one.
func (r *Rules) drawOf(label int32) (int, bool) {
	index := int(label) - firstPattern - len(r.patterns)
	return index, index >= 0
}
