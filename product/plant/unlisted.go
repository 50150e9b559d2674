package plant

import (
	"errors"
	"slices"
	"sync"
)

// Packed is a state of an unlisted plant. All states of one plant have the same number of words,
// and two are the same state exactly if their words are equal.
type Packed []uint64

// Unlisted is a plant that is given by its next-state function, so that it may have any number of states.
// It is immutable, and safe for concurrent use.
type Unlisted struct {
	// Events is ordered as in a Plant. It always has StutterEvent, and may have events that never occur.
	Events       []EventInfo
	Controllable int
	Initial      Packed

	Labelling        PackedLabelling
	RewardStructures []RewardStructure[Packed]
	Model            Model             // nil unless the plant is in the PRISM language
	Constants        map[string]string // as in a Plant

	// NewStepper returns a next-state function for one goroutine.
	NewStepper func() Stepper
}

// Stepper is a next-state function. It allocates nothing once its buffers have grown.
// An error is a fault in the model that shows in this state, such as an update out of range.
type Stepper interface {
	// AppendOffers appends the events of s in ascending order. A state without events offers the stutter.
	AppendOffers(to []Offer, s Packed) ([]Offer, error)
	// Sample draws the successor of s by event e into next, which may be s itself.
	// For an event that s does not offer it returns ErrNotOffered, and leaves next as it is.
	Sample(next, s Packed, e Event, random Random) error
}

// ErrNotOffered is the result of sampling an event in a state that does not have it.
var ErrNotOffered = errors.New("the state does not offer the event")

// Offer is an event of a state, with its weight.
type Offer struct {
	Event  Event
	Weight float64
}

// Random is a source of uniform bits, such as a math/rand/v2 Source.
type Random interface{ Uint64() uint64 }

// Draw returns an index with a probability in proportion to its weight. Some weight must be positive.
func Draw(weights []float64, random Random) int {
	if len(weights) == 1 {
		return 0
	}
	total := 0.0
	for _, weight := range weights {
		total += weight
	}
	left, drawn := float64(random.Uint64()>>11)*0x1p-53*total, 0
	for i, weight := range weights {
		if weight > 0 {
			drawn = i
			if left < weight {
				break
			}
			left -= weight
		}
	}
	return drawn
}

// PackedLabelling is the Labelling of an unlisted plant. It must be safe for concurrent use.
type PackedLabelling interface {
	AppendName(to []byte, s Packed) []byte
	Propositions() []string
	// Declares reports whether a name has a meaning as an atom.
	Declares(name string) bool
	Atom(name string) (func(Packed) (bool, error), error)
	Features() []Feature
	AppendFeatures(to []float32, s Packed) []float32
	Variables() []Variable
	AppendValues(to []int32, s Packed) []int32
	// ActionOf is as Plant.ActionOf, by name.
	ActionOf(event string) string
}

// OrderEvents sorts events as a plant has them, and counts the controllable ones.
func OrderEvents(events []EventInfo) (controllable int) {
	slices.SortFunc(events, compareEvents)
	for controllable < len(events) && events[controllable].Controllable {
		controllable++
	}
	return controllable
}

// Name returns the name of s.
func (u *Unlisted) Name(s Packed) string { return string(u.Labelling.AppendName(nil, s)) }

// ActionOf is as Plant.ActionOf.
func (u *Unlisted) ActionOf(e Event) string { return u.Labelling.ActionOf(u.Events[e].Name) }

// Stutter returns the number of StutterEvent.
func (u *Unlisted) Stutter() Event {
	return Event(slices.Index(u.Events, EventInfo{Name: StutterEvent}))
}

// Atom is Labelling.Atom that also knows DeadlockAtom.
func (u *Unlisted) Atom(name string) (func(Packed) (bool, error), error) {
	if name != DeadlockAtom {
		return u.Labelling.Atom(name)
	}
	type asker struct {
		Stepper
		offers []Offer
	}
	stutter, askers := u.Stutter(), &sync.Pool{New: func() any { return &asker{Stepper: u.NewStepper()} }}
	return func(s Packed) (_ bool, err error) {
		a := askers.Get().(*asker)
		defer askers.Put(a)
		a.offers, err = a.AppendOffers(a.offers[:0], s)
		// A marked state that may idle has a stutter too, but of weight 0.
		return err == nil && a.offers[0].Event == stutter && a.offers[0].Weight > 0, err
	}, nil
}

// Reward returns the function that says what a step from a state by an event earns.
func (u *Unlisted) Reward(structure RewardStructure[Packed]) func(Packed, Event) (float64, error) {
	byEvent := structure.ByEvent(u.Events)
	return func(s Packed, e Event) (float64, error) {
		ofState, err := earn(structure.State, s)
		if err != nil {
			return 0, err
		}
		ofEvent, err := earn(byEvent[e], s)
		return ofState + ofEvent, err
	}
}

// Outline returns a plant that has the events and the names of u, and no edges: its one state is
// the initial one. A specification can be checked against it.
func (u *Unlisted) Outline() *Plant {
	p := &Plant{
		Events: u.Events, Controllable: u.Controllable, Model: u.Model,
		Shapes: []Shape{{}}, ShapeOf: []uint32{0}, FirstEdge: []uint32{0, 0},
	}
	p.Describe(u.Labelling, u.RewardStructures, func(State) Packed { return u.Initial })
	return p
}
