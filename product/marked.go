package product

import (
	"slices"

	"github.com/sdesgym/sdesgym/internal/graph"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// Marked reports whether s is safe, its plant state is marked, and so is the state of every requirement.
// A plant that knows no plant.MarkedAtom is marked everywhere.
func (p *Product) Marked(s State) bool {
	return p.Monitor.table.Marked(p.MonitorState[s]) && p.marked()(p.PlantState[s])
}

func markedStates(p *plant.Plant) func(plant.State) bool {
	test, err := p.Labelling.Atom(plant.MarkedAtom)
	if err != nil {
		return func(plant.State) bool { return true }
	}
	return func(s plant.State) bool {
		marked, err := test(s)
		return marked && err == nil
	}
}

// ClosedLoop counts the safe states that the plant can reach under a policy, and the transitions between them.
// As in a classical supervisor, a stutter is no transition. Neither is a commit, and the state that it leaves does not count.
func (p *Product) ClosedLoop(pol *policy.Policy) (states, transitions int) {
	stutter := plant.Event(slices.Index(p.Plant.EventNames(), plant.StutterEvent))
	var edges []int32
	var next []State
	count := func(s State) []State {
		if committed, commits := p.Committed(pol, s); commits {
			return append(next[:0], committed)
		}
		moves, targets := p.Shape(s).Moves, p.Successors(s)
		last := &moves[len(moves)-1] // where a stutter stands
		states, edges, next = states+1, p.AppendEdges(edges[:0], pol, s), next[:0]
		for _, edge := range edges {
			if targets[edge] == p.Unsafe() {
				continue
			}
			next = append(next, targets[edge])
			if edge < last.First || last.Event != stutter {
				transitions++
			}
		}
		return next
	}
	if pol.Coin || p.Unsafe() == Initial { // no one search finds these states
		for _, s := range p.Reached(pol) {
			count(s)
		}
	} else {
		graph.Reachable(p.NumStates(), []State{Initial}, count)
	}
	return states, transitions
}
