package listing

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/sdesgym/sdesgym/product/plant"
)

// Agree checks an unlisted plant against the listed one, in up to most states that sampling reaches:
// the same events and weights, and successors at the listed frequencies. It returns how many it checked.
func Agree(p *plant.Plant, u *plant.Unlisted, most int) (int, error) {
	c := comparison{listed: p, unlisted: u, stepper: u.NewStepper(), random: rand.NewPCG(1, 2), stateOf: map[string]plant.State{}}
	for s := range plant.State(p.NumStates()) {
		c.stateOf[p.Name(s)] = s
	}
	if u.Name(u.Initial) != p.Name(p.Initial) {
		return 0, fmt.Errorf("it starts in %s, not in %s", u.Name(u.Initial), p.Name(p.Initial))
	}
	c.queue, c.met = []plant.Packed{u.Initial}, map[plant.State]bool{p.Initial: true}
	checked := 0
	for ; checked < min(len(c.queue), most); checked++ {
		if err := c.checkState(c.queue[checked]); err != nil {
			return checked, fmt.Errorf("in state %s: %w", u.Name(c.queue[checked]), err)
		}
	}
	return checked, nil
}

type comparison struct {
	listed   *plant.Plant
	unlisted *plant.Unlisted
	stepper  plant.Stepper
	random   plant.Random
	stateOf  map[string]plant.State
	queue    []plant.Packed
	met      map[plant.State]bool
}

func (c *comparison) checkState(packed plant.Packed) error {
	offers, err := c.stepper.AppendOffers(nil, packed)
	if err != nil {
		return err
	}
	s := c.stateOf[c.unlisted.Name(packed)]
	moves := c.listed.Shape(s).Moves
	if !slices.EqualFunc(offers, moves, func(o plant.Offer, m plant.Move) bool {
		return c.unlisted.Events[o.Event] == c.listed.Events[m.Event] && math.Abs(o.Weight-m.Weight) <= 1e-12*m.Weight
	}) {
		return fmt.Errorf("it offers %v of %v, not %v of %v", offers, c.unlisted.Events, moves, c.listed.Events)
	}
	for e, event := range c.unlisted.Events {
		if at := slices.IndexFunc(offers, func(o plant.Offer) bool { return int(o.Event) == e }); at >= 0 {
			err = c.checkMove(packed, plant.Event(e), s, moves[at])
		} else if next := slices.Clone(packed); !errors.Is(c.stepper.Sample(next, next, plant.Event(e), c.random), plant.ErrNotOffered) || !slices.Equal(next, packed) {
			err = errors.New("it is not offered, yet it can be sampled")
		}
		if err != nil {
			return fmt.Errorf("event %s: %w", event.Name, err)
		}
	}
	return nil
}

func (c *comparison) checkMove(packed plant.Packed, e plant.Event, s plant.State, m plant.Move) error {
	expected := map[plant.State]float64{}
	for edge := m.First; edge < m.End; edge++ {
		expected[c.listed.Successors(s)[edge]] += c.listed.Shape(s).Probs[edge]
	}
	draws := min(2+200*(len(expected)-1), 402)
	counts := map[plant.State]float64{}
	for range draws {
		next := slices.Clone(packed)
		if err := c.stepper.Sample(next, next, e, c.random); err != nil {
			return err
		}
		t, known := c.stateOf[c.unlisted.Name(next)]
		if !known || expected[t] == 0 {
			return fmt.Errorf("it leads to %s", c.unlisted.Name(next))
		}
		counts[t]++
		if !c.met[t] {
			c.met[t], c.queue = true, append(c.queue, next)
		}
	}
	for t, prob := range expected {
		if mean := prob * float64(draws); math.Abs(counts[t]-mean) > 3+5*math.Sqrt(mean*math.Abs(1-prob)) {
			return fmt.Errorf("it leads to %s in %v of %d draws, at a probability of %v", c.listed.Name(t), counts[t], draws, prob)
		}
	}
	return nil
}
