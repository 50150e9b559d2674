package linear

import (
	"slices"

	"github.com/sdesgym/sdesgym/product/policy"
)

const (
	// maxCells bounds the numbers that a plan stores: 2 GiB in float64.
	maxCells = 1 << 28
	// maxBytes bounds them in any arithmetic. Each plan that fits can still be carried out in twice the precision.
	maxBytes int64 = 16 * maxCells
)

// Graph lists the edges that the equations may use. An edge to a node outside it, or a self-loop, is ignored.
type Graph struct {
	FirstEdge []uint32 // by node, and one more
	Targets   []policy.State
}

func (g Graph) nodes() int32 { return int32(len(g.FirstEdge) - 1) }

type edge struct {
	index    uint32
	from, to int32
}

func (g Graph) innerEdges(yield func(edge) bool) {
	for n := range g.nodes() {
		for e := g.FirstEdge[n]; e < g.FirstEdge[n+1]; e++ {
			if t := int32(g.Targets[e]); t != n && t < g.nodes() && !yield(edge{e, n, t}) {
				return
			}
		}
	}
}

// plan is a symbolic factorisation: where each number of an elimination goes.
// It depends on the graph alone, so all policies share it.
type plan struct {
	order []int32 // the nodes, in the order of their elimination
	root  *front
	cells int // of all pivot rows
}

// front is a dense block. Its rows are its pivots and then its border; its columns are those, and the extra ones.
type front struct {
	first, end int32    // the positions of its pivots in the order
	border     []int32  // the later positions that its subtree touches, ascending
	children   []*front // the most work first

	inParent   []int32 // by column after the pivots: the parent's column
	placements []placement
	firstCell  int // where its pivot rows are stored
	work       int // the multiplications in its subtree
	stack      int // the cells of the blocks on its longest way down
}

// placement says which cell of a front an edge's weight is added to.
type placement struct{ edge, cell uint32 }

// The extra columns of a front.
const (
	exitColumn = iota
	rewardColumn
	stepsColumn
	extraColumns
)

func (f *front) pivots() int { return int(f.end - f.first) }
func (f *front) rows() int   { return f.pivots() + len(f.border) }
func (f *front) width() int  { return f.rows() + extraColumns }

// storedCells counts the numbers in its pivot rows, each from the column after its pivot.
func (f *front) storedCells() int { return f.pivots()*f.width() - f.pivots()*(f.pivots()+1)/2 }

// ownWork counts the multiplications that eliminate the front's pivots.
func (f *front) ownWork() int {
	rows, border := f.width(), len(f.border)+extraColumns
	return (rows*rows*rows - border*border*border) / 3
}

// column returns the column, and the row, of a position.
func (f *front) column(position int32) int32 {
	if position < f.end {
		return position - f.first
	}
	i, _ := slices.BinarySearch(f.border, position)
	return int32(f.pivots() + i)
}

// planner fills in the fronts of a dissection.
type planner struct {
	*plan
	graph    *undirected
	position []int32  // by node
	frontAt  []*front // by position
}

// newPlan returns nil if the graph has no separators small enough for the memory allowed.
func newPlan(g Graph) *plan {
	p := planner{plan: &plan{}, graph: undirectedOf(g), position: make([]int32, g.nodes()), frontAt: make([]*front, g.nodes())}
	p.order, p.root = dissect(p.graph)
	if p.root == nil {
		return nil
	}
	for i, n := range p.order {
		p.position[n] = int32(i)
	}
	if !p.measure(p.root) {
		return nil
	}
	for e := range g.innerEdges {
		from, to := p.position[e.from], p.position[e.to]
		f := p.frontAt[min(from, to)]
		f.placements = append(f.placements, placement{e.index, uint32(int(f.column(from))*f.width() + int(f.column(to)))})
	}
	return p.plan
}

// measure finds the borders and the sizes in a subtree, and reports whether it fits in the memory allowed.
func (p *planner) measure(f *front) bool {
	var touched []int32
	for _, child := range f.children {
		if !p.measure(child) {
			return false
		}
		touched = append(touched, child.border...)
		f.work, f.stack = f.work+child.work, max(f.stack, child.stack)
	}
	for i := f.first; i < f.end; i++ {
		p.frontAt[i] = f
		for _, t := range p.graph.neighbours(p.order[i]) {
			touched = append(touched, p.position[t])
		}
	}
	slices.SortStableFunc(f.children, func(a, b *front) int { return b.work - a.work })
	touched = slices.DeleteFunc(touched, func(i int32) bool { return i < f.end })
	slices.Sort(touched)
	f.border = slices.Clone(slices.Compact(touched))
	for _, child := range f.children {
		child.inParent = make([]int32, 0, len(child.border)+extraColumns)
		for _, i := range child.border {
			child.inParent = append(child.inParent, f.column(i))
		}
		for extra := range extraColumns {
			child.inParent = append(child.inParent, int32(f.rows()+extra))
		}
	}
	f.firstCell, f.work, f.stack = p.cells, f.work+f.ownWork(), f.stack+f.rows()*f.width()
	p.cells += f.storedCells()
	return p.cells+f.stack <= maxCells
}
