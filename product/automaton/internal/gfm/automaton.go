// Package gfm builds Büchi automata that are good for MDPs: a supervisor that makes their guesses loses nothing by
// not knowing the future (Hahn et al., TACAS 2020). They are deterministic but for at most one commit a state.
//
// The stages are one file each. A Büchi automaton is determinised (safra.go), the parity automaton is made small
// (parity.go), and its acceptance condition is traded for commits (commit.go).
// It imports the other packages of product/automaton/internal, and internal/graph.
package gfm

import (
	"cmp"
	"slices"

	"github.com/sdesgym/sdesgym/internal/graph"
	"github.com/sdesgym/sdesgym/product/automaton/internal/bdd"
	"github.com/sdesgym/sdesgym/product/automaton/internal/buchi"
	"github.com/sdesgym/sdesgym/product/automaton/internal/budget"
)

// None stands for no state.
const None = -1

// The colours of a Büchi automaton. As priorities, they make it a parity automaton of the same language.
const (
	Accepting = 0
	Plain     = 1
)

// Edge is a move on the letters of its guard.
type Edge struct {
	Guard  bdd.Node
	To     int
	Colour int
}

// State is a state of an Automaton.
type State struct {
	Edges  []Edge
	Commit int // or None
	Won    bool
	Name   string
}

// Automaton starts in state 0. Its acceptance is a condition on the colours that a run sees for ever.
type Automaton struct {
	States []State
	Guards *bdd.Builder
	Budget *budget.Budget
}

func (a *Automaton) blank() *Automaton { return &Automaton{Guards: a.Guards, Budget: a.Budget} }

// Explore adds the states that can be reached from start. It calls expand once for each, with a function that numbers states.
func Explore[K comparable](a *Automaton, start K, expand func(key K, number func(K) int) State) *Automaton {
	keys, numbers := []K{start}, map[K]int{start: 0}
	number := func(key K) int {
		if _, known := numbers[key]; !known {
			numbers[key], keys = len(keys), append(keys, key)
			a.Budget.CheckStates(len(keys))
		}
		return numbers[key]
	}
	for i := 0; i < len(keys); i++ {
		state := expand(keys[i], number)
		state.Edges = a.joinParallel(state.Edges)
		a.States = append(a.States, state)
	}
	return a
}

// joinParallel sorts edges in place, and joins those that differ only in their guards.
func (a *Automaton) joinParallel(edges []Edge) []Edge {
	a.Budget.Spend(budget.Allocation + 4*len(edges))
	order := func(e, f Edge) int { return cmp.Or(cmp.Compare(e.To, f.To), cmp.Compare(e.Colour, f.Colour)) }
	slices.SortFunc(edges, order)
	joined := edges[:0]
	for _, e := range edges {
		if last := len(joined) - 1; last >= 0 && order(joined[last], e) == 0 {
			joined[last].Guard = a.Guards.Or(joined[last].Guard, e.Guard)
		} else if e.Guard != bdd.False {
			joined = append(joined, e)
		}
	}
	return joined
}

// redirect returns what is reachable when each state q is replaced by standIn(q), or dropped for None.
func (a *Automaton) redirect(standIn func(q int) int) *Automaton {
	if standIn(0) == None {
		empty := a.blank()
		empty.States = []State{{Commit: None, Name: a.States[0].Name}}
		return empty
	}
	return Explore(a.blank(), standIn(0), func(q int, number func(int) int) State {
		state := a.States[q]
		state.Edges, state.Commit = nil, None
		for _, e := range a.States[q].Edges {
			if to := standIn(e.To); to != None {
				state.Edges = append(state.Edges, Edge{e.Guard, number(to), e.Colour})
			}
		}
		if committed := a.States[q].Commit; committed != None && standIn(committed) != None {
			state.Commit = number(standIn(committed))
		}
		return state
	})
}

// Minimise merges the states that have the same moves into the same classes, by Moore's refinement.
func (a *Automaton) Minimise() *Automaton {
	first := make([]int, len(a.States)) // by state: the first of its class
	for classes := 1; ; {
		refined, seen := make([]int, len(first)), map[string]int{}
		for q, state := range a.States {
			edges := slices.Clone(state.Edges)
			for i := range edges {
				edges[i].To = first[edges[i].To]
			}
			signature := buchi.Set{int32(first[q]), None}
			if state.Commit != None {
				signature[1] = int32(first[state.Commit])
			}
			for _, e := range a.joinParallel(edges) {
				signature = append(signature, int32(e.Guard), int32(e.To), int32(e.Colour))
			}
			key := string(signature.AppendKey(nil))
			if _, known := seen[key]; !known {
				seen[key] = q
			}
			refined[q] = seen[key]
		}
		if len(seen) == classes {
			return a.redirect(func(q int) int { return first[q] })
		}
		first, classes = refined, len(seen)
	}
}

// arc is an edge of a graph whose cycles are in question.
type arc[T any] struct {
	from, to int
	label    T
}

// arcs lists the edges. A label points into the automaton.
func (a *Automaton) arcs() []arc[*Edge] {
	var arcs []arc[*Edge]
	for q, state := range a.States {
		for i, e := range state.Edges {
			arcs = append(arcs, arc[*Edge]{q, e.To, &state.Edges[i]})
		}
	}
	return arcs
}

// cycles returns, for each strongly connected component of the arcs that keep admits, those inside it, if any.
func cycles[T any](b *budget.Budget, arcs []arc[T], keep func(T) bool) [][]arc[T] {
	b.Spend(budget.Allocation + 8*len(arcs))
	local := map[int]int{}
	var successors [][]int
	number := func(q int) int {
		if _, known := local[q]; !known {
			local[q], successors = len(successors), append(successors, nil)
		}
		return local[q]
	}
	for _, c := range arcs {
		if keep(c.label) {
			from, to := number(c.from), number(c.to)
			successors[from] = append(successors[from], to)
		}
	}
	of, members := graph.Components(len(successors), func(n int) []int { return successors[n] })
	inside := make([][]arc[T], len(members))
	for _, c := range arcs {
		if keep(c.label) && of[local[c.from]] == of[local[c.to]] {
			inside[of[local[c.from]]] = append(inside[of[local[c.from]]], c)
		}
	}
	return slices.DeleteFunc(inside, func(arcs []arc[T]) bool { return arcs == nil })
}

func every[T any](T) bool { return true }

// reaching reports, by node, whether the arcs lead from it to one of targets.
func reaching[T any](nodes int, arcs []arc[T], targets []int) []bool {
	sources := make([][]int, nodes)
	for _, c := range arcs {
		sources[c.to] = append(sources[c.to], c.from)
	}
	return graph.Reachable(nodes, targets, func(q int) []int { return sources[q] })
}

// components numbers the strongly connected components, by state. No edge leads to a higher number.
func components(states int, targets func(q int, add func(to int))) []int {
	successors := make([][]int, states)
	for q := range successors {
		targets(q, func(to int) { successors[q] = append(successors[q], to) })
	}
	of, _ := graph.Components(states, func(q int) []int { return successors[q] })
	return of
}

func (a *Automaton) components() []int {
	return components(len(a.States), func(q int, add func(int)) {
		for _, e := range a.States[q].Edges {
			add(e.To)
		}
	})
}
