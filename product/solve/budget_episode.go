package solve

import (
	"context"
	"errors"
	"math"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/internal/mdp"
	"github.com/sdesgym/sdesgym/product/policy"
)

// episodeMarket prices the risk of an episode. Of a product without a clock, its policies have only the initial pattern.
type episodeMarket struct {
	mixable
	episode
	own       *product.Product
	byStep    [][]product.State
	clockless []product.State
}

func newEpisodeMarket(p *product.Product, steps int) (m episodeMarket, err error) {
	if b := budgetOf(p); b != nil && b.Rate {
		return m, errors.New("a rate of violations is one of the long run, and an episode has a probability")
	}
	if m.episode, err = episodeOf(p.Clockless(), steps, p.Objective); err != nil {
		return m, err
	}
	m.own = p
	m.byStep, m.clockless = unroll(p, m.steps)
	return m, nil
}

func (m episodeMarket) best(ctx context.Context, price float64) (offer, error) {
	solver, err := m.solver(Directed)
	if err != nil {
		return offer{}, err
	}
	if !math.IsInf(price, 1) {
		// What is earned at a later step is discounted, and the risk is not.
		solver.PriceAt = func(step int) float64 { return price / math.Pow(m.objective.Discount, float64(step)) }
	}
	pol := policy.New(m.own.NumStates())
	for s := range m.own.Unsafe() {
		if m.own.Met(s) { // some lie beyond the last step
			pol.Set(s, m.own.AppendActions(nil, s)[0])
		}
	}
	var actions []policy.Action
	err = m.runUntilWon(ctx, solver.Induction, func(n node) product.State { return n }, func(step int) error {
		for _, s := range m.byStep[step] {
			actions = solver.appendChosen(actions[:0], m.clockless[s])
			pol.Set(s, actions...)
		}
		return nil
	})
	return offerOf(pol, solver.Induction), err
}

func (m episodeMarket) score(ctx context.Context, pol *policy.Policy) (offer, error) {
	o, err := m.follow(ctx, m.own, pol)
	o.policy = pol
	return o, err
}

func offerOf(pol *policy.Policy, in *mdp.Induction) offer {
	w := in.Worth[in.Start]
	o := offer{policy: pol, risk: w.Missed, kept: w.Met, steps: w.Cost}
	if in.Earned != nil {
		o.earned = in.Earned[in.Start]
	}
	return o
}

// spendWithoutClock finds the figures of the best supervisor within a budget, and the first pattern of its likelier side.
func spendWithoutClock(ctx context.Context, p *product.Product, steps int) (offer, error) {
	m, err := newEpisodeMarket(p, steps)
	if err != nil {
		return offer{}, err
	}
	budget := budgetOf(p)
	edge, err := edgeAt(ctx, m, budget)
	if err != nil || edge.safer.risk == edge.richer.risk {
		return edge.safer, err
	}
	o := edge.at(budget.Most)
	o.policy = edge.safer.policy
	if edge.share(budget.Most) > 0.5 {
		o.policy = edge.richer.policy
	}
	return o, nil
}
