// Package estimate turns a learner's samples into a model, plans on it, and says how far the plan can be trusted.
// It sees only counts and graphs. Of this module it may import internal/graph.
package estimate

import "iter"

// Tally counts the outcomes of many experiments, one a row. Its zero value is empty.
// The fields are exported for checkpoints.
type Tally struct {
	Head  []int32 // by row: 1 more than the index of its first cell, or 0
	Cells []Cell
}

// Cell counts one outcome.
type Cell struct {
	Outcome int32
	Link    int32 // 1 more than the index of the row's next cell, or 0
	Count   int64
}

// Add counts an outcome, and returns the index of its cell, which never changes.
func (t *Tally) Add(row, outcome int32) int32 {
	if missing := int(row) + 1 - len(t.Head); missing > 0 {
		t.Head = append(t.Head, make([]int32, missing)...)
	}
	link := &t.Head[row]
	for *link != 0 {
		cell := &t.Cells[*link-1]
		if cell.Outcome == outcome {
			cell.Count++
			return *link - 1
		}
		link = &cell.Link
	}
	*link = int32(len(t.Cells)) + 1
	t.Cells = append(t.Cells, Cell{Outcome: outcome, Count: 1})
	return int32(len(t.Cells)) - 1
}

// Row yields a row's cells, with their indices, in the order in which they were first seen.
func (t *Tally) Row(row int32) iter.Seq2[Cell, int32] {
	return func(yield func(Cell, int32) bool) {
		if int(row) >= len(t.Head) {
			return
		}
		for link := t.Head[row]; link != 0 && yield(t.Cells[link-1], link-1); {
			link = t.Cells[link-1].Link
		}
	}
}

// Count returns how often an outcome was seen.
func (t *Tally) Count(row, outcome int32) int64 {
	for cell := range t.Row(row) {
		if cell.Outcome == outcome {
			return cell.Count
		}
	}
	return 0
}

// Graph reads the rows as pairs and the outcomes as states. first is Graph.First, and each pair is a move of its own.
// The counts are by slot.
func (t *Tally) Graph(first []int32) (g *Graph, counts []float64) {
	g = &Graph{First: first, Edge: []int32{0}, Slot: []int32{0}}
	for pair := range first[len(first)-1] {
		for cell := range t.Row(pair) {
			g.Next = append(g.Next, cell.Outcome)
			counts = append(counts, float64(cell.Count))
		}
		counts = append(counts, 0)
		g.Move = append(g.Move, pair)
		g.Edge = append(g.Edge, int32(len(g.Next)))
		g.Slot = append(g.Slot, int32(len(counts)))
	}
	return g, counts
}

// Frequencies returns the probabilities that counts by slot give.
func (g *Graph) Frequencies(counts []float64) []float64 {
	probs := make([]float64, len(counts))
	for move := range int32(len(g.Slot) - 1) {
		Mean(g.Row(probs, move), g.Row(counts, move))
	}
	return probs
}
