package component

import (
	"context"

	"github.com/sdesgym/sdesgym/product/plant"
)

// Open returns the composition as a next-state function, without listing it.
// Its states, events and probabilities are those of Compose.
func Open(ctx context.Context, components []*Automaton, options Options) (*plant.Unlisted, error) {
	n, err := newNetwork(ctx, components, options)
	if err != nil {
		return nil, err
	}
	return n.unlisted(), nil
}

func (n *network) unlisted() *plant.Unlisted {
	u := &plant.Unlisted{Events: n.ordered, Controllable: n.controllable, Initial: n.initial, Labelling: n.labels}
	stutter := u.Stutter()
	u.NewStepper = func() plant.Stepper {
		return &stepper{synchroniser: n.newSynchroniser(), stutter: stutter, moves: make([][]Transition, 0, room), probs: make([]float64, 0, room)}
	}
	return u
}

type stepper struct {
	synchroniser
	stutter plant.Event
	moves   [][]Transition
	probs   []float64
	_       [128]byte // see room
}

func (st *stepper) AppendOffers(to []plant.Offer, s plant.Packed) ([]plant.Offer, error) {
	events := st.eventsOf(s)
	if len(events) == 0 {
		return append(to, plant.Offer{Event: st.stutter, Weight: 1}), nil
	}
	st.sortPublic(events)
	for _, e := range events {
		to = append(to, plant.Offer{Event: st.public[e], Weight: st.ballots[e].weight})
	}
	return to, nil
}

func (st *stepper) Sample(next, s plant.Packed, e plant.Event, random plant.Random) error {
	if e == st.stutter {
		if len(st.eventsOf(s)) > 0 {
			return plant.ErrNotOffered
		}
		copy(next, s)
		return nil
	}
	sharers := st.sharers[st.own[e]]
	st.moves = st.moves[:0]
	for i := range sharers {
		move := sharers[i].move(s)
		if len(move) == 0 {
			return plant.ErrNotOffered
		}
		st.moves = append(st.moves, move)
	}
	copy(next, s)
	for i, move := range st.moves {
		st.probs = st.probs[:0]
		for _, transition := range move {
			st.probs = append(st.probs, transition.Prob)
		}
		sharers[i].field.set(next, move[plant.Draw(st.probs, random)].To)
	}
	return nil
}
