package monitor

import (
	"slices"

	"github.com/sdesgym/sdesgym/product/automaton"
)

// settle judges a run that has entered one of the automaton's states, and whose labels then hold for ever, with no event.
// It returns settled if the best timing of the commits reaches a cycle through an accepting state, and otherwise Unsafe.
//
// After its last commit a run is deterministic, so it is enough to look at the cycles of steps alone.
func (t *Table) settle(entered State, last automaton.Letter) (State, error) {
	labels := slices.Clone(last)
	for i, atom := range t.atoms {
		labels[i] = labels[i] && !atom.Event
	}
	starts, reachedAt := []State{entered}, map[State]int{}
	for i := 0; i < len(starts); i++ {
		q, first, lastAccepting := starts[i], len(reachedAt)+1, 0
		for q >= 0 && reachedAt[q] == 0 {
			reachedAt[q] = len(reachedAt) + 1
			if t.lazy.Accepting(q) {
				lastAccepting = reachedAt[q]
			}
			committed, err := t.lazy.Commit(q)
			if err == nil {
				q, err = t.lazy.Step(q, labels)
			}
			if err != nil {
				return 0, err
			}
			starts = append(starts, committed)
		}
		if closesCycle := reachedAt[q] >= first; closesCycle && lastAccepting >= reachedAt[q] {
			return settled, nil
		}
	}
	return automaton.Unsafe, nil
}
