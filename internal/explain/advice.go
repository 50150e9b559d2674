package explain

import (
	"context"
	"fmt"
	"slices"

	"github.com/sdesgym/sdesgym/internal/answer"
	"github.com/sdesgym/sdesgym/internal/work"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/solve"
)

// Advice is what goes with an answer unasked. None of it may make the answer fail or drag.
type Advice struct {
	Cause      *Report       // why the start is not winning, without remedies; nil if that is too much work
	Unbounded  *answer.Trial // the optimum without the bound, where K plays a part
	SkippedFor error         // why that is due and missing
	Remarks    []string
}

const (
	// Each piece of advice may take as much work as the answer, and at least this.
	leastAdviceWork = 2 * work.Second
	// The cause takes a product for each of several sets of conjuncts, which beyond this size would be felt.
	mostExplainedStates = 250_000
)

const budgetTip = "The specification comes first here. With the key risk, or --risk or --risk-rate, the objective may take some risk."

// Advise takes the product and the solution out of the answer, so that they can go before the next product is built.
func Advise(ctx context.Context, a *answer.Answer) (advice Advice, _ error) {
	allowed, seldom := max(leastAdviceWork, a.Work), seldomDraws(a)
	defer func() { advice.Remarks = append(advice.Remarks, seldom...) }()
	switch {
	case a.HasBudget() && a.Product.NumStates() > mostExplainedStates && a.Product.Within == 0:
		return advice, nil // the advice would solve it all again
	case a.HasBudget(): // it is meant to take some risk, which needs no explaining
		limited, _ := work.Allow(ctx, 3*allowed)
		advice.Remarks, _ = gainByRisking(limited, a)
		return advice, ctx.Err()
	case a.Wins() && a.Objective != nil && !a.Clockless: // a reward is small comfort if safety forbids all that earns it
		advice.Remarks = (solved{a}).vacuities()
		if advice.Remarks != nil {
			advice.Remarks = append(advice.Remarks, budgetTip)
		}
		return advice, nil
	case a.Wins():
		return advice, nil
	}
	if a.Product.NumStates() <= mostExplainedStates && !a.Clockless {
		limited, _ := work.Allow(ctx, allowed)
		advice.Cause, _ = causeOf(limited, a)   // without it, the advice is to ask for the whole explanation
		limited, _ = work.Allow(ctx, 3*allowed) // it solves twice, and scores once
		advice.Remarks, _ = gainByViolating(limited, a)
	}
	if a.Objective != nil && a.Best.Probability() == 0 {
		advice.Remarks = append(advice.Remarks, budgetTip)
	}
	a.Product, a.Best = nil, nil
	if q := a.Question; q.K != limit.Unbounded && q.Spec.UsesK() {
		q.K = limit.Unbounded
		trial, err := q.Try(ctx, allowed)
		advice.SkippedFor = err
		if err == nil {
			advice.Unbounded = &trial
		}
	}
	return advice, ctx.Err()
}

// seldomDraws remarks on a supervisor that only comes near the best value, by draws that no run of a usual length takes.
func seldomDraws(a *answer.Answer) []string {
	pol, frequent := a.Best.Policy, func(d policy.Draw) bool { return d.Prob > 1e-10 }
	switch {
	case len(pol.Draws) == 0:
	case !a.HasBudget():
		return []string{fmt.Sprintf("the best reward puts the marked states off, so this supervisor keeps every way to one open but seldom takes one: "+
			"it heads there with probability %.0e a step. To say how often, ask for GF marked with a finite K", pol.Draws[0].Prob)}
	case a.Objective.Budget.Rate && len(pol.Draws) > 1 && !slices.ContainsFunc(pol.Draws, frequent):
		return []string{"this supervisor moves very seldom between a safe and a risky part of the plant, so only a very long run keeps the rate; " +
			"--deterministic gives one that does not"}
	}
	return nil
}

// causeOf solves nothing twice for directed patterns.
func causeOf(ctx context.Context, a *answer.Answer) (_ *Report, err error) {
	s := solved{a}
	if a.Patterns != solve.Directed {
		if s, err = solveSpec(ctx, a.Problem, answer.FromStart); err != nil {
			return nil, err
		}
	}
	return s.cause(ctx)
}
