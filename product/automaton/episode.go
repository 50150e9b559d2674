package automaton

import (
	"encoding/binary"
	"slices"

	"github.com/sdesgym/sdesgym/product/automaton/internal/bdd"
	"github.com/sdesgym/sdesgym/product/automaton/internal/budget"
	"github.com/sdesgym/sdesgym/product/limit"
)

// This file gives a monitor a clock. Its state is that of the monitor without one, and then the steps that are left.
// The step that ends the episode leads to Unsafe, or to the one state that has none left. No guess is needed on the way,
// since a commit can always wait.

// ClockName names the steps that are left among a state's details and features.
const ClockName = "steps left"

const clockBytes = 4

// Within returns the specification on runs that are cut after so many steps, and whose last labels then hold for ever.
// With 0 steps, it returns the specification on whole runs.
func (s *Spec) Within(steps int) *Spec {
	cut := *s
	cut.steps = steps
	return &cut
}

// Steps returns the argument of Within, or 0.
func (s *Spec) Steps() int { return s.steps }

// CanBeWon reports whether each part has runs after which every continuation meets it, as F goal has and G !bad has not.
func (s *Spec) CanBeWon() bool {
	// Won states lie near the start, so a part that is too large to list whole still shows them.
	const listingSteps = 2_000_000
	for i, p := range s.parts {
		if p.Requirement {
			return false
		}
		m := s.Only(i).Within(0).Monitor(limit.Unbounded, limit.Default())
		budget.Try(listingSteps, func(b *budget.Budget) { m.list(bdd.NewBuilder(b), b) })
		q := Start
		for int(q) < m.NumStates() && !m.Met(q) {
			q++
		}
		d, hasDeadline := p.machine.(*deadline) // whose window may open too late for the listing
		if int(q) == m.NumStates() && (!hasDeadline || d.Always) {
			return false
		}
	}
	return true
}

// Over reports whether q is the state of an episode that has ended and met the specification.
func (m *Monitor) Over(q State) bool { return m.clockless != nil && q != Unsafe && m.stepsLeft(q) == 0 }

func (m *Monitor) stepsLeft(q State) int {
	state := m.states.at(q)
	return int(binary.LittleEndian.Uint32(state[len(state)-clockBytes:]))
}

func withClock(state encoding, left int) encoding {
	return binary.LittleEndian.AppendUint32(state, uint32(left))
}

// tick completes the state that q has reached by a letter.
func (m *Monitor) tick(q State, reached encoding, letter Letter) (State, error) {
	if left := m.stepsLeft(q) - 1; left > 0 {
		return m.intern(withClock(reached, left))
	}
	last, err := m.clockless.intern(reached)
	if err != nil {
		return Unsafe, err
	}
	if holds, err := m.clockless.HoldsForEver(last, letter); !holds {
		return Unsafe, err
	}
	return m.intern(withClock(slices.Clone(m.clockless.states.at(Start)), 0))
}

// failsAtCut reports whether a part that has just taken a step fails if the run is cut there.
func (m *Monitor) failsAtCut(part int, in *stepping) bool {
	if _, is := m.machines[part].(marking); is {
		return !in.accepted
	}
	alone, reached := m.spec.Only(part).Within(0).Monitor(m.k, m.limits), slices.Clone(in.to)
	if alone.hasRounds() {
		reached = alone.appendRound(reached, round{})
	}
	q, _ := alone.intern(reached) // one part passes no limit that all have kept
	holds, _ := alone.HoldsForEver(q, in.letter)
	return !holds
}
