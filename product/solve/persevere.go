package solve

import (
	"context"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/internal/mdp"
	"github.com/sdesgym/sdesgym/product/policy"
)

// Persevering takes a state from which every supervisor is lost, and returns the directed one that makes the most accepting
// steps on average before that shows. Its risk for each attempt at the goal is the least. Without acceptance, it lasts longest.
//
// It also returns those steps, and the steps of a directed rival, which may be nil.
func Persevering(ctx context.Context, p *product.Product, from product.State, rival *policy.Policy) (best *policy.Policy, steps, rivalSteps float64, err error) {
	c, err := newChoices(p, Directed)
	if err != nil {
		return nil, 0, 0, err
	}
	sum, visits := mdp.Criterion{Discount: 1}, mdp.Rewards{Model: c.Model, Maximise: true, Of: func(s node, _ int32) float64 {
		if p.Accepting(s) {
			return 1
		}
		return 0
	}}
	steps, choice, err := visits.Optimise(ctx, sum, from)
	if err != nil {
		return nil, 0, 0, err
	}
	if rival != nil {
		if visits.Model, err = c.Fix(c.choiceOf(rival), func(node) bool { return true }); err == nil {
			rivalSteps, err = visits.Evaluate(ctx, sum, from)
		}
	}
	return c.directed(choice), steps, rivalSteps, err
}
