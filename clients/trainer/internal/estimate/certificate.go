package estimate

import (
	"context"
	"slices"

	"github.com/sdesgym/sdesgym/internal/graph"
)

// Claim is a supervisor whose regret is to be bounded.
type Claim struct {
	Choice []int32 // by state; -1 loses, unless the state is Sure
	Sure   []bool  // by state: the supervisor wins there if the intervals hold
	Intervals
	Probs []float64 // an estimate, which serves only for Certificate.Width
	Work  int       // about how many backups each iteration may take
}

// Certificate is what holds in every plant that fits a claim's intervals.
type Certificate struct {
	Regret float64
	Rival  []int32   // by state: the choice of the best supervisor in the best plant, or -1
	Width  []float64 // by move: about how much its intervals add to the gap between the bounds
}

// Certify bounds a supervisor's regret, as Ashok, Křetínský and Weininger do (CAV 2019). It sets the supervisor in the
// worst plant against the best one in the best plant, where the model's winning states and all unseen outcomes win.
//
// Each iteration either stays on its own safe side or proves its result, so the bounds hold however little work they get.
func (m *Model) Certify(ctx context.Context, claim Claim) (Certificate, error) {
	c := certifier{
		ctx: ctx, Claim: claim, extremes: extremes{Graph: m.Graph, Intervals: claim.Intervals},
		hoped: m, ours: NewModel(m.Graph, m.initial, claim.Sure),
	}
	if err := c.collapse(); err != nil {
		return Certificate{Regret: 1}, err
	}
	c.findLower()
	c.findUpper()
	return Certificate{Regret: c.regret(), Rival: c.rivalChoices(), Width: c.widths()}, ctx.Err()
}

type certifier struct {
	ctx context.Context
	Claim
	extremes extremes

	hoped, ours *Model
	// quotient is hoped with one state for each end component. No supervisor wins by staying in one.
	quotient *Model
	standIn  []int32 // by state: its state in the quotient; nil if that is hoped itself
	original []int32 // by pair of the quotient

	lower, upper []float64
	rival        []int32 // by state of the quotient: a pair of it
}

// iterate solves each reachable component of a model by sweeps.
func (c *certifier) iterate(m *Model, update func(s int32) (change float64)) {
	for i := 0; i < m.reachable && c.ctx.Err() == nil; i++ {
		c.sweep(m.component(i), settledChange, update)
	}
}

const settledChange = 1e-8

// sweep updates states until no change is above settled, and reports whether that was before the work was spent.
func (c *certifier) sweep(states []int32, settled float64, update func(s int32) (change float64)) bool {
	const leastSweeps = 50
	for range leastSweeps + c.Work/len(c.hoped.Move) {
		change := 0.0
		for _, s := range states {
			change = max(change, update(s))
		}
		if change <= settled || len(states) == 1 { // a lone state's backup does not depend on its value
			return true
		}
	}
	return false
}

func (c *certifier) findLower() {
	c.lower = c.ours.newSolution(0, Planning{}).Value
	c.iterate(c.ours, func(s int32) float64 {
		before := c.lower[s]
		if c.Choice[s] >= 0 {
			c.lower[s] = max(before, c.extremes.hold(worst, c.lower, s, c.Choice[s]))
		}
		return c.lower[s] - before
	})
}

// findUpper first guesses a component's values from below, as optimistic value iteration does (Hartmanns and Kaminski,
// CAV 2020): values that a sweep raises nowhere are an upper bound. Iteration from above is slow where a run can circle long.
func (c *certifier) findUpper() {
	const guessSlack, rounding = 1e-5, 1e-15
	q := c.quotient
	e := extremes{Graph: q.Graph, Intervals: c.Intervals}
	c.upper, c.rival = make([]float64, q.States()), q.NoChoices()
	for s := range q.States() {
		if q.winning[s] || q.First[s] < q.First[s+1] {
			c.upper[s] = 1
		}
	}
	rise := func(s int32) float64 {
		before, most := c.upper[s], 0.0
		for pair := q.First[s]; pair < q.First[s+1]; pair++ {
			if v := e.hold(best, c.upper, s, pair); v > most {
				most, c.rival[s] = v, pair
			}
		}
		c.upper[s] = most
		return most - before
	}
	for i := 0; i < q.reachable && c.ctx.Err() == nil; i++ {
		states := q.component(i)
		set := func(value func(s int32) float64) {
			for _, s := range states {
				c.upper[s] = value(s)
			}
		}
		set(func(int32) float64 { return 0 })
		if len(states) > 1 && c.sweep(states, settledChange, rise) {
			set(func(s int32) float64 { return min(1, c.upper[s]+guessSlack) })
			if c.sweep(states, rounding, rise) {
				continue
			}
		}
		set(func(int32) float64 { return 1 })
		c.sweep(states, settledChange, func(s int32) float64 { return -rise(s) })
	}
	for s, standIn := range c.standIn {
		c.upper[s] = c.upper[standIn]
	}
}

