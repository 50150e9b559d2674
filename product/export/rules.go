package export

import (
	"context"
	"errors"
	"strconv"

	"github.com/sdesgym/sdesgym/internal/closedloop"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/export/internal/tree"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// Rules is a supervisor as a decision tree over the variables of the plant and the parts of the monitor.
// It gives the supervisor's pattern in every state that the supervised plant can reach.
type Rules struct {
	product  *product.Product
	patterns []policy.Pattern
	columns  []column          // the plant's variables, then the monitor's parts
	monitor  []automaton.State // the monitor's states that the supervised plant reaches, Start first
	tree     *tree.Node
	rows     int

	commands *tree.Node // the one command to issue, wherever some event is enabled
	races    int        // the states outside the winning region that enable several events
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

// column is a variable that the tree may test.
type column struct {
	name      string
	names     []string // of its values; nil for a number
	boolean   bool
	ofMonitor bool
	values    []int32 // of a monitor's part, by index into Rules.monitor
}

// NewRules finds a small tree for a policy.
func NewRules(ctx context.Context, p *product.Product, pol *policy.Policy) (*Rules, error) {
	if err := p.CheckPolicy(pol); err != nil {
		return nil, err
	}
	reached := p.Reached(pol)
	r := &Rules{
		product: p, rows: len(reached), monitor: []automaton.State{automaton.Start},
		tree: &tree.Node{Label: noRule, Size: 1}, commands: &tree.Node{Label: firstEnabled, Size: 1},
	}
	monitorIndex := map[automaton.State]int{automaton.Start: 0}
	states := make([]plant.State, len(reached))
	for row, s := range reached {
		states[row] = p.PlantState[s]
		if _, known := monitorIndex[p.MonitorState[s]]; !known {
			monitorIndex[p.MonitorState[s]], r.monitor = len(r.monitor), append(r.monitor, p.MonitorState[s])
		}
	}
	var table []tree.Column
	r.columns, table = plantColumns(p.Plant, states)
	if len(reached) == 0 {
		return r, nil
	}
	for _, c := range monitorColumns(p.Monitor, r.monitor) {
		values := make([]int32, len(reached))
		for row, s := range reached {
			values[row] = c.values[monitorIndex[p.MonitorState[s]]]
		}
		r.columns, table = append(r.columns, c), append(table, tree.Column{Values: values, Named: c.names != nil})
	}
	var err error
	labels := r.label(pol, reached)
	r.tree, err = tree.Learn(ctx, table, labels)
	if err == nil {
		err = r.learnCommands(ctx, closedloop.Choose(p, pol), reached, table, labels)
	}
	if errors.Is(err, tree.ErrAmbiguous) {
		err = errors.New("the supervisor remembers more than this problem's monitor does; export it with the K that it was made for")
	}
	if err != nil {
		return nil, err
	}
	return r, nil
}

func (r *Rules) learnCommands(ctx context.Context, commands closedloop.Commands, states []product.State, table []tree.Column, decisions []int32) (err error) {
	var rows, labels []int32
	for row, s := range states {
		if decisions[row] < firstPattern || len(r.patterns[decisions[row]-firstPattern]) == 0 {
			continue
		}
		pattern, label := r.patterns[decisions[row]-firstPattern], wait+int32(commands.Action[s])
		if commands.Action[s] == pattern[0] {
			label = firstEnabled
		}
		if len(pattern) > 1 && !commands.Certain[s] {
			r.races++
		}
		rows, labels = append(rows, int32(row)), append(labels, label)
	}
	if len(rows) > 0 {
		r.commands, err = tree.Learn(ctx, tree.Select(table, rows), labels)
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
	var outcomes []plant.Outcome
	for row, s := range states {
		if _, commits := r.product.Committed(pol, s); commits {
			labels[row] = commit
		} else if outcomes = r.product.AppendOutcomes(outcomes[:0], pol, s); len(outcomes) > 0 {
			labels[row] = firstPattern + used.Intern(pol.Patterns[pol.Choice[s]]...)
		}
	}
	r.patterns = used.Patterns
	return labels
}

// plantColumns returns the plant's variables, and their values in some states.
func plantColumns(p *plant.Plant, states []plant.State) ([]column, []tree.Column) {
	var columns []column
	var table []tree.Column
	for _, v := range p.Variables() {
		columns = append(columns, column{name: v.Name, names: v.Names, boolean: v.Boolean})
		table = append(table, tree.Column{Values: make([]int32, len(states)), Named: v.Names != nil})
	}
	var values []int32
	for row, s := range states {
		values = p.AppendValues(values[:0], s)
		for i, value := range values {
			table[i].Values[row] = value
		}
	}
	return columns, table
}

// monitorColumns returns the monitor's parts. One whose states are all named by numbers is a counter.
func monitorColumns(m *product.Monitor, states []automaton.State) []column {
	var columns []column
	var indices []map[string]int32
	for _, q := range states {
		for i, detail := range m.Describe(q) {
			if i == len(columns) {
				columns, indices = append(columns, column{name: detail.Label, ofMonitor: true}), append(indices, map[string]int32{})
			}
			c := &columns[i]
			if _, known := indices[i][detail.Value]; !known {
				indices[i][detail.Value], c.names = int32(len(c.names)), append(c.names, detail.Value)
			}
			c.values = append(c.values, indices[i][detail.Value])
		}
	}
	for i := range columns {
		columns[i].countIfNumbers()
	}
	return columns
}

func (c *column) countIfNumbers() {
	numbers := make([]int32, len(c.values))
	for i, value := range c.values {
		n, err := strconv.ParseInt(c.names[value], 10, 32)
		if err != nil || strconv.FormatInt(n, 10) != c.names[value] {
			return
		}
		numbers[i] = int32(n)
	}
	c.names, c.values = nil, numbers
}
