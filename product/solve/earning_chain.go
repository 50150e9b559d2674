package solve

import (
	"context"
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/internal/mdp"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// earningChain is the chain of a strategy, with the rewards and the durations of an objective.
type earningChain struct {
	mdp.Rewards
	states []product.State // by node
}

// earningChainOf needs an initial state that is safe.
func earningChainOf(ctx context.Context, p *product.Product, o *plant.Objective, strategy policy.Strategy) (*earningChain, error) {
	b, err := behaviourOf(p, strategy)
	if err != nil {
		return nil, err
	}
	b.outlastsWinning = true
	var ended []bool
	if o.UntilWon {
		if ended, err = p.Decided(ctx); err != nil {
			return nil, err
		}
	}
	t := newTimer(p, strategy, o.PerTime)
	c, err := chainOf(ctx, p, t.timing(endingAt(b, ended)))
	if err != nil {
		return nil, err
	}
	pay := payOf(p, o)
	rewards := mdp.Rewards{Model: c.Model, Timed: o.PerTime, Durations: t.durations}
	if !o.PerTime && !slices.Contains(t.durations, 0) {
		rewards.Durations = nil
	}
	rewards.Of = func(n node, row int32) (sum float64) {
		if ended != nil && ended[c.keys[n]] {
			return 0
		}
		for first, end := c.FirstTerm[row], c.FirstTerm[row+1]; first < end; {
			next := first + 1
			for next < end && t.durations[next] == t.durations[first] {
				next++
			}
			sum, first = sum+pay.expected(c.keys[n], c.outcomes[first:next], t.durations[first]), next
		}
		return sum
	}
	return &earningChain{rewards, c.keys}, nil
}

// endingAt returns a behaviour that forfeits in some states.
func endingAt(b behaviour, ended []bool) behaviour {
	if ended == nil {
		return b
	}
	ending := b
	if b.class != nil {
		ending.class = func(s product.State) int32 {
			if ended[s] {
				return policy.Forfeit
			}
			return b.class(s)
		}
	}
	ending.appendOutcomes = func(to []plant.Outcome, s product.State) []plant.Outcome {
		if ended[s] {
			return append(to, plant.Outcome{Edge: forfeitEdge, Prob: 1})
		}
		return b.appendOutcomes(to, s)
	}
	return ending
}

// timer notes how long each outcome of a behaviour lasts, in the order in which a chain asks for them.
type timer struct {
	product   *product.Product
	strategy  policy.Strategy
	timed     bool
	durations []float64
}

func newTimer(p *product.Product, strategy policy.Strategy, timed bool) *timer {
	return &timer{p, strategy, timed, []float64{1}} // a chain's first term is that of the states that are won
}

func (t *timer) timing(b behaviour) behaviour {
	timed, m := b, mixer{product: t.product}
	timed.appendOutcomes = func(to []plant.Outcome, s product.State) []plant.Outcome {
		first := len(to)
		to = b.appendOutcomes(to, s)
		weights := drawnAt(t.product, t.strategy, s)
		switch {
		case !t.timed || to[len(to)-1].Edge < 0: // such edges come first, so there is no step
			t.note(to[first:], s, nil)
		case weights == nil:
			pattern, _ := t.strategy.Likeliest().At(s)
			t.note(to[first:], s, pattern)
		default:
			to = t.appendDraws(to[:first], &m, s, weights)
		}
		return to
	}
	return timed
}

// appendDraws keeps the outcomes of each action apart, since the action that is drawn also sets how long the step lasts.
func (t *timer) appendDraws(to []plant.Outcome, m *mixer, s product.State, weights []float64) []plant.Outcome {
	total := 0.0
	for _, weight := range weights {
		total += weight
	}
	for a, weight := range weights {
		if weight == 0 {
			continue
		}
		outcomes := m.outcomesOf(s, policy.Action(a))
		for _, o := range outcomes {
			o.Prob = max(o.Prob*(weight/total), math.SmallestNonzeroFloat64)
			to = append(to, o)
		}
		t.note(outcomes, s, policy.Action(a).Pattern())
	}
	return to
}

func (t *timer) note(outcomes []plant.Outcome, s product.State, pattern policy.Pattern) {
	step := 1.0
	if t.timed {
		enabled, _ := product.AppendEnabled(nil, t.product.Shape(s), pattern)
		step /= t.product.Shape(s).Rate(enabled)
	}
	for _, o := range outcomes {
		if o.Edge < 0 {
			t.durations = append(t.durations, 0)
		} else {
			t.durations = append(t.durations, step)
		}
	}
}
