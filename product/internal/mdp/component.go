package mdp

import (
	"iter"
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/internal/graph"
)

// component is a copy of one cyclic component, numbered from 0. Its members lie scattered over
// the whole model, so sweeping them in place would miss the cache at every step.
type component struct {
	Model        // the members, with the rows of the whole model; a target from size on is an exit
	size  Node   // how many members there are
	loops []bool // by member: whether it has a self-loop

	rewards       graph.Lists[float64] // by member and row
	largestReward float64              // if it is 0, the lists are not used

	bounds []interval // by member, and then by exit
	choice []int32    // by member: a row that achieves its worse bound

	maximise bool
	upscale  float64

	lowestExit, highestExit float64
	sweepCost               int // the terms in all its rows

	rowBounds []interval
	rowValues []float64
}

type interval struct{ lower, upper float64 }

// achieved returns the bound that a member's choice is known to achieve.
func (c *component) achieved(n Node) float64 {
	if c.maximise {
		return c.bounds[n].lower
	}
	return c.bounds[n].upper
}

// reward returns what a member earns by a row, counted from its first.
func (c *component) reward(n Node, choice int32) float64 {
	if c.largestReward == 0 {
		return 0
	}
	return c.rewards.Items[c.rewards.First[n]+uint32(choice)]
}

// chosenRow returns the terms of a node's row, counted from its first.
func (m *Model) chosenRow(n Node, choice int32) []Term { return m.Row(m.firstRow(n) + choice) }

// sameRow reports whether two rows of a member are one distribution, written alike, and earn the same.
func (c *component) sameRow(n Node, a, b int32) bool {
	targets := c.Successors(n)
	return c.reward(n, a) == c.reward(n, b) && slices.EqualFunc(c.chosenRow(n, a), c.chosenRow(n, b), func(x, y Term) bool {
		return x.Prob == y.Prob && targets[x.Edge] == targets[y.Edge]
	})
}

// members yields the members in the order of a sweep, or against it.
func (c *component) members(backwards bool) iter.Seq[Node] {
	return func(yield func(Node) bool) {
		n, step := Node(0), Node(1)
		if backwards {
			n, step = c.size-1, -1
		}
		for ; n >= 0 && n < c.size && yield(n); n += step {
		}
	}
}

// unit is a measure in which no reward and no exit is above 1.
func (c *component) unit() float64 { return max(c.highestExit, c.largestReward) }

// extract fills c with the component at a span, reusing its memory.
func (s *solver) extract(c *component, at span) {
	members := s.order[at.first:at.end]
	edges := 0
	for _, n := range members {
		edges += len(s.Successors(n))
	}
	c.FirstRow, c.FirstTerm, c.Terms = s.FirstRow, s.FirstTerm, s.Terms
	c.maximise, c.upscale = s.maximise, s.upscale()
	c.size, c.sweepCost, c.lowestExit, c.highestExit = Node(len(members)), 0, math.Inf(1), 0
	c.FirstEdge, c.Targets = append(slices.Grow(c.FirstEdge[:0], len(members)+1), 0), slices.Grow(c.Targets[:0], edges)
	c.Kind, c.loops, c.choice = resized(c.Kind, len(members)), resized(c.loops, len(members)), resized(c.choice, len(members))
	clear(c.choice)

	// Most exits lead to the winning region or the unsafe node, and those share two entries.
	exits := append(s.exits[:0], 0, 1)
	exitTo := func(value float64) Node {
		c.lowestExit, c.highestExit = min(c.lowestExit, value), max(c.highestExit, value)
		if shared := slices.Index(exits[:2], value); shared >= 0 {
			return c.size + Node(shared)
		}
		exits = append(exits, value)
		return c.size + Node(len(exits)-1)
	}
	for i, n := range members {
		first, end := s.Rows(n)
		c.Kind[i], c.loops[i] = s.Kind[n], false
		c.sweepCost += int(s.FirstTerm[end] - s.FirstTerm[first])
		for _, t := range s.Successors(n) {
			target := Node(s.position[t] - at.first)
			if target < 0 || target >= c.size {
				target = exitTo(s.value[t])
			}
			c.Targets, c.loops[i] = append(c.Targets, target), c.loops[i] || t == n
		}
		c.FirstEdge = append(c.FirstEdge, uint32(len(c.Targets)))
	}
	s.exits = exits
	s.extractRewards(c, members)

	c.bounds = resized(c.bounds, len(members)+len(exits))
	for i, value := range exits {
		c.bounds[len(members)+i] = interval{value, value}
	}
	start := c.firstBounds()
	for i := range members {
		c.bounds[i] = start
	}
}

