package estimate

import (
	"container/heap"
	"context"
	"slices"

	"github.com/sdesgym/sdesgym/internal/graph"
)

// Chosen returns, by pair, whether a supervisor takes it.
func (g *Graph) Chosen(choice []int32) []bool {
	pairs := make([]bool, len(g.Move))
	for _, pair := range choice {
		if pair >= 0 {
			pairs[pair] = true
		}
	}
	return pairs
}

// Probability returns the probability that a supervisor meets the specification.
func (g *Graph) Probability(probs []float64, initial int32, choice []int32) float64 {
	return NewModel(g, initial, g.Winning(g.Chosen(choice)).States).Evaluate(probs, choice, 0)
}

// endComponents returns each state's maximal end component of the pairs that pass a test, or graph.None.
func (g *Graph) endComponents(ctx context.Context, passes func(s, pair int32) bool) (of []int32, count int, err error) {
	return graph.EndComponents(ctx, graph.Process[int32]{
		Nodes:      int(g.States()),
		Successors: func(s int32) []int32 { return g.Next[g.Edge[g.First[s]]:g.Edge[g.First[s+1]]] },
		Choices:    func(s int32) int { return int(g.First[s+1] - g.First[s]) },
		AppendTargets: func(to []int32, s int32, i int) []int32 {
			if pair := g.First[s] + int32(i); passes(s, pair) {
				return append(to, g.Successors(pair)...)
			}
			return to
		},
	})
}

// Passing returns the pairs that a run leaves behind if it meets its goals wherever it can: those of the states
// in which the safest supervisor has a choice, and which lie in no end component of usable pairs with an accepting state.
func (g *Graph) Passing(usable []bool, safest []int32) []bool {
	of, count, _ := g.endComponents(context.Background(), func(_, pair int32) bool { return usable[pair] }) // only a context fails
	accepts, passing := make([]bool, count), make([]bool, len(g.Move))
	for s, component := range of {
		if component != graph.None && g.Accepting[s] {
			accepts[component] = true
		}
	}
	for s, component := range of {
		for pair := g.First[s]; pair < g.First[s+1] && safest[s] >= 0; pair++ {
			passing[pair] = component == graph.None || !accepts[component]
		}
	}
	return passing
}

// Pursue completes a supervisor so that it puts no goal off for ever. Each state without a choice gets a usable pair that may
// lead to a state that chose before it, or else it is a goal: an accepting state of the region. In the region,
// only pairs that stay there are usable. The pairs that lose least choose first, as the edges do in Prim's algorithm.
func (g *Graph) Pursue(choice []int32, r Region, usable []bool, losses []float64) []int32 {
	g.reverse()
	offers, offered := &pairHeap{losses: losses}, make([]bool, len(g.Move))
	offer := func(pair int32) {
		s := g.owner[pair]
		fit := usable[pair] && r.Pairs[pair] == r.States[s]
		if fit && choice[s] < 0 && !offered[pair] {
			offered[pair] = true
			heap.Push(offers, pair)
		}
	}
	offerSources := func(s int32) {
		for _, pair := range g.sources.At(int(s)) {
			offer(pair)
		}
	}
	for pair, s := range g.owner {
		if choice[s] == int32(pair) {
			offerSources(s)
		} else if r.States[s] && (g.Accepting == nil || g.Accepting[s]) {
			offer(int32(pair))
		}
	}
	for offers.Len() > 0 {
		pair, _ := heap.Pop(offers).(int32)
		if s := g.owner[pair]; choice[s] < 0 {
			choice[s] = pair
			offerSources(s)
		}
	}
	return choice
}

// PursueBest returns the supervisor that earns most of those that Pursue finds. rich must be the best by
// pairs that give no probability away, and r the region that those win. If any supervisor that meets its goals
// earns as much as rich does, it ends where the pairs that tie win. So one candidate heads there first.
func (rich *Returns) PursueBest(r Region, initial int32) *Returns {
	g, losses, ties := rich.Graph, rich.Losses(), rich.Ties()
	for pair := range ties {
		ties[pair] = ties[pair] && r.Pairs[pair]
	}
	core := g.Winning(ties)
	inCore := g.Pursue(g.NoChoices(), core, core.Pairs, losses)
	noGoals := *g
	noGoals.Accepting = make([]bool, g.States())
	towardsCore := noGoals.Pursue(slices.Clone(inCore), r, rich.in.Usable, losses)

	var best *Returns
	for _, choice := range [][]int32{towardsCore, inCore} {
		for s, pair := range g.Pursue(choice, r, rich.in.Usable, losses) {
			if pair < 0 { // it is lost anyway
				choice[s] = rich.Choice[s]
			}
		}
		in := rich.in
		in.Usable = g.Chosen(choice)
		if e := g.Maximise(in); best == nil || e.Value[initial] > best.Value[initial] {
			best = e
		}
	}
	return best
}

type pairHeap struct {
	pairs  []int32
	losses []float64
}

func (h *pairHeap) Len() int           { return len(h.pairs) }
func (h *pairHeap) Less(i, j int) bool { return h.losses[h.pairs[i]] < h.losses[h.pairs[j]] }
func (h *pairHeap) Swap(i, j int)      { h.pairs[i], h.pairs[j] = h.pairs[j], h.pairs[i] }

func (h *pairHeap) Push(x any) {
	pair, _ := x.(int32)
	h.pairs = append(h.pairs, pair)
}

func (h *pairHeap) Pop() any {
	last := h.pairs[len(h.pairs)-1]
	h.pairs = h.pairs[:len(h.pairs)-1]
	return last
}
