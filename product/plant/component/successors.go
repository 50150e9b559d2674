package component

import (
	"github.com/sdesgym/sdesgym/internal/stateset"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
)

// maxStateWords bounds the packed successors of one state to 16 MiB.
const maxStateWords = 1 << 21

// expander makes the edges of one state at a time. A state may have more fields than the network's, which are copied.
type expander struct {
	synchroniser
	probs   []float64    // by edge
	targets plant.Packed // one after the other
	hashes  []uint64     // by edge, after hashTargets
}

func (n *network) newExpander() *expander { return &expander{synchroniser: n.newSynchroniser()} }

func (x *expander) clearEdges() { x.probs, x.targets = x.probs[:0], x.targets[:0] }

func (x *expander) target(edge, width int) plant.Packed { return x.targets[edge*width:][:width] }

// addEdges starts from one edge that stays in s, and lets each sharer of an event move it or split it.
func (x *expander) addEdges(s plant.Packed, e int32) error {
	first := len(x.probs)
	x.probs = append(x.probs, 1)
	if len(s) == 1 { // spares a call of memmove
		x.targets = append(x.targets, s[0])
	} else {
		x.targets = append(x.targets, s...)
	}
	for i := range x.sharers[e] {
		sh := &x.sharers[e][i]
		if to := sh.next(s); to != several && len(x.probs) == first+1 { // by far the most common
			sh.field.set(x.targets[first*len(s):], to)
		} else if err := x.split(first, len(s), sh.field, sh.move(s)); err != nil {
			return err
		}
	}
	return nil
}

// split replaces each edge from first on by one for each transition of a move, in order.
func (x *expander) split(first, width int, f field, move []Transition) error {
	count := len(x.probs) - first
	if added := count * (len(move) - 1); added > 0 {
		if len(x.targets)+added*width > maxStateWords {
			return limit.Exceeded("transitions of one state", maxStateWords/width, "")
		}
		x.probs = append(x.probs, make([]float64, added)...)
		x.targets = append(x.targets, make(plant.Packed, added*width)...)
	}
	// Going backwards, no edge is overwritten before it has been copied.
	for old := first + count - 1; old >= first; old-- {
		for i := len(move) - 1; i >= 0; i-- {
			edge := first + (old-first)*len(move) + i
			copy(x.target(edge, width), x.target(old, width))
			f.set(x.target(edge, width), move[i].To)
			x.probs[edge] = times(x.probs[old], move[i].Prob)
		}
	}
	return nil
}

// hashTargets prepares to look all targets up in a table, so that the cache misses overlap.
func (x *expander) hashTargets(in *stateset.Table, width int) {
	x.hashes = stateset.AppendHashes(x.hashes[:0], x.targets, width)
	in.Prefetch(x.hashes)
}
