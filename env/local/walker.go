package local

import (
	"context"
	"errors"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/internal/payoff"
	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/plant"
)

// walker implements env.Env over an unlisted plant. Each lane carries its own plant state and monitor state.
//
// A request goes through four stages, each over all lanes:
//  1. plan checks it and changes nothing (walker_plan.go).
//  2. stepLane and restart do what needs no plant, such as a commit, and queue a move for the rest.
//  3. makeMoves has the drivers move the plants, on all cores, and then steps the monitor and pays (walker_moves.go).
//  4. finishBatch reports where the lanes are (walker_batch.go).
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
	moves     []move // the queue
	hashes    []uint64
	tried     place // where a step asks a lane to start, while that is checked
	triedMask []byte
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
	placed bool   // the state was chosen, so the plant is not there yet
}

func newWalker(ctx context.Context, t *stateSpace, config env.Config) (*walker, error) {
	config, err := config.For(t.description)
	if err != nil {
		return nil, err
	}
	width := env.MaskWidth(t.description.Actions())
	w := &walker{
		episodes: newEpisodes(ctx, t.description, config), stateSpace: t,
		drivers: newShards(t.model, config.Lanes, t.initialPlant != nil),
		places:  make([]place, config.Lanes), maskWidth: width,
		tried: place{plant: make(plant.Packed, t.words)}, triedMask: make([]byte, width),
	}
	w.start, w.masks = ownStart, w.batch.Masks.Bits
	if config.OmitMasks {
		w.masks = make([]byte, config.Lanes*width)
	}
	words := make(plant.Packed, config.Lanes*t.words)
	tests := len(t.atoms.tests)
	holds := make([]bool, config.Lanes*tests)
	for i := range w.places {
		w.places[i] = place{
			plant: words[i*t.words:][:t.words:t.words], holds: holds[i*tests:][:tests],
			part: -1, monitor: env.MonitorUnsafe,
		}
	}
	return w, w.checkStart(config.Start)
}

// ownStart stands for wherever the plant begins by itself.
const ownStart env.State = -2

func (w *walker) Reset(request env.Reset) (*env.Batch, error) {
	return w.serve(func() error { return w.checkReset(request) }, func() error { return w.resetLanes(request) })
}

func (w *walker) Step(request env.Step) (*env.Batch, error) {
	return w.serve(func() error { return w.plan(&request) }, func() error { return w.step(&request) })
}

// serve runs a request: check must change nothing, and a failure of carryOut is final.
func (w *walker) serve(check, carryOut func() error) (*env.Batch, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if err := w.checkUsable(); err != nil {
		return nil, err
	}
	undisturbed := w.drivers[0].claim()
	if !undisturbed { // another environment has used the simulator
		for i := range w.lanes {
			w.lanes[i].ended = true
		}
	}
	if err := check(); err != nil {
		return nil, err
	}
	w.moves = w.moves[:0]
	w.broken = carryOut()
	if w.broken != nil {
		return nil, w.broken
	}
	w.finishBatch()
	return &w.batch, nil
}

func (w *walker) resetLanes(request env.Reset) (err error) {
	w.reset(request, func(i int, s env.State) { err = errors.Join(err, w.restart(i, s)) })
	if err == nil {
		err = w.makeMoves()
	}
	w.reportAllIdle()
	return err
}

func (w *walker) step(request *env.Step) error {
	for i := range w.lanes {
		if err := w.stepLane(request, i); err != nil {
			return err
		}
	}
	if err := w.makeMoves(); err != nil {
		return err
	}
	if w.config.Autoreset == env.AutoresetSameStep {
		return w.restartEnded()
	}
	return nil
}

// restartEnded begins a new episode in each lane that has just ended one.
func (w *walker) restartEnded() error {
	for i := range w.lanes {
		if !w.hasEnded(i) {
			continue
		}
		if w.config.Features {
			w.writeFeatures(w.featureRow(w.batch.FinalFeatures, i), i)
		}
		if err := w.restart(i, w.pickStart(&w.lanes[i], env.StartDefault)); err != nil {
			return err
		}
	}
	return w.makeMoves()
}

// stepLane takes a lane's step if the plant has no part in it, and otherwise queues a move.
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
		return w.commitLane(i)
	case rowDrawn:
		w.moves = append(w.moves, move{
			lane: i, placed: at.placed, state: at.plant, kept: at.kept, pattern: patternOf(request, i),
			random: &l.random, earns: w.config.Objective,
		})
	}
	return nil
}

// commitLane lets the monitor make its guess. The plant stays where it is.
func (w *walker) commitLane(i int) error {
	at, mask := &w.places[i], w.maskOf(i)
	at.monitor = w.monitor.Commit(at.monitor)
	forbid(mask, w.commit)
	w.completeMask(mask, at.monitor)
	s, _, err := w.number(at.plant, at.monitor)
	w.pay(i, w.payoffs[payoff.Commit], w.arrive(&w.lanes[i], s))
	return err
}

// restart begins an episode in a chosen state, or queues the plant's own start.
func (w *walker) restart(i int, s env.State) error {
	w.begun = true
	at := &w.places[i]
	if s == ownStart || w.startsAnywhere() {
		w.moves = append(w.moves, move{lane: i, begins: true, state: at.plant})
		return nil
	}
	w.begin(&w.lanes[i], s)
	return w.placeAt(at, w.maskOf(i), s)
}

// placeAt fills in the place and the mask of a safe state that has a number, or of the initial one.
func (w *walker) placeAt(at *place, mask []byte, s env.State) (err error) {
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
