package component

import (
	"context"
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/internal/graph"
	"github.com/sdesgym/sdesgym/internal/stateset"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/plant/internal/census"
	"github.com/sdesgym/sdesgym/product/progress"
)

// region is a set of pairs: states of the plant, with the requirements' packed behind them. The first is the initial one.
type region struct {
	layout
	pairs *stateset.Table
	kept  []bool // by pair: it is in the set
	edges int    // that finding them took
}

func (r *region) keeps(pair plant.Packed) bool {
	number, found := r.pairs.Find(pair, stateset.Hash(pair))
	return found && r.kept[number]
}

// explorer finds the pairs that runs reach without a violation. It only bounds what must be listed, and
// decides nothing: where it is in doubt, it keeps a pair.
type explorer struct {
	*region
	plant    *network
	limits   limit.Limits
	automata []*Automaton // the components, and then the requirements
	watchers [][]sharer   // by event: the requirements that have it
	forced   []bool       // by event: no supervisor can disable it
	tooMany  func() bool  // may be nil

	// Only for the winnable pairs.
	prunes bool
	views  [][]*view // by event: those that it moves
	after  graph.Lists[graph.Arc]

	queue  []plant.State
	queued []bool       // by pair
	levels []*expansion // by depth of the look ahead
}

// expansion is the edges of a pair that violate nothing.
type expansion struct {
	*expander
	events []int32 // by edge
}

// lookahead bounds the recursion. A violation that lies further ahead is found after the search.
const lookahead = 64

func (n *network) newExplorer(requirements []*Automaton, limits limit.Limits) *explorer {
	x := &explorer{plant: n, limits: limits, watchers: make([][]sharer, len(n.events)), views: make([][]*view, len(n.events))}
	for _, t := range n.tables {
		x.automata = append(x.automata, t.automaton)
	}
	x.automata = append(x.automata, requirements...)
	x.region = &region{layout: layOut(x.automata)}
	x.pairs = stateset.NewTable(x.width)
	for _, event := range n.events {
		x.forced = append(x.forced, !event.Controllable)
	}
	for i := len(n.tables); i < len(x.automata); i++ {
		t := x.automata[i].index()
		for own, event := range t.automaton.Events {
			e := n.numberOf[event.Name]
			x.watchers[e] = append(x.watchers[e], t.sharer(i, x.fields[i], int32(own)))
		}
	}
	return x
}

// explore searches breadth first.
func (x *explorer) explore(ctx context.Context) error {
	initial := make(plant.Packed, x.width)
	for i, a := range x.automata {
		x.fields[i].set(initial, int32(a.Initial))
	}
	first, kept, err := x.admit(ctx, initial, stateset.Hash(initial), nil, 1)
	if !kept || err != nil {
		return err
	}
	x.enqueue(first)
	x.after.First = []uint32{0}
	// With its reverse, an edge takes twice the bytes that the limit counts on.
	mostEdges := min(x.limits.Transitions/2, math.MaxInt32)
	for i := 0; i < len(x.queue); i++ {
		before := x.edges
		if err := x.expand(ctx, x.queue[i]); err != nil {
			return err
		}
		if x.edges > mostEdges {
			return limit.Exceeded("transitions that the requirements allow", mostEdges, limit.TransitionsFlag)
		}
		if x.tooMany != nil && passes(before, x.edges, census.AfterEdges) && x.tooMany() {
			return tooManyPairs(x.limits.ProductStates)
		}
	}
	return ctx.Err()
}

func (x *explorer) enqueue(pair plant.State) {
	if !x.queued[pair] {
		x.queued[pair], x.queue = true, append(x.queue, pair)
	}
}

func (x *explorer) expand(ctx context.Context, from plant.State) error {
	next, _, err := x.successors(x.pairs.At(from), 0)
	if err != nil {
		return err
	}
	x.edges += len(next.events)
	for edge, e := range next.events {
		to, kept, err := x.admit(ctx, next.target(edge, x.width), next.hashes[edge], x.views[e], 1)
		switch {
		case err != nil:
			return err
		case kept && x.prunes:
			x.enqueue(to)
			x.after.Items = append(x.after.Items, graph.NewArc(to, x.forced[e]))
		case kept:
			x.enqueue(to)
		case x.forced[e]:
			x.kept[from] = false
		}
	}
	if x.prunes {
		x.after.First = append(x.after.First, uint32(len(x.after.Items)))
	}
	return nil
}

