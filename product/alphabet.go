package product

import (
	"context"
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/internal/monitor"
	"github.com/sdesgym/sdesgym/internal/parallel"
	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/internal/condition"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/ltl"
	"github.com/sdesgym/sdesgym/product/plant"
)

// Alphabet numbers the letters that a plant can produce. States of one class satisfy the same
// atoms, and so do events, so a letter is a pair of classes.
type Alphabet struct {
	Atoms        []ltl.Atom
	StateClass   []int32 // by plant state
	EventClass   []int32 // by event; class 0 satisfies no atom, and stands for the start too
	StateClasses int
	EventClasses int

	tests      []func(plant.State) (bool, error) // by atom; nil for an event
	example    []plant.State                     // by state class
	eventAtoms [][]int                           // by event class: the atoms that hold
	valuations []automaton.Letter                // by letter, unless there are very many
	ends       []plant.State                     // those that end an episode, ascending
}

// Letter returns the number of the letter that is read on entering s by e.
func (a *Alphabet) Letter(e plant.Event, s plant.State) int {
	return a.FirstLetter(s) + int(a.EventClass[e])
}

// FirstLetter returns the number of the letter that is read on starting in s.
func (a *Alphabet) FirstLetter(s plant.State) int { return int(a.StateClass[s]) * a.EventClasses }

// appendLetters appends the letter of each edge of s.
func (a *Alphabet) appendLetters(to []int32, p *plant.Plant, s plant.State) []int32 {
	targets := p.Successors(s)
	for _, m := range p.Shape(s).Moves {
		for _, t := range targets[m.First:m.End] {
			to = append(to, int32(a.Letter(m.Event, t)))
		}
	}
	return to
}

// Valuation returns the atoms that hold in a letter.
func (a *Alphabet) Valuation(letter int) automaton.Letter {
	holds := make(automaton.Letter, len(a.Atoms))
	for atom, test := range a.tests {
		if test != nil {
			// Every test has passed on every state, in newAlphabet.
			holds[atom], _ = test(a.example[letter/a.EventClasses])
		}
	}
	for _, atom := range a.eventAtoms[letter%a.EventClasses] {
		holds[atom] = true
	}
	return holds
}

// read implements monitor.Letters.
func (a *Alphabet) read(letter int) (automaton.Letter, bool) {
	_, stops := slices.BinarySearch(a.ends, a.example[letter/a.EventClasses])
	if a.valuations != nil {
		return a.valuations[letter], stops
	}
	return a.Valuation(letter), stops
}

func newAlphabet(ctx context.Context, p *plant.Plant, atoms []ltl.Atom) (*Alphabet, error) {
	a := &Alphabet{
		Atoms: atoms, StateClass: make([]int32, p.NumStates()),
		tests: make([]func(plant.State) (bool, error), len(atoms)), example: []plant.State{0},
	}
	var err error
	a.EventClass, a.eventAtoms, err = monitor.ClassifyEvents(atoms, p.Events, p.ActionOf)
	if err != nil {
		return nil, err
	}
	holds := make([]bool, p.NumStates())
	for i, atom := range atoms {
		if atom.Event {
			continue
		}
		test, err := condition.Listed(p)(atom.Name)
		if err != nil {
			return nil, err
		}
		a.tests[i] = test
		err = parallel.For(ctx, len(holds), func(first, end int) (err error) {
			for s := first; s < end && err == nil; s++ {
				holds[s], err = test(plant.State(s))
			}
			return err
		})
		if err != nil {
			return nil, err
		}
		a.split(holds)
	}
	if p.Episodic {
		a.ends = p.Deadlocks
		for s := range holds {
			_, holds[s] = slices.BinarySearch(a.ends, plant.State(s))
		}
		a.split(holds)
	}
	a.StateClasses, a.EventClasses = len(a.example), len(a.eventAtoms)
	if a.StateClasses > math.MaxInt32/a.EventClasses {
		return nil, limit.Exceeded("letters of the monitor", math.MaxInt32, "")
	}
	const mostKept = 1 << 16 // atoms in all letters together
	if letters := a.StateClasses * a.EventClasses; letters*(1+len(atoms)) <= mostKept {
		for letter := range letters {
			a.valuations = append(a.valuations, a.Valuation(letter))
		}
	}
	return a, nil
}

// split refines the state classes by one more atom.
func (a *Alphabet) split(holds []bool) {
	refined := slices.Repeat([]int32{-1}, 2*len(a.example))
	a.example = a.example[:0]
	for s, class := range a.StateClass {
		key := 2 * class
		if holds[s] {
			key++
		}
		if refined[key] < 0 {
			refined[key] = int32(len(a.example))
			a.example = append(a.example, plant.State(s))
		}
		a.StateClass[s] = refined[key]
	}
}
