package automaton

import "slices"

// ending is a state, and the labels that hold for ever after it.
type ending struct {
	state  State
	labels string
}

// Fork returns a monitor with the same states so far, which can be built further without disturbing m.
func (m *Monitor) Fork() *Monitor {
	fork := m.spec.Monitor(m.k, m.limits)
	fork.states = stateSet{slices.Clone(m.states.data), slices.Clone(m.states.ends), slices.Clone(m.states.slots), m.states.seed}
	return fork
}

// HoldsForEver judges a run that has entered a state by a letter, and whose labels then hold for ever, with no event.
// That is good if the best timing of the commits reaches a cycle through an accepting state. Like Step, it builds the monitor.
//
// After its last commit a run is deterministic, so it is enough to look at the cycles of steps alone.
func (m *Monitor) HoldsForEver(entered State, last Letter) (bool, error) {
	labels, bits := slices.Clone(last), make([]byte, len(last))
	for i, atom := range m.spec.atoms {
		labels[i] = labels[i] && !atom.Event
		bits[i] = byte(oneIf(labels[i]))
	}
	key := string(bits)
	conclude := func(states []State, holds bool) (bool, error) {
		for _, q := range states {
			m.endings[ending{q, key}] = holds
		}
		return holds, nil
	}
	var reached []State
	starts, place := []State{entered}, map[State]int{} // in reached, from 1
	for i := 0; i < len(starts); i++ {
		q, first, lastAccepting := starts[i], len(reached), 0
		for q >= 0 && place[q] == 0 {
			if holds, known := m.endings[ending{q, key}]; holds {
				return conclude(reached[first:], true)
			} else if known {
				break
			}
			reached = append(reached, q)
			place[q] = len(reached)
			if m.Accepting(q) {
				lastAccepting = place[q]
			}
			committed, err := m.Commit(q)
			if err == nil {
				q, err = m.Step(q, labels)
			}
			if err != nil {
				return false, err
			}
			starts = append(starts, committed)
		}
		if closesCycle := place[q] > first; closesCycle && lastAccepting >= place[q] {
			return conclude(reached[first:], true)
		}
	}
	return conclude(reached, false)
}
