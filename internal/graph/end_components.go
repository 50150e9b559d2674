package graph

import (
	"context"
	"slices"
)

// Process is the graph of a Markov decision process: each node has choices, and each choice leads to some nodes.
type Process[N Node] struct {
	Nodes int
	// Successors lists at least the targets of all of a node's choices.
	Successors func(n N) []N
	// Choices counts a node's choices. A node without any lies in no end component.
	Choices func(n N) int
	// AppendTargets appends where a choice may lead. If that is nowhere, the choice is left out.
	AppendTargets func(to []N, n N, choice int) []N
}

// None is the end component of a node that lies in none.
const None = -1

// EndComponents returns each node's maximal end component or None, and how many there are. An end component is a set in
// which some choices keep a run for ever, and let it visit every member. Its choices are those whose targets all lie in it.
//
// It is de Alfaro's refinement (thesis, 1997): drop the choices that leave their strongly connected component, and
// decompose again. No end component ever loses a choice, so a component that loses none is a maximal one.
func EndComponents[N Node](ctx context.Context, p Process[N]) (of []int32, count int, err error) {
	of = slices.Repeat([]int32{None}, p.Nodes)
	search := NewSearch(p.Nodes, p.Successors)
	for n := range p.Nodes {
		if p.Choices(N(n)) == 0 {
			search.Skip(N(n))
		}
	}
	r := &refiner[N]{Process: p, local: slices.Repeat([]int32{None}, p.Nodes)}
	found := 0
	for members := range search.All {
		found++
		if found%(1<<16) == 0 && ctx.Err() != nil {
			return nil, 0, ctx.Err()
		}
		if len(members) == 1 && !slices.Contains(p.Successors(members[0]), members[0]) {
			continue
		}
		// Neighbours in the caller's numbering tend to be neighbours in memory too.
		slices.Sort(members)
		if r.holdsTogether(members) {
			for _, n := range members {
				of[n] = int32(count)
			}
			count++
			continue
		}
		r.load(members)
		err := r.refine(ctx, func(component []int32) {
			for _, i := range component {
				of[members[i]] = int32(count)
			}
			count++
		})
		if err != nil {
			return nil, 0, err
		}
	}
	return of, count, nil
}

// refiner holds a copy of one strongly connected component, numbered from 0, with the choices that stay in it.
// A choice that only loops is not copied: it says nothing about the other nodes.
type refiner[N Node] struct {
	Process[N]
	local   []int32 // by node of the process: its number while it is copied, or None
	scratch []N

	members []member
	choices []choice // and one more
	// The targets of each choice in turn. Those of a dropped choice are overwritten by its owner, which hides them from the search.
	targets []int32
	users   Lists[int32] // by member: the choices that lead to it

	parts   int32     // how many numbers of parts are in use
	pending [][]int32 // parts that have yet to be decomposed
	changed []int32   // members that have lost a choice
}

type member struct {
	firstTarget, endTarget uint32
	choices                int32 // that are not dropped
	part                   int32 // no end component spans two parts
	loops                  bool  // it has a choice that leads only to itself
}

type choice struct {
	firstTarget uint32
	owner       int32 // None once it is dropped
}

// holdsTogether reports whether each edge within a strongly connected component belongs to a choice that stays in it.
// The component is then an end component as it stands, which is common, and needs no copy.
func (r *refiner[N]) holdsTogether(nodes []N) bool {
	// Here local says which member has last been seen to lead to a node, by a choice that stays.
	for _, n := range nodes {
		r.local[n] = int32(len(nodes))
	}
	defer func() {
		for _, n := range nodes {
			r.local[n] = None
		}
	}()
	for i, n := range nodes {
		for c := range r.Choices(n) {
			r.scratch = r.AppendTargets(r.scratch[:0], n, c)
			if r.stays(r.scratch) {
				for _, t := range r.scratch {
					r.local[t] = int32(i)
				}
			}
		}
		for _, t := range r.Successors(n) {
			if r.local[t] != None && r.local[t] != int32(i) {
				return false
			}
		}
	}
	return true
}

// stays reports whether a choice leads somewhere, and only to the nodes at hand.
func (r *refiner[N]) stays(targets []N) bool {
	for _, t := range targets {
		if r.local[t] == None {
			return false
		}
	}
	return len(targets) > 0
}

