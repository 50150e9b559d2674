package local

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/problem"
)

// Unlisted implements env.Unlisted over a plant that makes its states as they are visited.
type Unlisted struct {
	description *env.Description
	model       model
	events      []plant.EventInfo
	words       int // of a plant state
	spec        *automaton.Spec
	atoms       *atoms
	nonblocking bool
	constants   map[string]string
	limits      limit.Limits

	initialPlant  plant.Packed // nil for a simulator, which may start anywhere
	plantFeatures int
	propositions  func() ([]func(plant.Packed) (bool, error), error) // the test of each
}

var errUntilWon = errors.New("`until: won` also ends where no supervisor can win any more, which only a listed plant tells; " +
	"use `within` in its place, or a query such as 'Rmin=? [ F goal ]'")

// NewUnlisted returns the problem of an unlisted plant. Its limits bound each monitor, and the states of an Exploration.
func NewUnlisted(p *problem.Unlisted) (*Unlisted, error) {
	// A sum that must be won is infinite where it cannot be, so it needs no end there.
	if o := p.Objective; o != nil && o.UntilWon && !o.MustWin {
		return nil, errUntilWon
	}
	u := &Unlisted{
		model: generated{p}, words: len(p.Plant.Initial), initialPlant: p.Plant.Initial,
		spec: p.Spec, nonblocking: p.Nonblocking, constants: p.Plant.Constants, limits: cmp.Or(p.Limits, limit.Default()),
		description: &env.Description{
			Name: p.Name, Spec: p.SpecText, K: p.K, Fingerprint: p.Fingerprint,
			Propositions: p.Plant.Labelling.Propositions(), Objective: objectiveOf(p.Objective),
		},
	}
	if err := u.prepare(p.Plant.Events, p.Plant.Labelling.Features()); err != nil {
		return nil, err
	}
	m, err := newMonitor(u)
	if err != nil {
		return nil, err
	}
	q, err := m.start(u.initialPlant)
	if q == env.MonitorUnsafe {
		u.description.Initial = env.UnlistedUnsafe
	}
	return u, err
}

// prepare completes the description, and ties the specification to the plant.
func (u *Unlisted) prepare(events []plant.EventInfo, features []plant.Feature) (err error) {
	d := u.description
	u.events = events
	if err := cmp.Or(u.limits.CheckK(d.K), u.spec.CheckK(d.K)); err != nil {
		return err
	}
	m := u.spec.Monitor(d.K, u.limits)
	d.Unlisted, d.Initial, d.Unsafe = true, env.UnlistedInitial, env.UnlistedUnsafe
	d.Within = u.spec.Steps()
	d.Acceptance, d.Commit, d.Conjuncts = m.HasAcceptance(), m.HasCommit(), conjunctsOf(m.Parts())
	d.Features, u.plantFeatures = featuresOf(slices.Concat(features, m.Features())), len(features)
	for _, event := range events {
		d.Events = append(d.Events, event.Name)
		if event.Controllable {
			d.Controllable++
		}
	}
	u.propositions = sync.OnceValues(func() (tests []func(plant.Packed) (bool, error), err error) {
		tests = make([]func(plant.Packed) (bool, error), len(d.Propositions))
		for i := 0; i < len(tests) && err == nil; i++ {
			tests[i], err = u.model.atom(d.Propositions[i])
		}
		return tests, err
	})
	u.atoms, err = newAtoms(u.spec.Atoms(), events, u.model)
	return err
}

// Describe implements env.Unlisted.
func (u *Unlisted) Describe() *env.Description { return u.description }

// Open implements env.Unlisted.
func (u *Unlisted) Open(ctx context.Context, config env.Config) (env.Env, error) {
	if config.Parts || config.PlantStates {
		return nil, invalid("only an exploration numbers the states of the plant and the monitor")
	}
	w, err := u.openUnnumbered(ctx, config, new(sync.Mutex))
	if err != nil {
		return nil, err
	}
	return w, nil
}

func (u *Unlisted) openUnnumbered(ctx context.Context, config env.Config, mu *sync.Mutex) (*walker, error) {
	m, err := newMonitor(u)
	if err != nil {
		return nil, err
	}
	return newWalker(ctx, &stateSpace{Unlisted: u, monitor: m, mu: mu}, config)
}

// Explore implements env.Unlisted.
func (u *Unlisted) Explore(ctx context.Context) (env.Exploration, error) {
	x, err := u.explore(ctx)
	if err != nil {
		return nil, err
	}
	return x, nil
}

// stateSpace is what the environments of one exploration share. An environment that numbers no state has its own.
type stateSpace struct {
	*Unlisted
	mu        *sync.Mutex // guards all that follows, and a simulator
	monitor   *growingMonitor
	numbering *numbering // nil if states have no numbers
	begun     bool       // some episode has
	life      context.Context
}

// number returns the state of a plant state and a monitor state, and the number of the plant state.
func (t *stateSpace) number(s plant.Packed, q automaton.State) (env.State, int32, error) {
	switch {
	case t.numbering != nil:
		part := t.numbering.plantNumber(s)
		if q == env.MonitorUnsafe {
			return t.description.Unsafe, part, t.numbering.checkSize(t.limits)
		}
		return t.numbering.stateNumber(parts{part, q}), part, t.numbering.checkSize(t.limits)
	case q == env.MonitorUnsafe:
		return t.description.Unsafe, -1, nil
	}
	return t.description.Initial, -1, nil
}

func (t *stateSpace) appendName(to []byte, s plant.Packed, q automaton.State) []byte {
	return fmt.Append(t.model.appendName(to, s), " | ", t.monitor.Name(q))
}

// appendFeatures is as Product.AppendFeatures.
func (t *stateSpace) appendFeatures(to []float32, s plant.Packed, q automaton.State) []float32 {
	if q != env.MonitorUnsafe {
		return t.monitor.AppendFeatures(t.model.appendFeatures(to, s), q)
	}
	for _, feature := range t.description.Features[:t.plantFeatures] {
		to = append(to, feature.Low)
	}
	return t.monitor.AppendFeatures(to, q)
}

// noteOffers puts the offers of a place's plant state in the place and in a mask.
func (t *stateSpace) noteOffers(d driver, at *place, mask []byte) error {
	offers, err := d.offers(at.plant)
	controllable, kept := plant.Event(t.description.Controllable), at.kept[:0]
	clear(mask)
	for i, offer := range offers {
		if offer.Event >= controllable {
			allow(mask, 0)
			kept = append(kept, offers[i:]...)
			break
		}
		allow(mask, env.Action(offer.Event+1))
		if offer.Weight != 1 {
			kept = append(kept, offer)
		}
	}
	at.kept = kept
	return err
}

// completeMask adds the monitor's say.
func (t *stateSpace) completeMask(mask []byte, q automaton.State) {
	if q == env.MonitorUnsafe {
		clear(mask)
		allow(mask, 0)
	} else if t.monitor.Commit(q) != env.MonitorUndefined {
		allow(mask, commitOf(t.description))
	}
}

// startsAnywhere reports whether the plant is a simulator that cannot be told where to begin.
func (u *Unlisted) startsAnywhere() bool { return u.description.Unlisted && u.initialPlant == nil }
