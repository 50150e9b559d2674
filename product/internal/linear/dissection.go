package linear

import (
	"math"
	"slices"
)

const (
	// A part this small is eliminated as one dense block.
	leafSize = 12
	// Each side of a separator gets at least one node in so many, where the levels allow it.
	worstBalance = 4
	// Balanced parts never nest this deep, so the graph has no good separators.
	maxDepth = 96
)

// undirected is a graph in which each edge is listed at both its ends.
type undirected struct {
	first []int32 // by node, and one more
	ends  []int32
}

func (g *undirected) neighbours(n int32) []int32 { return g.ends[g.first[n]:g.first[n+1]] }

func undirectedOf(g Graph) *undirected {
	size := g.nodes()
	u := &undirected{first: make([]int32, size+1)}
	for e := range g.innerEdges {
		u.first[e.from]++
		u.first[e.to]++
	}
	for n := range size {
		u.first[n+1] += u.first[n]
	}
	u.ends = make([]int32, u.first[size])
	for e := range g.innerEdges {
		u.first[e.from]--
		u.first[e.to]--
		u.ends[u.first[e.from]], u.ends[u.first[e.to]] = e.to, e.from
	}
	// Drop the repeats, in place.
	listedFor, kept := slices.Repeat([]int32{-1}, int(size)), int32(0)
	for n := range size {
		neighbours := u.neighbours(n)
		u.first[n] = kept
		for _, t := range neighbours {
			if listedFor[t] != n {
				listedFor[t], u.ends[kept] = n, t
				kept++
			}
		}
	}
	u.first[size] = kept
	return u
}

// dissector orders a graph by automatic nested dissection (George and Liu, 1978): one level of a
// breadth-first search separates a part, and is eliminated after the parts that it leaves.
// No edge joins two fronts unless one is an ancestor of the other.
type dissector struct {
	*undirected
	order []int32 // the nodes of each part are adjacent here, and its separator comes last
	level []int32 // by node: its distance in the present search, or unseen, or placed
	queue []int32
	cells int // in the square blocks of the fronts so far: a lower bound on the memory needed
}

const (
	unseen = -1
	placed = -2
)

// dissect returns the order of elimination and the tree of fronts, or nil if they need too much memory.
func dissect(g *undirected) ([]int32, *front) {
	size := int32(len(g.first) - 1)
	d := &dissector{undirected: g, order: make([]int32, size), level: slices.Repeat([]int32{unseen}, int(size))}
	// A hub, such as the state that every reset leads to, would put all nodes on two or three levels.
	hubDegree := max(64, 2*int(math.Sqrt(float64(size))))
	for n := range size {
		d.order[n] = n
		if len(g.neighbours(n)) > hubDegree {
			d.level[n] = placed
		}
	}
	root := d.split(0, size, 0)
	if d.cells > maxCells {
		return nil, nil
	}
	return d.order, root
}

// split makes a front of the placed nodes in order[first:end], and dissects each connected part of the rest.
func (d *dissector) split(first, end int32, depth int) *front {
	nodes := slices.Clone(d.order[first:end])
	f := &front{first: end, end: end}
	starts := []int32{first}
	for _, n := range nodes {
		switch d.level[n] {
		case placed:
			f.first--
			d.order[f.first] = n
		case unseen:
			start := starts[len(starts)-1]
			starts = append(starts, start+int32(copy(d.order[start:], d.search(n))))
		}
	}
	d.forget(d.order[first:f.first])
	d.cells += f.pivots() * f.pivots() / 2
	for i := 1; i < len(starts) && d.cells <= maxCells; i++ {
		d.placeSeparator(d.order[starts[i-1]:starts[i]], depth)
		f.children = append(f.children, d.split(starts[i-1], starts[i], depth+1))
	}
	return f
}

// search lists the unseen nodes that a start reaches, level by level. The list is valid until the next search.
func (d *dissector) search(start int32) []int32 {
	d.level[start], d.queue = 0, append(d.queue[:0], start)
	for i := 0; i < len(d.queue); i++ {
		n := d.queue[i]
		for _, t := range d.neighbours(n) {
			if d.level[t] == unseen {
				d.level[t], d.queue = d.level[n]+1, append(d.queue, t)
			}
		}
	}
	return d.queue
}

func (d *dissector) forget(nodes []int32) {
	for _, n := range nodes {
		if d.level[n] != placed {
			d.level[n] = unseen
		}
	}
}

// placeSeparator marks the separator of a connected part, which is listed in the order of a search.
func (d *dissector) placeSeparator(part []int32, depth int) {
	separator := part
	if len(part) > leafSize && depth < maxDepth {
		// The last node of a search lies far out, so a search from it has many thin levels.
		// Its own last node gives a second direction to cut in.
		start, best := part[len(part)-1], math.Inf(1)
		for range 2 {
			nodes := d.search(start)
			if level, cost := d.thinnestLevel(nodes); cost < best {
				separator, best = level, cost
			}
			start = nodes[len(nodes)-1]
			d.forget(part)
		}
	}
	for _, n := range separator {
		d.level[n] = placed
	}
}

// thinnestLevel returns the level of a search that is smallest for the pairs of nodes that it separates,
// and that ratio. It is infinite if no level separates anything.
func (d *dissector) thinnestLevel(nodes []int32) (separator []int32, cost float64) {
	var best []int32
	cost, balanced := math.Inf(1), false
	for first, end := 1, 1; first < len(nodes); first = end {
		for end < len(nodes) && d.level[nodes[end]] == d.level[nodes[first]] {
			end++
		}
		before, after := first, len(nodes)-end
		ratio := float64(end-first) / (float64(before) * float64(after))
		fair := worstBalance*min(before, after) >= len(nodes)
		if fair && !balanced || fair == balanced && ratio < cost {
			best, cost, balanced = nodes[first:end], ratio, fair
		}
	}
	for _, n := range best {
		leadsOn := func(t int32) bool { return d.level[t] > d.level[n] }
		if slices.ContainsFunc(d.neighbours(n), leadsOn) {
			separator = append(separator, n)
		}
	}
	return separator, cost
}
