package query

import (
	"context"
	"slices"

	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/ltl"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/solve"
)

// boundedReach is the probability of `stay U[window] goal`, or of its negation, for conditions on one state.
// Its product would hold the plant once for each step. Backward induction needs it only twice.
type boundedReach struct {
	stay, goal        *ltl.Formula // stay may be nil
	window            ltl.Window
	negated, maximise bool
}

func boundedReachOf(p *problem.Problem) (r boundedReach, is bool) {
	f := p.Property.Formula
	for ; f.Op() == ltl.Not; f = f.Operands()[0] {
		r.negated = !r.negated
	}
	// Requirements need the product.
	if f.Op() != ltl.Bounded || f.Window().Last == ltl.Endless || len(p.Spec.Parts()) > 1 {
		return r, false
	}
	inner := f.Operands()[0]
	r.window, r.goal = f.Window(), inner.Operands()[len(inner.Operands())-1]
	switch inner.Op() {
	case ltl.Eventually, ltl.Next:
	case ltl.Always:
		r.goal, r.negated = r.goal.Under(ltl.Not), !r.negated
	case ltl.Until:
		r.stay = inner.Operands()[0]
	default:
		return r, false
	}
	r.maximise = p.Property.Maximises() != r.negated
	return r, !slices.ContainsFunc(inner.Operands(), func(operand *ltl.Formula) bool { return !operand.IsCondition() })
}

func (r boundedReach) solve(ctx context.Context, asked problem.Problem) (value, complement float64, err error) {
	stay, err := truthOf(asked.Plant, r.stay)
	if err != nil {
		return 0, 0, err
	}
	goal, err := truthOf(asked.Plant, r.goal)
	if err != nil {
		return 0, 0, err
	}
	asked.Spec = automaton.All()
	p, err := asked.Build(ctx, asked.K)
	if err != nil {
		return 0, 0, err
	}
	value, complement, err = solve.ReachWithin(ctx, p, stay, goal, r.window.First, r.window.Last, r.maximise)
	if r.negated {
		return complement, value, err
	}
	return value, complement, err
}
