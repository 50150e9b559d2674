package mdp

import (
	"cmp"
	"context"
	"math"
)

// gains holds, for the members of end components, the best average reward there and rows that attain it.
type gains struct {
	*Earnings
	// bias is what a run earns above the average because it starts at a node, up to a constant in each component.
	bias []float64
}

// keepsBias reports whether a row that stays in its component can recur without lowering the average.
func (g *gains) keepsBias(r Rewards, n Node, row int32) bool {
	if row == r.firstRow(n)+g.Choice[n] {
		return true
	}
	usual := g.Value[n] * r.duration(row)
	surplus := r.Of(n, row) - usual
	for _, t := range r.Row(row) {
		surplus += t.Prob * (g.bias[r.Successors(n)[t.Edge]] - g.bias[n])
	}
	loss, _ := ordered(r.Maximise, surplus, -surplus)
	return loss <= rewardAccuracy/4*cmp.Or(usual, g.Value[n])+roundingOnly*math.Abs(g.bias[n])
}

// gains solves the end components that the given rows form. Rewards must not be negative.
func (r Rewards) gains(ctx context.Context, inside func(Node, int32) bool) (*gains, error) {
	v, err := r.vary(ctx, changes{usable: inside})
	if err != nil {
		return nil, err
	}
	g := &gains{&Earnings{make([]float64, v.Nodes()), make([]int32, v.Nodes())}, make([]float64, v.Nodes())}
	decided, err := v.costless(ctx, g.Choice)
	if err != nil {
		return nil, err
	}
	for n := range v.Unsafe {
		decided[n] = decided[n] || v.isStuck(n)
	}
	d, err := decompose(ctx, v.Model, decided)
	if err != nil {
		return nil, err
	}
	s := solver{task: task{Model: v.Model, decomposition: d, maximise: r.Maximise, reward: v.Of}}
	s.effort = effort{ctx: ctx, undecided: len(d.order), tolerance: r.accuracy}
	unit := v.rescaleDurations()
	c := &closedComponent{component: &s.component, steps: v.Rewards, pace: 1}
	improvers := c.newImprovers()
	for at := range d.components {
		s.extract(c.component, at)
		c.gain, c.bias = 0, resized(c.bias, int(c.size))
		clear(c.bias)
		if c.largestReward > 0 {
			if err := s.narrow(c.component, c.newSweeper(&s.effort), improvers); err != nil {
				return nil, err
			}
		}
		for i, n := range d.order[at.first:at.end] {
			g.Value[n], g.Choice[n], g.bias[n] = c.gain/unit, c.choice[i], c.bias[i]
		}
		s.effort.solved, s.effort.round = int(at.end), 0
		if err := s.effort.tick(c.sweepCost); err != nil {
			return nil, err
		}
	}
	v.lift(g.Earnings)
	return g, nil
}

// rescaleDurations makes the shortest step last 1, so that a run's duration bounds its steps. It returns that unit.
func (v *variant) rescaleDurations() float64 {
	unit := 1.0
	for _, duration := range v.Durations {
		if duration > 0 {
			unit = min(unit, duration)
		}
	}
	for term := range v.Durations {
		v.Durations[term] /= unit
	}
	return unit
}

// costless finds the nodes whose least average is 0 on the graph, since bounds never come relatively close to that.
// It sets their choices.
func (v *variant) costless(ctx context.Context, choice []int32) ([]bool, error) {
	costless := make([]bool, v.Nodes())
	if v.Maximise {
		return costless, nil
	}
	inside := func(_ Node, row int32) bool { return v.origin[row] != addedRow }
	free := func(n Node, row int32) bool { return inside(n, row) && v.Of(n, row) == 0 }
	of, _, err := v.EndComponents(ctx, free)
	if err != nil {
		return nil, err
	}
	distance, err := Steering{Model: v.Model, Usable: inside}.steer(ctx, v.stayIn(of, free, choice), choice)
	for n := range distance {
		costless[n] = distance[n] != farAway
	}
	return costless, err
}

// closedComponent is an end component, and what is known of its best average.
type closedComponent struct {
	*component
	steps Rewards // for the durations of its rows
	pace  float64 // no choice has a shorter mean step in the long run
	// durations are listed by member and row, like the rewards, for the sweeps.
	durations []float64
	gain      float64
	bias      []float64 // by member
}

func (c *closedComponent) newSweeper(e *effort) sweeper {
	c.durations = c.durations[:0]
	if c.steps.Durations != nil {
		for n := range c.size {
			for row, end := c.Rows(n); row < end; row++ {
				c.durations = append(c.durations, c.steps.duration(row))
			}
		}
	}
	if c.steps.Timed {
		return newTimedIteration(c, e)
	}
	return newRelativeIteration(c, e)
}

func (c *closedComponent) duration(n Node, choice int32) float64 {
	if len(c.durations) == 0 {
		return c.steps.duration(c.firstRow(n) + choice)
	}
	return c.durations[c.rewards.First[n]+uint32(choice)]
}
