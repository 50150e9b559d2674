package local

import (
	"context"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/internal/monitor"
	"github.com/sdesgym/sdesgym/internal/payoff"
	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/plant"
)

// growingMonitor is the monitor of an unlisted plant, on the letters that have been met. It is not safe for concurrent use.
// Replaying classes and then defined gives the same numbers again.
type growingMonitor struct {
	*alphabet
	*monitor.Table
	letters []int32 // those that have been read, in that order
	defined []transition
}

type transition struct {
	from   monitor.State
	letter int32
}

func newMonitor(u *Unlisted) (*growingMonitor, error) {
	a := newAlphabet(u.atoms)
	m := &growingMonitor{alphabet: a, Table: monitor.New(u.spec, u.description.K, u.limits, a.valuation)}
	return m, m.Complete()
}

// read returns the state after a letter.
func (m *growingMonitor) read(q monitor.State, letter int32) (monitor.State, error) {
	if next := m.Lookup(q, int(letter)); next != automaton.Undefined {
		return next, nil
	}
	next, err := m.Read(q, int(letter))
	if err != nil {
		return 0, err
	}
	if !m.wasRead[letter] {
		m.wasRead[letter], m.letters = true, append(m.letters, letter)
	}
	m.defined = append(m.defined, transition{q, letter})
	return next, m.Complete()
}

// start returns the state at the beginning of an episode.
func (m *growingMonitor) start(s plant.Packed) (monitor.State, error) {
	class, err := m.classOf(s)
	if err != nil {
		return 0, err
	}
	return m.read(automaton.Start, m.firstLetter(class))
}

// close lets each state read each of the letters met, until that would take more than so many transitions.
func (m *growingMonitor) close(ctx context.Context, transitions int) error {
	for q := automaton.Start; int(q) < len(m.Next) && int(q)*len(m.letters) < transitions; q++ {
		if err := ctx.Err(); err != nil {
			return err
		}
		for _, letter := range m.letters {
			if _, err := m.read(q, letter); err != nil {
				return err
			}
		}
	}
	return nil
}

// anyMonitor is what a product's monitor and a growing one have in common.
type anyMonitor interface {
	payoff.Monitor[monitor.State]
	Met(monitor.State) bool
	Commit(monitor.State) monitor.State
	Violated(q monitor.State, letter int) []int
}

// firstViolated returns the first conjunct that a step into the unsafe state violates, or -1.
func (e *episodes) firstViolated(m anyMonitor, t transition) int32 {
	first, known := e.violated[t]
	if !known {
		first = int32(append(m.Violated(t.from, int(t.letter)), -1)[0])
		e.violated[t] = first
	}
	return first
}

// monitorStructure returns a copy, since a monitor may go on growing.
func monitorStructure(m anyMonitor, d *env.Description, next [][]monitor.State, eventClass []int32, eventClasses int) *env.Structure {
	s := &env.Structure{EventClass: eventClass, EventClasses: eventClasses}
	for q := range monitor.State(len(next)) {
		s.MonitorNext = append(s.MonitorNext, plainInts(next[q]))
		if d.Within > 0 {
			s.MonitorOver = append(s.MonitorOver, m.Over(q))
		}
		if d.Objective != nil && d.Objective.UntilWon {
			s.MonitorMet = append(s.MonitorMet, m.Met(q))
		}
		if d.Acceptance {
			s.MonitorAccepting, s.MonitorWon = append(s.MonitorAccepting, m.Accepting(q)), append(s.MonitorWon, m.Won(q))
			s.MonitorCommit = append(s.MonitorCommit, int32(m.Commit(q)))
		}
	}
	return s
}
