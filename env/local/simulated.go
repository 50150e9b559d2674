package local

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/internal/resume"
	"github.com/sdesgym/sdesgym/internal/risk"
	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/text"
)

// Specification is what is asked of a simulator.
type Specification struct {
	Spec *automaton.Spec // if it is one Within some steps, an objective without a discount is the episode's sum
	Text string          // for descriptions and supervisor files
	K    int
}

// Simulate puts a monitor over a user's simulator. It lives until Close or the end of ctx.
//
// If the simulator lists its states, the result is a listed problem with generative access. Its states are all
// that a plant state and the monitor could be in together, since nobody knows which of them can be reached.
//
// The simulator has one set of lanes, so the episodes of an environment end when another one, or Sample, is used.
// An episode in which the plant has stopped and met the specification is won. Without acceptance it is truncated a step later.
func Simulate(ctx context.Context, simulator env.Simulator, asked Specification, limits limit.Limits) (env.Exploration, error) {
	described := simulator.Describe()
	s, err := newSimulation(simulator)
	if err != nil {
		return nil, fmt.Errorf("the simulator's description: %w", err)
	}
	u := &Unlisted{
		model: s, words: 1, spec: asked.Spec, limits: limits,
		description: &env.Description{
			Name: described.Name, Spec: asked.Text, K: asked.K, Objective: described.Objective, MaxLanes: described.Lanes,
			Propositions: slices.Sorted(slices.Values(described.Propositions)),
		},
	}
	if err := u.prepare(s.events, nil); err != nil {
		return nil, err
	}
	d := u.description
	d.Unlisted = len(described.States) == 0
	if d.Within > 0 && d.Objective != nil && d.Objective.Average { // an episode has a sum
		d.Objective = new(*d.Objective)
		d.Objective.Average, d.Objective.Discount = false, 1
	}
	if o := d.Objective; o != nil && o.Budget != nil {
		if err := risk.Check(plant.Budget(*o.Budget), &plant.Objective{Average: o.Average, Discount: o.Discount}, d.Within); err != nil {
			return nil, err
		}
	}
	x, err := u.explore(ctx)
	if err == nil && !d.Unlisted {
		err = x.listAll(ctx, s)
	}
	if err != nil {
		return nil, err
	}
	// Checkpoints store the fingerprint, so the objective is in it as it always was, and its price only if it has one.
	objective := "<nil>"
	if o := d.Objective; o != nil {
		objective = strings.TrimSuffix(fmt.Sprintf("&{%s %t %t %v} %v", o.Name, o.Minimise, o.Average, o.Discount, o.Violation), " 0")
	}
	identity := fmt.Appendf(nil, "%q %q %d %q %d %s", d.Name, d.Spec, d.K, d.Events, d.Controllable, objective)
	if d.Objective != nil && d.Objective.Budget != nil {
		identity = fmt.Appendf(identity, " risk %v", *d.Objective.Budget)
	}
	if d.Within > 0 {
		identity = fmt.Appendf(identity, " within %d", d.Within)
	}
	if !d.Unlisted {
		// The numbers of its states depend on the first start too.
		identity = fmt.Appendf(identity, " %#v %v", described.States, x.numbering.plantAt(0))
	}
	d.Fingerprint = fmt.Sprintf("%x", sha256.Sum256(identity))
	return x, nil
}

