package product

import (
	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/plant"
)

// lookahead bounds the recursion. A violation that lies further ahead is left for the solver to find.
const lookahead = 64

// What an index holds for a pair that is no state of the product, but has been looked at.
const (
	exposed   = absent - 1 // uncontrollable events alone may lead from it to a violation
	sheltered = absent - 2 // they were not seen to
)

// pruner finds the pairs that no winning run meets.
type pruner struct {
	// Composed automata have a shape for nearly every state, which would be a cache miss at each look. These stand in for it.
	letters     []int32  // by edge of the plant
	firstForced []uint32 // by plant state: its first edge that no supervisor can disable

	looked   *index
	lookedAt int
	winnable []func(plant.State) bool // by monitor state, for a plant that knows
}

func (b *builder) newPruner() *pruner {
	p := b.Plant
	x := &pruner{looked: &b.index, letters: make([]int32, 0, len(p.Targets)), firstForced: make([]uint32, p.NumStates())}
	if b.Monitor.table.HasCommit() { // a commit numbers a pair without a look ahead
		x.looked = &index{plantStates: p.NumStates()}
	}
	for s := range plant.State(p.NumStates()) {
		x.letters, x.firstForced[s] = b.Monitor.appendLetters(x.letters, p, s), p.FirstEdge[s+1]
		if forced := p.Shape(s).Forced(); len(forced) > 0 {
			x.firstForced[s] = p.FirstEdge[s] + uint32(forced[0].First)
		}
	}
	return x
}

// isLost reports whether a pair is known to lie on no winning run.
func (b *builder) isLost(s plant.State, q automaton.State) (bool, error) {
	x, part := b.pruner, b.Plant.Part
	if part == nil || part.Winnable == nil {
		return b.isExposed(s, q, 0)
	}
	for next := automaton.State(len(x.winnable)); next <= q; next++ {
		x.winnable = append(x.winnable, part.Winnable(b.Monitor.table.Requirements(next)))
	}
	return !x.winnable[q](s), nil
}

// isExposed may miss a violation behind a cycle or beyond the lookahead, but it never reports one that is not there.
func (b *builder) isExposed(s plant.State, q automaton.State, depth int) (bool, error) {
	x := b.pruner
	first, end := x.firstForced[s], b.Plant.FirstEdge[s+1]
	if first == end || depth == lookahead {
		return false, nil
	}
	if known := x.looked.find(s, q); known != absent {
		return known == exposed, nil
	}
	letters := x.letters[first:end]
	for _, letter := range letters {
		if next, err := b.step(q, int(letter)); next == automaton.Unsafe || err != nil {
			x.looked.note(s, q, exposed) // most exposed pairs fail at once, and are not worth a slot
			return true, err
		}
	}
	if x.lookedAt >= b.limits.ProductStates {
		return false, nil
	}
	if x.lookedAt%reportEvery == 0 && b.ctx.Err() != nil {
		return false, b.ctx.Err()
	}
	x.lookedAt++
	x.looked.set(s, q, sheltered)
	for i, t := range b.Plant.Targets[first:end] {
		if found, err := b.isExposed(t, b.Monitor.Lookup(q, int(letters[i])), depth+1); found || err != nil {
			x.looked.set(s, q, exposed)
			return true, err
		}
	}
	return false, nil
}
