package graph

import (
	"context"
	"slices"
)

// Arc is one end of an edge, and whether a supervisor may disable that edge.
type Arc uint32

// NewArc packs both.
func NewArc[N Node](n N, forced bool) Arc {
	if forced {
		return Arc(n)<<1 | 1
	}
	return Arc(n) << 1
}

// Node returns the end.
func (a Arc) Node() int32 { return int32(a >> 1) }

// Forced reports whether the edge cannot be disabled.
func (a Arc) Forced() bool { return a&1 == 1 }

// Supremal is the fixpoint of Ramadge and Wonham: drop the nodes from which a forced edge leads to a dropped one,
// then those that cannot reach a goal, and repeat.
type Supremal struct {
	Before Lists[Arc] // by node: its predecessors
	Kept   []bool     // by node; it shrinks
	// IsGoal and MayEnter are asked about kept nodes, and may look at Kept. Without MayEnter, each edge between two may be taken.
	IsGoal   func(n int32) bool
	MayEnter func(from, to int32) bool
}

// mostRounds keeps the time linear. Classical plants need a handful, but a corridor one for each of its rooms.
const mostRounds = 32

// Trim returns each node's distance from a goal. That is nil if it has given up, and Kept is then too large.
func (x Supremal) Trim(ctx context.Context) ([]int32, error) {
	queue, distance := make([]int32, 0, len(x.Kept)), make([]int32, len(x.Kept))
	lost := queue
	for n, kept := range x.Kept {
		if !kept {
			lost = append(lost, int32(n))
		}
	}
	for range mostRounds {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		x.spread(lost)
		x.approach(queue, distance)
		lost = queue
		for n, d := range distance {
			if d == FarAway && x.Kept[n] {
				x.Kept[n], lost = false, append(lost, int32(n))
			}
		}
		if len(lost) == 0 {
			return distance, nil
		}
	}
	return nil, nil
}

// spread drops all from which forced edges lead to a lost node.
func (x Supremal) spread(lost []int32) {
	for i := 0; i < len(lost); i++ {
		for _, arc := range x.Before.At(int(lost[i])) {
			if arc.Forced() && x.Kept[arc.Node()] {
				x.Kept[arc.Node()], lost = false, append(lost, arc.Node())
			}
		}
	}
}

// approach searches backwards from the goals, breadth first.
func (x Supremal) approach(found, distance []int32) {
	sought := slices.Clone(x.Kept) // a quarter the size of the distances, so more of it stays in the cache
	for n := range int32(len(distance)) {
		distance[n] = FarAway
		if x.Kept[n] && x.IsGoal(n) {
			distance[n], sought[n], found = 0, false, append(found, n)
		}
	}
	for first, steps := 0, int32(1); first < len(found); steps++ {
		level := found[first:]
		first = len(found)
		for _, to := range level {
			for _, arc := range x.Before.At(int(to)) {
				from := arc.Node()
				if sought[from] && (x.MayEnter == nil || x.MayEnter(from, to)) {
					distance[from], sought[from], found = steps, false, append(found, from)
				}
			}
		}
	}
}