// listAll numbers each state of a simulator with each monitor state that can follow on entering it. The first is a start.
func (x *exploration) listAll(ctx context.Context, s *simulation) error {
	first := []move{{begins: true, state: plant.Packed{0}}}
	if err := x.driver.advance(first); err != nil {
		return err
	}
	m, n := x.monitor, x.numbering
	n.plantNumber(first[0].state)
	start, err := m.start(first[0].state)
	if err != nil {
		return err
	} else if start == env.MonitorUnsafe {
		return errors.New("the labels of the simulator's first state violate the specification, so there is nothing to learn")
	}
	n.stateNumber(parts{0, start})
	var members [][]int32 // by class
	for _, id := range s.ids {
		s.stopping(id)
	}
	for id := range uint64(len(s.states)) {
		class, _ := m.classOf(plant.Packed{id}) // a simulator's tests cannot fail
		members = append(members, make([][]int32, len(m.classes)-len(members))...)
		members[class] = append(members[class], n.plantNumber(plant.Packed{id}))
	}
	entered := map[parts]bool{} // a class and a monitor state
	for q := automaton.Start; int(q) < len(m.Next); q++ {
		for letter := range int32(len(m.wasRead)) {
			if m.Settled(q) && !m.classes[m.classOfLetter(letter)].stopped {
				continue // a plant that has stopped never goes on
			}
			next, err := m.read(q, letter)
			for class := m.classOfLetter(letter); err == nil && next >= 0 && !entered[parts{class, next}]; next = m.Commit(next) {
				entered[parts{class, next}] = true
				for _, part := range members[class] {
					n.stateNumber(parts{part, next})
				}
			}
			if err := errors.Join(err, n.checkSize(x.limits), ctx.Err()); err != nil {
				return err
			}
		}
	}
	d := x.description
	d.Initial, d.Unsafe = 0, n.stateNumber(unsafeParts)
	d.States, d.PlantStates, d.MonitorStates = len(n.parts), int(n.plants()), len(m.Next)
	return nil
}

// simulation is the model of a user's simulator. A plant state is one word: an index into states.
type simulation struct {
	simulator    env.Simulator
	described    *env.SimulatedPlant
	events       []plant.EventInfo // in a plant's order, with the stutter
	controllable int
	stutter      plant.Event
	eventOf      []plant.Event // by the simulator's index
	indexOf      []int32       // by event: the simulator's index

	// A checkpoint may bring states that the simulator has yet to describe, so the two numberings differ.
	states    []simulatedState
	idOf      map[string]uint64 // by name
	ids       []uint64          // by the simulator's number
	stoppedOf map[string]uint64 // by labels
	holder    *simulationDriver // whose lanes the simulator has
}

type simulatedState struct {
	name    string
	labels  []string // sorted
	offers  []plant.Offer
	number  int32 // the simulator's, or -1
	stopped bool  // it stands for every state with these labels in which the plant has stopped
}

func newSimulation(simulator env.Simulator) (*simulation, error) {
	d := simulator.Describe()
	s := &simulation{simulator: simulator, described: d, idOf: map[string]uint64{}, stoppedOf: map[string]uint64{}}
	switch o := d.Objective; {
	case d.Lanes < 1 || d.Lanes > env.MaxLanes:
		return nil, fmt.Errorf("its lanes must be from 1 to %d, not %d", env.MaxLanes, d.Lanes)
	case len(d.Events) == 0:
		return nil, errors.New("it has no events")
	case o != nil && o.PerTime:
		return nil, errors.New("an objective per time needs the rates of a plant, and a simulator tells none")
	case o != nil && o.UntilWon:
		return nil, errUntilWon
	case o != nil && !finite(o.Violation):
		return nil, fmt.Errorf("the price of a violation must be finite, not %v", o.Violation)
	case o != nil && !(o.Discount >= 0 && o.Discount < 1):
		return nil, fmt.Errorf("the objective's discount must be at least 0 and below 1, not %v", o.Discount)
	}
	indexOf := map[string]int32{plant.StutterEvent: -1}
	s.events = []plant.EventInfo{{Name: plant.StutterEvent}}
	for i, event := range d.Events {
		if _, taken := indexOf[event.Name]; taken || event.Name == "" {
			return nil, fmt.Errorf("the name %s of event %d is empty, reserved or that of another event", text.Quote(event.Name), i)
		}
		indexOf[event.Name], s.events = int32(i), append(s.events, plant.EventInfo(event))
	}
	s.controllable, s.eventOf = plant.OrderEvents(s.events), make([]plant.Event, len(d.Events))
	for e, event := range s.events {
		s.indexOf = append(s.indexOf, indexOf[event.Name])
		if event.Name == plant.StutterEvent {
			s.stutter = plant.Event(e)
		} else {
			s.eventOf[indexOf[event.Name]] = plant.Event(e)
		}
	}
	return s, s.learnStates(d.States)
}

