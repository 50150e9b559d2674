package component

import (
	"context"
	"errors"
	"slices"

	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/text"
)

// network is components wired by their shared events. It is immutable. It numbers the events in the
// order in which the components list them, which also fixes the order of a listed plant's states.
type network struct {
	layout
	tables   []*table
	events   []plant.EventInfo
	numberOf map[string]int32 // by the name of an event
	eventOf  [][]int32        // by component and its own number
	sharers  [][]sharer       // by event
	voters   []voter          // by component
	initial  plant.Packed
	labels   *labelling

	ordered      []plant.EventInfo // as a plant has them, with the stutter
	public       []plant.Event     // by event: its place in ordered
	own          []int32           // the inverse
	controllable int
}

func newNetwork(ctx context.Context, components []*Automaton, options Options) (*network, error) {
	n, err := wire(components, options)
	if err != nil {
		return nil, err
	}
	n.labels, err = newLabelling(ctx, components, n.fields)
	return n, err
}

// wire returns a network without labels.
func wire(components []*Automaton, options Options) (*network, error) {
	if len(components) == 0 {
		return nil, errors.New("a plant needs a component")
	}
	n := &network{layout: layOut(components)}
	n.initial = make(plant.Packed, n.width)
	for i, a := range components {
		t := a.index()
		if !a.Stochastic && !options.Uniform {
			const advice = "it gives no probabilities, so add them, or say `nondeterminism: uniform` in a problem file"
			if err := t.checkDeterministic(advice); err != nil {
				return nil, err
			}
		}
		n.tables = append(n.tables, t)
		n.fields[i].set(n.initial, int32(a.Initial))
	}
	if err := n.declareEvents(components, options.Uncontrollable); err != nil {
		return nil, err
	}
	n.orderEvents()
	n.prepareVotes()
	return n, nil
}

func (n *network) orderEvents() {
	n.ordered = append(slices.Clone(n.events), plant.EventInfo{Name: plant.StutterEvent})
	n.controllable = plant.OrderEvents(n.ordered)
	placeOf := make(map[string]plant.Event, len(n.ordered))
	for place, event := range n.ordered {
		placeOf[event.Name] = plant.Event(place)
	}
	n.public, n.own = make([]plant.Event, len(n.events)), make([]int32, len(n.ordered))
	for e, event := range n.events {
		n.public[e] = placeOf[event.Name]
		n.own[n.public[e]] = int32(e)
	}
}

func (n *network) prepareVotes() {
	for i, t := range n.tables {
		v := voter{field: n.fields[i], first: t.firstMove, votes: make([]vote, len(t.moves))}
		for m, move := range t.moves {
			e := n.eventOf[i][move.event]
			v.votes[m] = vote{event: e, others: -1, weight: move.weight}
			if n.sharers[e][0].component == i {
				v.votes[m].others = int32(len(n.sharers[e]) - 1)
			}
		}
		n.voters = append(n.voters, v)
	}
}

func (n *network) declareEvents(components []*Automaton, uncontrollable []string) error {
	listed := map[string]bool{}
	for _, name := range uncontrollable {
		listed[name] = true
	}
	n.eventOf, n.numberOf = make([][]int32, len(components)), map[string]int32{}
	for i, a := range components {
		for own, event := range a.Events {
			if event.Name == plant.StutterEvent {
				return text.Errorf(a.File, event.Line, "the event name %s is reserved", plant.StutterEvent)
			}
			e, known := n.numberOf[event.Name]
			if !known {
				e = int32(len(n.events))
				n.numberOf[event.Name] = e
				controllable := !listed[event.Name] && (uncontrollable != nil || event.Controllable)
				n.events, n.sharers = append(n.events, plant.EventInfo{Name: event.Name, Controllable: controllable}), append(n.sharers, nil)
			} else if first := n.sharers[e][0]; uncontrollable == nil {
				if err := agree(a, event, components[first.component], first.event); err != nil {
					return err
				}
			}
			n.sharers[e] = append(n.sharers[e], n.tables[i].sharer(i, n.fields[i], int32(own)))
			n.eventOf[i] = append(n.eventOf[i], e)
		}
	}
	return nil
}

func agree(a *Automaton, event Event, other *Automaton, otherEvent int32) error {
	there := other.Events[otherEvent]
	if event.Controllable == there.Controllable {
		return nil
	}
	word := map[bool]string{true: "controllable", false: "uncontrollable"}
	return text.Errorf(a.File, event.Line,
		"the components disagree on the controllability of event %s: it is %s here, but %s at %s:%d; "+
			"make them agree, or list all uncontrollable events under `uncontrollable`",
		text.Quote(event.Name), word[event.Controllable], word[there.Controllable], text.Printable(other.File), there.Line)
}
