// Package monitor tabulates the monitor of a specification as far as it is used. The product, the environments
// of unlisted plants and simulators, and Python's wrappers all read this one table.
package monitor

import (
	"sync"

	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
)

// State is a row of a Table, automaton.Unsafe or automaton.Undefined.
type State = automaton.State

// Letters tells which atoms hold in a letter, and whether the plant stops with it. Its labels then hold for ever.
type Letters func(letter int) (holds automaton.Letter, stops bool)

// Table is a monitor on the letters that it has read. Read, Step, Guess and Complete make it grow, and must not
// overlap with any other call.
//
// It numbers states in the order in which those calls return them, so looking ahead in the automaton changes no number.
type Table struct {
	// Next[q][letter] is the next state, or automaton.Undefined until it is read. A row ends at its last defined entry.
	Next [][]State

	lazy      *automaton.Monitor
	canBeWon  func() bool
	letters   Letters
	mostCells int

	states    []state
	numberOf  []State // by the automaton's state, less settled
	cells     int
	completed int
}

type state struct {
	lazy           State
	commit         State
	guessed        bool // commit has been worked out
	accepting, won bool
	met            bool
	features       []float32 // once it is completed
}

const (
	// settled stands for the state in which a plant has stopped and met the specification. The automaton has none such.
	settled     State = -3
	settledName       = "(settled)"
)

// New returns a table that knows only automaton.Start. Letters may be nil for one who never calls Read or Violated.
func New(spec *automaton.Spec, k int, limits limit.Limits, letters Letters) *Table {
	t := &Table{lazy: spec.Monitor(k, limits), canBeWon: sync.OnceValue(spec.CanBeWon), letters: letters, mostCells: limits.Transitions}
	t.number(automaton.Start)
	return t
}

// number returns the row of one of the automaton's states.
func (t *Table) number(lazy State) State {
	if lazy == automaton.Unsafe || lazy == automaton.Undefined {
		return lazy
	}
	for len(t.numberOf) <= int(lazy-settled) {
		t.numberOf = append(t.numberOf, automaton.Undefined)
	}
	if t.numberOf[lazy-settled] == automaton.Undefined {
		s := state{lazy: lazy, commit: automaton.Undefined, guessed: true, accepting: true, won: t.HasAcceptance(), met: true}
		if lazy != settled {
			s.guessed, s.accepting, s.won = false, t.lazy.Accepting(lazy), t.lazy.Won(lazy)
			s.met = t.lazy.Met(lazy)
		}
		t.numberOf[lazy-settled] = State(len(t.states))
		t.states, t.Next = append(t.states, s), append(t.Next, nil)
	}
	return t.numberOf[lazy-settled]
}

// Lookup returns the entry of Next for any letter.
func (t *Table) Lookup(q State, letter int) State {
	if row := t.Next[q]; letter < len(row) {
		return row[letter]
	}
	return automaton.Undefined
}

// Read returns the entry of Next, and defines it if need be.
func (t *Table) Read(q State, letter int) (State, error) {
	if next := t.Lookup(q, letter); next != automaton.Undefined {
		return next, nil
	}
	holds, stops := t.letters(letter)
	next, err := t.Step(q, holds, stops)
	if err != nil {
		return 0, err
	}
	for ; len(t.Next[q]) <= letter; t.cells++ {
		t.Next[q] = append(t.Next[q], automaton.Undefined)
	}
	if t.cells > t.mostCells {
		return 0, limit.Exceeded("monitor transitions", t.mostCells, limit.TransitionsFlag)
	}
	t.Next[q][letter] = next
	return next, nil
}

// Step is Read for a letter that has no number. It keeps no entry.
func (t *Table) Step(q State, holds automaton.Letter, stops bool) (State, error) {
	if t.Settled(q) {
		return q, nil
	}
	next, err := t.lazy.Step(t.states[q].lazy, holds)
	if err == nil && stops {
		var met bool
		met, err = t.lazy.HoldsForEver(next, holds)
		next = automaton.Unsafe
		if met {
			next = settled
		}
	}
	if err != nil {
		return 0, err
	}
	return t.number(next), nil
}

// Guess works out Commit, and returns it.
func (t *Table) Guess(q State) (State, error) {
	if !t.states[q].guessed {
		lazy, err := t.lazy.Commit(t.states[q].lazy)
		if err != nil {
			return 0, err
		}
		committed := t.number(lazy)
		t.states[q].commit, t.states[q].guessed = committed, true
	}
	return t.states[q].commit, nil
}

