package solve

import (
	"context"
	"slices"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/internal/mdp"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// cut is a product whose runs end after some steps, and what counts in them. Every such question is one backward
// induction, which holds two values for each state however many the steps are.
//
// The best supervisor never commits, since it is the run so far that is judged.
type cut struct {
	product   *product.Product
	steps     int
	succeeds  []bool           // by state, at the end; nil for all that are safe
	cost      []float32        // by state, for each step from it; may be nil
	costsLast bool             // the state at the end costs too
	objective *plant.Objective // or nil
}

// induction sets up a model whose nodes stand for some states.
func (k cut) induction(m *mdp.Model, start node, stateOf func(node) product.State) *mdp.Induction {
	in := &mdp.Induction{Model: m, Start: start, Worth: make([]mdp.Worth, m.Nodes())}
	if k.cost != nil {
		in.Cost = make([]float32, m.Nodes())
	}
	if k.objective != nil {
		in.Earned, in.Discount = make([]float64, m.Nodes()), k.objective.Discount
	}
	for n := range node(m.Nodes()) {
		s, last := stateOf(n), &in.Worth[n]
		last.Odds = mdp.Missed
		switch {
		case s == k.product.Unsafe():
		case k.succeeds == nil || k.succeeds[s]:
			last.Odds = mdp.Met
		case k.objective != nil: // the last step turns out to be a violation
			in.Earned[n] = signOf(k.objective) * k.objective.Violation
		}
		if k.cost != nil {
			in.Cost[n] = k.cost[s]
		}
		if k.costsLast {
			last.Cost, last.LeastCost = float64(k.cost[s]), float64(k.cost[s])
		}
	}
	return in
}

// signOf turns an objective's reward into one to maximise, and back.
func signOf(o *plant.Objective) float64 {
	if o.Maximise {
		return 1
	}
	return -1
}

// best sets up the choices of a supervisor.
func (k cut) best(patterns Patterns, mostListed int) (*choices, *mdp.Induction, error) {
	p := k.product
	c, err := patternRows(p, patterns, mostListed)
	if err != nil {
		return nil, nil, err
	}
	in := k.induction(c.Model, product.Initial, func(n node) product.State { return n })
	in.LostAlike = k.objective == nil && !k.costsLast
	if slices.Contains(c.sampled, true) {
		in.Instead = func(s node, later []mdp.Worth) (odds, bool) {
			if !c.sampled[p.ShapeIndex(s)] {
				return odds{}, false
			}
			return bestUnion(p.Shape(s), p.Successors(s), later), true
		}
	}
	if k.objective == nil {
		return c, in, nil
	}
	pay := payOf(p, k.objective)
	for s := range p.Unsafe() {
		for row, end := c.Rows(s); row < end; row++ {
			in.Reward = append(in.Reward, signOf(k.objective)*pay.expected(s, c.Row(row), 1))
		}
	}
	if k.objective.UntilWon {
		in.Stops = func(s node, best odds) bool { return best.Met == 0 || p.Met(s) }
	}
	return c, in, nil
}

// run works an induction back to the start. What is earned there is not discounted.
func (k cut) run(ctx context.Context, in *mdp.Induction, after func(step int) error) error {
	if err := in.Run(ctx, 1, k.steps, after); err != nil {
		return err
	}
	in.Discount = 1
	return in.Run(ctx, 0, min(1, k.steps), after)
}

// runUntilWon is run for an induction that need not find the likeliest supervisor. A sum until won ends where that one
// cannot win in the steps that are left, so the two go back step by step.
func (k cut) runUntilWon(ctx context.Context, in *mdp.Induction, stateOf func(node) product.State, after func(step int) error) error {
	if k.objective == nil || !k.objective.UntilWon {
		return k.run(ctx, in, after)
	}
	plain := cut{product: k.product, steps: k.steps, succeeds: k.succeeds}
	_, likeliest, err := plain.best(Directed, 0)
	if err != nil {
		return err
	}
	in.Stops = func(n node, _ odds) bool { return likeliest.Worth[stateOf(n)].Met == 0 || k.product.Met(stateOf(n)) }
	return plain.run(ctx, likeliest, func(step int) error {
		if step == 0 {
			in.Discount = 1
		}
		return in.Run(ctx, step, step+1, after)
	})
}

// witnessed is a node of a strategy's chain: the state that the strategy sees, and that of the cut's product by which
// the run is judged. They differ where the strategy has a clock, or has committed.
type witnessed struct {
	own, judged product.State
	step        int // 0, unless the node belongs to one step alone
}

// follower makes the chain of a strategy, step by step. A commit takes no step, so it is joined with the step after it.
type follower struct {
	cut
	*walk[witnessed]
	own       *product.Product
	behaviour behaviour
	// ownVerdict lets a wrong commit count as the violation that it is to the monitor.
	ownVerdict bool
	timed      bool

	rewards  []float64
	outcomes []plant.Outcome
}

// The first nodes of a follower's chain. A run that is won for good needs no more steps, unless it earns something.
const (
	wonNode node = lostNode + 1 + iota
	startNode
)

// score works out a strategy.
func (f follower) score(ctx context.Context, strategy policy.Strategy) (offer, error) {
	mean, err := overSides(f.own, strategy, func(side policy.Strategy) ([]float64, error) {
		in, err := f.follow(ctx, side)
		if err != nil {
			return nil, err
		}
		o := offerOf(nil, in)
		return []float64{o.earned, o.risk, o.kept, o.steps}, nil
	})
	if err != nil {
		return offer{}, err
	}
	return offer{nil, mean[0], mean[1], mean[2], mean[3]}, nil
}

// follow makes the chain of a strategy without a coin, and works it back.
func (f follower) follow(ctx context.Context, strategy policy.Strategy) (_ *mdp.Induction, err error) {
	if f.behaviour, err = behaviourOf(f.own, strategy); err != nil {
		return nil, err
	}
	sink := witnessed{judged: f.product.Unsafe()}
	f.walk = newWalk(f.own.NumStates(), sink, sink)
	f.nodeOf(product.Initial, witnessed{})
	err = f.walk.run(ctx, "following the supervisor", func(n node, step int) (uint32, error) {
		if n >= startNode && step < f.steps && f.product.Unsafe() != product.Initial {
			f.addStep(f.keys[n], step+1)
		} else if n > lostNode && f.objective != nil {
			f.rewards = append(f.rewards, 0)
		}
		err := f.AddRow(nil)
		return f.EndKind(), err
	})
	if err != nil {
		return nil, err
	}
	stateOf := func(n node) product.State { return f.keys[n].judged }
	in := f.induction(f.Model, startNode, stateOf)
	if f.product.Unsafe() == product.Initial {
		in.Start = lostNode
	}
	in.Reward, in.Timed = f.rewards, f.timed
	return in, f.runUntilWon(ctx, in, stateOf, nil)
}

// addStep adds the edges and the terms of a node, which lead to the nodes of a step.
func (f *follower) addStep(from witnessed, step int) {
	firstEdge, earned := len(f.Targets), 0.0
	for own, weight := from.own, 1.0; weight > 0; own, _ = f.own.Commit(own) {
		f.outcomes = append(f.outcomes[:0], plant.Outcome{Edge: forfeitEdge, Prob: 1})
		if own != f.own.Unsafe() {
			f.outcomes = f.behaviour.appendOutcomes(f.outcomes[:0], own)
		}
		if f.objective != nil {
			earned += weight * payOf(f.product, f.objective).expected(from.judged, f.outcomes, 1)
		}
		committing := 0.0
		for _, o := range f.outcomes {
			if o.Edge == commitEdge {
				committing = weight * o.Prob
				continue
			}
			f.Terms = append(f.Terms, mdp.Term{Edge: int32(len(f.Targets) - firstEdge), Prob: weight * o.Prob})
			f.Targets = append(f.Targets, f.target(own, from.judged, o.Edge, step))
		}
		weight = committing
	}
	if f.objective != nil {
		f.rewards = append(f.rewards, signOf(f.objective)*earned)
	}
}

func (f *follower) target(own, judged product.State, edge int32, step int) node {
	p := f.product
	to := witnessed{own: follow(f.own, own, edge), judged: follow(p, judged, edge)}
	if f.ownVerdict {
		to.judged = to.own
	}
	if f.timed {
		to.step = step
	}
	switch {
	case edge == forfeitEdge && p.Met(judged) && !f.ownVerdict, p.Won(judged) && f.objective == nil:
		f.keys[wonNode].judged = judged
		return wonNode
	case to.judged == p.Unsafe():
		return lostNode
	}
	return f.nodeOf(to.own, to)
}
