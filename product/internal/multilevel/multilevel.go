// Package multilevel corrects the values of a Markov chain that is too well connected to eliminate and too slow to sweep,
// such as a busy plant with rare failures. It merges nodes into ever fewer groups, so that each slow change is a fast one
// on some level. It proves nothing: its caller must check the residual.
//
// It knows nothing of choices or policies, and must not import package mdp.
package multilevel

import (
	"math"
	"slices"
)

// Chain is one equation for each node, in the changes x of the values and g of the gain:
//
//	residual + Σ weight·(x of the target - x) - exit·x - duration·g = 0
//
// Either all runs exit and there is no gain, or none does and the chain has one recurrent class.
type Chain struct {
	finest level
	closed bool
}

// mostCycles bounds the work of one correction, and its memory: each cycle keeps 24 bytes a node.
const mostCycles = 24

// Reset removes all nodes. The next chain must have as many, and starts from what is known of this one's visits.
func (c *Chain) Reset(closed bool) {
	c.finest.reset()
	c.closed = closed
}

// AddEdge adds an edge from the next node to another one.
func (c *Chain) AddEdge(target int32, weight float64) {
	c.finest.targets, c.finest.weights = append(c.finest.targets, target), append(c.finest.weights, weight)
}

// AddNode adds a node with the edges added since the last one. It is best that successors come first.
func (c *Chain) AddNode(exit, duration float64) {
	c.finest.endNode(exit)
	if c.closed {
		c.finest.duration = append(c.finest.duration, duration)
	}
}

// ForgetVisits says that some nodes may be visited far less than in the last chain. An estimate rises much faster than it falls.
func (c *Chain) ForgetVisits(where func(node int) bool) {
	for n := range c.finest.visits {
		if where(n) {
			c.finest.visits[n] = 1
		}
	}
}

// Prepare makes the levels and returns its work. They depend on the visits and improve those, so it
// repeats that up to some number of times, until the visits have settled.
func (c *Chain) Prepare(times int) (work int) {
	l := &c.finest
	if l.visits == nil {
		l.source, l.leak = slices.Repeat([]float64{1}, l.nodes()), slices.Repeat([]float64{leakRate}, l.nodes())
		l.visits = slices.Clone(l.source)
	}
	for settled := false; !settled && times > 0; times-- {
		work += l.coarsen()
		unsettled := 0
		for n, before := range l.share {
			if max(before, l.visits[n]) > 2*min(before, l.visits[n]) {
				unsettled++
			}
		}
		settled = 16*unsettled <= l.nodes()
	}
	l.prepareCycles(l.size())
	return work
}

// RunLength estimates how often a run moves before it exits, in the mean over all starts.
func (c *Chain) RunLength() (moves float64) {
	for n, visits := range c.finest.visits {
		moves += visits * c.finest.total[n]
	}
	return moves / float64(c.finest.nodes())
}

// Correct changes the values and the gain so that less of a residual is left. It stops at the share that is enough,
// or after a bounded work, and returns the share reached. Nodes count in that by how often they are visited.
func (c *Chain) Correct(residual []float64, values []Double, gain *float64, enough float64) (left float64, work int) {
	l := &c.finest
	// Squares must stay in range, and scaling by a power of two is exact.
	_, exponent := math.Frexp(max(slices.Max(residual), -slices.Min(residual)))
	scale := math.Ldexp(1, exponent)
	for n, r := range residual {
		l.residual[n] = r / scale
	}
	clear(l.result.values)
	l.result.gain = 0
	left = l.minimise(&l.result, mostCycles, enough)
	addMultiple(values[:l.nodes()], scale, l.result.values)
	*gain += scale * l.result.gain
	for ; l != nil; l = l.coarse {
		work, l.work = work+l.work, 0
	}
	return left, work
}
