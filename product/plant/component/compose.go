package component

import (
	"context"
	"slices"

	"github.com/sdesgym/sdesgym/internal/stateset"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/plant/internal/census"
	"github.com/sdesgym/sdesgym/product/progress"
)

// Options says how to compose.
type Options struct {
	// Uncontrollable, unless nil, replaces the components' own flags: all other events are controllable.
	Uncontrollable []string
	// Uniform makes the successors of a nondeterministic event equally likely. Otherwise it is an error.
	Uniform bool
	Limits  limit.Limits
}

// composer lists the states of a network, breadth first.
type composer struct {
	synchroniser
	limits  limit.Limits
	builder *plant.Builder
	eventIn []plant.Event // by event: its number in the builder
	states  *stateset.Table
	report  func() error
	edges   int

	// The edges of the state at hand. Their targets are all made before any is looked up, so that the cache misses overlap.
	runOf   [][2]int // by event: its first edge, and its end
	probs   []float64
	targets plant.Packed
	hashes  []uint64
	numbers []plant.State
}

// maxStateWords bounds the packed successors of one state to 16 MiB.
const maxStateWords = 1 << 21

// Compose returns the parallel composition: a shared event happens in all components that have it
// at once, or not at all. An event's weight is the product of its probabilities in the stochastic ones.
// The plant holds the reachable states, or all states of a component that stands alone.
func Compose(ctx context.Context, components []*Automaton, options Options) (*plant.Plant, error) {
	n, err := newNetwork(ctx, components, options)
	if err != nil {
		return nil, err
	}
	c := newComposer(n, options.Limits)
	c.report = func() error { return progress.Report(ctx, "composing the plant", c.states.Len(), 0) }
	initial := c.seed(components)
	for s := 0; s < c.states.Len(); s++ {
		before := c.edges
		if err := c.expand(c.states.At(plant.State(s))); err != nil {
			return nil, err
		}
		if before < census.AfterEdges && c.edges >= census.AfterEdges &&
			census.Exceeds(ctx, n.labels.Variables(), n.unlisted, c.limits.PlantStates) {
			return nil, limit.Exceeded("plant states", c.limits.PlantStates, limit.PlantStatesFlag)
		}
	}
	p, err := c.builder.Finish(initial, nil)
	if err != nil {
		return nil, err
	}
	states := c.states.List // without the table's slots
	p.Describe(n.labels, nil, states.At)
	for _, a := range components {
		for _, event := range a.Events {
			if event.Unobservable {
				p.Unobservable = append(p.Unobservable, event.Name)
			}
		}
	}
	p.Unobservable = slices.Compact(slices.Sorted(slices.Values(p.Unobservable)))
	return p, nil
}

// newComposer declares the events in the plant's order, which spares the builder a sort of each shape.
func newComposer(n *network, limits limit.Limits) *composer {
	c := &composer{
		synchroniser: n.newSynchroniser(), limits: limits, builder: plant.NewBuilder(limits), states: stateset.NewTable(n.width),
		eventIn: make([]plant.Event, len(n.events)), runOf: make([][2]int, len(n.events)),
	}
	for place, event := range n.ordered {
		if event.Name != plant.StutterEvent {
			c.eventIn[n.own[place]] = c.builder.Event(event.Name, event.Controllable)
		}
	}
	return c
}

// seed numbers the states to explore from, and returns the initial one.
func (c *composer) seed(components []*Automaton) plant.State {
	if len(components) == 1 {
		for s := range components[0].States {
			state := plant.Packed{uint64(s)}
			c.states.Number(state, stateset.Hash(state))
		}
	}
	return c.states.Number(c.initial, stateset.Hash(c.initial))
}

func (c *composer) expand(s plant.Packed) error {
	events := c.eventsOf(s)
	c.probs, c.targets = c.probs[:0], c.targets[:0]
	for _, e := range events {
		first := len(c.probs)
		if err := c.addEdges(s, e); err != nil {
			return err
		}
		c.runOf[e] = [2]int{first, len(c.probs)}
	}
	if err := c.numberTargets(); err != nil {
		return err
	}
	c.sortPublic(events)
	for _, e := range events {
		c.builder.Move(c.eventIn[e], c.ballots[e].weight)
		for edge := c.runOf[e][0]; edge < c.runOf[e][1]; edge++ {
			c.builder.Edge(c.numbers[edge], c.probs[edge])
		}
	}
	if c.looked += len(c.probs); c.looked >= 1<<14 {
		c.looked = 0
		if err := c.report(); err != nil {
			return err
		}
	}
	return c.builder.EndState()
}

// addEdges starts from one edge that stays in s, and lets each sharer of an event move it or split it.
func (c *composer) addEdges(s plant.Packed, e int32) error {
	first := len(c.probs)
	c.probs = append(c.probs, 1)
	if len(s) == 1 { // spares a call of memmove
		c.targets = append(c.targets, s[0])
	} else {
		c.targets = append(c.targets, s...)
	}
	for _, sh := range c.sharers[e] {
		f := c.fields[sh.component]
		move := c.tables[sh.component].move(f.get(s), sh.event)
		if len(move) == 1 && len(c.probs) == first+1 { // by far the most common
			f.set(c.targets[first*len(s):], move[0].To)
		} else if err := c.split(first, f, move); err != nil {
			return err
		}
	}
	return nil
}

// split replaces each edge from first on by one for each transition of a move, in order.
func (c *composer) split(first int, f field, move []Transition) error {
	count, width := len(c.probs)-first, c.width
	if added := count * (len(move) - 1); added > 0 {
		if len(c.targets)+added*width > maxStateWords {
			return limit.Exceeded("transitions of one state", maxStateWords/width, "")
		}
		c.probs, c.targets = append(c.probs, make([]float64, added)...), append(c.targets, make(plant.Packed, added*width)...)
	}
	// Going backwards, no edge is overwritten before it has been copied.
	for old := first + count - 1; old >= first; old-- {
		for i := len(move) - 1; i >= 0; i-- {
			edge := first + (old-first)*len(move) + i
			if edge != old {
				copy(c.targets[edge*width:], c.targets[old*width:][:width])
			}
			f.set(c.targets[edge*width:], move[i].To)
			c.probs[edge] = times(c.probs[old], move[i].Prob)
		}
	}
	return nil
}

func (c *composer) numberTargets() error {
	c.hashes, c.numbers = stateset.AppendHashes(c.hashes[:0], c.targets, c.width), c.numbers[:0]
	c.states.Prefetch(c.hashes)
	for edge, hash := range c.hashes {
		c.numbers = append(c.numbers, c.states.Number(c.targets[edge*c.width:][:c.width], hash))
	}
	c.edges += len(c.hashes)
	if most := min(c.limits.PlantStates, 1<<30); c.states.Len() > most {
		return limit.Exceeded("plant states", most, limit.PlantStatesFlag)
	}
	return nil
}
