// Package tree turns a table into a small decision tree that gives every row its label. It imports nothing of sdes.
//
// A split is chosen by information gain, as in CART (Breiman et al., 1984). Where the table is small enough, the few
// best splits are each completed greedily, and the one with the smallest tree is kept: a rollout (Bertsekas,
// Tsitsiklis and Wu, 1997), which never gives a larger tree than the greedy choice alone.
package tree

import (
	"context"
	"errors"
	"slices"
)

// Column holds one value for each row.
type Column struct {
	Values []int32
	// Named says that the values stand for names, so their order means nothing and a test is a set of them.
	Named bool
}

// Select returns some rows of a table.
func Select(columns []Column, rows []int32) []Column {
	selected := make([]Column, len(columns))
	for i, column := range columns {
		selected[i] = Column{Values: make([]int32, len(rows)), Named: column.Named}
		for j, row := range rows {
			selected[i].Values[j] = column.Values[row]
		}
	}
	return selected
}

// Test asks whether a column's value is in a set or, if that is nil, at most a bound.
type Test struct {
	Column int
	In     []int32 // ascending
	AtMost int32
}

// Holds answers the test for a value of its column.
func (t Test) Holds(value int32) bool {
	if t.In == nil {
		return value <= t.AtMost
	}
	_, found := slices.BinarySearch(t.In, value)
	return found
}

// Node is a test with two subtrees, or a leaf with a label.
type Node struct {
	Test
	Yes, No *Node // nil at a leaf
	Label   int32
	Size    int // the nodes of this subtree, leaves included
}

// Decide returns the label for a row, given its value in each column.
func (n *Node) Decide(value func(column int) int32) int32 {
	for n.Yes != nil {
		if n.Holds(value(n.Column)) {
			n = n.Yes
		} else {
			n = n.No
		}
	}
	return n.Label
}

// Walk visits every node.
func (n *Node) Walk(visit func(*Node)) {
	visit(n)
	if n.Yes != nil {
		n.Yes.Walk(visit)
		n.No.Walk(visit)
	}
}

// ErrAmbiguous reports two rows with the same values and different labels.
var ErrAmbiguous = errors.New("two rows differ only in their labels")

const (
	// A rollout of one split costs about one greedy tree, on each level. So this many cells of the table, times
	// the splits tried, keep the search to seconds.
	rolloutCells = 1 << 22
	mostRollouts = 16
	// Nobody reads a tree of more nodes, and its many levels make rollouts slow.
	mostPolished = 2000
)

// Learn returns a tree for at least one row. Labels are 0 or more. The result does not depend on the rows' order.
func Learn(ctx context.Context, columns []Column, labels []int32) (*Node, error) {
	rows := make([]int32, len(labels))
	for i := range rows {
		rows[i] = int32(i)
	}
	l := learner{ctx, newSplitter(columns, labels)}
	greedy, err := l.grow(rows, 1)
	tries := min(mostRollouts, rolloutCells/(1+len(rows)*len(columns)))
	if err != nil || tries <= 1 || greedy.Size > mostPolished {
		return greedy, err
	}
	return l.grow(rows, tries)
}

type learner struct {
	ctx context.Context
	*splitter
}

// grow returns the tree of some rows, which it reorders, and tries that many splits at each node.
func (l learner) grow(rows []int32, tries int) (*Node, error) {
	label := l.labels[rows[0]]
	if !slices.ContainsFunc(rows, func(row int32) bool { return l.labels[row] != label }) {
		return &Node{Label: label, Size: 1}, nil
	}
	if err := l.ctx.Err(); err != nil {
		return nil, err
	}
	tests := l.best(rows, tries)
	if len(tests) == 0 {
		return nil, ErrAmbiguous
	}
	if len(tests) == 1 {
		return l.split(rows, tests[0], tries)
	}
	var smallest *Node
	for _, test := range tests {
		greedy, err := l.split(rows, test, 1)
		if err != nil || greedy.Size == 3 { // nothing is smaller than one test
			return greedy, err
		}
		if smallest == nil || greedy.Size < smallest.Size {
			smallest = greedy
		}
	}
	return l.split(rows, smallest.Test, tries)
}

func (l learner) split(rows []int32, test Test, tries int) (*Node, error) {
	values, passed := l.columns[test.Column].Values, 0
	for i, row := range rows {
		if test.Holds(values[row]) {
			rows[passed], rows[i] = row, rows[passed]
			passed++
		}
	}
	yes, err := l.grow(rows[:passed], tries)
	if err != nil {
		return nil, err
	}
	no, err := l.grow(rows[passed:], tries)
	if err != nil {
		return nil, err
	}
	return &Node{Test: test, Yes: yes, No: no, Size: 1 + yes.Size + no.Size}, nil
}
