package local

import (
	"cmp"
	"encoding/binary"
	"math/rand/v2"
	"slices"

	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/problem"
)

// model is a plant whose states nobody has listed: a next-state function, or a user's simulator.
type model interface {
	atom(name string) (func(plant.Packed) (bool, error), error)
	// actionOf is as plant.Plant.ActionOf.
	actionOf(event string) string
	// stopped reports whether the plant has ended its episode in s, whose labels then hold for ever.
	stopped(s plant.Packed) bool
	appendName(to []byte, s plant.Packed) []byte
	appendFeatures(to []float32, s plant.Packed) []float32
	// appendKey appends what stands for s in another process, and readKey is its inverse.
	appendKey(to []byte, s plant.Packed) []byte
	readKey(key []byte) (plant.Packed, bool)
	newDriver() driver
}

// driver moves the plants of one environment's lanes.
type driver interface {
	// offers returns the events of s in ascending order. They are read-only, and valid until the next call.
	offers(s plant.Packed) ([]plant.Offer, error)
	// claim reports whether the lanes' plants are still as this driver left them. If not, each must begin afresh.
	claim() (undisturbed bool)
	// advance makes moves of distinct lanes.
	advance(moves []move) error
}

// move is one lane's step, or the beginning of its episode.
type move struct {
	lane    int
	begins  bool
	placed  bool           // the state was chosen, so the plant is not there yet
	state   plant.Packed   // advance overwrites it with the state entered
	kept    []plant.Offer  // as place.kept, of the state that is left
	pattern policy.Pattern // each of its events is on offer
	random  *rand.PCG
	earns   bool // the rewards of earned are wanted

	// What advance reports.
	event     plant.Event
	earned    income
	truncated bool
	stoppedAt plant.Packed // where a simulator stopped, if it did; state then stands for all stops with those labels
}

// generated is a model with a next-state function.
type generated struct{ *problem.Unlisted }

func (g generated) atom(name string) (func(plant.Packed) (bool, error), error) {
	return g.Plant.Atom(name)
}

func (g generated) actionOf(event string) string { return g.Plant.Labelling.ActionOf(event) }

func (generated) stopped(plant.Packed) bool { return false }

func (g generated) appendName(to []byte, s plant.Packed) []byte {
	return g.Plant.Labelling.AppendName(to, s)
}

func (g generated) appendFeatures(to []float32, s plant.Packed) []float32 {
	return g.Plant.Labelling.AppendFeatures(to, s)
}

func (generated) appendKey(to []byte, s plant.Packed) []byte {
	for _, word := range s {
		to = binary.LittleEndian.AppendUint64(to, word)
	}
	return to
}

func (g generated) readKey(key []byte) (plant.Packed, bool) {
	s := make(plant.Packed, len(g.Plant.Initial))
	size, err := binary.Decode(key, binary.LittleEndian, []uint64(s))
	return s, err == nil && size == len(key)
}

func (g generated) newDriver() driver {
	return &generator{
		generated: g, stepper: g.Plant.NewStepper(),
		offered: make([]plant.Offer, 0, cacheLine), events: make([]plant.Event, 0, cacheLine), weights: make([]float64, 0, cacheLine),
	}
}

type generator struct {
	generated
	stepper plant.Stepper

	// Scratch space.
	offered []plant.Offer
	events  []plant.Event
	weights []float64
	_       [cacheLine]byte
}

// cacheLine keeps apart what two cores write to. Sharing one undoes the gain of the second core.
const cacheLine = 128

func (g *generator) offers(s plant.Packed) (_ []plant.Offer, err error) {
	g.offered, err = g.stepper.AppendOffers(g.offered[:0], s)
	return g.offered, err
}

func (*generator) claim() bool { return true }

func (g *generator) advance(moves []move) error {
	for i := range moves {
		m := &moves[i]
		if m.begins {
			copy(m.state, g.Plant.Initial)
			continue
		}
		g.drawEvent(m)
		if m.earns {
			if err := g.noteRewards(m); err != nil {
				return err
			}
		}
		if err := g.stepper.Sample(m.state, m.state, m.event, m.random); err != nil {
			return err
		}
	}
	return nil
}

// drawEvent draws among the pattern's events and the uncontrollable ones, by their weights.
func (g *generator) drawEvent(m *move) {
	g.events, g.weights = g.events[:0], g.weights[:0]
	for _, a := range m.pattern {
		if a > 0 {
			g.events, g.weights = append(g.events, plant.Event(a-1)), append(g.weights, 1)
		}
	}
	for _, offer := range m.kept {
		if int(offer.Event) >= g.Plant.Controllable {
			g.events, g.weights = append(g.events, offer.Event), append(g.weights, offer.Weight)
		} else if at := slices.Index(g.events, offer.Event); at >= 0 {
			g.weights[at] = offer.Weight
		}
	}
	m.event = g.events[plant.Draw(g.weights, m.random)]
	for _, weight := range g.weights {
		m.earned.rate += weight
	}
	m.earned.rate = cmp.Or(m.earned.rate, 1) // as Shape.Rate, for idling
}

func (g *generator) noteRewards(m *move) (err error) {
	if g.Objective.PerTime && g.StateReward != nil {
		if m.earned.ofState, err = g.StateReward(m.state); err != nil {
			return err
		}
	}
	both, err := g.Reward(m.state, m.event)
	m.earned.ofEvent = both - m.earned.ofState
	return err
}
