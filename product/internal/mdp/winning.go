package mdp

import (
	"context"
	"slices"

	"github.com/sdesgym/sdesgym/product/progress"
)

const reportEvery = 1 << 16

// WinningRegion returns the nodes from which the unsafe one can be avoided for certain, and for each
// of them its first row that does so. It looks at the graph alone, so no probability is too small for it.
//
// Each node watches the targets of one row that has no losing target yet, and moves to its next row when
// one of them turns out to lose. Every row is read at most twice, so the time is linear.
func WinningRegion(ctx context.Context, m *Model) (winning []bool, choice []int32, err error) {
	w := watches{
		Model: m, winning: slices.Repeat([]bool{true}, m.Nodes()),
		choice: make([]int32, m.Nodes()), first: make([]int32, m.Nodes()), used: 1,
	}
	w.winning[m.Unsafe] = false
	settled := 0
	// Later nodes lie nearer to the end, so this order finds most losses before anything watches them.
	for n := Node(m.Nodes() - 1); n >= 0; n-- {
		if n != m.Unsafe {
			w.watchNextRow(n)
		}
		for more := true; more; more = w.spreadOneLoss() {
			settled++
			if settled%reportEvery == 0 {
				if err := progress.Report(ctx, "finding the winning region", m.Nodes()-int(n), m.Nodes()); err != nil {
					return nil, nil, err
				}
			}
		}
	}
	return w.winning, w.choice, nil
}

type watches struct {
	*Model
	winning []bool
	choice  []int32 // by node: the row that it watches, counted from its first
	lost    []Node  // whose watchers have yet to be told

	// Linked lists of watchers by target, in blocks that never move. Entry 0 ends a list.
	first  []int32
	blocks [][]watch
	used   int32
	free   int32
}

type watch struct {
	watcher Node
	choice  int32
	next    int32
}

const watchBlockBits = 12

func (w *watches) entry(i int32) *watch {
	return &w.blocks[i>>watchBlockBits][i&(1<<watchBlockBits-1)]
}

func (w *watches) watchNextRow(n Node) {
	first, end := w.Rows(n)
	targets := w.Successors(n)
rows:
	for ; first+w.choice[n] < end; w.choice[n]++ {
		row := w.Row(first + w.choice[n])
		for _, t := range row {
			if !w.winning[targets[t.Edge]] {
				continue rows
			}
		}
		for _, t := range row {
			w.add(n, targets[t.Edge])
		}
		return
	}
	w.winning[n], w.choice[n] = false, 0
	w.lost = append(w.lost, n)
}

func (w *watches) add(watcher, target Node) {
	i := w.free
	if i != 0 {
		w.free = w.entry(i).next
	} else {
		i = w.used
		w.used++
		if int(i>>watchBlockBits) == len(w.blocks) {
			w.blocks = append(w.blocks, make([]watch, 1<<watchBlockBits))
		}
	}
	*w.entry(i) = watch{watcher, w.choice[watcher], w.first[target]}
	w.first[target] = i
}

func (w *watches) spreadOneLoss() bool {
	if len(w.lost) == 0 {
		return false
	}
	target := w.lost[len(w.lost)-1]
	w.lost = w.lost[:len(w.lost)-1]
	for i := w.first[target]; i != 0; {
		told := *w.entry(i)
		w.entry(i).next, w.free, i = w.free, i, told.next
		if w.winning[told.watcher] && w.choice[told.watcher] == told.choice {
			w.choice[told.watcher]++
			w.watchNextRow(told.watcher)
		}
	}
	return true
}
