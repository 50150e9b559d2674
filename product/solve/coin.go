package solve

import (
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/policy"
)

// overSides returns the expectation of some figures of a strategy. They are asked of each side of its coin, if it has one.
func overSides(p *product.Product, strategy policy.Strategy, figures func(policy.Strategy) ([]float64, error)) ([]float64, error) {
	pol, _ := strategy.(*policy.Policy)
	if pol == nil || !pol.Coin || len(pol.Draws) == 0 {
		return figures(strategy)
	}
	if err := p.CheckPolicy(pol); err != nil {
		return nil, err
	}
	usual, other := pol.Sides()
	mean, err := figures(usual)
	if err != nil {
		return nil, err
	}
	values, err := figures(other)
	for i, value := range values {
		mean[i] = (1-pol.Draws[0].Prob)*mean[i] + pol.Draws[0].Prob*value
	}
	return mean, err
}

// meanOverSides is overSides for one figure.
func meanOverSides(p *product.Product, strategy policy.Strategy, figure func(policy.Strategy) (float64, error)) (float64, error) {
	mean, err := overSides(p, strategy, func(side policy.Strategy) ([]float64, error) {
		value, err := figure(side)
		return []float64{value}, err
	})
	if err != nil {
		return 0, err
	}
	return mean[0], nil
}

// drawnAt returns the probability of each action of a strategy in a state, or nil if it does not draw there.
func drawnAt(p *product.Product, strategy policy.Strategy, s product.State) []float64 {
	if pol, stochastic := strategy.(*policy.Stochastic); stochastic {
		return pol.At(s)
	}
	pol := strategy.Likeliest()
	draw, draws := pol.DrawAt(s)
	if !draws {
		return nil
	}
	weights := make([]float64, p.NumActions())
	weights[pol.Patterns[pol.Choice[s]].Action()] += 1 - draw.Prob
	weights[pol.Patterns[draw.Other].Action()] += draw.Prob
	return weights
}