// successors makes the edges of a pair: all at depth 0, and the forced ones in a look ahead. That ends at the first violation.
func (x *explorer) successors(pair plant.Packed, depth int) (_ *expansion, violates bool, _ error) {
	for len(x.levels) <= depth {
		x.levels = append(x.levels, &expansion{expander: x.plant.newExpander()})
	}
	next := x.levels[depth]
	next.clearEdges()
	next.events = next.events[:0]
	for _, e := range next.eventsOf(pair) {
		if depth > 0 && !x.forced[e] {
			continue
		}
		if x.refuses(pair, e) {
			if depth > 0 {
				return nil, true, nil
			}
			continue
		}
		if err := next.addEdges(pair, e); err != nil {
			return nil, false, err
		}
		for edge := len(next.events); edge < len(next.probs); edge++ {
			next.events = append(next.events, e)
			for i := range x.watchers[e] {
				w := &x.watchers[e][i]
				w.field.set(next.target(edge, x.width), w.next(pair))
			}
		}
	}
	next.hashTargets(x.pairs, x.width)
	return next, false, nil
}

func (x *explorer) refuses(pair plant.Packed, e int32) bool {
	for i := range x.watchers[e] {
		if x.watchers[e][i].next(pair) == refused {
			return true
		}
	}
	return false
}

// admit numbers a pair, and reports whether it is kept. It prunes one that a view rules out, or from which forced events
// may lead to a violation. Most such pairs fail at once, and get no number.
func (x *explorer) admit(ctx context.Context, pair plant.Packed, hash uint64, views []*view, depth int) (_ plant.State, kept bool, err error) {
	if number, found := x.pairs.Find(pair, hash); found {
		return number, x.kept[number], nil
	}
	if !x.prunes {
		number, err := x.add(ctx, pair, hash)
		return number, true, err
	}
	if slices.ContainsFunc(views, func(v *view) bool { return !v.allows(pair) }) {
		return 0, false, nil
	}
	next, violates, err := x.successors(pair, depth)
	if violates || err != nil {
		return 0, false, err
	}
	number, err := x.add(ctx, pair, hash)
	kept = true
	for edge := 0; edge < len(next.events) && depth < lookahead && kept && err == nil; edge++ {
		_, kept, err = x.admit(ctx, next.target(edge, x.width), next.hashes[edge], x.views[next.events[edge]], depth+1)
	}
	x.kept[number] = kept
	return number, kept, err
}

func (x *explorer) add(ctx context.Context, pair plant.Packed, hash uint64) (plant.State, error) {
	number := x.pairs.Number(pair, hash)
	x.kept, x.queued = append(x.kept, true), append(x.queued, false)
	if most := min(x.limits.ProductStates, maxStates); x.pairs.Len() > most {
		return number, tooManyPairs(most)
	}
	if number%reportEvery == 0 {
		return number, progress.Report(ctx, "following the requirements", int(number), 0)
	}
	return number, nil
}

// exploreWinnable keeps the pairs in which a nonblocking supervisor may let a run be. It takes each outcome of a
// controllable event for an event of its own, which can only keep more.
func (x *explorer) exploreWinnable(ctx context.Context) (*region, error) {
	x.prunes = true
	if err := x.explore(ctx); err != nil {
		return nil, err
	}
	for pair, queued := range x.queued {
		x.kept[pair] = x.kept[pair] && queued
	}
	before := graph.Group(len(x.kept), func(add func(int, graph.Arc)) {
		for i, from := range x.queue {
			for _, arc := range x.after.At(i) {
				add(int(arc.Node()), graph.NewArc(from, arc.Forced()))
			}
		}
	})
	x.after, x.queue, x.queued = graph.Lists[graph.Arc]{}, nil, nil
	_, err := graph.Supremal{Before: before, Kept: x.kept, IsGoal: x.isMarked}.Trim(ctx)
	return x.region, err
}

func (x *explorer) isMarked(number int32) bool {
	pair := x.pairs.At(plant.State(number))
	for i, a := range x.automata {
		if !a.Marked[x.fields[i].get(pair)] {
			return false
		}
	}
	return true
}
