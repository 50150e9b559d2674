package solve

import (
	"math/bits"
	"slices"

	"github.com/sdesgym/sdesgym/internal/graph"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/policy"
)

// winsSurely checks a policy's claim to win from the start on the graph alone, which costs far less than its chain.
// It must never violate or forfeit, and keep an accepting state within reach. False proves nothing.
func winsSurely(p *product.Product, pol *policy.Policy) bool {
	_, guesses := p.CommitAction()
	if guesses || pol.Winning == nil || !pol.Winning[product.Initial] || p.Unsafe() == product.Initial {
		return false
	}
	taken, safe := make([]uint64, p.NumStates()), true // by state: a set of its first 64 edges
	var edges []int32
	var targets []product.State
	graph.Reachable(p.NumStates(), []product.State{product.Initial}, func(s product.State) []product.State {
		if !safe || s == p.Unsafe() {
			safe = false
			return nil
		}
		edges, targets = p.AppendEdges(edges[:0], pol, s), targets[:0]
		for _, edge := range edges {
			targets = append(targets, p.Successors(s)[edge])
			taken[s] |= 1 << edge
		}
		safe = taken[s] != 0
		return targets
	})
	return safe && (!p.HasAcceptance() || keepsHope(p, taken))
}

// keepsHope reports whether the edges that are taken lead from each of their states to an accepting one.
// Sweeps to and fro find that without a list of predecessors, and give up where that would be quicker.
func keepsHope(p *product.Product, taken []uint64) bool {
	const mostSweeps = 16
	open, hopeful := make([]product.State, 0, len(taken)), make([]bool, len(taken))
	for s := range p.Unsafe() {
		hopeful[s] = p.Accepting(s)
		if taken[s] != 0 && !hopeful[s] {
			open = append(open, s)
		}
	}
	for looks := mostSweeps * len(open); len(open) > 0 && looks > 0; slices.Reverse(open) {
		looks -= len(open)
		open = slices.DeleteFunc(open, func(s product.State) bool {
			targets := p.Successors(s)
			for edges := taken[s]; edges != 0 && !hopeful[s]; edges &= edges - 1 {
				hopeful[s] = hopeful[targets[bits.TrailingZeros64(edges)]]
			}
			return hopeful[s]
		})
	}
	return len(open) == 0
}
