package local

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/env/internal/sampling"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// lookAhead bounds the monitor's transitions that are worked out before a run takes them: about a tenth of a second.
const lookAhead = 1 << 17

// exploration implements env.Exploration. For a server, it also describes its states as a Product does.
type exploration struct {
	*stateSpace
	end    context.CancelFunc
	driver driver // for the masks of states
}

func (u *Unlisted) explore(ctx context.Context) (*exploration, error) {
	m, err := newMonitor(u)
	if err != nil {
		return nil, err
	}
	x := &exploration{stateSpace: &stateSpace{Unlisted: u, mu: new(sync.Mutex), monitor: m, numbering: newNumbering(u.words)}, driver: u.model.newDriver()}
	if u.description.Unlisted {
		x.numbering.stateNumber(unsafeParts)
	}
	if u.initialPlant != nil {
		q, err := m.start(u.initialPlant)
		if err == nil {
			_, _, err = x.number(u.initialPlant, q)
		}
		if err != nil {
			return nil, err
		}
	}
	x.life, x.end = context.WithCancel(ctx)
	return x, nil
}

func (x *exploration) Close() error {
	x.end()
	return nil
}

func (x *exploration) Open(ctx context.Context, config env.Config) (env.Env, error) {
	w, err := newWalker(ctx, x.stateSpace, config)
	if err != nil {
		return nil, err
	}
	return savedWalker{w}, nil
}

func (x *exploration) Masks(context.Context) (masks env.Masks, err error) {
	if x.description.Unlisted {
		return masks, fmt.Errorf("%w: reading the masks of all states; each batch has those of its own", env.ErrAccess)
	}
	masks.Width = env.MaskWidth(x.description.Actions())
	for s := env.State(0); int(s) < x.description.States && err == nil; s++ {
		masks.Bits, err = x.AppendMask(masks.Bits, s)
	}
	return masks, err
}

func (x *exploration) Structure(ctx context.Context) (_ *env.Structure, err error) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if err := x.monitor.close(ctx, lookAhead); err != nil {
		return nil, err
	}
	s := monitorStructure(x.monitor, x.description, x.monitor.Next, x.monitor.eventClass, len(x.monitor.eventAtoms))
	if x.description.Unlisted {
		return s, nil
	}
	for _, p := range x.numbering.parts {
		s.PlantState, s.MonitorState = append(s.PlantState, p.plant), append(s.MonitorState, int32(p.monitor))
	}
	s.StateClass, err = x.stateClasses()
	return s, err
}

// stateClasses returns the class of each plant state met. The caller holds the lock.
func (x *exploration) stateClasses() (classes []int32, err error) {
	classes = make([]int32, x.numbering.plants())
	for part := 0; part < len(classes) && err == nil; part++ {
		classes[part], err = x.monitor.classOf(x.numbering.plantAt(int32(part)))
	}
	return classes, err
}

// NumStates counts the states met so far, and the unsafe one.
func (x *exploration) NumStates() int {
	x.mu.Lock()
	defer x.mu.Unlock()
	return len(x.numbering.parts)
}

// partsOf returns no plant state for the unsafe state. The caller holds the lock.
func (x *exploration) partsOf(s env.State) (plant.Packed, automaton.State) {
	p := x.numbering.parts[s]
	if p == unsafeParts {
		return nil, p.monitor
	}
	return x.numbering.plantAt(p.plant), p.monitor
}

func (x *exploration) AppendName(to []byte, s env.State) []byte {
	x.mu.Lock()
	defer x.mu.Unlock()
	if s == x.description.Unsafe {
		return append(to, product.UnsafeName...)
	}
	at, q := x.partsOf(s)
	return x.appendName(to, at, q)
}

func (x *exploration) AppendFeatures(to []float32, s env.State) []float32 {
	x.mu.Lock()
	defer x.mu.Unlock()
	at, q := x.partsOf(s)
	return x.appendFeatures(to, at, q)
}

