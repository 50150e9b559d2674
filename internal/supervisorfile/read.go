package supervisorfile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"golang.org/x/text/unicode/norm"

	"github.com/sdesgym/sdesgym/product/store"
	"github.com/sdesgym/sdesgym/product/text"
)

// Indexed is a file that has passed every check, and finds its entries by name.
type Indexed struct {
	File
	events names[Event]
	states names[State]
}

// Read reads the content of a file, whose name is for errors.
func Read(file string, data []byte) (*Indexed, error) {
	f := &Indexed{}
	if err := store.DecodeJSON(file, data, newest, &f.File); err != nil {
		return nil, err
	}
	for _, check := range []func() error{f.checkEvents, f.checkMonitor, f.checkCommits, f.checkStates, f.checkDraws} {
		if err := check(); err != nil {
			return nil, text.At(file, 0, err)
		}
	}
	return f, nil
}

// Event returns the event of a name, or nil.
func (f *Indexed) Event(name string) *Event { return f.events.find(name) }

// State returns the state of a name, or nil.
func (f *Indexed) State(name string) *State { return f.states.find(name) }

// names finds an entry by its exact name or, failing that, by one that differs only in how its accents are composed.
type names[T any] struct{ exact, composed map[string]*T }

func newNames[T any](size int) names[T] {
	return names[T]{make(map[string]*T, size), map[string]*T{}}
}

func (n names[T]) add(name string, entry *T) (isNew bool) {
	if n.exact[name] != nil {
		return false
	}
	n.exact[name] = entry
	if composed := norm.NFC.String(name); composed != name {
		n.composed[composed] = entry
	}
	return true
}

func (n names[T]) find(name string) *T {
	if entry := n.exact[name]; entry != nil {
		return entry
	}
	name = norm.NFC.String(name)
	if entry := n.exact[name]; entry != nil {
		return entry
	}
	return n.composed[name]
}

func (f *Indexed) checkEvents() error {
	f.events = newNames[Event](len(f.Events))
	for i, event := range f.Events {
		if !f.events.add(event.Name, &f.Events[i]) {
			return fmt.Errorf("event %s is listed twice", text.Quote(event.Name))
		}
	}
	for i, pattern := range f.Patterns {
		for j, name := range pattern {
			event := f.Event(name)
			if event == nil || !event.Controllable {
				return fmt.Errorf("pattern %d has %s, which is not among the controllable events", i, text.Quote(name))
			}
			pattern[j] = event.Name
		}
		slices.Sort(pattern)
		for j := 1; j < len(pattern); j++ {
			if pattern[j] == pattern[j-1] {
				return fmt.Errorf("pattern %d has %s twice", i, text.Quote(pattern[j]))
			}
		}
	}
	return nil
}

func (f *Indexed) checkMonitor() error {
	if len(f.Monitor) == 0 {
		return errors.New("the monitor has no states")
	}
	for q, state := range f.Monitor {
		for _, next := range state.Next {
			if len(next) != 3 || next[2] != Unsafe && !within(next[2], f.Monitor) {
				return fmt.Errorf("monitor state %d has a transition that is not two classes and a monitor state or -1", q)
			}
		}
		if !sortByKey(state.Next, 2) {
			return fmt.Errorf("monitor state %d has two transitions for the same classes", q)
		}
		if state.Commit != nil && !within(*state.Commit, f.Monitor) {
			return fmt.Errorf("monitor state %d commits to a state that is not listed", q)
		}
	}
	return nil
}

// checkCommits refuses a circle of commits, in which a run would never get to a pattern.
func (f *Indexed) checkCommits() error {
	walk := make([]int, len(f.Monitor)) // the first walk that met each state, from 1
	for first := range f.Monitor {
		q := first
		for walk[q] == 0 && f.Monitor[q].Commit != nil {
			walk[q], q = first+1, int(*f.Monitor[q].Commit)
		}
		if walk[q] == first+1 {
			return fmt.Errorf("the commits of monitor state %d lead back to it", q)
		}
	}
	return nil
}

