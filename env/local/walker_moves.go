package local

import (
	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/internal/payoff"
	"github.com/sdesgym/sdesgym/internal/stateset"
	"github.com/sdesgym/sdesgym/product/automaton"
)

// makeMoves empties the queue. The plants move on all cores. The monitor and the numbering grow as they are used,
// so they follow in the order of the lanes.
func (w *walker) makeMoves() error {
	moves := w.moves
	w.moves = w.moves[:0]
	if len(moves) == 0 {
		return nil
	}
	err := w.drivers.each(len(moves), func(d driver, first, end int) error { return w.movePlants(d, moves[first:end]) })
	if err != nil {
		return err
	}
	w.prefetchNumbers(moves)
	for i := range moves {
		if err := w.stepMonitor(&moves[i]); err != nil {
			return err
		}
	}
	return nil
}

// movePlants also finds what holds and what can happen in each new plant state. It touches nothing that lanes share.
func (w *walker) movePlants(d driver, moves []move) error {
	if err := d.advance(moves); err != nil {
		return err
	}
	for i := range moves {
		lane := moves[i].lane
		at := &w.places[lane]
		if err := w.atoms.test(at.holds, at.plant); err != nil {
			return err
		}
		if err := w.noteOffers(d, at, w.maskOf(lane)); err != nil {
			return err
		}
	}
	return nil
}

// prefetchNumbers lets the cache misses of numbering the new states overlap.
func (w *walker) prefetchNumbers(moves []move) {
	if w.numbering == nil {
		return
	}
	w.hashes = w.hashes[:0]
	for i := range moves {
		w.hashes = append(w.hashes, stateset.Hash(moves[i].state))
	}
	w.numbering.table.Prefetch(w.hashes)
}

// stepMonitor lets the monitor read a move, and completes the lane's step or start.
func (w *walker) stepMonitor(m *move) (err error) {
	at := &w.places[m.lane]
	read := transition{automaton.Start, w.monitor.firstLetter(w.monitor.classWith(at.holds))}
	if !m.begins {
		read = transition{at.monitor, read.letter + w.monitor.eventClass[m.event]}
	}
	if at.monitor, err = w.monitor.read(read.from, read.letter); err != nil {
		return err
	}
	w.completeMask(w.maskOf(m.lane), at.monitor)
	if m.stoppedAt != nil && w.numbering != nil {
		if err := w.noteStop(m, read.from); err != nil {
			return err
		}
	}
	var entered env.State
	if entered, at.part, err = w.number(at.plant, at.monitor); err != nil {
		return err
	}
	at.placed = m.placed
	if m.begins {
		w.begin(&w.lanes[m.lane], entered)
	} else {
		w.finishStep(m, entered, read)
	}
	return nil
}

// finishStep reports and pays a step of the plant.
func (w *walker) finishStep(m *move, entered env.State, read transition) {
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
	paid := w.payoffs.Step(w.arrival(read.from), w.arrival(at.monitor))
	w.pay(i, w.earn(i, paid, m.earned), violation)
}

// arrival says what a monitor state means to the table of payoffs.
func (w *walker) arrival(q automaton.State) payoff.Arrival {
	if w.monitor.Met(q) {
		return payoff.In(w.monitor, q) | payoff.Decided
	}
	return payoff.In(w.monitor, q)
}

// noteStop makes the state in which a simulator stopped, and the letter that led there, known to a supervisor's file.
func (w *walker) noteStop(m *move, from automaton.State) error {
	w.numbering.plantNumber(m.stoppedAt)
	class, err := w.monitor.classOf(m.stoppedAt)
	if err == nil {
		_, err = w.monitor.read(from, w.monitor.firstLetter(class)+w.monitor.eventClass[m.event])
	}
	return err
}
