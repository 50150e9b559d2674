package plant

import (
	"cmp"
	"slices"
)

// Shape is all that a state's edges hold but their targets.
type Shape struct {
	Moves        []Move    // ascending by event, so the controllable ones come first; never empty
	Controllable int       // how many of Moves are controllable
	Probs        []float64 // by edge: positive, and summing to 1 within a move
	Tables       []Table
}

// Move is an event that a state offers, with the edges First to End-1 of that state.
type Move struct {
	Event      Event
	First, End int32
	Weight     float64
}

// Table gives the event probabilities under one whole pattern, in place of the weights.
type Table struct {
	Events []Event // ascending, the uncontrollable ones included
	Probs  []float64
}

// Uncontrollable returns the moves that the empty pattern enables. See also Forced.
func (sh *Shape) Uncontrollable() []Move { return sh.Moves[sh.Controllable:] }

// Find returns the index in Moves of an event.
func (sh *Shape) Find(e Event) (int, bool) {
	return slices.BinarySearchFunc(sh.Moves, e, func(m Move, e Event) int { return cmp.Compare(m.Event, e) })
}

// MoveOf returns the index in Moves of the move that owns an edge.
func (sh *Shape) MoveOf(edge int32) int {
	low, high := 0, len(sh.Moves)-1
	for low < high {
		if middle := (low + high) / 2; sh.Moves[middle].End <= edge {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return low
}

// Outcome is an edge and the probability that the next step takes it.
type Outcome struct {
	Edge  int32
	Event Event
	Prob  float64
}

// AppendOutcomes appends the distribution of the next edge under the pattern that enables the
// given controllable moves, as ascending indices into Moves, and all uncontrollable ones.
// It appends nothing if that is the empty set, which is no pattern.
func (sh *Shape) AppendOutcomes(to []Outcome, enabled []int) []Outcome {
	var buffer [16]Move
	moves := buffer[:0]
	for _, m := range enabled {
		moves = append(moves, sh.Moves[m])
	}
	moves = append(moves, sh.Forced()...)
	if len(moves) == 0 && sh.Idles() {
		moves = append(moves, sh.Uncontrollable()...)
		moves[0].Weight = 1
	}
	for _, table := range sh.Tables {
		if slices.EqualFunc(table.Events, moves, func(e Event, m Move) bool { return e == m.Event }) {
			for i := range moves {
				moves[i].Weight = table.Probs[i]
			}
		}
	}
	// Dividing by the largest weight first keeps the sum finite.
	largest, total := 0.0, 0.0
	for _, m := range moves {
		largest = max(largest, m.Weight)
	}
	for _, m := range moves {
		total += m.Weight / largest
	}
	for _, m := range moves {
		share := m.Weight / largest / total
		for edge := m.First; edge < m.End; edge++ {
			// An edge of the graph must never round to a probability of 0.
			to = append(to, Outcome{Edge: edge, Event: m.Event, Prob: max(share*sh.Probs[edge], smallestProb)})
		}
	}
	return to
}

// Rate returns the total weight of the pattern that AppendOutcomes takes. Where weights are rates, the state lasts
// for an exponential time at that rate. Idling has the rate 1: a stutter changes nothing, so any rate would do.
func (sh *Shape) Rate(enabled []int) (rate float64) {
	for _, m := range enabled {
		rate += sh.Moves[m].Weight
	}
	for _, m := range sh.Forced() {
		rate += m.Weight
	}
	return cmp.Or(rate, 1)
}

const smallestProb = 0x1p-1074

// Underflow returns a state where a directed pattern makes some edge too rare for a normal float64.
func (p *Plant) Underflow() (State, bool) {
	for i := range p.Shapes {
		if p.Shapes[i].underflows() {
			return State(slices.Index(p.ShapeOf, uint32(i))), true
		}
	}
	return 0, false
}

func (sh *Shape) underflows() bool {
	const smallestNormal = 0x1p-1022
	var heaviest, heaviestUncontrollable float64
	for i, m := range sh.Moves {
		heaviest = max(heaviest, m.Weight)
		if i >= sh.Controllable {
			heaviestUncontrollable = max(heaviestUncontrollable, m.Weight)
		}
	}
	for i, m := range sh.Moves[:sh.Controllable+len(sh.Forced())] {
		rival := heaviest
		if i < sh.Controllable {
			rival = max(m.Weight, heaviestUncontrollable)
		}
		if m.Weight/rival*slices.Min(sh.Probs[m.First:m.End]) < smallestNormal {
			return true
		}
	}
	return false
}
