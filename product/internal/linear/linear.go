// Package linear solves the equations of an absorbing Markov chain by eliminating its nodes, in the manner of
// Grassmann, Taksar and Heyman (Operations Research, 1985). It never subtracts, so even the rarest path keeps its
// relative accuracy. Results do not depend on the number of cores.
//
// It knows nothing of choices or policies, and must not import package mdp.
package linear

import (
	"context"
	"errors"
	"math"
	"slices"
)

// The ways in which an elimination fails.
var (
	ErrTooDense = errors.New("too dense to eliminate")
	ErrRange    = errors.New("underflow or overflow may have changed the result")
	ErrClosed   = errors.New("some nodes never exit")
)

// System is one equation for each node of a graph:
//
//	value = (reward + Σ weight·value of the target) / (exit + Σ weight)
//
// The sums leave out self-loops, since a term in both changes nothing, and edges that leave the graph.
// The same equation with the duration in place of the reward gives the expected number of steps.
// A node's weights and exit add up to at most 1.
type System[T Number[T]] struct {
	Arithmetic[T]
	Weight                 []T // by edge; 0 for those not taken
	Exit, Reward, Duration []T // by node
	Values, Steps          []T // by node: the results

	zero   T
	order  *Order
	sparse sparse[T]
	fronts fronts[T]
}

// Order is what all systems on one graph share: how its nodes are best eliminated.
//
// Dense blocks in the order of a nested dissection are much the fastest way through a grid. But a chain may use few
// of the graph's edges, or follow them in one direction, and then taking its cheapest nodes one by one adds almost
// nothing where the blocks would not fit in memory. So that is tried, until once it takes too long.
type Order struct {
	Graph
	planned, dense bool
	plan           *plan // nil if the graph has no small separators
	outlook        float64
}

// Outlook returns the work that the present elimination is likely to take, once that has turned out not to be little.
// It is 0 until then, and between eliminations.
func (o *Order) Outlook() float64 { return o.outlook }

const (
	// Work is counted in the time that a sweep spends on one edge.
	sparseCost     = 6 // of one entry
	productsInWork = 8 // multiplications in a dense block
	// Dissecting costs about this much for each node, so a sparse elimination may use as much before it is tried.
	planningCost = 400
	// Up to this much work, a sparse elimination is quick whatever the graph.
	littleWork = 1 << 15
)

// Reset prepares for chains on a graph, and keeps the memory that it has.
func (s *System[T]) Reset(a Arithmetic[T], order *Order) {
	s.Arithmetic, s.zero, s.order = a, a.Make(0, 0), order
	s.Weight = resized(s.Weight, len(order.Targets))
	for _, column := range []*[]T{&s.Exit, &s.Reward, &s.Duration, &s.Values, &s.Steps} {
		*column = resized(*column, int(order.nodes()))
	}
}

// resized returns a slice of that length with any content.
func resized[T any](s []T, length int) []T { return slices.Grow(s[:0], length)[:length] }

// Solve fills in the values and the steps. It tells spend of its work, and ends at spend's error.
func (s *System[T]) Solve(ctx context.Context, spend func(work int) error) error {
	err := s.eliminate(ctx, spend)
	s.order.outlook = 0
	if s.Floor > 0 && (errors.Is(err, ErrClosed) || err == nil && !s.inRange()) {
		return ErrRange
	}
	return err
}

func (s *System[T]) eliminate(ctx context.Context, spend func(work int) error) error {
	o := s.order
	if !o.dense {
		spent := 0
		err := s.sparse.solve(s, func(work int) error {
			spent += work
			if o.blocksAreFaster(spent) {
				return ErrTooDense
			}
			return spend(work)
		})
		if !errors.Is(err, ErrTooDense) || o.plan == nil {
			return err
		}
		o.dense, s.sparse = true, sparse[T]{}
	}
	if int64(o.plan.cells)*int64(s.Bytes) > maxBytes {
		return ErrTooDense
	}
	o.outlook = float64(o.plan.root.work / productsInWork)
	if err := spend(o.plan.root.work / productsInWork); err != nil {
		return err
	}
	return s.fronts.solve(ctx, s)
}

// blocksAreFaster reports whether to give up a sparse elimination that has done so much work.
func (o *Order) blocksAreFaster(spent int) bool {
	if spent < littleWork+planningCost*int(o.nodes()) {
		return false
	}
	if !o.planned {
		o.plan, o.planned = newPlan(o.Graph), true
	}
	if o.plan == nil {
		o.outlook = math.Inf(1)
		return false
	}
	o.outlook = float64(o.plan.root.work / productsInWork)
	return float64(spent) > o.outlook/8
}

// inRange reports whether underflow did no harm. On a large grid some products always underflow. Each acts like a
// tiny change in one weight, which moves a value by at most that change, times its steps, times the largest value.
// A value of 0 is right if the equations allow nothing else.
func (s *System[T]) inRange() bool {
	largest := 1.0
	for _, value := range s.Values {
		largest = max(largest, value.Float())
	}
	for n := range s.order.nodes() {
		value, least := s.Values[n].Float(), s.Floor*max(1, s.Steps[n].Float())*largest
		if inRange := least <= 1 && (value >= least || value == 0 && s.earnsNothing(n)); !inRange {
			return false
		}
	}
	return true
}

func (s *System[T]) earnsNothing(n int32) bool {
	g := s.order
	for e := g.FirstEdge[n]; e < g.FirstEdge[n+1]; e++ {
		if t := int32(g.Targets[e]); t < g.nodes() && s.zero.Less(s.Weight[e]) && s.zero.Less(s.Values[t]) {
			return false
		}
	}
	return !s.zero.Less(s.Reward[n])
}