// regret narrows the gap between the bounds where the supervisor and the best one may well agree. At a state, either
// the chosen pair is the best, and the regret is that of its successors, or another is, whose upper bound then counts.
func (c *certifier) regret() float64 {
	m := c.hoped
	regret, otherwise := make([]float64, m.States()), make([]float64, m.States())
	for s := range m.States() {
		regret[s] = max(0, c.upper[s]-c.lower[s])
	}
	for _, s := range m.order {
		for pair := m.First[s]; pair < m.First[s+1] && c.Choice[s] >= 0; pair++ {
			if pair != c.Choice[s] {
				otherwise[s] = max(otherwise[s], c.extremes.hold(best, c.upper, s, pair)-c.lower[s])
			}
		}
	}
	c.iterate(m, func(s int32) float64 {
		before := regret[s]
		if c.Choice[s] >= 0 {
			regret[s] = min(before, max(otherwise[s], c.extremes.hold(best, regret, s, c.Choice[s])))
		}
		return before - regret[s]
	})
	return regret[m.initial]
}

func (c *certifier) rivalChoices() []int32 {
	if c.standIn == nil {
		return c.rival
	}
	c.hoped.reverse()
	choice := c.hoped.NoChoices()
	for _, pair := range c.rival {
		if pair >= 0 {
			choice[c.hoped.owner[c.original[pair]]] = c.original[pair]
		}
	}
	return choice
}

// widths weighs each pair's own uncertainty by how often the two supervisors take it.
func (c *certifier) widths() []float64 {
	middle := make([]float64, len(c.lower))
	for s := range middle {
		middle[s] = (c.lower[s] + c.upper[s]) / 2
	}
	width := make([]float64, len(c.hoped.Slot)-1)
	add := func(m *Model, choice []int32) {
		e := extremes{Graph: m.Graph, Intervals: c.Intervals}
		for s, visits := range m.visits(c.Probs, choice) {
			if pair := choice[s]; visits > 0 {
				width[m.Move[pair]] += visits * max(0, e.step(best, middle, pair)-e.step(worst, middle, pair))
			}
		}
	}
	add(c.quotient, c.rival)
	add(c.ours, c.Choice)
	return width
}

// collapse makes the quotient. Iteration from above would never leave the value 1 in an end component.
// Without accepting states an end component wins, so there is nothing to do.
func (c *certifier) collapse() error {
	m := c.hoped
	c.quotient = m
	if m.Accepting == nil {
		return nil
	}
	of, count, err := m.endComponents(c.ctx, func(s, pair int32) bool { return !m.winning[s] && m.Closed(c.Intervals, m.Move[pair]) })
	if err != nil || count == 0 {
		return err
	}
	first, winning := slices.Repeat([]int32{-1}, count), slices.Clone(m.winning)
	c.standIn = make([]int32, m.States())
	for s := range m.States() {
		c.standIn[s] = s
		if of[s] != graph.None {
			if first[of[s]] < 0 {
				first[of[s]] = s
			}
			c.standIn[s] = first[of[s]]
			winning[c.standIn[s]] = winning[c.standIn[s]] || m.Accepting[s]
		}
	}
	pairs := graph.Group(int(m.States()), func(add func(int, int32)) {
		for s := range m.States() {
			for pair := m.First[s]; pair < m.First[s+1]; pair++ {
				add(int(c.standIn[s]), pair)
			}
		}
	})
	g := &Graph{First: []int32{0}, Edge: []int32{0}, Slot: m.Slot}
	for s := range int(m.States()) {
		for _, pair := range pairs.At(s) {
			for _, next := range m.Successors(pair) {
				g.Next = append(g.Next, c.standIn[next])
			}
			g.Move, g.Edge = append(g.Move, m.Move[pair]), append(g.Edge, int32(len(g.Next)))
		}
		g.First = append(g.First, int32(len(g.Move)))
	}
	c.quotient, c.original = NewModel(g, c.standIn[m.initial], winning), pairs.Items
	return nil
}
