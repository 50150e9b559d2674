// Package supervisorfile is the stored form of a supervisor: its entries, their checks and their text.
// It knows no probabilities and no solver, so learners may use it. docs/supervisors.md describes the format.
package supervisorfile

import (
	"cmp"
	"slices"

	"github.com/sdesgym/sdesgym/product/store"
)

// newest is the last version that can be read.
var newest = store.Header{Format: "sdes-supervisor", Version: 3}

// Unsafe is the monitor's next state after a violation.
const Unsafe = -1

// Wait is the choice to issue no command, and wait for an uncontrollable event.
const Wait = -1

// When a supervisor that randomises draws.
const (
	EachVisit = "each visit"
	Once      = "once" // one coin settles all its draws, which have one probability
)

// File is a whole supervisor.
type File struct {
	store.Header
	Problem string `json:"problem"`
	Spec    string `json:"spec"`
	K       int    `json:"k"` // -1 for no bound
	Initial string `json:"initial"`
	Claims  bool   `json:"claims_winning"` // false if its maker said nothing of a winning region

	// Each of these needs version 2.
	Acceptance  bool `json:"acceptance"`  // staying safe is not enough: accepting monitor states must recur
	Nonblocking bool `json:"nonblocking"` // the problem asked for it
	Partial     bool `json:"partial"`     // its maker never saw the whole plant, so it has no fingerprint

	// Each of these needs version 3.
	Chooses   bool              `json:"chooses"`   // some state names its command
	Draws     string            `json:"draws"`     // EachVisit or Once, if some state has a draw
	Constants map[string]string `json:"constants"` // those that its maker gave beside the problem's files
	Within    int               `json:"within"`    // the steps of an episode, which the monitor counts; or 0

	Events      []Event        `json:"events"`
	Classes     [][]string     `json:"classes"`  // the atoms that hold in each class of states; for readers only
	Patterns    [][]string     `json:"patterns"` // the controllable events of each
	Monitor     []MonitorState `json:"monitor"`  // it starts in the first
	States      []State        `json:"states"`
	Fingerprint string         `json:"plant_fingerprint"` // a hash of the plant's names, transitions and probabilities
}

// Event is an event of the plant. The spec cannot tell two of one class apart, and class 0 satisfies no atom.
type Event struct {
	Name         string `json:"name"`
	Controllable bool   `json:"controllable"`
	Class        int32  `json:"class"`
}

// MonitorState is a state of the monitor.
type MonitorState struct {
	Name      string    `json:"name"`
	Next      [][]int32 `json:"next"` // triples: the class of the state entered, the class of the event, the next state
	Accepting bool      `json:"accepting,omitempty"`
	Commit    *int32    `json:"commit,omitempty"` // the state after its guess
}

// State is a state of the plant, with the supervisor's rules there.
type State struct {
	Name    string    `json:"name"`
	Class   int32     `json:"class"`
	Enable  [][]int32 `json:"enable,omitempty"` // pairs: a monitor state, and the pattern to enable there
	Choose  [][]int32 `json:"choose,omitempty"` // pairs: a monitor state, and the event to command there, or Wait
	Draw    []Draw    `json:"draw,omitempty"`
	Commit  []int32   `json:"commit,omitempty"`  // the monitor states that make their guess here
	Winning []int32   `json:"winning,omitempty"` // the monitor states with which this one is claimed to be winning
}

// Draw enables, by chance, another pattern than the rule of a monitor state does.
type Draw struct {
	Monitor     int32   `json:"monitor"`
	Pattern     int32   `json:"pattern"`
	Probability float64 `json:"probability"`
}

// version returns the lowest that holds the content.
func (f *File) version() int {
	switch {
	case f.Chooses || f.Draws != "" || len(f.Constants) > 0 || f.Within > 0:
		return 3
	case f.Acceptance || f.Nonblocking || f.Partial:
		return 2
	}
	return 1
}

// The look-ups below need the order that Read gives.

// Next returns the monitor's next state, and whether it has one.
func (f *File) Next(q, stateClass, eventClass int32) (int32, bool) {
	transitions := f.Monitor[q].Next
	i, found := slices.BinarySearchFunc(transitions, stateClass, func(t []int32, _ int32) int {
		return cmp.Or(cmp.Compare(t[0], stateClass), cmp.Compare(t[1], eventClass))
	})
	if !found {
		return 0, false
	}
	return transitions[i][2], true
}

// Settle returns the monitor's state after all the commits that the supervisor makes in a state.
func (f *File) Settle(s *State, q int32) int32 {
	for s.Commits(q) {
		q = *f.Monitor[q].Commit
	}
	return q
}

// Rule returns the index of the pattern for a monitor state, and whether there is one.
func (s *State) Rule(q int32) (int32, bool) { return lookUp(s.Enable, q) }

// Choice returns the index of the event to command in a monitor state, or Wait, and whether the file says.
func (s *State) Choice(q int32) (int32, bool) { return lookUp(s.Choose, q) }

// DrawAt returns the draw of a monitor state, if it has one here.
func (s *State) DrawAt(q int32) (Draw, bool) {
	i, found := slices.BinarySearchFunc(s.Draw, q, func(d Draw, q int32) int { return cmp.Compare(d.Monitor, q) })
	if !found {
		return Draw{}, false
	}
	return s.Draw[i], true
}

func lookUp(pairs [][]int32, q int32) (int32, bool) {
	i, found := slices.BinarySearchFunc(pairs, q, func(pair []int32, q int32) int { return cmp.Compare(pair[0], q) })
	if !found {
		return 0, false
	}
	return pairs[i][1], true
}

// Commits reports whether monitor state q makes its guess here.
func (s *State) Commits(q int32) bool {
	_, found := slices.BinarySearch(s.Commit, q)
	return found
}

// Wins reports whether this state is claimed to be winning with monitor state q.
func (s *State) Wins(q int32) bool {
	_, found := slices.BinarySearch(s.Winning, q)
	return found
}
