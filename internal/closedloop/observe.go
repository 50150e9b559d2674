package closedloop

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/text"
)

// Confusion is two runs that show the same observable events. An event can occur after both, and the supervisor
// enables it after only one, or more often after one.
type Confusion struct {
	Event    string `json:"event"`
	Enabled  Run    `json:"enabled_after"`
	Disabled Run    `json:"disabled_after"`
}

// Run is some events from the start, and the state of the plant that they lead to.
type Run struct {
	Events []string `json:"events"`
	State  string   `json:"state"`
}

// Lines words the confusion.
func (c *Confusion) Lines() []string {
	return []string{
		"The supervisor is not observable: it needs to see what is unobservable. These two runs look alike:",
		fmt.Sprintf("  %s, it enables %s", c.Enabled, text.Quote(c.Event)),
		fmt.Sprintf("  %s, it disables %s", c.Disabled, text.Quote(c.Event)),
	}
}

func (r Run) String() string {
	when := "at the start"
	if len(r.Events) > 0 {
		when = "after " + text.Printable(strings.Join(r.Events, ", "))
	}
	return when + ", in state " + text.Quote(r.State)
}

// maxPairs keeps the search to about 500 MB. The pairs may be the square of the closed loop.
const maxPairs = 1 << 23

// ErrTooManyPairs says that FindConfusion gave up.
var ErrTooManyPairs = errors.New("the plant has unobservable events, and too many pairs of runs look alike to check whether the supervisor needs to see them")

// FindConfusion returns a short confusion, or nil if the supervisor is observable in the sense of Lin and Wonham (1988).
// Patterns may differ in an event that cannot occur after one of the runs, since enabling it there does no harm.
func FindConfusion(p *product.Product, pol *policy.Policy) (*Confusion, error) {
	if len(p.Plant.Unobservable) == 0 {
		return nil, nil
	}
	o := observer{Product: p, policy: pol, met: map[[2]product.State]struct{}{}}
	for _, event := range p.Plant.Events {
		o.hidden = append(o.hidden, slices.Contains(p.Plant.Unobservable, event.Name))
	}
	o.add(twins{states: [2]product.State{product.Initial, product.Initial}, parent: -1})
	for i := int32(0); int(i) < len(o.pairs); i++ {
		if confusion := o.expand(i); confusion != nil {
			return confusion, nil
		}
		if len(o.pairs) > maxPairs {
			return nil, ErrTooManyPairs
		}
	}
	return nil, nil
}

// observer searches, breadth first, the pairs of states to which two runs that look alike lead.
type observer struct {
	*product.Product
	policy *policy.Policy
	hidden []bool // by event
	pairs  []twins
	met    map[[2]product.State]struct{}
}

type twins struct {
	states [2]product.State
	parent int32
	event  plant.Event // that led here
	moved  [2]bool     // the runs that took it
}

func (o *observer) add(t twins) {
	for side, s := range t.states {
		s = o.Settle(o.policy, s)
		if s == o.Unsafe() {
			return
		}
		t.states[side] = s
	}
	key := [2]product.State{min(t.states[0], t.states[1]), max(t.states[0], t.states[1])}
	if _, known := o.met[key]; !known {
		o.met[key], o.pairs = struct{}{}, append(o.pairs, t)
	}
}

func (o *observer) expand(i int32) *Confusion {
	states := o.pairs[i].states
	var moves [2][]plant.Move
	var controllable [2]int
	for side, s := range states {
		moves[side], controllable[side] = appendMoves(nil, o.Product, o.policy, s)
	}
	targets := func(side int, m plant.Move) []product.State { return o.Successors(states[side])[m.First:m.End] }
	for side, other := range []int{1, 0} {
		// Once the goal is reached for good, a missing rule disables nothing that matters.
		indifferent := len(moves[other]) == 0 && o.Won(states[other])
		for j, m := range moves[side] {
			shared := slices.IndexFunc(moves[other], func(twin plant.Move) bool { return twin.Event == m.Event })
			_, possible := o.Shape(states[other]).Find(m.Event)
			if j < controllable[side] && possible && !indifferent && o.chance(states[side], m.Event) > o.chance(states[other], m.Event) {
				return &Confusion{o.Plant.Events[m.Event].Name, o.run(i, side), o.run(i, other)}
			}
			for _, t := range targets(side, m) {
				next := twins{states: states, parent: i, event: m.Event}
				next.states[side], next.moved[side] = t, true
				if o.hidden[m.Event] {
					o.add(next)
				} else if shared >= 0 && side == 0 {
					for _, twin := range targets(other, moves[other][shared]) {
						next.states[other], next.moved[other] = twin, true
						o.add(next)
					}
				}
			}
		}
	}
	return nil
}

// chance returns the probability that the policy enables a controllable event in a state.
func (o *observer) chance(s product.State, e plant.Event) (chance float64) {
	pattern, _ := o.policy.At(s)
	d, draws := o.policy.DrawAt(s)
	if slices.Contains(pattern, product.ActionOf(e)) {
		chance = 1 - d.Prob
	}
	if draws && slices.Contains(o.policy.Patterns[d.Other], product.ActionOf(e)) {
		chance += d.Prob
	}
	return chance
}

func (o *observer) run(i int32, side int) Run {
	run := Run{Events: []string{}, State: o.Plant.Name(o.PlantState[o.pairs[i].states[side]])}
	for ; i >= 0; i = o.pairs[i].parent {
		if o.pairs[i].moved[side] {
			run.Events = append(run.Events, o.Plant.Events[o.pairs[i].event].Name)
		}
	}
	slices.Reverse(run.Events)
	return run
}
