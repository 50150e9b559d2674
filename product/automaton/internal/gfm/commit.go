package gfm

import (
	"fmt"
	"slices"

	"github.com/sdesgym/sdesgym/product/automaton/internal/bdd"
	"github.com/sdesgym/sdesgym/product/automaton/internal/buchi"
)

// layer is one way to be accepted: to keep to some edges, and meet each of some needs for ever.
type layer struct {
	edges map[*Edge]bool
	needs []buchi.Set
}

// place is a state of the Büchi automaton.
type place struct {
	state int
	layer int // in the state's list of layers
	need  int // the one that is awaited
}

// Buchi turns a deterministic automaton into a Büchi automaton with commits.
//
// A run begins in the first layer, which follows every edge and accepts what it can without a guess. A commit passes to the
// state's next layer, which promises to avoid some colours from now on, and dies if one comes. That is good for MDPs:
// a Markov chain ends in a bottom component, which shows the layer that fits, and the commits can wait until then.
func (a *Automaton) Buchi(acceptance Acceptance) *Automaton {
	layers := a.layers(acceptance)
	return Explore(a.blank(), place{}, func(at place, number func(place) int) State {
		source, own := a.States[at.state], layers[at.state][at.layer]
		state := State{Commit: None, Name: at.name(source.Name)}
		if at.layer+1 < len(layers[at.state]) {
			state.Commit = number(place{at.state, at.layer + 1, 0})
		}
		for i, e := range source.Edges {
			switch {
			case own.edges[&source.Edges[i]]:
				next, colour := place{e.To, slices.Index(layers[e.To], own), at.need}, Plain
				for next.need < len(own.needs) && own.needs[next.need].Has(int32(e.Colour)) {
					next.need++
				}
				if next.need == len(own.needs) {
					next.need, colour = 0, Accepting
				}
				state.Edges = append(state.Edges, Edge{e.Guard, number(next), colour})
			case at.layer == 0:
				state.Edges = append(state.Edges, Edge{e.Guard, number(place{state: e.To}), Plain})
			}
		}
		return state
	}).Trim()
}

func (at place) name(state string) string {
	if at.layer > 0 {
		state += fmt.Sprintf(" commit=%d", at.layer)
	}
	if at.need > 0 {
		state += fmt.Sprintf(" seen=%d", at.need)
	}
	return state
}

// layers lists the layers of each state.
func (a *Automaton) layers(acceptance Acceptance) [][]*layer {
	layers := make([][]*layer, len(a.States))
	add := func(arcs []arc[*Edge], needs []buchi.Set) {
		l := &layer{edges: map[*Edge]bool{}, needs: needs}
		for _, c := range arcs {
			l.edges[c.label] = true
			if !slices.Contains(layers[c.from], l) {
				layers[c.from] = append(layers[c.from], l)
			}
		}
	}
	needsOf := func(arcs []arc[*Edge]) []buchi.Set {
		return palette{acceptance, coloursOf(arcs), a.Budget}.needs(acceptance.Condition, nil)
	}
	for _, component := range cycles(a.Budget, a.arcs(), every) {
		free := needsOf(component)
		add(component, free)
		var added [][]arc[*Edge]
		for _, avoided := range (palette{acceptance, coloursOf(component), a.Budget}).avoidable(acceptance.Condition) {
			// A commit helps only the runs that the first layer rejects, and those avoid one of its needs too.
			for _, missed := range free {
				allowed := func(e *Edge) bool { return !avoided.Has(int32(e.Colour)) && !missed.Has(int32(e.Colour)) }
				for _, inside := range cycles(a.Budget, component, allowed) {
					needs := needsOf(inside)
					possible := len(needs) == 0 || len(needs[0]) > 0
					if possible && !slices.ContainsFunc(added, func(arcs []arc[*Edge]) bool { return slices.Equal(arcs, inside) }) {
						add(inside, needs)
						added = append(added, inside)
					}
				}
			}
		}
	}
	for q := range layers {
		if layers[q] == nil {
			layers[q] = []*layer{{}}
		}
	}
	return layers
}

func plain(e *Edge) bool { return e.Colour == Plain }

