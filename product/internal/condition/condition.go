// Package condition tests formulas that speak of one state of a plant.
package condition

import (
	"slices"

	"github.com/sdesgym/sdesgym/product/ltl"
	"github.com/sdesgym/sdesgym/product/plant"
)

// Atoms returns the test of an atom. S is a state of a listed or an unlisted plant.
type Atoms[S any] = func(name string) (func(S) (bool, error), error)

// Listed returns the atoms of a listed plant, with the one that holds in a deadlock.
func Listed(p *plant.Plant) Atoms[plant.State] {
	return func(name string) (func(plant.State) (bool, error), error) {
		if name != plant.DeadlockAtom {
			return p.Labelling.Atom(name)
		}
		return func(s plant.State) (bool, error) {
			_, found := slices.BinarySearch(p.Deadlocks, s)
			return found, nil
		}, nil
	}
}

// Test returns the test of a condition. It takes nil for true.
func Test[S any](f *ltl.Formula, atoms Atoms[S]) (func(S) (bool, error), error) {
	switch {
	case f == nil || f.Op() == ltl.True || f.Op() == ltl.False:
		return func(S) (bool, error) { return f == nil || f.Op() == ltl.True, nil }, nil
	case f.Op() == ltl.Atomic:
		return atoms(f.Atom().Name)
	}
	tests := make([]func(S) (bool, error), len(f.Operands()))
	for i, operand := range f.Operands() {
		var err error
		if tests[i], err = Test(operand, atoms); err != nil {
			return nil, err
		}
	}
	return func(s S) (bool, error) {
		holds, err := tests[0](s)
		for i := 1; i < len(tests) && err == nil; i++ {
			var other bool
			other, err = tests[i](s)
			holds = join(f.Op(), holds, other)
		}
		return holds != (f.Op() == ltl.Not), err
	}, nil
}

// join applies one of the connectives that a property can have.
func join(op ltl.Op, a, b bool) bool {
	switch op {
	case ltl.And:
		return a && b
	case ltl.Or:
		return a || b
	case ltl.Implies:
		return !a || b
	}
	return a == b
}
