package component

import (
	"context"
	"errors"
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

	// Stutters gives the plant plant.StutterEvent in any case, which spares WithIdling a copy of each shape.
	Stutters bool
	// Requirements, unless nil, is called for a plant that is too large to list whole, which then has a plant.Part.
	// They must be deterministic, and have only the plant's events.
	Requirements func() ([]*Automaton, error)
	// Winnable narrows that part to what a nonblocking supervisor may let the plant reach, if there may be one.
	Winnable bool
}

// reportEvery is the edges between two reports of progress.
const reportEvery = 1 << 14

// Compose returns the parallel composition: a shared event happens in all components that have it
// at once, or not at all. An event's weight is the product of its probabilities in the stochastic ones.
// The plant holds the reachable states, or all states of a component that stands alone.
func Compose(ctx context.Context, components []*Automaton, options Options) (*plant.Plant, error) {
	n, err := newNetwork(ctx, components, options)
	if err != nil {
		return nil, err
	}
	if options.Requirements == nil || len(components) == 1 {
		return n.listWhole(ctx, options)
	}
	m := n.newMeter(options.Limits)
	if n.mayBeLarge(options.Limits) {
		if err := m.run(ctx, census.AfterEdges); err != nil {
			return nil, err
		}
	}
	if m.fits() {
		p, err := n.listWhole(ctx, options)
		if _, tooLarge := errors.AsType[*limit.Error](err); !tooLarge {
			return p, err
		}
	}
	return n.listPart(ctx, options, m)
}

// composer lists the states of a network, breadth first.
type composer struct {
	*expander
	limits  limit.Limits
	builder *plant.Builder
	eventIn []plant.Event // by event: its number in the builder
	states  *stateset.Table
	edges   int

	// Of the state at hand.
	runOf   [][2]int      // by event: its first edge, and its end
	numbers []plant.State // by edge
}

// newComposer declares the events in the plant's order, which spares the builder a sort of each shape.
func (n *network) newComposer(options Options) *composer {
	c := &composer{
		expander: n.newExpander(), limits: options.Limits, builder: plant.NewBuilder(options.Limits), states: stateset.NewTable(n.width),
		eventIn: make([]plant.Event, len(n.events)), runOf: make([][2]int, len(n.events)),
	}
	for place, event := range n.ordered {
		if event.Name != plant.StutterEvent {
			c.eventIn[n.own[place]] = c.builder.Event(event.Name, event.Controllable)
		} else if options.Stutters {
			c.builder.Event(event.Name, false)
		}
	}
	return c
}

func (n *network) listWhole(ctx context.Context, options Options) (*plant.Plant, error) {
	c := n.newComposer(options)
	if len(n.tables) == 1 {
		for s := range n.tables[0].automaton.States {
			c.number(plant.Packed{uint64(s)})
		}
	}
	initial := c.number(n.initial)
	for s := 0; s < c.states.Len(); s++ {
		before := c.edges
		if err := c.expand(ctx, plant.State(s)); err != nil {
			return nil, err
		}
		if passes(before, c.edges, census.AfterEdges) && n.exceeds(ctx, c.limits.PlantStates) {
			return nil, limit.Exceeded("plant states", c.limits.PlantStates, limit.PlantStatesFlag)
		}
	}
	return c.finish(initial)
}

// passes reports whether a count has just come to a mark.
func passes(before, now, mark int) bool { return before < mark && mark <= now }

// exceeds reports whether a census shows more reachable states than most.
func (n *network) exceeds(ctx context.Context, most int) bool {
	return census.Exceeds(ctx, n.labels.Variables(), n.unlisted, most)
}

func (c *composer) number(s plant.Packed) plant.State { return c.states.Number(s, stateset.Hash(s)) }

// expand gives the builder its next state.
func (c *composer) expand(ctx context.Context, number plant.State) error {
	s := c.states.At(number)
	events := c.eventsOf(s)
	c.clearEdges()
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
	if c.dueToReport(len(c.probs)) {
		if err := progress.Report(ctx, "composing the plant", c.states.Len(), 0); err != nil {
			return err
		}
	}
	return c.builder.EndState()
}

func (c *composer) numberTargets() error {
	c.hashTargets(c.states, c.width)
	c.numbers = c.numbers[:0]
	for edge, hash := range c.hashes {
		c.numbers = append(c.numbers, c.states.Number(c.target(edge, c.width), hash))
	}
	c.edges += len(c.hashes)
	if most := min(c.limits.PlantStates, maxStates); c.states.Len() > most {
		return limit.Exceeded("plant states", most, limit.PlantStatesFlag)
	}
	return nil
}

// maxStates is what a table can number.
const maxStates = 1 << 30

func (c *composer) finish(initial plant.State) (*plant.Plant, error) {
	p, err := c.builder.Finish(initial, nil)
	if err != nil {
		return nil, err
	}
	states := c.states.List // without the table's slots
	p.Describe(c.labels, nil, states.At)
	for _, t := range c.tables {
		for _, event := range t.automaton.Events {
			if event.Unobservable {
				p.Unobservable = append(p.Unobservable, event.Name)
			}
		}
	}
	p.Unobservable = slices.Compact(slices.Sorted(slices.Values(p.Unobservable)))
	return p, nil
}