func (x *exploration) Labels(s env.State) (labels []string, _ error) {
	tests, err := x.propositions()
	if err != nil || s == x.description.Unsafe {
		return nil, err
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	at, _ := x.partsOf(s)
	for i, test := range tests {
		if holds, err := test(at); err != nil {
			return nil, err
		} else if holds {
			labels = append(labels, x.description.Propositions[i])
		}
	}
	return labels, nil
}

func (x *exploration) AppendMask(to []byte, s env.State) ([]byte, error) {
	x.mu.Lock()
	defer x.mu.Unlock()
	mask := make([]byte, env.MaskWidth(x.description.Actions()))
	err := x.writeMask(mask, s)
	return append(to, mask...), err
}

// writeMask needs the caller to hold the lock.
func (x *exploration) writeMask(mask []byte, s env.State) (err error) {
	at, q := x.partsOf(s)
	if at != nil {
		err = x.noteOffers(x.driver, &place{plant: at}, mask)
	}
	x.completeMask(mask, q)
	return err
}

// checkPolicy accepts a policy of any length up to that of the numbering. The caller holds the lock.
func (x *exploration) checkPolicy(p *policy.Policy) error {
	unmet := p.Choice[min(len(p.Choice), len(x.numbering.parts)):]
	if slices.ContainsFunc(unmet, func(choice int32) bool { return choice != policy.Forfeit }) {
		return fmt.Errorf("%w: it has %d states, and only %d have been met", product.ErrPolicy, len(p.Choice), len(x.numbering.parts))
	}
	if p.Winning != nil && len(p.Winning) != len(p.Choice) {
		return fmt.Errorf("%w: its winning region has %d entries for %d states", product.ErrPolicy, len(p.Winning), len(p.Choice))
	}
	rules := episodes{actions: x.description.Actions(), commit: commitOf(x.description)}
	for _, pattern := range p.Patterns {
		if err := rules.checkPattern(pattern); err != nil {
			return fmt.Errorf("%w: %v", product.ErrPolicy, err) //nolint:errorlint // the fault is the policy's, not a request's
		}
	}
	for i, d := range p.Draws {
		placed := d.State >= 0 && int(d.State) < len(p.Choice) && (i == 0 || d.State > p.Draws[i-1].State)
		if !placed || d.Other < 0 || int(d.Other) >= len(p.Patterns) || !(d.Prob > 0 && d.Prob < 1) {
			return fmt.Errorf("%w: draw %d is out of order, or its state, pattern or probability out of range", product.ErrPolicy, i)
		}
	}
	for s, choice := range p.Choice {
		if choice < policy.Forfeit || int(choice) >= len(p.Patterns) {
			return fmt.Errorf("%w: state %d takes pattern %d of %d", product.ErrPolicy, s, choice, len(p.Patterns))
		}
	}
	return nil
}

// Sample runs the policy in an environment with a monitor of its own, whose states it matches by the automaton's names.
func (x *exploration) Sample(ctx context.Context, p *policy.Policy, s env.Sampling) (env.Estimate, error) {
	x.mu.Lock()
	err := x.checkPolicy(p)
	numberOf := map[string]automaton.State{}
	for q := range automaton.State(len(x.monitor.Next)) {
		numberOf[x.monitor.Name(q)] = q
	}
	x.mu.Unlock()
	if err != nil {
		return env.Estimate{}, err
	}
	var w *walker
	open := func(config env.Config) (_ sampling.Lanes, err error) {
		w, err = x.openUnnumbered(ctx, config, x.mu)
		return w, err
	}
	var matched []automaton.State // by state of the walker's monitor: the exploration's, or -1
	return sampling.Run(ctx, x.description, sampling.Plan{Sampling: s}, open, sampling.Chooser(func(lane int, luck sampling.Luck) (policy.Pattern, bool) {
		at := &w.places[lane]
		for len(matched) <= int(at.monitor) {
			q, met := numberOf[w.monitor.Name(automaton.State(len(matched)))]
			if !met {
				q = -1
			}
			matched = append(matched, q)
		}
		x.mu.Lock()
		defer x.mu.Unlock()
		if s, met := x.numbering.find(at.plant, matched[at.monitor]); met && int(s) < len(p.Choice) {
			return luck.At(p, s)
		}
		return nil, false
	}))
}

// Status implements sampling.Lanes.
func (w *walker) Status(lane int) sampling.Status {
	at := &w.places[lane]
	untilWon := w.description.Objective != nil && w.description.Objective.UntilWon
	status := sampling.Status{
		Accepting: w.description.Acceptance && w.monitor.Accepting(at.monitor),
		Won:       w.monitor.Won(at.monitor) || w.monitor.Settled(at.monitor) || untilWon && w.monitor.Met(at.monitor),
	}
	mask := env.Masks{Width: w.maskWidth, Bits: w.masks}
	first := env.Action(1)
	for int(first) <= w.description.Controllable && !mask.Allows(lane, first) {
		first++
	}
	status.Uncontrolled = int(first) > w.description.Controllable
	return status
}

// Names implements sampling.Lanes.
func (w *walker) Names(lane int) (plantState, monitorState string) {
	at := &w.places[lane]
	monitorState = product.UnsafeName
	if at.monitor != env.MonitorUnsafe {
		monitorState = w.monitor.Name(at.monitor)
	}
	return string(w.model.appendName(nil, at.plant)), monitorState
}

// Forced implements sampling.Lanes.
func (w *walker) Forced(lane int) (events []env.Event) {
	for _, offer := range w.places[lane].kept {
		if int(offer.Event) >= w.description.Controllable && offer.Weight > 0 {
			events = append(events, env.Event(offer.Event))
		}
	}
	return events
}

// StateReward implements sampling.Lanes.
func (w *walker) StateReward(lane int) (float64, error) {
	if g, generates := w.model.(generated); generates && g.StateReward != nil {
		return g.StateReward(w.places[lane].plant)
	}
	return 0, nil
}
