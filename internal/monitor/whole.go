package monitor

import (
	"context"
	"slices"

	"github.com/sdesgym/sdesgym/internal/graph"
	"github.com/sdesgym/sdesgym/product/automaton"
)

// Never is the distance of a state from which no letters lead to acceptance.
const Never = -1

// Whole is a Table in which every state has read every letter, and so knows how far acceptance is.
// It only reads, so it is safe for concurrent use.
type Whole struct {
	*Table
	distance []int32 // by state
	isGoal   []bool  // by state: a step into it is one that distances count to
}

// ReadAll lets every state of a table read the letters 0 to letters-1, and make its commit.
func ReadAll(ctx context.Context, t *Table, letters int) (*Whole, error) {
	for q := automaton.Start; int(q) < len(t.Next); q++ {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		for letter := range letters {
			if _, err := t.Read(q, letter); err != nil {
				return nil, err
			}
		}
		if _, err := t.Guess(q); err != nil {
			return nil, err
		}
	}
	w := &Whole{Table: t, distance: slices.Repeat([]int32{Never}, len(t.Next))}
	sources := w.sources()
	w.findGoals(sources)
	w.measure(sources)
	return w, nil
}

// Distance returns the fewest letters that take q into an accepting state, with any commits between them.
// It is 0 only where the specification is won for good, and Never in a state that is lost.
func (w *Whole) Distance(q State) int32 {
	if q < 0 {
		return Never
	}
	return w.distance[q]
}

// Progresses reports whether a letter begins one of those shortest ways, at once or after a commit.
func (w *Whole) Progresses(q State, letter int) bool {
	for from := q; from >= 0 && w.distance[q] > 0; from = w.Commit(from) {
		if left := w.leftOnEntering(w.Next[from][letter]); left == w.distance[q]-1 {
			return true
		}
	}
	return false
}

// Loses reports whether a letter leaves no way to acceptance.
func (w *Whole) Loses(q State, letter int) bool {
	return q < 0 || w.Distance(w.Next[q][letter]) == Never
}

func (w *Whole) leftOnEntering(q State) int32 {
	if q >= 0 && w.isGoal[q] {
		return 0
	}
	return w.Distance(q)
}

// sources lists for each state those that enter it by one letter, after any commits.
func (w *Whole) sources() graph.Lists[State] {
	return graph.Group(len(w.Next), func(add func(int, State)) {
		for q := range State(len(w.Next)) {
			for from := q; from >= 0; from = w.Commit(from) {
				for _, next := range w.Next[from] {
					if next >= 0 {
						add(int(next), q)
					}
				}
			}
		}
	})
}

// findGoals marks the accepting states from which acceptance can go on for ever. Without acceptance, as under a bound,
// every safe state would be one, so a state that can still be won must be.
func (w *Whole) findGoals(sources graph.Lists[State]) {
	before := func(q State) []State { return sources.At(int(q)) }
	component, _ := graph.Components(len(w.Next), before)
	live := graph.Reaching(sources, func(q State) bool {
		return w.Accepting(q) && slices.ContainsFunc(before(q), func(p State) bool { return component[p] == component[q] })
	})
	mustWin := make([]bool, len(w.Next))
	if !w.HasAcceptance() && w.CanBeWon() {
		mustWin = graph.Reaching(sources, w.Met)
	}
	for q := range State(len(w.Next)) {
		w.isGoal = append(w.isGoal, live[q] && w.Accepting(q) && (w.Met(q) || !mustWin[q]))
	}
}

// measure searches breadth first, backwards from the goals.
func (w *Whole) measure(sources graph.Lists[State]) {
	var queue []State
	for q := range State(len(w.Next)) {
		if w.Met(q) {
			w.distance[q] = 0
		}
		if w.isGoal[q] {
			queue = append(queue, q)
		}
	}
	for i := 0; i < len(queue); i++ {
		for _, q := range sources.At(int(queue[i])) {
			if w.distance[q] != Never {
				continue
			}
			w.distance[q] = w.leftOnEntering(queue[i]) + 1
			if !w.isGoal[q] {
				queue = append(queue, q)
			}
		}
	}
}