func (r *refiner[N]) load(nodes []N) {
	for i, n := range nodes {
		r.local[n] = int32(i)
	}
	r.members, r.choices, r.targets = slices.Grow(r.members[:0], len(nodes)), r.choices[:0], r.targets[:0]
	if len(nodes) > smallPart {
		choices, edges := 1, 0
		for _, n := range nodes {
			choices, edges = choices+r.Choices(n), edges+len(r.Successors(n))
		}
		r.choices, r.targets = slices.Grow(r.choices, choices), slices.Grow(r.targets, edges)
	}
	for i, n := range nodes {
		m := member{firstTarget: uint32(len(r.targets))}
		for c := range r.Choices(n) {
			r.scratch = r.AppendTargets(r.scratch[:0], n, c)
			if !r.stays(r.scratch) {
				continue
			}
			first := len(r.targets)
			for _, t := range r.scratch {
				if t != n {
					r.targets = append(r.targets, r.local[t])
				}
			}
			if len(r.targets) == first {
				m.loops = true
			} else {
				r.choices = append(r.choices, choice{uint32(first), int32(i)})
				m.choices++
			}
		}
		m.endTarget = uint32(len(r.targets))
		r.members = append(r.members, m)
	}
	r.choices = append(r.choices, choice{uint32(len(r.targets)), None})
	for _, n := range nodes {
		r.local[n] = None
	}
	r.users, r.parts, r.changed = Lists[int32]{}, 1, r.changed[:0]
}

func (r *refiner[N]) successors(i int32) []int32 {
	return r.targets[r.members[i].firstTarget:r.members[i].endTarget]
}

func (r *refiner[N]) targetsOf(c int32) []int32 {
	return r.targets[r.choices[c].firstTarget:r.choices[c+1].firstTarget]
}

// refine reports each maximal end component of the copy.
func (r *refiner[N]) refine(ctx context.Context, report func([]int32)) error {
	all := r.trim(report)
	if len(all) == 0 {
		return nil
	}
	search := NewSearch(len(r.members), r.successors)
	r.pending = append(r.pending[:0], all)
	for round := 0; len(r.pending) > 0; round++ {
		part := r.pending[len(r.pending)-1]
		r.pending = r.pending[:len(r.pending)-1]
		if len(part) > smallPart && ctx.Err() != nil {
			return ctx.Err()
		}
		components := r.decompose(search, part)
		if len(components) == 1 {
			if len(part) > 1 || r.members[part[0]].loops {
				report(part)
			}
			continue
		}
		for _, component := range components {
			r.separate(component)
		}
		r.peel(round > 1)
		// Peeling may have cut a component in many parts, which one search tells apart again.
		r.pending = append(r.pending, components...)
	}
	return nil
}

// trim removes the members that are left without a choice, and returns the others. In a model where
// most choices have some chance of moving on, that leaves little to search.
func (r *refiner[N]) trim(report func([]int32)) (rest []int32) {
	for i, m := range r.members {
		if m.choices == 0 {
			r.changed = append(r.changed, int32(i))
		}
	}
	r.peel(false)
	for i, m := range r.members {
		if m.choices > 0 {
			rest = append(rest, int32(i))
		} else if m.loops {
			report([]int32{int32(i)})
		}
	}
	return rest
}

// decompose reorders a set of members that no choice leaves, and returns its strongly connected components.
func (r *refiner[N]) decompose(search *Search[int32], part []int32) (components [][]int32) {
	if len(part) == 1 {
		return [][]int32{part}
	}
	for _, i := range part {
		search.low[i] = unseen
	}
	sorted := make([]int32, 0, len(part))
	for _, root := range part {
		for component := range search.From(root) {
			components = append(components, part[len(sorted):][:len(component)])
			sorted = append(sorted, component...)
		}
	}
	copy(part, sorted)
	return components
}

// separate makes some members a part of their own, and drops the choices that lead there from elsewhere.
func (r *refiner[N]) separate(part []int32) {
	if r.users.First == nil {
		r.users = Group(len(r.members), func(add func(int, int32)) {
			for c := range int32(len(r.choices) - 1) {
				for _, t := range r.targetsOf(c) {
					add(int(t), c)
				}
			}
		})
	}
	for _, i := range part {
		r.members[i].part = r.parts
	}
	for _, i := range part {
		for _, c := range r.users.At(int(i)) {
			if owner := r.choices[c].owner; owner != None && r.members[owner].part != r.parts {
				r.drop(c, owner)
			}
		}
	}
	r.parts++
}

func (r *refiner[N]) drop(c, owner int32) {
	r.choices[c].owner = None
	targets := r.targetsOf(c)
	for i := range targets {
		targets[i] = owner
	}
	r.members[owner].choices--
	r.changed = append(r.changed, owner)
}

// smallPart is the most members that a search for a closed set may visit.
const smallPart = 32

// peel separates the members that have run out of choices and, if asked, the small sets that no choice leaves any more.
// Without that, a corridor would take a round for each of its rooms (Chatterjee and Henzinger, SODA 2011).
func (r *refiner[N]) peel(smallSets bool) {
	var closed []int32
	for len(r.changed) > 0 {
		i := r.changed[len(r.changed)-1]
		r.changed = r.changed[:len(r.changed)-1]
		closed = append(closed[:0], i)
		if r.members[i].choices > 0 && !smallSets {
			continue
		}
		for next := 0; r.members[i].choices > 0 && next < len(closed) && len(closed) <= smallPart; next++ {
			for _, t := range r.successors(closed[next]) {
				if len(closed) <= smallPart && !slices.Contains(closed, t) {
					closed = append(closed, t)
				}
			}
		}
		if len(closed) <= smallPart {
			r.separate(closed)
		}
	}
}
