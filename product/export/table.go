package export

import (
	"errors"
	"slices"
	"strconv"

	"github.com/sdesgym/sdesgym/internal/closedloop"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/export/internal/tree"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// table takes apart the states that the supervised plant can reach. Rules and guards are learned from it.
type table struct {
	states  []product.State   // by row
	columns []column          // the plant's variables, then the monitor's parts
	cells   []tree.Column     // by column
	monitor []automaton.State // the monitor's states among the rows, Start first
}

// column is a variable that a condition may test.
type column struct {
	name      string
	names     []string // of its values; nil for a number
	span      span     // of a number
	boolean   bool
	ofMonitor bool
	values    []int32 // of a monitor's part, by index into table.monitor
}

// span is the least and the greatest value that a number may have.
type span struct{ low, high int32 }

func newTable(p *product.Product, pol *policy.Policy) (*table, error) {
	if err := closedloop.Check(p, pol); err != nil {
		return nil, err
	}
	t := &table{states: p.Reached(pol), monitor: []automaton.State{automaton.Start}}
	monitorIndex := map[automaton.State]int{automaton.Start: 0}
	parts := make([]plant.State, len(t.states))
	for row, s := range t.states {
		parts[row] = p.PlantState[s]
		if _, known := monitorIndex[p.MonitorState[s]]; !known {
			monitorIndex[p.MonitorState[s]], t.monitor = len(t.monitor), append(t.monitor, p.MonitorState[s])
		}
	}
	t.columns, t.cells = plantColumns(p.Plant, parts)
	if len(t.states) == 0 {
		return t, nil
	}
	for _, c := range monitorColumns(p.Monitor, t.monitor) {
		values := make([]int32, len(t.states))
		for row, s := range t.states {
			values[row] = c.values[monitorIndex[p.MonitorState[s]]]
		}
		t.columns, t.cells = append(t.columns, c), append(t.cells, tree.Column{Values: values, Named: c.names != nil})
	}
	return t, nil
}

// explainAmbiguity says why two rows with the same values can have different decisions.
func explainAmbiguity(err error) error {
	if errors.Is(err, tree.ErrAmbiguous) {
		return errors.New("the supervisor remembers more than this problem's monitor does; export it with the K that it was made for")
	}
	return err
}

// plantColumns returns the plant's variables, and their values in some states.
func plantColumns(p *plant.Plant, states []plant.State) ([]column, []tree.Column) {
	var columns []column
	var table []tree.Column
	for _, v := range p.Variables() {
		columns = append(columns, column{name: v.Name, names: v.Names, span: span{v.Low, v.High}, boolean: v.Boolean})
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
	c.names, c.values, c.span = nil, numbers, span{slices.Min(numbers), slices.Max(numbers)}
}
