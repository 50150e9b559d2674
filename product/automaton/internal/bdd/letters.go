package bdd

import (
	"slices"

	"github.com/sdesgym/sdesgym/product/automaton/internal/budget"
)

// Partition returns the classes of letters that satisfy the same guards.
func (b *Builder) Partition(guards []Node) []Node {
	classes := []Node{True}
	for _, guard := range slices.Compact(slices.Sorted(slices.Values(guards))) {
		b.budget.Spend(2 * len(classes))
		for i := range len(classes) {
			class := classes[i]
			if inside := b.And(class, guard); inside != False && inside != class {
				b.budget.Spend(budget.Allocation)
				classes[i] = inside
				classes = append(classes, b.Without(class, guard))
			}
		}
	}
	return classes
}

// Example sets values to a letter that satisfies f, which is not False.
func (t Table) Example(f Node, values []bool) {
	clear(values)
	for f > True {
		n := t.nodes[f]
		f = n.low
		if f == False {
			f, values[n.variable] = n.high, true
		}
	}
}

// Importer returns a function that copies functions from another table, where variable v becomes variables[v].
func (b *Builder) Importer(from Table, variables []int) func(Node) Node {
	copies := map[Node]Node{False: False, True: True}
	var copyOf func(Node) Node
	copyOf = func(f Node) Node {
		if _, known := copies[f]; !known {
			n := from.nodes[f]
			copies[f] = b.Choose(b.Variable(variables[n.variable]), copyOf(n.high), copyOf(n.low))
		}
		return copies[f]
	}
	return copyOf
}

// Extend returns a Builder that begins with the functions of t, under the same Nodes.
func (t Table) Extend(b *budget.Budget) *Builder {
	extended := NewBuilder(b)
	for _, n := range t.nodes[True+1:] {
		extended.node(n)
	}
	return extended
}
