package local

import (
	"fmt"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/policy"
)

func (w *walker) checkUsable() error {
	if err := w.checkOpen(); err != nil {
		return err
	}
	if w.life != nil && w.life.Err() != nil {
		return fmt.Errorf("%w: its exploration has ended", env.ErrClosed)
	}
	return w.broken
}

// plan checks a step, and notes in each lane's row which sort of step it takes.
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
		at, mask = &w.tried, w.triedMask
		if w.startsAnywhere() {
			return 0, invalid("a simulator chooses where it begins, so an episode needs a reset")
		}
		if err := w.placeAt(at, mask, s); err != nil {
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
