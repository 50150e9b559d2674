package query

import (
	"context"
	"errors"
	"math"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/ltl"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/solve"
)

func (a *Answer) solveReward(ctx context.Context, p *problem.Problem, options Options) error {
	if options.Patterns != solve.Directed {
		return errors.New("rewards are optimised over directed supervisors only; leave out --patterns all")
	}
	// The monitor serves only a stored supervisor, unless the sum goes until more than a goal.
	asked := *p
	if !options.Supervisor && p.Property.Path == nil {
		asked.Spec = automaton.All()
	}
	built, err := asked.Build(ctx, p.K)
	if err != nil {
		return err
	}
	var pol *policy.Policy
	switch {
	case built.Unsafe() == product.Initial && options.Supervisor:
		return errors.New("the goal can never hold, so there is no supervisor to save")
	case built.Unsafe() == product.Initial:
		a.Value = math.Inf(1)
	case p.Property.Quantity == ltl.RewardWithin:
		a.Value, pol, err = firstSteps(ctx, built, p.Property, options)
	default:
		a.Value, pol, err = optimum(ctx, built, p.Property)
	}
	switch {
	case err != nil:
		return err
	case math.IsInf(a.Value, -1):
		return errors.New("the value is minus infinity: negative rewards can be collected without end")
	case options.Supervisor && pol == nil:
		return errors.New("the total reward is infinite, so there is no best supervisor to save; leave out -o for the value")
	case options.Supervisor:
		a.Product, a.Policy = built, pol
	}
	if a.Value == 0 {
		a.Value = math.Abs(a.Value) // not -0
	}
	return nil
}

// optimum solves the objective that stands for a property.
func optimum(ctx context.Context, p *product.Product, property *ltl.Property) (float64, *policy.Policy, error) {
	var goal func(product.State) bool
	switch {
	case property.Path != nil:
		goal = p.Met
	case p.Objective.UntilWon:
		marked, err := truthOf(p.Plant, property.Formula)
		if err != nil {
			return 0, nil, err
		}
		goal = func(s product.State) bool { return s != p.Unsafe() && marked[p.PlantState[s]] }
	}
	return solve.RewardOptimum(ctx, p, p.Objective, goal)
}

func firstSteps(ctx context.Context, p *product.Product, property *ltl.Property, options Options) (float64, *policy.Policy, error) {
	rewards := p.Objective.Rewards
	if !options.Supervisor {
		value, err := solve.RewardWithin(ctx, p, rewards, property.Maximises(), property.Steps)
		return value, nil, err
	}
	return solve.RewardUntil(ctx, p, rewards, property.Maximises(), p.Met)
}
