package local

import (
	"errors"
	"fmt"
	"slices"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/text"
)

// simulationDriver turns moves into one call of the simulator, and trusts nothing in the answer.
type simulationDriver struct {
	*simulation
	enable, from []int32
}

func (d *simulationDriver) offers(at plant.Packed) ([]plant.Offer, error) {
	if offers := d.states[at[0]].offers; len(offers) > 0 {
		return offers, nil
	}
	return []plant.Offer{{Event: d.stutter, Weight: 1}}, nil
}

func (d *simulationDriver) claim() bool {
	undisturbed := d.holder == d
	d.holder = d
	return undisturbed
}

// stutters reports whether a move is a step that needs no simulator, since nothing can happen.
func (d *simulationDriver) stutters(m *move) bool {
	return !m.begins && len(d.states[m.state[0]].offers) == 0
}

func (d *simulationDriver) advance(moves []move) error {
	d.enable, d.from = d.enable[:0], d.from[:0]
	for i := range moves {
		if m := &moves[i]; d.stutters(m) {
			m.event, m.truncated = d.stutter, d.stopped(m.state)
		} else {
			d.ask(m)
		}
	}
	if len(d.enable) == 0 {
		return nil
	}
	from := d.from
	if slices.Max(from) < 0 {
		from = nil
	}
	answer, err := d.simulator.Advance(d.enable, from)
	if err != nil {
		return err
	}
	if err := d.check(answer); err != nil {
		return fmt.Errorf("the simulator's answer: %w", err)
	}
	for i := range moves {
		if m := &moves[i]; !d.stutters(m) {
			if err := d.take(m, answer); err != nil {
				return fmt.Errorf("the simulator's answer for lane %d: %w", m.lane, err)
			}
		}
	}
	return nil
}

func (d *simulationDriver) ask(m *move) {
	for len(d.enable) <= m.lane {
		d.enable, d.from = append(d.enable, env.LeaveLane), append(d.from, -1)
	}
	switch {
	case m.begins:
		d.enable[m.lane] = env.BeginEpisode
	case len(m.pattern) == 0 || m.pattern[0] == 0:
		d.enable[m.lane] = env.EnableNone
	default:
		d.enable[m.lane] = d.indexOf[m.pattern[0]-1]
	}
	if m.placed {
		d.from[m.lane], m.placed = d.states[m.state[0]].number, false
	}
}

func (d *simulationDriver) check(answer *env.Advanced) error {
	for _, list := range []struct {
		name     string
		length   int
		optional bool
	}{
		{"states", len(answer.States), false}, {"events", len(answer.Events), true}, {"rewards", len(answer.Rewards), true},
		{"terminated", len(answer.Terminated), true}, {"truncated", len(answer.Truncated), true},
	} {
		if list.length != len(d.enable) && (list.length > 0 || !list.optional) {
			return fmt.Errorf("%s has %d entries for %d lanes", list.name, list.length, len(d.enable))
		}
	}
	if len(answer.NewStates) > 0 && len(d.described.States) > 0 {
		return fmt.Errorf("the state %s is new, though the simulator has listed all its states", text.Quote(answer.NewStates[0].Name))
	}
	return d.learnStates(answer.NewStates)
}

func (d *simulationDriver) take(m *move, answer *env.Advanced) (err error) {
	number := answer.States[m.lane]
	if number < 0 || int(number) >= len(d.ids) {
		return fmt.Errorf("it is in state %d, but only %d states have been described", number, len(d.ids))
	}
	entered := d.ids[number]
	if m.begins {
		m.state[0] = entered
		return nil
	}
	if m.event, err = d.eventOfStep(m, answer); err != nil {
		return err
	}
	if m.earns {
		if len(answer.Rewards) == 0 || !finite(answer.Rewards[m.lane]) {
			return errors.New("the objective needs a finite reward for each step")
		}
		m.earned.ofEvent = answer.Rewards[m.lane]
	}
	if len(answer.Terminated) > 0 && answer.Terminated[m.lane] {
		m.stoppedAt, entered = plant.Packed{entered}, d.stopping(entered)
	} else {
		m.truncated = len(answer.Truncated) > 0 && answer.Truncated[m.lane]
	}
	m.state[0] = entered
	return nil
}

// eventOfStep returns the event that occurred, if it could.
func (d *simulationDriver) eventOfStep(m *move, answer *env.Advanced) (plant.Event, error) {
	enabled := d.enable[m.lane]
	index := enabled
	if len(answer.Events) > 0 {
		index = answer.Events[m.lane]
	} else if d.controllable < len(d.eventOf) {
		return 0, errors.New("it names no event, though some are uncontrollable")
	}
	if index < 0 || int(index) >= len(d.eventOf) {
		return 0, fmt.Errorf("event %d occurred, but the events are 0 to %d", index, len(d.eventOf)-1)
	}
	e := d.eventOf[index]
	switch name := d.events[e].Name; {
	case int(e) < d.controllable && index != enabled:
		return 0, fmt.Errorf("the controllable event %s occurred, though it was disabled", text.Quote(name))
	case !slices.ContainsFunc(d.states[m.state[0]].offers, func(o plant.Offer) bool { return o.Event == e }):
		return 0, fmt.Errorf("the event %s occurred in state %s, where it is said to be impossible", text.Quote(name), text.Quote(d.states[m.state[0]].name))
	}
	return e, nil
}
