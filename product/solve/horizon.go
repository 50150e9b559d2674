package solve

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/progress"
)

// ScoreWithin scores a strategy by the probability that the monitor is still safe after a number of steps of the plant.
// That ranks policies which all fail in the end. A commit is no step, and acceptance plays no part.
//
// The optimum is that of this horizon, for a supervisor that may count the steps.
// Ind1, Ind2 and WinningExact do not depend on the horizon, and no objective is scored.
func (s *Scorer) ScoreWithin(ctx context.Context, strategy policy.Strategy, horizon int) (policy.Score, error) {
	p := s.product
	if horizon < 0 {
		return policy.Score{}, fmt.Errorf("the horizon must be 0 or more steps, not %d", horizon)
	}
	horizon += p.Plant.StepsBeforeStart()
	b, err := behaviourOf(p, strategy)
	if err != nil {
		return policy.Score{}, err
	}
	achieved, err := survival(ctx, p, b, horizon)
	if err != nil {
		return policy.Score{}, err
	}
	return s.compare(ctx, strategy.Likeliest(), achieved, func(patterns Patterns) (odds, error) {
		return bestSurvival(ctx, p, patterns, horizon)
	})
}

var (
	survived = odds{met: 1}
	violated = odds{missed: 1}
)

// add adds a weighted term to a sum.
func (o *odds) add(weight float64, term odds) {
	o.met, o.missed = o.met+weight*term.met, o.missed+weight*term.missed
}

// mean scales a weighted sum so that its two parts add up to 1. Rounding then cannot leak mass over many steps.
func (o odds) mean() odds { return odds{o.met / (o.met + o.missed), o.missed / (o.met + o.missed)} }

func survival(ctx context.Context, p *product.Product, b behaviour, horizon int) (odds, error) {
	if p.Unsafe() == product.Initial {
		return violated, nil
	}
	c, err := chainOf(ctx, p, b)
	if err != nil {
		return odds{}, err
	}
	values, err := induct(ctx, p, c.states, horizon, func(n node, later, now []odds) (sum odds) {
		for i, o := range c.outcomesOf(c.Kind[n]) {
			if target := c.Successors(n)[i]; o.Edge == commitEdge {
				sum.add(o.Prob, now[target])
			} else {
				sum.add(o.Prob, later[target])
			}
		}
		return sum.mean()
	})
	return values[chainStart], err
}

func bestSurvival(ctx context.Context, p *product.Product, patterns Patterns, horizon int) (odds, error) {
	c, err := newChoices(p, patterns)
	if err != nil {
		return odds{}, err
	}
	states := make([]product.State, p.NumStates())
	for s := range states {
		states[s] = product.State(s)
	}
	var moves []weighedMove
	values, err := induct(ctx, p, states, horizon, func(s node, later, now []odds) odds {
		best, targets := violated, p.Successors(s)
		if committed, offered := p.Commit(s); offered {
			best = now[committed]
		}
		// The rows of the state's shape leave out the commit.
		shape := p.ShapeIndex(s)
		for row := c.FirstRow[shape]; row < c.FirstRow[shape+1]; row++ {
			var sum odds
			if c.sampled[shape] {
				moves = appendWeighed(moves[:0], p.Shape(s), targets, later)
				sum = bestUnion(moves, p.Shape(s).Controllable)
			} else {
				for _, t := range c.Row(row) {
					sum.add(t.Prob, later[targets[t.Edge]])
				}
			}
			if sum.mean().beats(best) {
				best = sum.mean()
			}
		}
		return best
	})
	return values[product.Initial], err
}

// induct is backward induction on nodes that stand for some states. It gives backup the values with one step less
// to go and, for the target of a commit, with as many.
func induct(ctx context.Context, p *product.Product, states []product.State, horizon int, backup func(n node, later, now []odds) odds) ([]odds, error) {
	later := slices.Repeat([]odds{survived}, len(states))
	var order []node
	for n, s := range states {
		if s == p.Unsafe() {
			later[n] = violated
		} else {
			order = append(order, node(n))
		}
	}
	slices.SortStableFunc(order, func(a, b node) int { return cmp.Compare(commitsAhead(p, states[a]), commitsAhead(p, states[b])) })
	now := slices.Clone(later)
	for step, work, changed := 0, 0, true; step < horizon && changed; step++ {
		changed = false
		for _, n := range order {
			now[n] = backup(n, later, now)
			changed = changed || now[n] != later[n]
		}
		later, now = now, later
		if work += len(order); work >= reportEvery {
			if err := progress.Report(ctx, "counting the safe steps", step, horizon); err != nil {
				return later, err
			}
			work = 0
		}
	}
	return later, nil
}

// commitsAhead counts the commits that can follow each other from s.
func commitsAhead(p *product.Product, s product.State) (commits int) {
	for s, offered := p.Commit(s); offered; s, offered = p.Commit(s) {
		commits++
	}
	return commits
}

// weighedMove is an event's weight, and the value after it.
type weighedMove struct {
	weight float64
	value  odds
}

func appendWeighed(to []weighedMove, sh *plant.Shape, targets []product.State, values []odds) []weighedMove {
	heaviest := slices.MaxFunc(sh.Moves, func(a, b plant.Move) int { return cmp.Compare(a.Weight, b.Weight) }).Weight
	for _, m := range sh.Moves {
		var value odds
		for edge := m.First; edge < m.End; edge++ {
			value.add(sh.Probs[edge], values[targets[edge]])
		}
		to = append(to, weighedMove{m.Weight / heaviest, value.mean()})
	}
	return to
}

// bestUnion returns the weighted sum of the best pattern: it takes the controllable moves,
// best first, for as long as they raise the mean.
func bestUnion(moves []weighedMove, controllable int) (sum odds) {
	for _, m := range moves[controllable:] {
		sum.add(m.weight, m.value)
	}
	slices.SortFunc(moves[:controllable], func(a, b weighedMove) int {
		return cmp.Compare(a.value.missed*b.value.met, b.value.missed*a.value.met)
	})
	for _, m := range moves[:controllable] {
		if m.value.beats(sum.mean()) {
			sum.add(m.weight, m.value)
		}
	}
	return sum
}
