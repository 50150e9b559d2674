package solve

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/internal/mdp"
	"github.com/sdesgym/sdesgym/product/policy"
)

// DurationScore is what a supervisor risks and earns up to a time.
type DurationScore struct {
	Duration float64 `json:"duration"`
	// Probability is that of no violation by then, and ViolationProbability its complement.
	Probability          float64 `json:"probability"`
	ViolationProbability float64 `json:"violation_probability"`
	// WonProbability is that the specification is won for good by then. It is nil if no run can win it so.
	WonProbability *float64 `json:"won_probability,omitempty"`
	// ObjectiveValue is the sum of the rewards, also under an average, with the objective's discount. It is nil without an objective.
	ObjectiveValue *float64 `json:"objective_value,omitempty"`
}

// ScoreDuration reads weights as rates, and follows a supervisor up to a time.
// It gives no optimum: the best supervisor for a deadline in time would need a continuous clock.
func (s *Scorer) ScoreDuration(ctx context.Context, pol *policy.Policy, duration float64) (DurationScore, error) {
	p, score := s.product, DurationScore{Duration: duration, ViolationProbability: 1}
	switch {
	case !(duration >= 0) || math.IsInf(duration, 0):
		return score, fmt.Errorf("the duration must be a finite time from 0, not %v", duration)
	case p.Objective != nil && !p.Objective.PerTime:
		return score, errors.New("a duration reads weights as rates, but the objective counts steps; add per: time to it")
	case p.Objective != nil:
		score.ObjectiveValue = new(float64)
	}
	err := p.Plant.CheckRates()
	if err != nil || p.Unsafe() == product.Initial {
		return score, err
	}
	shares, err := overSides(p, pol, func(side policy.Strategy) ([]float64, error) { return sharesAfter(ctx, p, side, duration) })
	if err != nil {
		return score, err
	}
	score.Probability, score.ViolationProbability = shares[0], shares[1]
	if canBeMet(p) {
		score.WonProbability = &shares[2]
	}
	if p.Objective != nil {
		*score.ObjectiveValue, err = meanOverSides(p, pol, func(side policy.Strategy) (float64, error) { return earnedBy(ctx, p, side, duration) })
	}
	return score, err
}

// sharesAfter returns the probabilities that a run is safe, unsafe, and won for good, after some time.
func sharesAfter(ctx context.Context, p *product.Product, pol policy.Strategy, duration float64) ([]float64, error) {
	b, err := behaviourOf(p, pol)
	if err != nil {
		return nil, err
	}
	t := newTimer(p, pol, true)
	c, err := chainOf(ctx, p, t.timing(b))
	if err != nil {
		return nil, err
	}
	timed := mdp.Rewards{Model: c.Model, Timed: true, Durations: t.durations, Of: func(node, int32) float64 { return 0 }}
	after, err := timed.After(ctx, []float64{chainStart: 1}, duration, 1)
	if err != nil {
		return nil, err
	}
	safe, won := odds{Missed: after.At[c.Unsafe]}, 0.0
	for n := chainStart; int(n) < c.Nodes(); n++ {
		safe.Met += after.At[n]
		if p.Met(c.keys[n]) {
			won += after.At[n]
		}
	}
	total := safe.Met + safe.Missed
	return []float64{safe.Met / total, safe.Missed / total, won / total}, nil
}

func earnedBy(ctx context.Context, p *product.Product, pol policy.Strategy, duration float64) (float64, error) {
	o := p.Objective
	c, err := earningChainOf(ctx, p, o, pol)
	if err != nil {
		return 0, err
	}
	discount := o.Discount
	if o.Average {
		discount = 1
	}
	after, err := c.After(ctx, []float64{chainStart: 1}, duration, discount)
	return after.Earned, err
}
