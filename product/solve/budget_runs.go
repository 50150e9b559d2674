package solve

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/internal/mdp"
	"github.com/sdesgym/sdesgym/product/policy"
)

// runMarket prices the probability that a whole run misses the specification. Its objective is an average, or a sum until won.
type runMarket struct {
	mixable
	*choices
	safest *Solution
	safe   []int32 // its choice
	priced *mdp.Priced
}

// newRunMarket takes the directed solution of the specification alone.
func newRunMarket(ctx context.Context, safest *Solution) (market, error) {
	p, o := safest.product, safest.product.Objective
	if !o.Average && o.Discount < 1 {
		return nil, errors.New("a discount with a risk for ever has no best supervisor of finite memory; limit the run with within")
	}
	c, err := newChoices(p, Directed)
	if err = cmp.Or(err, checkTime(p, o)); err != nil {
		return nil, err
	}
	stakes := mdp.Stakes{Winning: safest.Policy.Winning, Accepting: c.accepting}
	if o.UntilWon {
		if stakes.Decided, err = p.Decided(ctx); err != nil {
			return nil, err
		}
	}
	priced, err := c.earning(o).Priced(ctx, criterionOf(o), stakes, product.Initial)
	return runMarket{mixable{}, c, safest, c.choiceOf(Narrow(safest.Policy)), priced}, err
}

func (m runMarket) best(ctx context.Context, price float64) (offer, error) {
	switch {
	case price == 0:
		return safestOfRichest(ctx, m.at)
	case !math.IsInf(price, 1):
		return m.at(ctx, price)
	}
	best, err := m.optimiseReward(ctx, m.safest, false)
	if err != nil {
		return offer{}, err
	} else if best.policy == nil || len(best.policy.Draws) > 0 {
		return offer{}, notAttained(m.product, best.value)
	}
	return m.score(ctx, best.policy)
}

func (m runMarket) at(ctx context.Context, price float64) (offer, error) {
	p := m.product
	best, err := m.priced.Best(ctx, price)
	switch {
	case err != nil:
		return offer{}, err
	case math.IsInf(best.Value, 0):
		return offer{}, endlessSum(p, signOf(p.Objective)*best.Value)
	case best.Choice == nil:
		return offer{}, fmt.Errorf("%w: at some risks the reward grows as the specification's goal is put off for longer, "+
			"and a supervisor that puts it off for ever fails; give a finite K, such as -k 10, or within", ErrNotAttained)
	}
	// Where nothing is earned any more, the safest choice stands.
	for s, choice := range best.Choice {
		if choice < 0 {
			best.Choice[s] = m.safe[s]
		}
	}
	return m.scoreChoice(ctx, m.directed(best.Choice), best.Choice)
}

func (m runMarket) score(ctx context.Context, pol *policy.Policy) (offer, error) {
	if len(pol.Draws) > 0 {
		return m.scoreChoice(ctx, pol, nil)
	}
	return m.scoreChoice(ctx, pol, m.choiceOf(pol))
}

// scoreChoice takes the rows of a policy too, unless it draws.
func (m runMarket) scoreChoice(ctx context.Context, pol *policy.Policy, choice []int32) (offer, error) {
	p := m.product
	if choice != nil {
		if earned, risk, can := m.priced.Pass(choice); can {
			return offer{policy: pol, earned: earned, risk: risk}, nil
		}
	}
	_, risk, err := Probabilities(ctx, p, pol)
	if err != nil {
		return offer{}, err
	}
	value, err := objectiveValue(ctx, p, p.Objective, pol)
	return offer{policy: pol, earned: signOf(p.Objective) * value, risk: risk}, err
}

// safestOfRichest breaks ties at the price 0, by prices too small to cost a reward that counts.
func safestOfRichest(ctx context.Context, at func(context.Context, float64) (offer, error)) (offer, error) {
	richest, err := at(ctx, 0)
	allowed := frontAccuracy / 2 * math.Abs(richest.earned)
	for least := richest.earned - allowed; err == nil && richest.risk > 0; {
		var safer offer
		safer, err = at(ctx, cmp.Or(allowed, frontAccuracy)/richest.risk)
		if err != nil || safer.earned < least || safer.risk >= richest.risk*(1-Accuracy) {
			break
		}
		richest = safer
	}
	return richest, err
}