// firstBounds returns bounds that hold for all members and all choices.
//
// Every run leaves the component, so its values lie between those of repeating one row until it exits. A row that
// cannot exit does not count, unless there are rewards to collect by it. Where a run can wait long for the best
// way out, these bounds spare it the precision that the ties of waiting would ask for.
func (c *component) firstBounds() interval {
	bounds := interval{math.Inf(1), 0}
	for n := range c.size {
		first, end := c.Rows(n)
		targets := c.Successors(n)
		if c.largestReward == 0 && slices.Max(targets) < c.size {
			continue
		}
		for choice := range end - first {
			sum, mass := c.reward(n, choice), 0.0
			for _, t := range c.Row(first + choice) {
				if target, prob := targets[t.Edge], t.Prob*c.upscale; target >= c.size {
					sum, mass = sum+prob*c.bounds[target].lower, mass+prob
				}
			}
			if mass > 0 {
				bounds = interval{min(bounds.lower, sum/mass), max(bounds.upper, sum/mass)}
			} else if c.largestReward > 0 {
				return interval{c.lowestExit, math.Inf(1)}
			}
		}
	}
	return bounds
}

func (s *solver) extractRewards(c *component, members []Node) {
	c.largestReward = 0
	if s.reward == nil {
		return
	}
	c.rewards.First, c.rewards.Items = append(c.rewards.First[:0], 0), c.rewards.Items[:0]
	for _, n := range members {
		for r, end := s.Rows(n); r < end; r++ {
			c.rewards.Items = append(c.rewards.Items, s.reward(n, r))
		}
		c.rewards.First = append(c.rewards.First, uint32(len(c.rewards.Items)))
	}
	c.largestReward = slices.Max(c.rewards.Items)
}

// resized returns a slice of that length with any content.
func resized[T any](s []T, length int) []T { return slices.Grow(s[:0], length)[:length] }

// backupBounds is backup for both bounds and each row of a member. The result is valid until the next call.
func (c *component) backupBounds(n Node) []interval {
	first, end := c.Rows(n)
	targets, bounds, ends := c.Successors(n), c.bounds, c.FirstTerm[first:end+1]
	c.rowBounds = resized(c.rowBounds, int(end-first))
	sums, loops, scale := c.rowBounds, c.loops[n], c.upscale
	for i := range sums {
		lower := c.reward(n, int32(i))
		upper, row := lower, c.Terms[ends[i]:ends[i+1]]
		if loops {
			mass := 0.0
			for _, t := range row {
				if target := targets[t.Edge]; target != n {
					prob, next := t.Prob*scale, bounds[target]
					lower, upper, mass = lower+prob*next.lower, upper+prob*next.upper, mass+prob
				}
			}
			lower, upper = lower/mass, upper/mass
		} else {
			for _, t := range row {
				next := bounds[targets[t.Edge]]
				lower, upper = lower+t.Prob*next.lower, upper+t.Prob*next.upper
			}
		}
		sums[i] = interval{lower, upper}
	}
	return sums
}

// backupRows is backup for each row of a member, on values by member and exit. The result is valid until the next call.
func (c *component) backupRows(n Node, value []float64) []float64 {
	first, end := c.Rows(n)
	targets, ends := c.Successors(n), c.FirstTerm[first:end+1]
	c.rowValues = resized(c.rowValues, int(end-first))
	sums, loops := c.rowValues, c.loops[n]
	for i := range sums {
		sum, row := c.reward(n, int32(i)), c.Terms[ends[i]:ends[i+1]]
		if loops {
			sum = backupEarning(sum, c.upscale, row, targets, n, value)
		} else {
			for _, t := range row {
				sum += t.Prob * value[targets[t.Edge]]
			}
		}
		sums[i] = sum
	}
	return sums
}

// bestOf returns the first of the best values.
func (c *component) bestOf(values []float64) (best float64, choice int32) {
	best = values[0]
	for i, value := range values[1:] {
		if low, high := ordered(c.maximise, value, best); low < high {
			best, choice = value, int32(i+1)
		}
	}
	return best, choice
}

// backupEarning is backup for a row that earns a reward each time. The scale must be 1 unless the reward is 0.
func backupEarning(reward, scale float64, row []Term, targets []Node, n Node, value []float64) float64 {
	sum, mass := reward, 0.0
	for _, t := range row {
		if target := targets[t.Edge]; target != n {
			prob := t.Prob * scale
			sum, mass = sum+prob*value[target], mass+prob
		}
	}
	return sum / mass
}
