package mdp

import (
	"cmp"
	"runtime"
	"slices"
	"sync/atomic"

	"github.com/sdesgym/sdesgym/internal/graph"
	"github.com/sdesgym/sdesgym/internal/parallel"
	"github.com/sdesgym/sdesgym/internal/work"
	"github.com/sdesgym/sdesgym/product/progress"
)

const (
	// Fewer nodes than this are not worth handing to another core.
	worthSharing = 1 << 10
	// Each helper keeps the memory of its largest component.
	mostHelpers = 4
)

// layers groups the cyclic components by their depth, the largest first. No edge joins two of one layer,
// so they can be solved at once. It returns none unless that spares a good part of the work,
// and none with rewards, whose function need not be safe for concurrent use.
func (s *solver) layers() (layers graph.Lists[span]) {
	if s.depths == nil || s.reward != nil || runtime.GOMAXPROCS(0) == 1 || work.Limited(s.effort.ctx) {
		return layers
	}
	layers = graph.Group(int(slices.Max(s.depths))+1, func(add func(int, span)) {
		for _, at := range s.cyclic {
			add(int(s.depths[at.first]), at)
		}
	})
	spared := 0
	for depth := range len(layers.First) - 1 {
		slices.SortStableFunc(layers.At(depth), func(a, b span) int { return b.size() - a.size() })
		spared += besideLargest(layers.At(depth))
	}
	if 4*spared < len(s.order) {
		return graph.Lists[span]{}
	}
	return layers
}

// besideLargest counts the nodes of a layer that other cores could take, if they are enough.
func besideLargest(layer []span) (nodes int) {
	for _, at := range layer[min(1, len(layer)):] {
		nodes += at.size()
	}
	if nodes < worthSharing {
		return 0
	}
	return nodes
}

// runInLayers solves each layer, and then the single nodes that lead to nothing deeper.
// A component's result depends on its successors alone, so it is the same in any order.
func (s *solver) runInLayers(layers graph.Lists[span]) error {
	singles := graph.Group(len(layers.First)-1, func(add func(int, int32)) {
		for at := range s.components {
			if at.size() == 1 {
				add(int(s.depths[at.first]), at.first)
			}
		}
	})
	helpers := make([]solver, min(runtime.GOMAXPROCS(0), mostHelpers))
	for i := range helpers {
		helpers[i] = solver{task: s.task, improvers: newImprovers()}
	}
	for depth := range len(layers.First) - 1 {
		if err := s.solveLayer(layers.At(depth), helpers); err != nil {
			return err
		}
		for _, position := range singles.At(depth) {
			if err := s.solve(span{position, position + 1}); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *solver) solveLayer(layer []span, helpers []solver) error {
	if besideLargest(layer) == 0 {
		helpers = helpers[:1]
	}
	var next atomic.Int32
	errs, meters := make([]error, len(layer)), make([]*work.Meter, len(helpers))
	before := s.effort
	parallel.Workers(len(helpers), func(worker int) {
		h := &helpers[worker]
		h.effort, h.effort.sinceReport = before, 0
		h.effort.ctx, meters[worker] = work.Apart(before.ctx)
		if worker > 0 {
			h.effort.ctx = progress.With(h.effort.ctx, nil)
		}
		for i := int(next.Add(1)) - 1; i < len(layer); i = int(next.Add(1)) - 1 {
			errs[i] = h.solve(layer[i])
			if errs[i] != nil {
				next.Store(int32(len(layer)))
			}
		}
	})
	for worker, h := range helpers {
		s.effort.solved += h.effort.solved - before.solved
		s.effort.sinceReport += h.effort.sinceReport + int(meters[worker].Spent)
	}
	return cmp.Or(errs...)
}