// learnStates takes the descriptions of the simulator's next states.
func (s *simulation) learnStates(states []env.SimulatedState) error {
	for _, described := range states {
		state := simulatedState{name: described.Name, labels: slices.Compact(slices.Sorted(slices.Values(described.Labels))), number: -1}
		impossible := make([]bool, len(s.events))
		for _, index := range described.Impossible {
			if index < 0 || int(index) >= len(s.eventOf) {
				return fmt.Errorf("state %s has the impossible event %d, but the events are 0 to %d", text.Quote(state.name), index, len(s.eventOf)-1)
			}
			impossible[s.eventOf[index]] = true
		}
		for e := range plant.Event(len(s.events)) {
			if !impossible[e] && e != s.stutter {
				state.offers = append(state.offers, plant.Offer{Event: e, Weight: 1})
			}
		}
		id := s.intern(state)
		switch known := &s.states[id]; {
		case known.number >= 0:
			return fmt.Errorf("states %d and %d are both called %s", known.number, len(s.ids), text.Quote(state.name))
		case !slices.Equal(known.labels, state.labels) || !slices.Equal(known.offers, state.offers):
			return fmt.Errorf("%w: state %s has other labels or events than it had in the checkpoint", resume.ErrChanged, text.Quote(state.name))
		default:
			known.number, s.ids = int32(len(s.ids)), append(s.ids, id)
		}
	}
	return nil
}

func (s *simulation) intern(state simulatedState) uint64 {
	index := s.idOf
	if state.stopped {
		index = s.stoppedOf
	}
	id, known := index[state.name]
	if !known {
		id = uint64(len(s.states))
		index[state.name], s.states = id, append(s.states, state)
	}
	return id
}

// stopping returns the state that stands for stopping in another.
func (s *simulation) stopping(id uint64) uint64 {
	labels := s.states[id].labels
	return s.intern(simulatedState{name: fmt.Sprintf("(stopped with %q)", labels), labels: labels, number: -1, stopped: true})
}

func (s *simulation) atom(name string) (func(plant.Packed) (bool, error), error) {
	if name == plant.DeadlockAtom {
		return func(at plant.Packed) (bool, error) { return len(s.states[at[0]].offers) == 0, nil }, nil
	}
	if declared := s.described.Propositions; len(declared) > 0 && !slices.Contains(declared, name) {
		return nil, fmt.Errorf("unknown atom %s%s", text.Quote(name), text.Suggest(name, declared))
	}
	return func(at plant.Packed) (bool, error) {
		_, holds := slices.BinarySearch(s.states[at[0]].labels, name)
		return holds, nil
	}, nil
}

func (*simulation) actionOf(event string) string { return event }

func (s *simulation) stopped(at plant.Packed) bool { return s.states[at[0]].stopped }

func (s *simulation) appendName(to []byte, at plant.Packed) []byte {
	return append(to, s.states[at[0]].name...)
}

func (*simulation) appendFeatures(to []float32, _ plant.Packed) []float32 { return to }

func (s *simulation) appendKey(to []byte, at plant.Packed) []byte {
	state, out := &s.states[at[0]], encoder(to)
	out.bytes([]byte(state.name))
	out.int(len(state.labels))
	for _, label := range state.labels {
		out.bytes([]byte(label))
	}
	out.int(len(state.offers))
	for _, offer := range state.offers {
		out.int(int(offer.Event))
	}
	if state.stopped {
		out = append(out, 1)
	}
	return out
}

func (s *simulation) readKey(key []byte) (plant.Packed, bool) {
	in := decoder{rest: key}
	state := simulatedState{name: string(in.bytes()), number: -1}
	for range in.count() {
		state.labels = append(state.labels, string(in.bytes()))
	}
	for range in.count() {
		e := in.int()
		in.failed = in.failed || e < 0 || e >= len(s.events)
		state.offers = append(state.offers, plant.Offer{Event: plant.Event(e), Weight: 1})
	}
	state.stopped = len(in.rest) > 0
	if in.failed {
		return nil, false
	}
	return plant.Packed{s.intern(state)}, true
}

func (s *simulation) newDriver() driver { return &simulationDriver{simulation: s} }

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }
