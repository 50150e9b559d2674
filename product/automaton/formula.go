package automaton

import (
	"cmp"
	"context"
	"errors"
	"sync"

	"github.com/sdesgym/sdesgym/product/automaton/internal/bdd"
	"github.com/sdesgym/sdesgym/product/automaton/internal/budget"
	"github.com/sdesgym/sdesgym/product/automaton/internal/gfm"
	"github.com/sdesgym/sdesgym/product/automaton/internal/translate"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/ltl"
)

// FromLTL translates each top-level conjunct of f on its own. The result serves every K.
func FromLTL(ctx context.Context, f *ltl.Formula, limits limit.Limits) (*Spec, error) {
	return byConjuncts(ctx, f, limits, forEveryK)
}

// FromLTLAt is FromLTL for a caller that knows its K. For limit.Unbounded it also takes a formula whose violations
// need too large an automaton while it does not itself, such as F G a1 | … | F G a16. The result then serves no other K.
func FromLTLAt(ctx context.Context, f *ltl.Formula, k int, limits limit.Limits) (*Spec, error) {
	s, err := FromLTL(ctx, f, limits)
	if k != limit.Unbounded || !errors.As(err, new(*limit.Error)) {
		return s, err
	}
	return byConjuncts(ctx, f, limits, func(b *budget.Budget, c translate.Conjunct, limits limit.Limits) (form, []ltl.Atom) {
		return forNoBound(b, c, limits, err)
	})
}

// forEveryK makes a conjunct's machines from its violations. Without a bound, two shapes of formula have smaller ones.
func forEveryK(b *budget.Budget, c translate.Conjunct, limits limit.Limits) (form, []ltl.Atom) {
	machines, atoms := fromViolations(b, translate.Violations(b, c), limits)
	settled, _ := fromSettled(b, c, limits)
	switch determinised := machines.unbounded; {
	case determinised == nil:
	case settled != nil:
		machines.unbounded = ready(settled)
	default:
		machines.unbounded = sync.OnceValues(func() (machine, error) {
			m, err := determinised()
			if _, large := m.(*trees); large {
				m = cmp.Or(fromLimits(c, atoms, limits), m)
			}
			return m, err
		})
	}
	return machines, atoms
}

// forNoBound makes a machine for limit.Unbounded alone, in the first way that is cheap. Under a bound, it refuses with tooLarge.
func forNoBound(b *budget.Budget, c translate.Conjunct, limits limit.Limits, tooLarge error) (form, []ltl.Atom) {
	if settled, atoms := fromSettled(b, c, limits); settled != nil {
		return form{refusal: tooLarge, unbounded: ready(settled)}, atoms
	}
	const cheap = 3_000_000 // steps: far more than any formula of the literature takes
	if budget.Try(cheap, func(trial *budget.Budget) { translate.Violations(trial, c) }) {
		return fromViolations(b, translate.Violations(b, c), limits)
	}
	b.Spend(cheap)
	if m := fromLimits(c, c.Formula.Atoms(), limits); m != nil {
		return form{refusal: tooLarge, unbounded: ready(m)}, c.Formula.Atoms()
	}
	// What violates the negation satisfies the conjunct, so this automaton needs no complement.
	models := translate.Violations(b, translate.Conjunct{Formula: c.Whole(), Negated: true})
	if models.Automaton == nil {
		b.Fail(tooLarge)
	}
	b.KeepStates(len(models.Automaton.Edges))
	source := countingFrom(models).buchi
	unbounded := sync.OnceValues(func() (machine, error) { return determinise(source, false, maxListingSteps), nil })
	return form{refusal: tooLarge, unbounded: unbounded}, models.Atoms
}

func ready(m machine) func() (machine, error) { return func() (machine, error) { return m, nil } }

// statesPerStep is how many states each step of a window may add to an automaton without counting against the limit,
// which is there to stop exponential growth. G (a -> F<=n (b & X c)) takes two.
const statesPerStep = 4

// windowSteps adds up the steps that the windows of f must count.
func windowSteps(f *ltl.Formula) (steps int) {
	steps = f.Window().Last
	if steps == ltl.Endless {
		steps = f.Window().First
	}
	for _, operand := range f.Operands() {
		steps += windowSteps(operand)
	}
	return steps
}

// translation makes the machines of a conjunct, and lists the atoms that they read.
type translation func(*budget.Budget, translate.Conjunct, limit.Limits) (form, []ltl.Atom)

func byConjuncts(ctx context.Context, f *ltl.Formula, limits limit.Limits, each translation) (*Spec, error) {
	s := newSpec(f.Atoms())
	err := budget.Run(ctx, limits, func(b *budget.Budget) error {
		seen := map[string]bool{}
		for _, conjunct := range translate.Split(f) {
			if name := conjunct.String(); !seen[name] {
				seen[name] = true
				b.Exempt(statesPerStep * min(windowSteps(conjunct.Formula), limits.K))
				machines, atoms := each(b, conjunct, limits)
				s.add(Part{Name: name, Formula: conjunct.Whole()}, machines, atoms)
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return s, nil
}

func fromViolations(b *budget.Budget, violations translate.Translation, limits limit.Limits) (form, []ltl.Atom) {
	d := violations.Deadline
	if d == nil {
		b.KeepStates(len(violations.Automaton.Edges))
		return countingFrom(violations).form(), violations.Atoms
	}
	if d.Window.Last > limits.K {
		b.Fail(limit.Exceeded("the steps of a deadline", limits.K, limit.KFlag))
	}
	return form{machine: &deadline{*d}}, violations.Atoms
}

// fromSettled returns nil unless a settling machine serves c. Its atoms stand as in c's violations, since F G does not order them.
func fromSettled(b *budget.Budget, c translate.Conjunct, limits limit.Limits) (machine, []ltl.Atom) {
	always, is := c.Settled()
	if !is || !c.Formula.HasWindow() {
		return nil, nil
	}
	inner, atoms := fromViolations(b, translate.Violations(b, always), limits)
	if inner.unbounded != nil {
		return nil, nil
	}
	return settling{inner.machine}, atoms
}

// fromLimits returns a machine that guesses which disjunct of c holds, or nil if c has another form or that costs too much.
// Determinising F G a1 | … | F G an would remember the order in which the n last failed.
func fromLimits(c translate.Conjunct, atoms []ltl.Atom, limits limit.Limits) (m machine) {
	disjuncts := c.Limits()
	if disjuncts == nil {
		return nil
	}
	budget.Try(maxListingSteps, func(b *budget.Budget) {
		guards, options := bdd.NewBuilder(b), make([]*gfm.Automaton, len(disjuncts))
		for i, disjunct := range disjuncts {
			s, err := FromLTL(context.Background(), disjunct, limits)
			if err != nil {
				b.Fail(err)
			}
			options[i] = All(newSpec(atoms), s).Monitor(limit.Unbounded, limits).list(guards, b)
		}
		m = newCommitting(gfm.Either(options))
	})
	return m
}
