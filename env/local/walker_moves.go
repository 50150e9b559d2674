package local

import (
	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/internal/payoff"
	"github.com/sdesgym/sdesgym/internal/stateset"
	"github.com/sdesgym/sdesgym/product/automaton"
)

// advance has the plants make the moves, and the monitor follow.
func (w *walker) advance() error {
	moves := w.moves
	if w.moves = w.moves[:0]; len(moves) == 0 {
		return nil
	}
	err := w.drivers.each(len(moves), func(d driver, first, end int) error {
		err := d.advance(moves[first:end])
		for i := first; i < end && err == nil; i++ {
			err = w.inspect(d, moves[i].lane)
		}
		return err
	})
	if w.numbering != nil && err == nil {
		w.hashes = w.hashes[:0]
		for i := range moves {
			w.hashes = append(w.hashes, stateset.Hash(moves[i].state))
		}
		w.numbering.table.Prefetch(w.hashes)
	}
	for i := 0; i < len(moves) && err == nil; i++ {
		err = w.follow(&moves[i])
	}
	return err
}

// inspect finds what holds and what can happen in a lane's new plant state. It touches nothing that lanes share.
func (w *walker) inspect(d driver, i int) error {
	at := &w.places[i]
	if err := w.atoms.test(at.holds, at.plant); err != nil {
		return err
	}
	return w.noteOffers(d, at, w.maskOf(i))
}

// follow lets the monitor read a move, and completes the lane's step or start.
func (w *walker) follow(m *move) (err error) {
	l, at := &w.lanes[m.lane], &w.places[m.lane]
	from, letter := automaton.Start, w.monitor.firstLetter(w.monitor.classWith(at.holds))
	if !m.begins {
		from, letter = at.monitor, letter+w.monitor.eventClass[m.event]
	}
	if at.monitor, err = w.monitor.read(from, letter); err != nil {
		return err
	}
	w.completeMask(w.maskOf(m.lane), at.monitor)
	if m.passed != nil && w.numbering != nil {
		if err := w.notePassed(m, from); err != nil {
			return err
		}
	}
	var s env.State
	if s, at.part, err = w.number(at.plant, at.monitor); err != nil {
		return err
	}
	if at.placed = m.placed; m.begins {
		w.begin(l, s)
	} else {
		w.settle(m, s, transition{from, letter})
	}
	return nil
}

// settle reports and pays a step of the plant.
func (w *walker) settle(m *move, entered env.State, read transition) {
	i, b := m.lane, &w.batch
	l, at := &w.lanes[i], &w.places[i]
	b.Events[i] = env.Event(m.event)
	put(b.PlantStates, i, at.part)
	put(b.Letters, i, read.letter)
	if b.Violated != nil && entered == w.unsafe {
		b.Violated[i] = w.firstViolated(w.monitor, read)
	}
	violation := w.arrive(l, entered)
	if m.truncated {
		l.stepsLeft = 0
	}
	w.pay(i, w.earn(i, w.payoffs.Step(w.arrival(read.from), w.arrival(at.monitor)), m.earned), violation)
}

func (w *walker) arrival(q automaton.State) payoff.Arrival {
	if w.monitor.Met(q) {
		return payoff.In(w.monitor, q) | payoff.Decided
	}
	return payoff.In(w.monitor, q)
}

// notePassed makes the state in which a simulator stopped, and the letter that led there, known to a supervisor's file.
func (w *walker) notePassed(m *move, from automaton.State) error {
	w.numbering.plantNumber(m.passed)
	class, err := w.monitor.classOf(m.passed)
	if err == nil {
		_, err = w.monitor.read(from, w.monitor.firstLetter(class)+w.monitor.eventClass[m.event])
	}
	return err
}

func (w *walker) maskOf(i int) []byte { return w.masks[i*w.maskWidth:][:w.maskWidth] }

// finishBatch fills in what follows from the places.
func (w *walker) finishBatch() {
	b := &w.batch
	for i := range w.lanes {
		at := &w.places[i]
		b.States[i] = w.lanes[i].state
		put(b.MonitorParts, i, int32(at.monitor))
		if put(b.PlantParts, i, at.part); at.monitor == env.MonitorUnsafe {
			put(b.PlantParts, i, -1)
		}
	}
	if !w.config.Features {
		return
	}
	_ = w.drivers.each(len(w.lanes), func(_ driver, first, end int) error {
		for i := first; i < end; i++ {
			row := w.featureRow(b.Features, i)
			if w.writeFeatures(row, i); b.FinalFeatures != nil && !b.Terminated[i] && !b.Truncated[i] {
				copy(w.featureRow(b.FinalFeatures, i), row)
			}
		}
		return nil
	})
}

func (w *walker) featureRow(of []float32, i int) []float32 {
	width := len(w.description.Features)
	return of[i*width:][:width]
}

func (w *walker) writeFeatures(row []float32, i int) {
	if w.lanes[i].state == env.NoState {
		clear(row)
	} else {
		w.appendFeatures(row[:0], w.places[i].plant, w.places[i].monitor)
	}
}