// Trim drops the states of a Büchi automaton that accept nothing, and joins those that accept everything.
func (a *Automaton) Trim() *Automaton {
	arcs := a.arcs()
	var accepting, fallible []int
	for _, inside := range cycles(a.Budget, arcs, every) {
		if slices.ContainsFunc(inside, func(c arc[*Edge]) bool { return !plain(c.label) }) {
			accepting = append(accepting, inside[0].from)
		}
	}
	for _, inside := range cycles(a.Budget, arcs, plain) {
		fallible = append(fallible, inside[0].from)
	}
	withCommits := slices.Clone(arcs)
	for q, state := range a.States {
		letters := bdd.False
		for _, e := range state.Edges {
			letters = a.Guards.Or(letters, e.Guard)
		}
		if letters != bdd.True {
			fallible = append(fallible, q)
		}
		if state.Commit != None {
			withCommits = append(withCommits, arc[*Edge]{from: q, to: state.Commit})
		}
	}
	live, mayLose := reaching(len(a.States), withCommits, accepting), reaching(len(a.States), arcs, fallible)
	won := slices.Index(mayLose, false)
	if won != None {
		a.States[won] = State{Edges: []Edge{{bdd.True, won, Accepting}}, Commit: None, Won: true, Name: a.States[won].Name}
	}
	for q, state := range a.States {
		if state.Commit != None && !mayLose[state.Commit] { // it cannot be a guess, so q has the same language
			mayLose[q] = false
		}
	}
	return a.redirect(func(q int) int {
		switch {
		case !live[q]:
			return None
		case !mayLose[q]:
			return won
		}
		return q
	})
}

// OnAcceptingCycle reports, by state, whether a run can be accepted and return there for ever, without a commit.
func (a *Automaton) OnAcceptingCycle() []bool {
	on := make([]bool, len(a.States))
	for _, inside := range cycles(a.Budget, a.arcs(), every) {
		accepts := slices.ContainsFunc(inside, func(c arc[*Edge]) bool { return !plain(c.label) })
		for _, c := range inside {
			on[c.from] = accepts
		}
	}
	return on
}

// Either returns a Büchi automaton for the union of languages in which no finite part of a word matters. It waits, and
// commits to one of them after the other. One holds almost surely in a bottom component, and may be started there.
func Either(options []*Automaton) *Automaton {
	a := options[0].blank()
	a.States = make([]State, 1+len(options))
	a.States[0] = State{Edges: []Edge{{bdd.True, 0, Plain}}, Commit: 1}
	for i, option := range options {
		first := len(a.States)
		for _, state := range option.States {
			state.Edges = slices.Clone(state.Edges)
			for j := range state.Edges {
				state.Edges[j].To += first
			}
			if state.Commit != None {
				state.Commit += first
			}
			a.States = append(a.States, state)
		}
		// A copy of the start passes on to the next option. The option's own commits can wait for a step.
		a.States[1+i] = State{Edges: a.States[first].Edges, Commit: 2 + i}
	}
	a.States[len(options)].Commit = None
	return a.Trim()
}

// FoldCommits gives each state the edges of those that it can commit to, in place of its commit.
// The result is an ordinary Büchi automaton, and as good for MDPs: its guess comes a letter later.
func (a *Automaton) FoldCommits() *Automaton {
	return Explore(a.blank(), 0, func(q int, number func(int) int) State {
		state := State{Commit: None, Name: a.States[q].Name}
		for ; q != None; q = a.States[q].Commit {
			for _, e := range a.States[q].Edges {
				state.Edges = append(state.Edges, Edge{e.Guard, number(e.To), e.Colour})
			}
		}
		return state
	})
}

// AlignColours recolours a Büchi automaton, in place, so that the edges into a state agree where that changes the verdict
// on no cycle. The monitor accepts on states, so it needs two for one whose edges disagree.
func (a *Automaton) AlignColours() *Automaton {
	arcs := a.arcs()
	if len(arcs) > maxComparedEdges {
		return a
	}
	rejecting := func() int { return len(slices.Concat(cycles(a.Budget, arcs, plain)...)) }
	before, into := rejecting(), make([][]*Edge, len(a.States))
	for _, c := range arcs {
		into[c.to] = append(into[c.to], c.label)
	}
	component := a.components()
	for q, edges := range into {
		if !slices.ContainsFunc(edges, plain) {
			continue
		}
		accepting := slices.DeleteFunc(slices.Clone(edges), plain)
		recolour(accepting, Plain)
		if len(accepting) > 0 && rejecting() > before {
			recolour(accepting, Accepting)
			for _, c := range arcs {
				if c.to == q && component[c.from] != component[q] {
					c.label.Colour = Accepting
				}
			}
		}
	}
	return a
}

func recolour(edges []*Edge, colour int) {
	for _, e := range edges {
		e.Colour = colour
	}
}