func (f *Indexed) checkStates() error {
	f.states = newNames[State](len(f.States))
	for i := range f.States {
		state := &f.States[i]
		if fault := f.faultOf(state); fault != "" {
			return fmt.Errorf("state %s %s", text.Quote(state.Name), fault)
		}
		slices.Sort(state.Commit)
		slices.Sort(state.Winning)
	}
	if f.State(f.Initial) == nil {
		return fmt.Errorf("the initial state %s is not listed", text.Quote(f.Initial))
	}
	return nil
}

func (f *Indexed) faultOf(state *State) string {
	unlisted := func(q int32) bool { return !within(q, f.Monitor) }
	switch {
	case !f.states.add(state.Name, state):
		return "is listed twice"
	case !within(state.Class, f.Classes):
		return "has a class that is not listed"
	case slices.ContainsFunc(state.Enable, func(rule []int32) bool {
		return len(rule) != 2 || unlisted(rule[0]) || !within(rule[1], f.Patterns)
	}):
		return "has a rule that is not a monitor state and a pattern"
	case !sortByKey(state.Enable, 1):
		return "has two rules for one monitor state"
	case len(state.Choose) > 0 && !f.Chooses:
		return `has a choice, but "chooses" is not true`
	case slices.ContainsFunc(state.Choose, func(choice []int32) bool { return !f.canChoose(state, choice) }):
		return "has a choice that is not a monitor state and an event that is enabled there, or -1"
	case !sortByKey(state.Choose, 1):
		return "has two choices for one monitor state"
	case slices.ContainsFunc(state.Commit, func(q int32) bool { return unlisted(q) || f.Monitor[q].Commit == nil }):
		return `commits in a monitor state that has no "commit"`
	case slices.ContainsFunc(state.Commit, func(q int32) bool { _, ruled := state.Rule(q); return ruled }):
		return "both commits and enables a pattern in one monitor state"
	case len(state.Winning) > 0 && !f.Claims:
		return `is winning, but "claims_winning" is not true`
	case slices.ContainsFunc(state.Winning, unlisted):
		return "is winning with a monitor state that is not listed"
	}
	return ""
}

func (f *Indexed) checkDraws() error {
	if f.Draws != "" && f.Draws != EachVisit && f.Draws != Once {
		return fmt.Errorf(`"draws" is %q or %q, not %s`, EachVisit, Once, text.Quote(f.Draws))
	}
	coin := 0.0
	for _, state := range f.States {
		slices.SortFunc(state.Draw, func(a, b Draw) int { return cmp.Compare(a.Monitor, b.Monitor) })
		for i, d := range state.Draw {
			_, ruled := state.Rule(d.Monitor)
			_, chooses := state.Choice(d.Monitor)
			fault := ""
			coin = cmp.Or(coin, d.Probability)
			switch {
			case f.Draws == "":
				fault = `, but the file has no "draws"`
			case !ruled || chooses || !within(d.Pattern, f.Patterns):
				fault = " that needs a pattern, and a monitor state with a rule and no choice"
			case i > 0 && state.Draw[i-1].Monitor == d.Monitor:
				fault = " twice for one monitor state"
			case d.Probability <= 0 || d.Probability >= 1:
				fault = " whose probability is not between 0 and 1"
			case f.Draws == Once && d.Probability != coin:
				fault = " with another probability than the coin's"
			default:
				continue
			}
			return fmt.Errorf("state %s has a draw%s", text.Quote(state.Name), fault)
		}
	}
	return nil
}

func (f *Indexed) canChoose(state *State, choice []int32) bool {
	if len(choice) != 2 {
		return false
	}
	pattern, ruled := state.Rule(choice[0])
	event := choice[1]
	return ruled && (event == Wait || within(event, f.Events) && slices.Contains(f.Patterns[pattern], f.Events[event].Name))
}

func within[T any](index int32, list []T) bool { return index >= 0 && int(index) < len(list) }

// sortByKey sorts tuples by their first entries, and reports whether those are distinct.
func sortByKey(tuples [][]int32, keyLength int) bool {
	slices.SortFunc(tuples, slices.Compare)
	for i := 1; i < len(tuples); i++ {
		if slices.Equal(tuples[i-1][:keyLength], tuples[i][:keyLength]) {
			return false
		}
	}
	return true
}
