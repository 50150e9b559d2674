package solve

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// This file finds the best reward within a budget of risk. The front of reward against risk is concave and piecewise linear,
// and its corners are deterministic supervisors (Altman, 1999). A price on risk makes a plain problem, whose optimum
// touches the front where it has that slope.

// offer is a supervisor with what it earns and risks.
type offer struct {
	policy *policy.Policy
	earned float64 // signed so that more is better
	risk   float64

	// Only an episode's offers have these.
	kept  float64 // 1 - risk, in its own right
	steps float64 // as an episode's cost
}

// market is a problem under any price on risk.
type market interface {
	// best returns a deterministic directed supervisor that earns most, less the price of its risk, from every state.
	// At an infinite price it is the richest of the safest, and at 0 the safest of the richest.
	best(ctx context.Context, price float64) (offer, error)
	// score takes a policy that may draw, but has no coin.
	score(ctx context.Context, pol *policy.Policy) (offer, error)
	// complete adds what the chords and a draw in one state have not attained.
	complete(ctx context.Context, s spending, budget *plant.Budget) (spending, error)
	// apart returns an offer without risk that cannot be mixed with the others. It has no policy if there is none.
	apart() offer
}

// mixable is part of each market whose risk is a probability. A coin at the start mixes any two of its offers.
type mixable struct{}

func (mixable) apart() offer { return offer{} }

func (mixable) complete(_ context.Context, s spending, budget *plant.Budget) (spending, error) {
	if risk, attained := s.aim(budget); !attained {
		s.best = tossBetween(s.edge, risk)
	}
	return s, nil
}

// chord joins two points of the front. Its touch is the best offer at its slope, and lies above it by the gap.
type chord struct {
	safer, richer, touch offer
	gap                  float64
}

const (
	// frontAccuracy is the relative gap below which a chord counts as an edge of the front. We promise 1e-6.
	frontAccuracy = 2e-9
	// Each chord lies well inside the last, so far fewer than these are ever needed.
	mostChords = 500
)

func newChord(ctx context.Context, m market, safer, richer offer) (chord, error) {
	price := (richer.earned - safer.earned) / (richer.risk - safer.risk)
	touch, err := m.best(ctx, price)
	c := chord{safer, richer, touch, 0}
	if safer.risk < touch.risk && touch.risk < richer.risk {
		c.gap = max(0, touch.earned-safer.earned-price*(touch.risk-safer.risk))
	}
	return c, err
}

// share returns how much of the richer end it takes to have a risk.
func (c chord) share(risk float64) float64 {
	return (risk - c.safer.risk) / (c.richer.risk - c.safer.risk)
}

// at returns the point of the chord with a risk, without a policy.
func (c chord) at(risk float64) offer {
	a, b, t := c.safer, c.richer, c.share(risk)
	return offer{nil, a.earned + t*(b.earned-a.earned), risk, (1-t)*a.kept + t*b.kept, a.steps + t*(b.steps-a.steps)}
}

// slack is the error that a reward near the chord's at some risk may have. Near 0, that of the ends decides.
func (c chord) slack(risk float64) float64 {
	return frontAccuracy * max(math.Abs(c.at(risk).earned), 1e-3*min(math.Abs(c.safer.earned), math.Abs(c.richer.earned)))
}

// ends returns the two ends of the front, and whether they differ.
func ends(ctx context.Context, m market) (safest, richest offer, differ bool, err error) {
	if safest, err = m.best(ctx, math.Inf(1)); err == nil {
		richest, err = m.best(ctx, 0)
	}
	gains := richest.earned-safest.earned > frontAccuracy*math.Abs(safest.earned)
	if gains && richest.risk <= safest.risk {
		safest = richest
	}
	return safest, richest, gains && richest.risk > safest.risk, err
}

// edgeAt returns the edge of the front on which a budget lies. Both its ends are the same where one supervisor is the answer:
// the richest if the budget allows it, and the safest if the budget allows none.
func edgeAt(ctx context.Context, m market, budget *plant.Budget) (chord, error) {
	safer, richer, differ, err := ends(ctx, m)
	switch {
	case err != nil || !differ || safer.risk >= budget.Most:
		return chord{safer: safer, richer: safer}, err
	case richer.risk <= budget.Most:
		return chord{safer: richer, richer: richer}, nil
	}
	for trials := 1; ; trials++ {
		c, err := newChord(ctx, m, safer, richer)
		if err != nil || c.gap <= c.slack(budget.Most) || trials == mostChords {
			return c, err
		}
		if c.touch.risk <= budget.Most {
			safer = c.touch
		} else {
			richer = c.touch
		}
	}
}

// spending is the best supervisor within a budget, and the best one found that does not draw. Both have been scored.
type spending struct {
	best, deterministic offer
	edge                chord
}

// aim returns the risk to take on the edge, and whether the best offer earns what the edge does there.
func (s spending) aim(budget *plant.Budget) (risk float64, attained bool) {
	risk = max(s.edge.safer.risk, budget.Most*(1-Accuracy)) // so that rounding does not take it over
	return risk, s.edge.richer.risk == s.edge.safer.risk || s.best.earned >= s.edge.at(risk).earned-10*s.edge.slack(risk)
}