// Complete gives each state its commit, and keeps its features. That is for a stepper, which may need them at any time.
func (t *Table) Complete() error {
	for ; t.completed < len(t.states); t.completed++ {
		q := State(t.completed)
		if _, err := t.Guess(q); err != nil {
			return err
		}
		t.states[q].features = t.AppendFeatures(nil, q)
	}
	return nil
}

// Commit returns the state after the guess of q, or automaton.Undefined if it has none or nobody has asked for it.
func (t *Table) Commit(q State) State {
	if q < 0 {
		return automaton.Undefined
	}
	return t.states[q].commit
}

// Accepting reports whether a step into q is an accepting one. Without acceptance, every safe state is.
func (t *Table) Accepting(q State) bool { return q >= 0 && t.states[q].accepting }

// Won reports whether every continuation from q is accepted. Without acceptance, no state is.
func (t *Table) Won(q State) bool { return q >= 0 && t.states[q].won }

// Met is Won also for a monitor without acceptance.
func (t *Table) Met(q State) bool { return q >= 0 && t.states[q].met }

// Over reports whether q is the state of an episode that has used up its steps and met the specification.
func (t *Table) Over(q State) bool { return q >= 0 && !t.Settled(q) && t.lazy.Over(t.lazyOf(q)) }

// CanBeWon is as automaton.Spec's.
func (t *Table) CanBeWon() bool { return t.canBeWon() }

// Judge returns a function that tells whether the specification holds if a run ends in a safe state, with the labels of
// a letter. It works on a copy of the automaton, so calls to the table that only read may overlap with it.
func (t *Table) Judge() func(q State, letter int) (bool, error) {
	fork := t.lazy.Fork()
	return func(q State, letter int) (bool, error) {
		if t.Met(q) {
			return true, nil
		}
		holds, _ := t.letters(letter)
		return fork.HoldsForEver(t.lazyOf(q), holds)
	}
}

// HoldsForEver is Judge for a letter that has no number. It is a call that makes the table grow, but numbers no state.
func (t *Table) HoldsForEver(q State, holds automaton.Letter) (bool, error) {
	return t.lazy.HoldsForEver(t.lazyOf(q), holds)
}

// Settled reports whether q is the state of a plant that has stopped and met the specification.
func (t *Table) Settled(q State) bool { return t.lazyOf(q) == settled }

func (t *Table) lazyOf(q State) State {
	if q < 0 {
		return q
	}
	return t.states[q].lazy
}

// Name returns a name that no other state has.
func (t *Table) Name(q State) string {
	if t.Settled(q) {
		return settledName
	}
	return t.lazy.Name(t.lazyOf(q))
}

// AppendFeatures appends one number for each of Features. The settled state has those of the start.
func (t *Table) AppendFeatures(to []float32, q State) []float32 {
	switch {
	case q >= 0 && t.states[q].features != nil:
		return append(to, t.states[q].features...)
	case t.Settled(q):
		q = automaton.Start
	}
	return t.lazy.AppendFeatures(to, t.lazyOf(q))
}

// Violated lists the indices of the Parts that fail when the safe state q reads a letter.
func (t *Table) Violated(q State, letter int) []int {
	holds, _ := t.letters(letter)
	return t.ViolatedBy(q, holds)
}

// ViolatedBy is Violated for a letter that has no number.
func (t *Table) ViolatedBy(q State, holds automaton.Letter) []int {
	return t.lazy.Violated(t.lazyOf(q), holds)
}

// Describe is as automaton.Monitor's.
func (t *Table) Describe(q State) []automaton.Detail { return t.lazy.Describe(t.lazyOf(q)) }

// Marked is as automaton.Monitor's.
func (t *Table) Marked(q State) bool { return t.lazy.Marked(t.lazyOf(q)) }

// Requirements is as automaton.Monitor's.
func (t *Table) Requirements(q State) []int { return t.lazy.Requirements(t.lazyOf(q)) }

// HasAcceptance is as automaton.Monitor's.
func (t *Table) HasAcceptance() bool { return t.lazy.HasAcceptance() }

// HasCommit is as automaton.Monitor's.
func (t *Table) HasCommit() bool { return t.lazy.HasCommit() }

// Parts is as automaton.Monitor's.
func (t *Table) Parts() []automaton.Part { return t.lazy.Parts() }

// Features is as automaton.Monitor's.
func (t *Table) Features() []plant.Feature { return t.lazy.Features() }

// Bytes estimates the memory that the table holds.
func (t *Table) Bytes() int {
	const perState = 120
	return perState*len(t.states) + 4*t.cells
}
