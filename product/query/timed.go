package query

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/internal/graph"
	"github.com/sdesgym/sdesgym/product/internal/mdp"
	"github.com/sdesgym/sdesgym/product/ltl"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/problem"
)

// solveInTime answers a property with a bound in time, on a ctmc that leaves no choice.
func (a *Answer) solveInTime(ctx context.Context, p *problem.Problem, options Options) error {
	if options.Supervisor {
		return errors.New("a bound in time is about the ctmc as it is, so there is no supervisor to save")
	}
	c, err := newTimedChain(p.Plant.Uncontrolled())
	if err != nil {
		return err
	}
	property := p.Property
	if property.Quantity == ltl.Probability {
		a.Value, a.Complement, err = c.probability(ctx, property.Formula, *property.Period)
	} else {
		a.Value, err = c.reward(ctx, property)
	}
	if err != nil || !a.Compared {
		return err
	}
	if property.Quantity == ltl.Probability && (property.Threshold == 0 || property.Threshold == 1) {
		return a.decideInTime(ctx, c, property)
	}
	a.compare(property)
	return nil
}

// decideInTime compares a probability with 0 or 1. One that rounds to those must not pass for them.
func (a *Answer) decideInTime(ctx context.Context, c *timedChain, property *ltl.Property) error {
	c.onGraph = true
	met, missed, err := c.probability(ctx, property.Formula, *property.Period)
	a.Holds = holds(property.Comparison, met)
	if property.Threshold == 1 {
		a.Holds = holds(property.Comparison, -missed)
	}
	return err
}

// timedChain is a ctmc. Its nodes are the plant's states, and an unsafe one that none leads to.
type timedChain struct {
	mdp.Rewards
	plant   *plant.Plant
	stopped uint32 // the kind of a node that stays for ever
	// onGraph gives some positive number in place of each positive probability.
	onGraph bool
}

func newTimedChain(p *plant.Plant) (*timedChain, error) {
	c := &timedChain{Rewards: mdp.Rewards{Model: mdp.New(), Timed: true, Of: func(mdp.Node, int32) float64 { return 0 }}, plant: p}
	addKind := func(terms []mdp.Term, rate float64) error {
		c.Durations = append(c.Durations, slices.Repeat([]float64{1 / rate}, len(terms))...)
		err := c.AddRow(terms)
		c.stopped = c.EndKind()
		return err
	}
	for i := range p.Shapes {
		if err := addKind(p.Shapes[i].AppendOutcomes(nil, nil), p.Shapes[i].Rate(nil)); err != nil {
			return nil, err
		}
	}
	return c, errors.Join(p.CheckRates(), addKind([]mdp.Term{{Prob: 1}}, 1))
}

// stopping returns the chain in which a run stays in some states for ever.
func (c *timedChain) stopping(stops func(plant.State) bool) mdp.Rewards {
	r, m := c.Rewards, *c.Model
	m.FirstEdge, m.Unsafe = []uint32{0}, mdp.Node(c.plant.NumStates())
	for s := range plant.State(c.plant.NumStates()) {
		if stops(s) {
			m.Targets = append(m.Targets, mdp.Node(s))
			m.AddNode(c.stopped)
			continue
		}
		for _, t := range c.plant.Successors(s) {
			m.Targets = append(m.Targets, mdp.Node(t))
		}
		m.AddNode(c.plant.ShapeOf[s])
	}
	m.AddNode(0)
	r.Model = &m
	return r
}

func (c *timedChain) start() []float64 {
	at := make([]float64, c.plant.NumStates()+1)
	at[c.plant.Initial] = 1
	return at
}

func (c *timedChain) reward(ctx context.Context, property *ltl.Property) (float64, error) {
	structure, err := problem.RewardsOf(c.plant, property)
	if err != nil {
		return 0, err
	}
	rewards, err := c.plant.Rewards(ctx, structure)
	if err != nil {
		return 0, err
	}
	r := c.stopping(func(plant.State) bool { return false })
	r.Of = func(n mdp.Node, row int32) float64 {
		s := plant.State(n)
		sum := rewards.State(s) * r.Durations[r.FirstTerm[row]]
		for _, t := range r.Row(row) {
			sum += t.Prob * rewards.Move(s, c.plant.Shape(s).MoveOf(t.Edge))
		}
		return sum
	}
	after, err := r.After(ctx, c.start(), property.Period.To, 1)
	return after.Earned, err
}

