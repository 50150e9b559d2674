package plant

import (
	"math"
	"math/bits"
	"slices"
)

// shapeSet keeps one copy of each shape. It is asked once for every state, so it hashes a
// shape where it stands, with no key to build.
type shapeSet struct {
	list     pile[Shape]
	slots    []shapeSlot // open addressing, at most half full
	bytes    int
	branches bool // some move has several edges

	moves []Move // room for the copies to come
	probs []float64
	ones  []float64 // the probabilities of all shapes that have no others
}

type shapeSlot struct {
	hash   uint32
	number uint32 // from 1
}

// intern returns the number of a shape. It copies a new one, but for its tables.
func (set *shapeSet) intern(sh *Shape) uint32 {
	if 2*set.list.len() >= len(set.slots) {
		set.grow()
	}
	hash, mask := hashShape(sh), uint32(len(set.slots)-1)
	at := hash & mask
	for ; set.slots[at].number != 0; at = (at + 1) & mask {
		if slot := set.slots[at]; slot.hash == hash && sameShape(set.list.at(int(slot.number-1)), sh) {
			return slot.number - 1
		}
	}
	const shapeBytes, moveBytes = 112, 24
	set.list.add(Shape{Moves: carve(&set.moves, sh.Moves), Probs: set.keepProbs(sh.Probs), Tables: sh.Tables})
	set.bytes += shapeBytes + moveBytes*len(sh.Moves)
	set.slots[at] = shapeSlot{hash, uint32(set.list.len())}
	return uint32(set.list.len() - 1)
}

func (set *shapeSet) keepProbs(probs []float64) []float64 {
	if slices.ContainsFunc(probs, func(prob float64) bool { return prob != 1 }) {
		const probBytes = 8
		set.bytes, set.branches = set.bytes+probBytes*len(probs), true
		return carve(&set.probs, probs)
	}
	if len(set.ones) < len(probs) {
		set.ones = slices.Repeat([]float64{1}, 2*len(probs))
	}
	return set.ones[:len(probs):len(probs)]
}

func (set *shapeSet) grow() {
	old := set.slots
	set.slots = make([]shapeSlot, max(2*len(old), 16))
	mask := uint32(len(set.slots) - 1)
	for _, slot := range old {
		if slot.number != 0 {
			at := slot.hash & mask
			for set.slots[at].number != 0 {
				at = (at + 1) & mask
			}
			set.slots[at] = slot
		}
	}
}

// carve copies items into room that is allocated for many shapes at once.
func carve[T any](room *[]T, items []T) []T {
	const roomSize = 512
	if len(items) > len(*room) {
		if len(items) > roomSize/8 {
			return slices.Clone(items)
		}
		*room = make([]T, roomSize)
	}
	n := copy(*room, items)
	carved := (*room)[:n:n]
	*room = (*room)[n:]
	return carved
}

func hashShape(sh *Shape) uint32 {
	stir := func(hash, word uint64) uint64 {
		high, low := bits.Mul64(hash^word, 0x9e3779b97f4a7c15)
		return high ^ low
	}
	hash := uint64(len(sh.Probs))
	for _, m := range sh.Moves {
		hash = stir(hash, math.Float64bits(m.Weight)+uint64(m.Event)<<20+uint64(m.End))
	}
	for _, prob := range sh.Probs {
		hash = stir(hash, math.Float64bits(prob))
	}
	for _, table := range sh.Tables {
		for i, e := range table.Events {
			hash = stir(stir(hash, uint64(e)), math.Float64bits(table.Probs[i]))
		}
	}
	return uint32(hash ^ hash>>32)
}

func sameShape(a, b *Shape) bool {
	return slices.Equal(a.Moves, b.Moves) && slices.Equal(a.Probs, b.Probs) &&
		slices.EqualFunc(a.Tables, b.Tables, func(x, y Table) bool {
			return slices.Equal(x.Events, y.Events) && slices.Equal(x.Probs, y.Probs)
		})
}
