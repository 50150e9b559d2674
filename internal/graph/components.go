// Package graph finds reachable nodes, strongly connected components and end components. Callers keep their own
// graphs, and describe them by functions. It imports nothing from this module, so learners may use it.
package graph

import (
	"iter"
	"math"
	"slices"
)

// Node is the index of a node, from 0.
type Node interface{ ~int | ~int32 }

// Search is Tarjan's algorithm (SIAM J. Comput., 1972), with a stack of its own, since a path may be
// millions of nodes long. A component is yielded after all those that it leads to.
type Search[N Node] struct {
	successors func(N) []N
	// By node: unseen, then the lowest height in open that it is known to reach, then placed.
	low  []int32
	open []N // the visited nodes that await their component, at heights from 1
	path []frame
}

const (
	unseen = 0
	placed = math.MaxInt32
)

// frame is a node on the search's path, by its height, and the next of its edges.
type frame struct{ height, edge int32 }

// NewSearch prepares a search. It calls successors several times for a node, and never keeps or changes the result.
func NewSearch[N Node](nodes int, successors func(N) []N) *Search[N] {
	return &Search[N]{successors: successors, low: make([]int32, nodes)}
}

// Skip leaves a node out of the graph.
func (s *Search[N]) Skip(n N) { s.low[n] = placed }

// All yields the components that have not been yielded yet. See From.
func (s *Search[N]) All(yield func([]N) bool) {
	for root := range s.low {
		if s.low[root] == unseen && !s.from(N(root), yield) {
			return
		}
	}
}

// From yields the components that root can reach and that have not been yielded yet. Members stand in the
// order of their visits. The slice is valid until the next one, and the caller may reorder it.
// A search that was broken off cannot go on.
func (s *Search[N]) From(root N) iter.Seq[[]N] {
	return func(yield func([]N) bool) {
		if s.low[root] == unseen {
			s.from(root, yield)
		}
	}
}

func (s *Search[N]) from(root N, yield func([]N) bool) bool {
	low := s.low
	s.enter(root)
descend:
	for len(s.path) > 0 {
		top := &s.path[len(s.path)-1]
		n := s.open[top.height-1]
		for targets := s.successors(n); int(top.edge) < len(targets); top.edge++ {
			next := targets[top.edge]
			if low[next] == unseen {
				s.enter(next)
				continue descend // and come back to this edge
			}
			low[n] = min(low[n], low[next])
		}
		s.path = s.path[:len(s.path)-1]
		if low[n] < top.height {
			continue
		}
		members := s.open[top.height-1:]
		s.open = s.open[:top.height-1]
		for _, member := range members {
			low[member] = placed
		}
		if !yield(members) {
			return false
		}
	}
	return true
}

func (s *Search[N]) enter(n N) {
	if len(s.open) == cap(s.open) {
		// Doubling leaves less garbage than the small steps that append takes on large slices.
		s.open = slices.Grow(s.open, min(len(s.open), len(s.low)-len(s.open)))
	}
	if len(s.path) == cap(s.path) {
		s.path = slices.Grow(s.path, min(len(s.path), len(s.low)-len(s.path)))
	}
	s.open = append(s.open, n)
	s.low[n] = int32(len(s.open))
	s.path = append(s.path, frame{height: s.low[n]})
}

// Components returns each node's component, and each component's members. No edge leads to a later component.
func Components[N Node](nodes int, successors func(N) []N) (of []int, members [][]N) {
	of = make([]int, nodes)
	all := make([]N, 0, nodes)
	for component := range NewSearch(nodes, successors).All {
		for _, n := range component {
			of[n] = len(members)
		}
		all = append(all, component...)
		members = append(members, slices.Clip(all[len(all)-len(component):]))
	}
	return of, members
}
