package plant

import (
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/product/limit"
)

// SumTolerance is how far from 1 a file's distribution may sum. It is then divided by its sum.
const SumTolerance = 1e-6

// Builder makes a Plant from states given in the order of their numbers. For each state call
// Move and then Edge for each of its events, Table for each pattern table, and then EndState.
//
// A reader checks its input first, since only it knows the lines. The checks here are a backstop.
type Builder struct {
	limits  limit.Limits
	events  []EventInfo
	eventOf map[string]Event

	shapes    shapeSet
	shapeOf   pile[uint32] // by state
	targets   pile[State]
	deadlocks pile[State]

	current Shape
}

// NewBuilder returns an empty builder.
func NewBuilder(limits limit.Limits) *Builder {
	return &Builder{limits: limits, eventOf: map[string]Event{}}
}

// Event declares an event, or returns the one of that name. Finish renumbers the events.
func (b *Builder) Event(name string, controllable bool) Event {
	e, known := b.eventOf[name]
	if !known {
		e = Event(len(b.events))
		b.eventOf[name] = e
		b.events = append(b.events, EventInfo{Name: name, Controllable: controllable})
	}
	return e
}

// Move starts an event of the current state. Events may come in any order, each once.
func (b *Builder) Move(e Event, weight float64) {
	first := int32(len(b.current.Probs))
	b.current.Moves = append(b.current.Moves, Move{Event: e, First: first, End: first, Weight: weight})
}

// Edge adds a successor to the last move. An edge of probability 0 is no edge. Targets may repeat.
func (b *Builder) Edge(target State, prob float64) {
	if prob == 0 {
		return
	}
	b.current.Moves[len(b.current.Moves)-1].End++
	b.current.Probs = append(b.current.Probs, prob)
	b.targets.add(target)
}

// Table gives the current state's event probabilities under the pattern of exactly these events.
func (b *Builder) Table(events []Event, probs []float64) {
	b.current.Tables = append(b.current.Tables, Table{Events: slices.Clone(events), Probs: slices.Clone(probs)})
}

// EndState closes the current state. One without moves stutters.
func (b *Builder) EndState() error {
	if len(b.current.Moves) == 0 {
		s := State(b.shapeOf.len())
		b.deadlocks.add(s)
		b.Move(b.Event(StutterEvent, false), 1)
		b.Edge(s, 1)
	}
	b.shapeOf.add(b.shapes.intern(&b.current))
	b.current.Moves, b.current.Probs, b.current.Tables = b.current.Moves[:0], b.current.Probs[:0], nil
	if most := min(b.limits.PlantStates, math.MaxInt32); b.shapeOf.len() > most {
		return limit.Exceeded("plant states", most, limit.PlantStatesFlag)
	}
	transitions := min(b.limits.Transitions, math.MaxInt32)
	if b.targets.len() > transitions {
		return limit.Exceeded("plant transitions", transitions, limit.TransitionsFlag)
	}
	// The limit counts on 4 bytes a transition. States that share no shape take ten times that.
	what, most := "bytes of distinct probabilities in the plant", 2*transitions
	if !b.shapes.branches { // the solver then shares its rows among the shapes
		what, most = "bytes of distinct sets of events in the plant", 4*transitions
	}
	most = max(most, alwaysShapeBytes)
	if b.shapes.bytes > most {
		return limit.Exceeded(what, most, limit.TransitionsFlag)
	}
	return nil
}

// alwaysShapeBytes is what shapes may take under any limit.
const alwaysShapeBytes = 64 << 20
