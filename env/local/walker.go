package local

import (
	"context"
	"errors"
	"fmt"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/internal/payoff"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// walker implements env.Env over an unlisted plant. Each lane carries its own plant state and monitor state.
type walker struct {
	episodes
	*stateSpace
	drivers   shards
	places    []place // by lane
	maskWidth int
	masks     []byte // of the lanes' states, also with Config.OmitMasks
	// broken is a fault of the plant or a limit. It shows in the middle of a request, so no other can follow.
	broken error

	// Scratch space, kept so that a step allocates nothing.
	moves   []move
	hashes  []uint64
	visited place
	mask    []byte
}

// place is where a lane is.
type place struct {
	plant   plant.Packed
	part    int32 // the number of plant, if it has one
	monitor automaton.State
	// kept has the offers that the mask does not tell: the uncontrollable ones, and those whose weight is not 1.
	// Keeping all would push a large batch out of the cache.
	kept   []plant.Offer
	holds  []bool // the results of the atoms' tests, after a move
	placed bool   // as move.placed
}

func newWalker(ctx context.Context, t *stateSpace, config env.Config) (*walker, error) {
	config, err := config.For(t.description)
	if err != nil {
		return nil, err
	}
	width := env.MaskWidth(t.description.Actions())
	w := &walker{
		episodes: newEpisodes(ctx, t.description, config), stateSpace: t, drivers: newShards(t.model, config.Lanes, t.initialPlant != nil),
		places: make([]place, config.Lanes), maskWidth: width, mask: make([]byte, width), visited: place{plant: make(plant.Packed, t.words)},
	}
	w.start = ownStart
	if w.masks = w.batch.Masks.Bits; config.OmitMasks {
		w.masks = make([]byte, config.Lanes*width)
	}
	words := make(plant.Packed, config.Lanes*t.words)
	tests := len(t.atoms.tests)
	holds := make([]bool, config.Lanes*tests)
	for i := range w.places {
		w.places[i] = place{plant: words[i*t.words:][:t.words:t.words], holds: holds[i*tests:][:tests], part: -1, monitor: env.MonitorUnsafe}
	}
	return w, w.checkStart(config.Start)
}

// ownStart stands for wherever the plant begins by itself.
const ownStart env.State = -2

// serve runs a request: check must change nothing, and a failure of carryOut is final.
func (w *walker) serve(check, carryOut func() error) (*env.Batch, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch err := w.checkOpen(); {
	case err != nil:
		return nil, err
	case w.life != nil && w.life.Err() != nil:
		return nil, fmt.Errorf("%w: its exploration has ended", env.ErrClosed)
	case w.broken != nil:
		return nil, w.broken
	}
	if !w.drivers[0].claim() {
		for i := range w.lanes {
			w.lanes[i].ended = true
		}
	}
	if err := check(); err != nil {
		return nil, err
	}
	w.moves = w.moves[:0]
	if w.broken = carryOut(); w.broken != nil {
		return nil, w.broken
	}
	w.finishBatch()
	return &w.batch, nil
}

func (w *walker) Reset(r env.Reset) (*env.Batch, error) {
	return w.serve(func() error { return w.checkReset(r) }, func() (err error) {
		w.reset(r, func(i int, s env.State) { err = errors.Join(err, w.restart(i, s)) })
		if err == nil {
			err = w.advance()
		}
		w.reportAllIdle()
		return err
	})
}

func (w *walker) Step(request env.Step) (*env.Batch, error) {
	return w.serve(func() error { return w.plan(&request) }, func() error { return w.step(&request) })
}

// plan checks a step and notes each lane's row, which is never one of a table.
func (w *walker) plan(request *env.Step) (err error) {
	if err := w.checkStep(request); err != nil {
		return err
	}
	for i := range w.lanes {
		if w.lanes[i].row, err = w.planLane(request, i); err != nil {
			return fmt.Errorf("lane %d: %w", i, err)
		}
	}
	return nil
}

func (w *walker) planLane(request *env.Step, i int) (row, error) {
	s, r, err := w.origin(request, i)
	if r != rowDrawn || err != nil {
		return r, err
	}
	at, mask, pattern := &w.places[i], w.maskOf(i), patternOf(request, i)
	if startsAfresh(request, i) {
		at, mask = &w.visited, w.mask
		if w.startsAnywhere() {
			return 0, invalid("a simulator chooses where it begins, so an episode needs a reset")
		}
		if err := w.visit(at, mask, s); err != nil {
			return 0, err
		}
	}
	if len(pattern) > 1 && w.description.MaxLanes > 0 {
		return 0, invalid("a simulator enables one controllable event at a time")
	}
	return w.rowUnderMask(mask, pattern, s, w.description.Events, func() string { return string(w.appendName(nil, at.plant, at.monitor)) })
}

// rowUnderMask returns what a pattern does in a state that has a mask, and no row in a table.
func (e *episodes) rowUnderMask(mask []byte, pattern policy.Pattern, s env.State, events []string, name func() string) (row, error) {
	action, masked := firstMasked(env.Masks{Width: len(mask), Bits: mask}, pattern)
	switch {
	case masked && e.config.MaskedIsUnsafe:
		return rowMasked, nil
	case masked && s == e.unsafe:
		return 0, e.masked(action, events, s, product.UnsafeName)
	case masked:
		return 0, e.masked(action, events, s, name())
	case s == e.unsafe:
		return rowAbsorbed, nil
	case len(pattern) == 1 && pattern[0] == e.commit:
		return rowCommit, nil
	}
	return rowDrawn, nil
}

// firstMasked returns an action of a pattern that the first row of masks lacks, if there is one.
func firstMasked(masks env.Masks, pattern policy.Pattern) (env.Action, bool) {
	for _, a := range pattern {
		if !masks.Allows(0, a) {
			return a, true
		}
	}
	return 0, len(pattern) == 0 && !masks.Allows(0, 0)
}

func (w *walker) step(request *env.Step) error {
	for i := range w.lanes {
		if err := w.stepLane(request, i); err != nil {
			return err
		}
	}
	if err := w.advance(); err != nil || w.config.Autoreset != env.AutoresetSameStep {
		return err
	}
	for i := range w.lanes {
		if !w.batch.Terminated[i] && !w.batch.Truncated[i] {
			continue
		}
		if w.config.Features {
			w.writeFeatures(w.featureRow(w.batch.FinalFeatures, i), i)
		}
		if err := w.restart(i, w.pickStart(&w.lanes[i], env.StartDefault)); err != nil {
			return err
		}
	}
	return w.advance()
}

// stepLane takes a lane's step if the plant has no part in it, and otherwise adds it to the moves.
func (w *walker) stepLane(request *env.Step, i int) error {
	l, at := &w.lanes[i], &w.places[i]
	if startsAfresh(request, i) && l.row != rowSkipped {
		if err := w.restart(i, request.From[i]); err != nil {
			return err
		}
	}
	w.reportIdle(i)
	switch l.row {
	case rowRestart:
		return w.restart(i, w.pickStart(l, env.StartDefault))
	case rowMasked, rowAbsorbed:
		at.monitor = env.MonitorUnsafe
		w.completeMask(w.maskOf(i), at.monitor)
		p, violation := w.refuse(i)
		w.pay(i, p, violation)
	case rowCommit:
		at.monitor = w.monitor.Commit(at.monitor)
		w.maskOf(i)[w.commit>>3] &^= 1 << (w.commit & 7)
		w.completeMask(w.maskOf(i), at.monitor)
		s, _, err := w.number(at.plant, at.monitor)
		w.pay(i, w.payoffs[payoff.Commit], w.arrive(l, s))
		return err
	case rowDrawn:
		w.moves = append(w.moves, move{
			lane: i, placed: at.placed, state: at.plant, kept: at.kept, pattern: patternOf(request, i),
			random: &l.random, earns: w.config.Objective,
		})
	}
	return nil
}

// restart begins an episode in a chosen state, or adds the plant's own start to the moves.
func (w *walker) restart(i int, s env.State) error {
	w.begun = true
	at := &w.places[i]
	if s == ownStart || w.startsAnywhere() {
		w.moves = append(w.moves, move{lane: i, begins: true, state: at.plant})
		return nil
	}
	w.begin(&w.lanes[i], s)
	return w.visit(at, w.maskOf(i), s)
}

// visit fills in the place and the mask of a safe state that has a number, or of the initial one.
func (w *walker) visit(at *place, mask []byte, s env.State) (err error) {
	if w.numbering != nil {
		parts := w.numbering.parts[s]
		at.part, at.monitor = parts.plant, parts.monitor
		copy(at.plant, w.numbering.plantAt(parts.plant))
	} else {
		copy(at.plant, w.initialPlant)
		if at.monitor, err = w.monitor.start(at.plant); err != nil {
			return err
		}
	}
	at.placed = true
	err = w.noteOffers(w.drivers[0], at, mask)
	w.completeMask(mask, at.monitor)
	return err
}
