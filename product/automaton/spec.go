// Package automaton turns specifications into automata, and those into a monitor, with the bound K or without.
//
// A specification is a conjunction of parts that run side by side: the conjuncts of an LTL formula,
// automata in the HOA format, and requirements on events. docs/specifications.md says what K means for each.
//
// A machine follows one part, and each kind has a file: counting, deterministic, deadline and requirement keep a run safe;
// committing, trees, settling and nonblocking also have acceptance, which recurrence.go joins into one. episode.go adds a clock.
// The package knows no product or solver. Of a plant it uses only the description of features.
package automaton

import (
	"context"
	"slices"

	"github.com/sdesgym/sdesgym/product/automaton/internal/bdd"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/ltl"
	"github.com/sdesgym/sdesgym/product/plant"
)

// Spec is a specification. It is immutable, free of K, and safe for concurrent use.
type Spec struct {
	atoms  []ltl.Atom
	number map[ltl.Atom]int
	parts  []part
	steps  int // of an episode, or 0
}

// part is one conjunct.
type part struct {
	Part
	atoms []int // where the machines' atoms stand in a Letter
	form
}

// form holds the machines of a part.
type form struct {
	machine                           // under a bound; nil if there is none
	refusal   error                   // why there is none
	unbounded func() (machine, error) // nil if the same machine serves without a bound
}

// machine monitors one part. Its state is a run of numbers in an encoding, which tells its own length.
type machine interface {
	appendStart(to encoding) encoding
	// step reads a state from in.from and appends the next to in.to. It reports whether that is safe.
	step(in *stepping, atoms []int) bool
	// outlook takes a state off an encoding.
	outlook(from *encoding) outlook
	// letters returns classes of letters, on each of which the step from a state is the same.
	letters(from encoding, a alphabet) []bdd.Node
	// describe returns "" if the machine has only one state.
	describe(from encoding) (description string, rest encoding)
	// features names each number by what follows the part's name.
	features(k int) []plant.Feature
	// setFeatures fills the first of to, which are zero.
	setFeatures(to []float32, from encoding, k int) (restTo []float32, rest encoding)
}

func newSpec(atoms []ltl.Atom) *Spec {
	s := &Spec{number: map[ltl.Atom]int{}}
	s.place(atoms)
	return s
}

// place returns where atoms stand in a Letter, and adds those that are new.
func (s *Spec) place(atoms []ltl.Atom) []int {
	places := make([]int, len(atoms))
	for i, atom := range atoms {
		if _, known := s.number[atom]; !known {
			s.number[atom], s.atoms = len(s.atoms), append(s.atoms, atom)
		}
		places[i] = s.number[atom]
	}
	return places
}

func (s *Spec) add(about Part, f form, atoms []ltl.Atom) *Spec {
	about.UsesK = f.unbounded != nil
	s.parts = append(s.parts, part{about, s.place(atoms), f})
	return s
}

// All returns the conjunction of specs. Of none, it always holds.
func All(specs ...*Spec) *Spec {
	all := newSpec(nil)
	for _, s := range specs {
		places := all.place(s.atoms)
		all.steps = max(all.steps, s.steps)
		for _, p := range s.parts {
			moved := make([]int, len(p.atoms))
			for i, atom := range p.atoms {
				moved[i] = places[atom]
			}
			all.parts = append(all.parts, part{p.Part, moved, p.form})
		}
	}
	return all
}

// Atoms lists all that the specification names, needed or not, in the order of a Letter.
func (s *Spec) Atoms() []ltl.Atom { return slices.Clone(s.atoms) }

// UsesK reports whether anything is counted. If not, the monitor is the same for every K.
func (s *Spec) UsesK() bool {
	return slices.ContainsFunc(s.parts, func(p part) bool { return p.UsesK })
}

// CheckK returns the reason why the specification has no monitor at k, if any. A nondeterministic automaton
// of the good behaviours has one only for limit.Unbounded.
func (s *Spec) CheckK(k int) error { return s.Prepare(context.Background(), k) }

// Prepare is CheckK for a caller that may give up. Without a bound, each part can take some tenths of a second to
// determinise. That happens once, and Monitor would do it without heeding a context.
func (s *Spec) Prepare(ctx context.Context, k int) error {
	_, err := s.machines(ctx, k)
	return err
}

func (s *Spec) machines(ctx context.Context, k int) ([]machine, error) {
	machines := make([]machine, len(s.parts))
	for i, p := range s.parts {
		err := p.refusal
		machines[i] = p.machine
		if k == limit.Unbounded && p.unbounded != nil {
			if err = ctx.Err(); err == nil {
				machines[i], err = p.unbounded()
			}
		}
		if err != nil {
			return nil, err
		}
	}
	return machines, nil
}
