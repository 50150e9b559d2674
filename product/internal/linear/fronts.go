package linear

import (
	"cmp"
	"context"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/sdesgym/sdesgym/internal/parallel"
)

const (
	// So many pivot rows stay in the cache while they are applied to all later rows.
	panelSize = 32
	// Fewer multiplications than this are not worth handing to another core.
	worthSharing = 1 << 19
)

// fronts is the multifrontal method (Duff and Reid, 1983). A front gathers the edges of its pivots and what its
// children have left, eliminates the pivots in a dense block, and leaves the rest to its parent.
// Each cell gets its terms in an order that the plan fixes, whichever core computes them.
type fronts[T Number[T]] struct {
	kernels[T]
	ctx    context.Context
	system *System[T]
	plan   *plan

	pivotRows     []T // each from the column after its pivot
	values, steps []T // by column of one front
	idleCores     atomic.Int32
	stacks        sync.Pool // of *[]T
}

func (m *fronts[T]) solve(ctx context.Context, s *System[T]) error {
	m.kernels, m.ctx, m.system, m.plan = kernelsOf(s.zero), ctx, s, s.order.plan
	m.pivotRows = resized(m.pivotRows, m.plan.cells)
	m.idleCores.Store(int32(runtime.GOMAXPROCS(0) - 1))
	stack := m.stackFor(m.plan.root)
	defer m.stacks.Put(stack)
	if err := m.eliminate(m.plan.root, *stack); err != nil {
		return err
	}
	m.substitute(m.plan.root)
	return nil
}

func (m *fronts[T]) stackFor(f *front) *[]T {
	stack, _ := m.stacks.Get().(*[]T)
	if stack == nil {
		stack = new([]T)
	}
	*stack = resized(*stack, f.stack)
	return stack
}

// claimCore reports whether some work is worth an idle core, and there was one to take for both.
func (m *fronts[T]) claimCore(work int) bool {
	idle := m.idleCores.Load()
	return work >= worthSharing && idle > 0 && m.idleCores.CompareAndSwap(idle, idle-1)
}

// both runs two tasks at once. The one that ends first gives the claimed core back.
func (m *fronts[T]) both(tasks ...func()) {
	var ended atomic.Bool
	parallel.Workers(2, func(i int) {
		tasks[i]()
		if !ended.Swap(true) {
			m.idleCores.Add(1)
		}
	})
}

// eliminate stores the pivot rows of a subtree, and leaves the block of its root at the start of the stack.
func (m *fronts[T]) eliminate(f *front, stack []T) error {
	s, width := m.system, f.width()
	block, rest := stack[:f.rows()*width], stack[f.rows()*width:]
	m.clear(block)
	m.place(block, f.placements, s.Weight)
	for k, n := range m.plan.order[f.first:f.end] {
		extra := block[k*width+f.rows():]
		extra[exitColumn], extra[rewardColumn], extra[stepsColumn] = s.Exit[n], s.Reward[n], s.Duration[n]
	}
	if err := m.gatherChildren(f, block, rest); err != nil {
		return err
	}
	stored := m.pivotRows[f.firstCell:]
	for first := 0; first < f.pivots(); first += panelSize {
		end := min(first+panelSize, f.pivots())
		for k := first; k < end; k++ {
			m.reduce(block, width, span{k, k + 1}, span{first, k})
			row := block[k*width+k+1 : (k+1)*width]
			if !m.normalise(row, f.rows()+exitColumn-k) {
				return ErrClosed
			}
			stored = stored[copy(stored, row):]
		}
		m.reduceShared(block, width, span{end, f.rows()}, span{first, end})
		if err := m.ctx.Err(); err != nil {
			return err
		}
	}
	return nil
}

// gatherChildren adds to a block what each child leaves. The largest comes last, since it may run beside the others.
func (m *fronts[T]) gatherChildren(f *front, block, stack []T) error {
	if len(f.children) == 0 {
		return nil
	}
	largest, itsStack := f.children[0], stack
	var errLargest, errOthers error
	first := func() { errLargest = m.eliminate(largest, itsStack) }
	others := func() {
		for _, child := range f.children[1:] {
			errOthers = m.eliminate(child, stack)
			if errOthers != nil {
				return
			}
			m.gather(f, block, child, stack)
		}
	}
	if len(f.children) > 1 && m.claimCore(f.children[1].work) {
		own := m.stackFor(largest)
		defer m.stacks.Put(own)
		itsStack = *own
		m.both(first, others)
	} else {
		others()
		first()
	}
	if err := cmp.Or(errOthers, errLargest); err != nil {
		return err
	}
	m.gather(f, block, largest, itsStack)
	return nil
}

func (m *fronts[T]) gather(f *front, block []T, child *front, childBlock []T) {
	for i, row := range child.inParent[:len(child.border)] {
		m.scatter(block[int(row)*f.width():], child.inParent, childBlock[(child.pivots()+i)*child.width()+child.pivots():])
	}
}

// reduceShared is reduce on the idle cores too. It splits between pairs of rows, which the kernel takes together.
func (m *fronts[T]) reduceShared(block []T, width int, rows, pivots span) {
	if !m.claimCore(rows.size() * pivots.size() * (width - pivots.end) / 2) {
		m.reduce(block, width, rows, pivots)
		return
	}
	middle := rows.first + rows.size()/4*2
	m.both(
		func() { m.reduceShared(block, width, span{rows.first, middle}, pivots) },
		func() { m.reduceShared(block, width, span{middle, rows.end}, pivots) })
}

// substitute computes the results in a subtree from those on its border.
func (m *fronts[T]) substitute(f *front) {
	s, order := m.system, m.plan.order
	m.values, m.steps = resized(m.values, f.rows()), resized(m.steps, f.rows())
	for i, position := range f.border {
		m.values[f.pivots()+i], m.steps[f.pivots()+i] = s.Values[order[position]], s.Steps[order[position]]
	}
	stored := m.pivotRows[f.firstCell:][:f.storedCells()]
	for k := f.pivots() - 1; k >= 0; k-- {
		row := stored[len(stored)-(f.width()-k-1):]
		stored = stored[:len(stored)-len(row)]
		weights, extra := row[:len(row)-extraColumns], row[len(row)-extraColumns:]
		value, steps := m.dot(weights, m.values[k+1:], m.steps[k+1:])
		m.values[k], m.steps[k] = value.Add(extra[rewardColumn]), steps.Add(extra[stepsColumn])
		n := order[int(f.first)+k]
		s.Values[n], s.Steps[n] = m.values[k], m.steps[k]
	}
	for _, child := range f.children {
		m.substitute(child)
	}
}