// probability returns that of a formula with one temporal operator, and its complement.
func (c *timedChain) probability(ctx context.Context, f *ltl.Formula, period ltl.Period) (met, missed float64, err error) {
	if f.Op() == ltl.Not {
		missed, met, err = c.probability(ctx, f.Operands()[0], period)
		return met, missed, err
	}
	first, err := truthOf(c.plant, f.Operands()[0])
	if err != nil {
		return 0, 0, err
	}
	last, err := truthOf(c.plant, f.Operands()[len(f.Operands())-1])
	if err != nil {
		return 0, 0, err
	}
	always := func(plant.State) bool { return true }
	is := func(truth []bool, value bool) func(plant.State) bool {
		return func(s plant.State) bool { return truth[s] == value }
	}
	switch f.Op() {
	case ltl.Eventually:
		met, missed, err = c.until(ctx, always, is(last, true), period)
	case ltl.Until:
		met, missed, err = c.until(ctx, is(first, true), is(last, true), period)
	case ltl.Always:
		missed, met, err = c.until(ctx, always, is(last, false), period)
	case ltl.Release:
		missed, met, err = c.until(ctx, is(first, false), is(last, false), period)
	default: // a W b fails where !b U (!a & !b) holds
		missed, met, err = c.until(ctx, is(last, false), func(s plant.State) bool { return !first[s] && !last[s] }, period)
	}
	return met, missed, err
}

// until follows the chain up to the period, where it must stay, and then through it (Baier, Haverkort, Hermanns and Katoen, 2003).
func (c *timedChain) until(ctx context.Context, stay, goal func(plant.State) bool, period ltl.Period) (met, missed float64, err error) {
	at := c.start()
	if period.From > 0 {
		if at, err = c.follow(ctx, c.stopping(func(s plant.State) bool { return !stay(s) }), at, period.From); err != nil {
			return 0, 0, err
		}
		for s := range plant.State(c.plant.NumStates()) {
			if !stay(s) {
				missed, at[s] = missed+at[s], 0
			}
		}
	}
	within := c.stopping(func(s plant.State) bool { return goal(s) || !stay(s) })
	hits := func(n mdp.Node) (hit, miss float64) {
		if goal(plant.State(n)) {
			return 1, 0
		}
		return 0, 1
	}
	if math.IsInf(period.To, 1) {
		hits, err = c.someDay(ctx, within.Model, goal)
	} else {
		at, err = c.follow(ctx, within, at, period.To-period.From)
	}
	if err != nil {
		return 0, 0, err
	}
	for n, mass := range at[:c.plant.NumStates()] {
		hit, miss := hits(mdp.Node(n))
		met, missed = met+mass*hit, missed+mass*miss
	}
	return met / (met + missed), missed / (met + missed), nil
}

// someDay returns the probabilities of reaching a goal, and of not.
func (c *timedChain) someDay(ctx context.Context, m *mdp.Model, goal func(plant.State) bool) (func(mdp.Node) (hit, miss float64), error) {
	arrived := func(n mdp.Node) bool { return n != m.Unsafe && goal(plant.State(n)) }
	v, err := mdp.Buchi(ctx, m, arrived, mdp.Ask{Start: mdp.Everywhere})
	if err != nil || !c.onGraph {
		return func(n mdp.Node) (hit, miss float64) { return v.Probability(n), v.Violation[n] }, err
	}
	hopeless, err := mdp.Hopeless(ctx, m, v.Winning)
	return func(n mdp.Node) (hit, miss float64) {
		if !hopeless[n] {
			hit = 1
		}
		if !v.Winning[n] {
			miss = 1
		}
		return hit, miss
	}, err
}

func (c *timedChain) follow(ctx context.Context, r mdp.Rewards, from []float64, time float64) ([]float64, error) {
	if time == 0 {
		return from, nil
	}
	if !c.onGraph {
		after, err := r.After(ctx, from, time, 1)
		return after.At, err
	}
	// Any path can be taken in any time, and a run may stay wherever it is.
	var found []mdp.Node
	for n, mass := range from {
		if mass > 0 {
			found = append(found, mdp.Node(n))
		}
	}
	for n, reached := range graph.Reachable(r.Nodes(), found, r.Successors) {
		if reached && from[n] == 0 {
			from[n] = 1
		}
	}
	return from, nil
}
