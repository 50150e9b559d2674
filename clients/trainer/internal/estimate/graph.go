package estimate

import (
	"slices"

	"github.com/sdesgym/sdesgym/internal/graph"
)

// Graph holds the transitions that have been seen. A state without pairs is lost.
//
// Each pair makes a move, and pairs may share one. Probabilities are kept apart, in a flat
// slice with a row for each move: a slot for each of its pairs' edges, and a last one for all that is unseen.
type Graph struct {
	First []int32 // by state: its pairs are First[s] to First[s+1]
	Move  []int32 // by pair
	Edge  []int32 // by pair: its successors are Next[Edge[p]:Edge[p+1]]
	Next  []int32
	Slot  []int32 // by move: its row is Slot[m] to Slot[m+1]

	Accepting []bool // by state: those that must recur; nil if staying safe is enough
	Instant   []bool // by move: it is no step of the plant, and lies on no cycle; nil for none

	sources graph.Lists[int32] // by state: the pairs that lead to it; made when first needed
	owner   []int32            // by pair: its state
}

// States counts the states.
func (g *Graph) States() int32 { return int32(len(g.First)) - 1 }

// Row returns a move's part of a slice that has an entry for each slot.
func (g *Graph) Row(slots []float64, move int32) []float64 { return slots[g.Slot[move]:g.Slot[move+1]] }

// Successors returns where a pair was seen to lead.
func (g *Graph) Successors(pair int32) []int32 { return g.Next[g.Edge[pair]:g.Edge[pair+1]] }

func (g *Graph) instant(pair int32) bool { return g.Instant != nil && g.Instant[g.Move[pair]] }

// NoChoices returns a supervisor that chooses no pair in any state.
func (g *Graph) NoChoices() []int32 { return slices.Repeat([]int32{-1}, int(g.States())) }

// Reached lists the states that a supervisor can reach from one, nearest first.
func (g *Graph) Reached(from int32, choice []int32) []int32 {
	reached, met := []int32{from}, make([]bool, g.States())
	met[from] = true
	for i := 0; i < len(reached); i++ {
		if choice[reached[i]] < 0 {
			continue
		}
		for _, next := range g.Successors(choice[reached[i]]) {
			if !met[next] {
				reached, met[next] = append(reached, next), true
			}
		}
	}
	return reached
}

func (g *Graph) reverse() {
	if g.owner != nil {
		return
	}
	g.owner = make([]int32, len(g.Move))
	for s := range g.States() {
		for pair := g.First[s]; pair < g.First[s+1]; pair++ {
			g.owner[pair] = s
		}
	}
	g.sources = graph.Group(int(g.States()), func(add func(int, int32)) {
		for pair := range int32(len(g.Move)) {
			for _, next := range g.Successors(pair) {
				add(int(next), pair)
			}
		}
	})
}
