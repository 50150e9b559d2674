package local

import (
	"slices"

	"github.com/sdesgym/sdesgym/internal/monitor"
	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/ltl"
	"github.com/sdesgym/sdesgym/product/plant"
)

// atoms ties a specification's atoms to an unlisted plant. It is immutable.
type atoms struct {
	all        []ltl.Atom
	ofStates   []int                              // the indices of those that speak of states
	tests      []func(plant.Packed) (bool, error) // for each of them, and last whether the plant has stopped
	eventClass []int32                            // by event; class 0 satisfies no atom, and stands for the start too
	eventAtoms [][]int                            // by event class
}

func newAtoms(all []ltl.Atom, events []plant.EventInfo, model model) (a *atoms, err error) {
	a = &atoms{all: all}
	for i, atom := range all {
		if atom.Event {
			continue
		}
		test, err := model.atom(atom.Name)
		if err != nil {
			return nil, err
		}
		a.ofStates, a.tests = append(a.ofStates, i), append(a.tests, test)
	}
	a.tests = append(a.tests, func(s plant.Packed) (bool, error) { return model.stopped(s), nil })
	a.eventClass, a.eventAtoms, err = monitor.ClassifyEvents(all, events, func(e plant.Event) string { return model.actionOf(events[e].Name) })
	return a, err
}

func (a *atoms) test(results []bool, s plant.Packed) (err error) {
	for i := 0; i < len(a.tests) && err == nil; i++ {
		results[i], err = a.tests[i](s)
	}
	return err
}

// alphabet numbers the classes of states as they are met. As in a product, a letter is a pair of a state's class and an event's.
type alphabet struct {
	*atoms
	classes []stateClass
	// trie finds a class by the results of the tests, without hashing. A node is two entries, each the index of
	// the next node or 0 for none. After the last test, an entry is the class plus 1.
	trie    []int32
	wasRead []bool // by letter
	results []bool // scratch space
}

type stateClass struct {
	holds   []bool // for each of atoms.ofStates
	stopped bool
}

func newAlphabet(a *atoms) *alphabet {
	return &alphabet{atoms: a, trie: make([]int32, 2), results: make([]bool, len(a.tests))}
}

func (a *alphabet) classOf(s plant.Packed) (int32, error) {
	if err := a.test(a.results, s); err != nil {
		return 0, err
	}
	return a.classWith(a.results), nil
}

func (a *alphabet) classWith(results []bool) int32 {
	node, last := int32(0), len(results)-1
	for i, holds := range results {
		if holds {
			node++
		}
		switch {
		case a.trie[node] != 0:
		case i < last:
			a.trie = append(a.trie, 0, 0)
			a.trie[node] = int32(len(a.trie) - 2)
		default:
			a.classes = append(a.classes, stateClass{slices.Clone(results[:last]), results[last]})
			a.wasRead = append(a.wasRead, make([]bool, len(a.eventAtoms))...)
			a.trie[node] = int32(len(a.classes))
		}
		node = a.trie[node]
	}
	return node - 1
}

// firstLetter returns the letter that is read on starting in a state of that class.
func (a *alphabet) firstLetter(class int32) int32 { return class * int32(len(a.eventAtoms)) }

func (a *alphabet) classOfLetter(letter int32) int32 { return letter / int32(len(a.eventAtoms)) }

// valuation implements monitor.Letters.
func (a *alphabet) valuation(letter int) (automaton.Letter, bool) {
	holds, class := make(automaton.Letter, len(a.all)), a.classes[letter/len(a.eventAtoms)]
	for i, atom := range a.ofStates {
		holds[atom] = class.holds[i]
	}
	for _, atom := range a.eventAtoms[letter%len(a.eventAtoms)] {
		holds[atom] = true
	}
	return holds, class.stopped
}
