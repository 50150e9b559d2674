// Package component holds the automata of supervisory control, as the readers of .gen and .fsm
// files give them, and composes them in parallel to a plant.
// It knows no file format and no specification.
package component

import (
	"fmt"

	"github.com/sdesgym/sdesgym/product/text"
)

// Automaton is one component of a plant, or a requirement.
type Automaton struct {
	File string // for messages
	Name string // stands before its states in atoms, as in M1.idle

	States  []string // distinct
	Marked  []bool   // by state
	Initial int
	Events  []Event // the alphabet, with distinct names

	Transitions []Transition
	// Stochastic says that the transitions out of each state carry one distribution.
	Stochastic bool

	Warnings []string // what the reader passed over
}

// Event is a letter of an automaton's alphabet.
type Event struct {
	Name         string
	Controllable bool
	Unobservable bool
	Line         int
}

// Transition holds indices into an automaton's States and Events.
type Transition struct {
	From, Event, To int32
	Line            int32
	Prob            float64 // positive in a stochastic automaton, and otherwise unused
}

// EventNames lists the alphabet.
func (a *Automaton) EventNames() []string {
	names := make([]string, len(a.Events))
	for e, event := range a.Events {
		names[e] = event.Name
	}
	return names
}

// Rename gives each event the name that newName returns. It refuses to make two events one.
func (a *Automaton) Rename(newName func(old string) string) error {
	oldName := make(map[string]string, len(a.Events))
	for e, event := range a.Events {
		name := newName(event.Name)
		if other, taken := oldName[name]; taken {
			return fmt.Errorf("the events %s and %s would both be named %s", text.Quote(other), text.Quote(event.Name), text.Quote(name))
		}
		oldName[name], a.Events[e].Name = event.Name, name
	}
	return nil
}

// Next returns the transition function of a deterministic automaton. It gives -1 for a refused event.
func (a *Automaton) Next() (func(state, event int) int, error) {
	t := a.index()
	if err := t.checkDeterministic("a requirement must be deterministic"); err != nil {
		return nil, err
	}
	return func(state, event int) int {
		if t.dense != nil {
			return int(t.dense[event*len(a.States)+state])
		}
		return int(onlyTarget(t.move(int32(state), int32(event))))
	}, nil
}
