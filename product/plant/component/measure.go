package component

import (
	"context"
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/internal/graph"
	"github.com/sdesgym/sdesgym/internal/splitmix"
	"github.com/sdesgym/sdesgym/internal/stateset"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/plant/internal/census"
	"github.com/sdesgym/sdesgym/product/progress"
)

// A plant is listed whole while these bytes of its shapes fit the limits. That fixes the numbers of its states and the
// fingerprints in stored files, so the boundary must never move inwards.
const shapeBytes, moveBytes, probBytes, alwaysShapeBytes = 112, 24, 8, 64 << 20

// size counts what a listing would hold.
type size struct{ states, edges, shapes, bytesOfMoves float64 }

// beside returns the size of two plants that run side by side, and share no event.
func (a size) beside(b size) size {
	return size{
		states: a.states * b.states, edges: a.edges*b.states + b.edges*a.states,
		shapes: a.shapes * b.shapes, bytesOfMoves: a.bytesOfMoves*b.shapes + b.bytesOfMoves*a.shapes,
	}
}

func (a size) fits(limits limit.Limits) bool {
	edges := float64(min(limits.Transitions, math.MaxInt32))
	return a.states <= float64(limits.PlantStates) && a.edges <= edges &&
		shapeBytes*a.shapes+a.bytesOfMoves <= max(2*edges, alwaysShapeBytes)
}

// mayBeLarge spares most plants the meter: they would fit if every combination of states were reached.
func (n *network) mayBeLarge(limits limit.Limits) bool {
	most := size{states: 1, shapes: 1}
	for _, t := range n.tables {
		states, edges := float64(len(t.automaton.States)), float64(len(t.sorted))
		most = most.beside(size{states, edges, states, (moveBytes + probBytes) * edges})
	}
	return !most.fits(limits)
}

// meter finds the size of a plant without keeping its edges. Groups of components that share no event are
// searched apart, so thirty separate machines take sixty states. It can stop and go on.
type meter struct {
	*expander
	limits  limit.Limits
	groupOf []int // by component
	groups  int
	spent   int  // edges
	huge    bool // a census has shown that it has too many states

	done  size // of the groups before this one
	group int

	// Of the group at hand, so far.
	states   *stateset.Table
	expanded int
	shapes   map[uint64]struct{}
	own      size
}

func (n *network) newMeter(limits limit.Limits) *meter {
	neighbours := make([][]int, len(n.tables))
	for _, sharers := range n.sharers {
		for _, sh := range sharers[1:] {
			first := sharers[0].component
			neighbours[first] = append(neighbours[first], sh.component)
			neighbours[sh.component] = append(neighbours[sh.component], first)
		}
	}
	groupOf, groups := graph.Components(len(neighbours), func(i int) []int { return neighbours[i] })
	m := &meter{expander: n.newExpander(), limits: limits, groupOf: groupOf, groups: len(groups), done: size{states: 1, shapes: 1}}
	m.beginGroup()
	return m
}

func (m *meter) beginGroup() {
	m.states, m.expanded, m.shapes, m.own = stateset.NewTable(m.width), 0, map[uint64]struct{}{}, size{states: 1}
	m.states.Number(m.initial, stateset.Hash(m.initial))
}

// fits reports false once the plant is known to be too large to list whole.
func (m *meter) fits() bool {
	own := m.own
	own.shapes = max(own.shapes, 1)
	return !m.huge && m.done.beside(own).fits(m.limits)
}

// count returns the plant's states, or 0 if they are not known, or are more than a reader of JSON holds exactly.
func (m *meter) count() int {
	if m.group < m.groups || m.done.states >= min(1<<53, math.MaxInt) {
		return 0
	}
	return int(m.done.states)
}

// run counts to the end or, if the plant does not fit, until it has looked at so many edges in all.
func (m *meter) run(ctx context.Context, edges int) error {
	for m.group < m.groups {
		if (m.spent > edges || m.states.Len() > min(m.limits.PlantStates, maxStates)) && !m.fits() {
			return nil
		}
		before := m.spent
		if err := m.expand(m.states.At(plant.State(m.expanded))); err != nil {
			return err
		}
		m.expanded++
		if m.expanded == m.states.Len() {
			m.done, m.group = m.done.beside(m.own), m.group+1
			m.beginGroup()
		}
		if passes(before, m.spent, census.AfterEdges) {
			m.huge = m.exceeds(ctx, m.limits.PlantStates)
		}
		if m.dueToReport(len(m.probs)) {
			if err := progress.Report(ctx, "counting the plant's states", m.states.Len(), 0); err != nil {
				return err
			}
		}
	}
	return nil
}

func (m *meter) expand(s plant.Packed) error {
	events := slices.DeleteFunc(m.eventsOf(s), func(e int32) bool { return m.groupOf[m.sharers[e][0].component] != m.group })
	m.clearEdges()
	var shape uint64
	for _, e := range events {
		first := len(m.probs)
		if err := m.addEdges(s, e); err != nil {
			return err
		}
		move := uint64(e)<<32 ^ math.Float64bits(m.ballots[e].weight)
		for _, prob := range m.probs[first:] {
			move = splitmix.Mix(move + math.Float64bits(prob))
		}
		shape += move
	}
	m.hashTargets(m.states, m.width)
	for edge, hash := range m.hashes {
		m.states.Number(m.target(edge, m.width), hash)
	}
	m.spent += len(m.probs)
	m.own.states, m.own.edges = float64(m.states.Len()), m.own.edges+float64(len(m.probs))
	if !m.fits() { // shapes no longer matter
		return nil
	}
	if _, known := m.shapes[shape]; !known {
		m.shapes[shape] = struct{}{}
		m.own.shapes++
		m.own.bytesOfMoves += float64(moveBytes*len(events) + probBytes*len(m.probs))
	}
	return nil
}
