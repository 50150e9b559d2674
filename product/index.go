package product

import (
	"math/bits"

	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/plant"
)

// index finds the product state of a pair. A monitor state gets a whole row of plant states
// while the rows stay well filled, and the pairs of the others share an open-addressing table.
type index struct {
	plantStates int
	moreRows    int       // that are expected to fill, though they are made before that can show
	rows        [][]State // by monitor state; nil for one that is in the table
	met         []bool    // by monitor state: it has a pair, which has settled where all its pairs go
	cells       int
	entries     int
	states      int // the entries that are numbered

	slots  []slot
	filled int
}

type pair struct {
	plant   plant.State
	monitor automaton.State
}

// Rows and slots hold a state plus one, so that fresh memory means absent.
type slot struct {
	pair
	state State
}

const (
	absent State = -1
	// A slot costs 17 to 34 bytes and a cell 4, so rows that are a sixth full cost no more.
	cellsPerEntry = 6
	freeCells     = 1 << 20
	firstSlots    = 1 << 8
)

// find returns the state of a pair, absent, or what else was set for it.
func (x *index) find(s plant.State, q automaton.State) State {
	if int(q) >= len(x.rows) {
		return absent
	}
	if row := x.rows[q]; row != nil {
		return row[s] - 1
	}
	return x.slotOf(s, q).state - 1
}

// all yields every state with its pair.
func (x *index) all(yield func(State, pair) bool) {
	for q, row := range x.rows {
		for s, state := range row {
			if state > 0 && !yield(state-1, pair{plant.State(s), automaton.State(q)}) {
				return
			}
		}
	}
	for _, entry := range x.slots {
		if entry.state > 0 && !yield(entry.state-1, entry.pair) {
			return
		}
	}
}

// add gives the next number to a pair that has none.
func (x *index) add(s plant.State, q automaton.State) {
	x.set(s, q, State(x.states))
	x.states++
}

// note is set, where that takes no memory.
func (x *index) note(s plant.State, q automaton.State, state State) {
	if int(q) < len(x.rows) && x.rows[q] != nil {
		x.rows[q][s] = state + 1
	}
}

// prefetch touches the place of a pair. Such loads do not depend on each other, so their cache misses overlap.
func (x *index) prefetch(s plant.State, q automaton.State) State {
	if uint(q) >= uint(len(x.rows)) {
		return absent
	}
	if row := x.rows[q]; row != nil {
		return row[s]
	}
	return x.slots[hashPair(s, q)&uint64(len(x.slots)-1)].state
}

func (x *index) set(s plant.State, q automaton.State, state State) {
	if x.slots == nil {
		x.slots = make([]slot, firstSlots)
	}
	for int(q) >= len(x.rows) {
		x.rows, x.met = append(x.rows, nil), append(x.met, false)
	}
	if !x.met[q] && x.cells <= freeCells+(1+x.moreRows)*x.plantStates+cellsPerEntry*(x.entries+1) {
		x.rows[q] = make([]State, x.plantStates)
		x.cells += x.plantStates
	}
	x.met[q] = true
	if row := x.rows[q]; row != nil {
		if row[s] == 0 {
			x.entries++
		}
		row[s] = state + 1
		return
	}
	entry := x.slotOf(s, q)
	if entry.state == 0 {
		x.entries, x.filled = x.entries+1, x.filled+1
	}
	*entry = slot{pair{s, q}, state + 1}
	if 10*x.filled > 7*len(x.slots) {
		old := x.slots
		x.slots = make([]slot, 2*len(old))
		for _, entry := range old {
			if entry.state != 0 {
				*x.slotOf(entry.plant, entry.monitor) = entry
			}
		}
	}
}

func hashPair(s plant.State, q automaton.State) uint64 {
	const golden = 0x9e3779b97f4a7c15
	high, low := bits.Mul64(uint64(q)<<32|uint64(s), golden)
	return (high ^ low) * golden >> 32
}

// slotOf returns the pair's slot, or the empty one where it belongs.
func (x *index) slotOf(s plant.State, q automaton.State) *slot {
	mask := uint64(len(x.slots) - 1)
	for i := hashPair(s, q); ; i++ {
		if entry := &x.slots[i&mask]; entry.state == 0 || entry.plant == s && entry.monitor == q {
			return entry
		}
	}
}
