package mdp

import (
	"context"
	"slices"

	"github.com/sdesgym/sdesgym/internal/graph"
	"github.com/sdesgym/sdesgym/product/progress"
)

// span is a range of positions in decomposition.order.
type span struct{ first, end int32 }

func (s span) size() int { return int(s.end - s.first) }

// decomposition orders the undecided nodes by strongly connected component, successors first.
type decomposition struct {
	order    []Node
	position []int32 // by node: its index in order, or -1 for a decided one
	cyclic   []span  // the components of more than one node, in order

	// depths gives, by position, the most cyclic components that one path from there can cross. It is nil if there are few.
	depths    []int32
	reordered bool // whether a solver has put the members of each component in the order of its sweeps
}

// decompose orders the nodes that are neither decided nor unsafe.
func decompose(ctx context.Context, m *Model, decided []bool) (*decomposition, error) {
	search, undecided := graph.NewSearch(m.Nodes(), m.Successors), 0
	for n := range Node(m.Nodes()) {
		if decided[n] || n == m.Unsafe {
			search.Skip(n)
		} else {
			undecided++
		}
	}
	d := &decomposition{order: make([]Node, 0, undecided)}
	reported := 0
	for members := range search.All {
		d.add(members)
		if len(d.order) >= reported+reportEvery {
			reported = len(d.order)
			if err := progress.Report(ctx, "ordering the states", reported, undecided); err != nil {
				return nil, err
			}
		}
	}
	d.position = slices.Repeat([]int32{-1}, m.Nodes())
	for i, n := range d.order {
		d.position[n] = int32(i)
	}
	return d, nil
}

// add appends a component, in the order of its sweeps. Nodes are numbered breadth first,
// so from the last to the first, one sweep carries values back along most paths.
func (d *decomposition) add(members []Node) {
	first := int32(len(d.order))
	d.order = append(d.order, members...)
	if len(members) > 1 {
		slices.Sort(d.order[first:])
		slices.Reverse(d.order[first:])
		d.cyclic = append(d.cyclic, span{first, int32(len(d.order))})
	}
}

// depth returns the most cyclic components that one path can cross. Their errors add up.
func (d *decomposition) depth(m *Model) int {
	if len(d.cyclic) <= 16 {
		return len(d.cyclic)
	}
	if d.depths != nil {
		return int(slices.Max(d.depths))
	}
	below, deepest := make([]int32, len(d.order)), int32(0)
	d.depths = below
	for c := range d.components {
		depth := int32(0)
		for _, n := range d.order[c.first:c.end] {
			for _, t := range m.Successors(n) {
				if i := d.position[t]; i >= 0 {
					depth = max(depth, below[i])
				}
			}
		}
		if c.size() > 1 {
			depth++
		}
		for i := c.first; i < c.end; i++ {
			below[i] = depth
		}
		deepest = max(deepest, depth)
	}
	return int(deepest)
}

// components yields every component, successors first.
func (d *decomposition) components(yield func(span) bool) {
	cyclic := d.cyclic
	for c := (span{}); int(c.end) < len(d.order); {
		c = span{c.end, c.end + 1}
		if len(cyclic) > 0 && cyclic[0].first == c.first {
			c, cyclic = cyclic[0], cyclic[1:]
		}
		if !yield(c) {
			return
		}
	}
}
