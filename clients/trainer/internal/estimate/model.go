package estimate

import (
	"slices"

	"github.com/sdesgym/sdesgym/internal/graph"
)

// Model is a graph with a start and a goal. Its undecided states stand in strongly connected
// components, each after those that it leads to, and those that the start can reach come first.
type Model struct {
	*Graph
	initial int32
	winning []bool

	order     []int32
	ends      []int32 // of each component, in order
	reachable int     // components
}

// NewModel orders the states that have pairs and are not winning.
func NewModel(g *Graph, initial int32, winning []bool) *Model {
	m := &Model{Graph: g, initial: initial, winning: winning}
	search := graph.NewSearch(int(g.States()), func(s int32) []int32 { return g.Next[g.Edge[g.First[s]]:g.Edge[g.First[s+1]]] })
	for s := range g.States() {
		if winning[s] || g.First[s] == g.First[s+1] {
			search.Skip(s)
		}
	}
	add := func(members []int32) bool {
		slices.Reverse(members) // the deepest states go first: values flow from them to the root
		m.order = append(m.order, members...)
		m.ends = append(m.ends, int32(len(m.order)))
		return true
	}
	search.From(initial)(add)
	m.reachable = len(m.ends)
	search.All(add)
	return m
}

func (m *Model) component(i int) []int32 {
	if i == 0 {
		return m.order[:m.ends[0]]
	}
	return m.order[m.ends[i-1]:m.ends[i]]
}

// visits returns how often a supervisor is expected to be in each undecided state.
// It only steers sampling, so what still circles after some sweeps is dropped.
func (m *Model) visits(probs []float64, choice []int32) []float64 {
	const sweeps, trickle = 50, 1e-9
	visits, mass := make([]float64, m.States()), make([]float64, m.States())
	mass[m.initial] = 1
	for i := m.reachable - 1; i >= 0; i-- {
		for sweep, flowed := 0, true; flowed && sweep < sweeps; sweep++ {
			flowed = false
			for _, s := range slices.Backward(m.component(i)) {
				if mass[s] > trickle && choice[s] >= 0 {
					visits[s] += m.flow(mass, m.Row(probs, m.Move[choice[s]]), s, choice[s])
					flowed = true
				}
			}
		}
	}
	return visits
}

// flow passes on the mass of a state, and returns how many visits that takes.
func (m *Model) flow(mass, row []float64, s, pair int32) (visits float64) {
	successors := m.Successors(pair)
	leaving := row[len(successors)]
	for i, next := range successors {
		if next != s {
			leaving += row[i]
		}
	}
	visits = mass[s]
	if leaving > 0 {
		visits /= leaving
	}
	for i, next := range successors {
		mass[next] += visits * row[i]
	}
	mass[s] = 0
	return visits
}
