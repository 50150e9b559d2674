package local

import (
	"bytes"
	"cmp"
	"context"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/internal/supervisorfile"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// WriteSupervisor leaves out the states in which a simulator has stopped: no run of a supervisor names one.
func (x *exploration) WriteSupervisor(ctx context.Context, p *policy.Policy) ([]byte, error) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if err := x.checkPolicy(p); err != nil {
		return nil, err
	}
	if x.numbering.plants() == 0 {
		return nil, invalid("no state has been met, so there is no supervisor to write")
	}
	d, m := x.description, x.monitor
	w := supervisorfile.Writer{
		File: supervisorfile.File{
			Problem: d.Name, Spec: d.Spec, K: d.K, Within: d.Within, Initial: string(x.model.appendName(nil, x.numbering.plantAt(0))),
			Acceptance: d.Acceptance, Nonblocking: x.nonblocking, Partial: true, Constants: x.constants,
		},
		PlantEvents: x.events, EventClass: m.eventClass, PlantStates: int(x.numbering.plants()),
		Allows: func(env.State, policy.Pattern) bool { return true },
	}
	for _, p := range x.numbering.parts {
		w.PlantState, w.MonitorState = append(w.PlantState, plant.State(p.plant)), append(w.MonitorState, p.monitor)
	}
	classOf, err := x.stateClasses()
	if err == nil {
		w.Policy, err = x.withoutMasked(p)
	}
	if err := cmp.Or(err, m.close(ctx, lookAhead)); err != nil {
		return nil, err
	}
	w.AppendName = func(to []byte, s plant.State) ([]byte, int32) {
		if m.classes[classOf[s]].stopped {
			return to, -1
		}
		return x.model.appendName(to, x.numbering.plantAt(int32(s))), classOf[s]
	}
	for class := range int32(len(m.classes)) {
		holding, _ := m.valuation(int(m.firstLetter(class)))
		w.AddClass(m.all, holding)
	}
	w.AddMonitor(m, m.Next, len(m.eventAtoms), func(class int) bool { return !m.classes[class].stopped })
	var content bytes.Buffer
	err = w.Write(&content)
	return content.Bytes(), err
}

// withoutMasked returns a policy of all states met, which forfeits and claims nothing where p takes a masked action.
func (x *exploration) withoutMasked(p *policy.Policy) (*policy.Policy, error) {
	kept, width := policy.New(len(x.numbering.parts)), env.MaskWidth(x.description.Actions())
	o := x.description.Objective
	claims := p.Winning != nil && (o == nil || o.Budget == nil) // with a budget it may take risks in its region
	kept.Winning = makeIf[bool](claims, len(kept.Choice))
	mask := env.Masks{Width: width, Bits: make([]byte, width)}
	for s := range env.State(min(len(p.Choice), len(kept.Choice))) {
		pattern, chosen := p.At(s)
		if !chosen || s == x.description.Unsafe {
			continue
		}
		if err := x.writeMask(mask.Bits, s); err != nil {
			return nil, err
		}
		draw, draws := p.DrawAt(s)
		_, masked := firstMasked(mask, pattern)
		if draws && !masked {
			_, masked = firstMasked(mask, p.Patterns[draw.Other])
		}
		if masked {
			continue
		}
		kept.Set(s, pattern...)
		put(kept.Winning, int(s), claims && p.Winning[s])
		if draws {
			draw.Other = kept.Intern(p.Patterns[draw.Other]...)
			kept.Draws, kept.Coin = append(kept.Draws, draw), p.Coin
		}
	}
	return kept, nil
}
