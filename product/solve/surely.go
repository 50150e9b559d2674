package solve

import (
	"math/bits"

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
func keepsHope(p *product.Product, taken []uint64) bool {
	// One sweep settles the states that can go back the way they came. Only the others need a list of predecessors.
	hopeful := make([]bool, len(taken))
	for s := range p.Unsafe() {
		hopeful[s] = p.Accepting(s)
		for edges := taken[s]; edges != 0 && !hopeful[s]; edges &= edges - 1 {
			hopeful[s] = hopeful[p.Successors(s)[bits.TrailingZeros64(edges)]]
		}
	}
	before := graph.Group(len(taken), func(add func(int, product.State)) {
		for s := range p.Unsafe() {
			for edges := taken[s]; edges != 0 && !hopeful[s]; edges &= edges - 1 {
				add(int(p.Successors(s)[bits.TrailingZeros64(edges)]), s)
			}
		}
	})
	hopeful = graph.Reaching(before, func(s product.State) bool { return hopeful[s] })
	for s, edges := range taken {
		if edges != 0 && !hopeful[s] {
			return false
		}
	}
	return true
}
