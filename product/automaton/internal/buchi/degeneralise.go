package buchi

import (
	"slices"

	"github.com/sdesgym/sdesgym/internal/graph"
	"github.com/sdesgym/sdesgym/product/automaton/internal/budget"
)

// degeneralise returns a plain automaton. Each component gets only the copies that its own promises need.
func (a *Automaton) degeneralise() *Automaton {
	if len(a.Edges) == 0 {
		return a
	}
	c := findComponents(a.Edges, everyEdge)
	plain := a.blank()
	entry := make([]int, len(a.Edges)) // the copy at which a run enters each state's component
	for i, members := range c.members {
		r := rounds{source: a, components: c, component: i, plain: plain, entry: entry}
		r.accepting = a.accepts(c, i)
		if r.accepting {
			r.promises = r.neededPromises()
		}
		r.build(members[0])
	}
	return plain.redirect(entry[0], func(q int) int { return q })
}

// rounds copies one component. A copy's level says how many promises have been kept, in order,
// in this round; a copy at the last level is accepting.
type rounds struct {
	source     *Automaton
	components components
	component  int
	accepting  bool
	promises   Set

	plain *Automaton
	entry []int
}

type levelled struct{ state, level int }

func (r *rounds) inside(e Edge) bool { return r.components.of[e.To] == r.component }

// neededPromises leaves out each promise that no cycle puts off for ever, or that is kept whenever another is.
func (r *rounds) neededPromises() Set {
	members := r.components.members[r.component]
	local := make(map[int]int, len(members))
	for i, q := range members {
		local[q] = i
	}
	var promises Set
	inner := make([][]Edge, len(members))
	size := 0
	for i, q := range members {
		for _, e := range r.source.Edges[q] {
			if r.inside(e) {
				inner[i], promises = append(inner[i], Edge{To: local[e.To], Pending: e.Pending}), promises.Union(e.Pending)
				size++
			}
		}
	}
	for _, promise := range promises {
		r.source.Budget.Spend(size * len(promises))
		// A promise is needed if a run can put it off for ever while it keeps the others.
		others := promises.Filter(func(other int32) bool { return other != promise })
		if !acceptsWhilePending(inner, promise, others) {
			promises = others
		}
	}
	return promises
}

func acceptsWhilePending(inner [][]Edge, promise int32, others Set) bool {
	part := Automaton{Edges: make([][]Edge, len(inner)), Accepting: slices.Repeat([]bool{true}, len(inner))}
	for q, edges := range inner {
		for _, e := range edges {
			if e.Pending.Has(promise) {
				part.Edges[q] = append(part.Edges[q], Edge{To: e.To, Pending: e.Pending.Filter(others.Has)})
			}
		}
	}
	c := findComponents(part.Edges, everyEdge)
	for i := range c.members {
		if part.accepts(c, i) {
			return true
		}
	}
	return false
}

func (r *rounds) after(from levelled, e Edge) levelled {
	level := from.level
	if level == len(r.promises) {
		level = 0
	}
	for level < len(r.promises) && !e.Pending.Has(r.promises[level]) {
		level++
	}
	return levelled{e.To, level}
}

// lasting returns copies that no run leaves again, the lowest levels first.
// The component is strongly connected, so every state has one among them.
func (r *rounds) lasting(root int) []levelled {
	var copies graph.Numbering[levelled, int]
	copies.Number(levelled{root, 0})
	var edgesOf [][]Edge
	for i := 0; i < len(copies.Keys); i++ {
		r.source.Budget.CheckStates(len(copies.Keys))
		var edges []Edge
		for _, e := range r.source.Edges[copies.Keys[i].state] {
			if r.inside(e) {
				r.source.Budget.Spend(budget.Allocation)
				edges = append(edges, Edge{To: copies.Number(r.after(copies.Keys[i], e))})
			}
		}
		edgesOf = append(edgesOf, edges)
	}
	var lasting []levelled
	for _, i := range findComponents(edgesOf, everyEdge).members[0] {
		lasting = append(lasting, copies.Keys[i])
	}
	slices.SortStableFunc(lasting, func(p, q levelled) int { return p.level - q.level })
	return lasting
}

func (r *rounds) build(root int) {
	copies := r.lasting(root)
	number := make(map[levelled]int, len(copies))
	for _, q := range slices.Backward(copies) {
		number[q] = r.plain.AddState(r.accepting && q.level == len(r.promises), r.source.Meanings[q.state])
		r.entry[q.state] = number[q]
	}
	r.source.Budget.CheckStates(len(r.plain.Edges))
	for _, q := range copies {
		var edges []Edge
		for _, e := range r.source.Edges[q.state] {
			to := r.entry[e.To]
			if r.inside(e) {
				to = number[r.after(q, e)]
			}
			edges = append(edges, Edge{Guard: e.Guard, To: to})
		}
		r.plain.Edges[number[q]] = r.plain.joinParallel(edges)
	}
}
