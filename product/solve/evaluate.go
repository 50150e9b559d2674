package solve

import (
	"context"
	"slices"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/internal/mdp"
	"github.com/sdesgym/sdesgym/product/policy"
)

// ErrPolicy marks a policy that does not fit its product.
var ErrPolicy = product.ErrPolicy

// Probabilities returns the probability that the plant meets the specification under a strategy, and the probability that
// it does not. Each is computed in its own right, so neither is lost beside the other.
//
// Reaching a state where the strategy has no pattern of that state is a violation. With acceptance, it is the formula on
// the plant's run that counts, whether or not the strategy commits at the right time.
func Probabilities(ctx context.Context, p *product.Product, strategy policy.Strategy) (probability, violation float64, err error) {
	return probabilities(ctx, p, strategy, false)
}

func probabilities(ctx context.Context, p *product.Product, strategy policy.Strategy, commitsInTime bool) (probability, violation float64, err error) {
	both, err := overSides(p, strategy, func(side policy.Strategy) ([]float64, error) {
		b, err := behaviourOf(p, side)
		if pol, plain := side.(*policy.Policy); plain && err == nil && winsSurely(p, pol) {
			return []float64{1, 0}, nil
		}
		if err == nil {
			b.commitsInTime = commitsInTime
			probability, violation, err = evaluate(ctx, p, b)
		}
		return []float64{probability, violation}, err
	})
	if err != nil {
		return 0, 0, err
	}
	return both[0], both[1], nil
}

// OwnProbabilities is Probabilities for a policy that commits in time, as the solver's do. It is quicker,
// and for any other policy the probability may be too low.
//
// Deprecated: this is the solver's own short cut. Use Probabilities.
func OwnProbabilities(ctx context.Context, p *product.Product, pol *policy.Policy) (probability, violation float64, err error) {
	return probabilities(ctx, p, pol, true)
}

// Violation returns the second of a policy's Probabilities.
func Violation(ctx context.Context, p *product.Product, pol *policy.Policy) (float64, error) {
	_, violation, err := Probabilities(ctx, p, pol)
	return violation, err
}

// RandomProbability returns the probability of meeting the specification when each step takes one of the actions
// that are not masked, uniformly.
func RandomProbability(ctx context.Context, p *product.Product) (float64, error) {
	probability, _, err := evaluate(ctx, p, uniformBehaviour(p))
	return probability, err
}

func evaluate(ctx context.Context, p *product.Product, b behaviour) (probability, violation float64, err error) {
	if p.Unsafe() == product.Initial {
		return 0, 1, nil
	}
	c, err := chainOf(ctx, p, b)
	if err != nil {
		return 0, 0, err
	}
	v, err := c.values(ctx)
	if err != nil {
		return 0, 0, err
	}
	return v.Probability(chainStart), v.Violation[chainStart], nil
}

// StateProbabilities returns, by state, the probability that a run which starts there meets what is left of the specification.
func StateProbabilities(ctx context.Context, p *product.Product, strategy policy.Strategy) ([]float64, error) {
	return overSides(p, strategy, func(side policy.Strategy) ([]float64, error) { return stateProbabilities(ctx, p, side) })
}

func stateProbabilities(ctx context.Context, p *product.Product, strategy policy.Strategy) ([]float64, error) {
	b, err := behaviourOf(p, strategy)
	if err != nil {
		return nil, err
	}
	probabilities := make([]float64, p.NumStates())
	if p.Unsafe() == product.Initial {
		return probabilities, nil
	}
	c, err := chainFrom(ctx, p, b, int(p.Unsafe()))
	if err != nil {
		return nil, err
	}
	v, err := c.values(ctx)
	if err != nil {
		return nil, err
	}
	for s := range p.Unsafe() {
		probabilities[s] = v.Probability(chainStart + s)
	}
	return probabilities, nil
}

// values returns the probabilities of the specification. Only those of the chain's starts may be read.
func (c *chain) values(ctx context.Context) (*mdp.Values, error) {
	p := c.product
	v, err := optimise(ctx, p, c.Model, func(n node) bool { return p.Accepting(c.keys[n]) }, c.asked())
	if err == nil && c.judged && slices.Contains(v.Winning[chainStart:][:c.starts], false) {
		return judge(ctx, c, v.Winning)
	}
	return v, err
}

// asked returns where a small probability must be exact.
func (c *chain) asked() mdp.Ask {
	if c.starts > 1 {
		return mdp.Ask{Start: mdp.Everywhere}
	}
	return mdp.Ask{Start: chainStart, StartOnly: true}
}

// optimise solves a model of p for what p asks: safety, or visits to the accepting nodes too.
func optimise(ctx context.Context, p *product.Product, m *mdp.Model, accepting func(node) bool, ask mdp.Ask) (*mdp.Values, error) {
	if p.HasAcceptance() {
		return mdp.Buchi(ctx, m, accepting, ask)
	}
	return mdp.Safety(ctx, m, ask)
}