// spend solves a market of p for a budget. Where the front is straight, it first tries a draw in one state.
func spend(ctx context.Context, p *product.Product, m market, budget *plant.Budget) (spending, error) {
	edge, err := edgeAt(ctx, m, budget)
	s := spending{edge.safer, edge.safer, edge}
	if err != nil {
		return s, err
	}
	if risk, attained := s.aim(budget); !attained {
		step, state, err := neighbours(ctx, p, m, edge, risk)
		if err != nil {
			return s, err
		}
		if step.safer.earned > s.deterministic.earned {
			s = spending{step.safer, step.safer, edge}
		}
		drawing, err := drawBetween(ctx, m, step, state, risk)
		if err != nil {
			return s, err
		}
		if budget.Admits(drawing.risk) && drawing.policy != nil && drawing.earned > s.best.earned {
			s.best = drawing
		}
	}
	return m.complete(ctx, s, budget)
}

// neighbours walks from one end of an edge to the other, a state at a time, and returns the step that passes a risk,
// and its state. Supervisors on the way are on the edge too, as long as all their choices are the best at its price.
func neighbours(ctx context.Context, p *product.Product, m market, edge chord, risk float64) (step chord, state product.State, err error) {
	safer, richer := agreeing(p, edge.safer.policy, edge.touch.policy), agreeing(p, edge.richer.policy, edge.touch.policy)
	differing := differences(safer, richer)
	step.safer, step.richer = edge.safer, edge.richer
	step.safer.policy, step.richer.policy = safer, richer
	taken, tooMany := 0, len(differing)
	for taken+1 < tooMany {
		middle := (taken + tooMany) / 2
		between := copyOf(safer)
		for _, s := range differing[:middle] {
			pattern, _ := richer.At(s)
			between.Set(s, pattern...)
		}
		o, err := m.score(ctx, between)
		if err != nil {
			return step, 0, err
		}
		if o.risk <= risk {
			step.safer, taken = o, middle
		} else {
			step.richer, tooMany = o, middle
		}
	}
	return step, differing[taken], nil
}

// agreeing returns a policy that acts as another does wherever its own runs do not go.
func agreeing(p *product.Product, pol, other *policy.Policy) *policy.Policy {
	result := copyOf(other)
	for _, s := range p.Reached(pol) {
		pattern, _ := pol.At(s)
		result.Set(s, pattern...)
	}
	return result
}

// copyOf returns the choices of a policy that does not draw, so that they can be changed.
func copyOf(pol *policy.Policy) *policy.Policy {
	result, index := policy.New(len(pol.Choice)), make([]int32, len(pol.Patterns))
	for i, pattern := range pol.Patterns {
		index[i] = result.Intern(pattern...)
	}
	for s, choice := range pol.Choice {
		if choice != policy.Forfeit {
			result.Choice[s] = index[choice]
		}
	}
	return result
}

func differences(a, b *policy.Policy) (states []product.State) {
	for s := range product.State(len(a.Choice) - 1) {
		first, _ := a.At(s)
		second, _ := b.At(s)
		if !slices.Equal(first, second) {
			states = append(states, s)
		}
	}
	return states
}

// drawBetween lets two supervisors that differ in one state draw there, so as to have a risk. It returns no policy if no draw can.
//
// The odds of the draw and those of the share that it gives are in a fixed ratio, which is that of the visits to the state.
// So one trial shows the right draw, and a few more mend its rounding.
func drawBetween(ctx context.Context, m market, step chord, state product.State, risk float64) (o offer, err error) {
	const trials = 4
	oddsOf := func(share float64) float64 { return share / (1 - share) }
	pol, wanted := copyOf(step.safer.policy), oddsOf(step.share(risk))
	pattern, _ := step.richer.policy.At(state)
	other := pol.Intern(pattern...)
	for odds, trial := wanted, 0; trial < trials && err == nil; trial++ {
		prob := odds / (1 + odds)
		if !(prob > 0 && prob < 1) {
			break
		}
		drawing := *pol
		drawing.Draws = []policy.Draw{{State: state, Other: other, Prob: prob}}
		o, err = m.score(ctx, &drawing)
		if errors.Is(err, product.ErrPolicy) {
			return offer{}, nil // one of the two commits there
		} else if math.Abs(o.risk-risk) <= Accuracy*risk {
			break
		}
		odds *= wanted / oddsOf(step.share(o.risk))
	}
	return o, err
}

// tossBetween picks one end of an edge at the start.
func tossBetween(edge chord, risk float64) offer {
	o := edge.at(risk)
	o.policy = copyOf(edge.safer.policy)
	for _, s := range differences(o.policy, edge.richer.policy) {
		pattern, _ := edge.richer.policy.At(s)
		o.policy.Draws = append(o.policy.Draws, policy.Draw{State: s, Other: o.policy.Intern(pattern...), Prob: edge.share(risk)})
	}
	o.policy.Coin = true
	return o
}
