package local

import (
	"bytes"
	"context"
	"slices"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/internal/supervisorfile"
	"github.com/sdesgym/sdesgym/product/automaton"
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
	d := x.description
	file := &supervisorfile.File{
		Problem: d.Name, Spec: d.Spec, K: d.K, Initial: string(x.model.appendName(nil, x.numbering.plantAt(0))),
		Claims: p.Winning != nil, Acceptance: d.Acceptance, Nonblocking: x.nonblocking, Partial: true, Patterns: [][]string{},
	}
	for e, name := range d.Events {
		file.Events = append(file.Events, supervisorfile.Event{Name: name, Controllable: e < d.Controllable, Class: x.atoms.eventClass[e]})
	}
	for part := range x.numbering.plants() {
		at := x.numbering.plantAt(part)
		class, err := x.monitor.classOf(at)
		if err != nil {
			return nil, err
		}
		file.States = append(file.States, supervisorfile.State{Name: string(x.model.appendName(nil, at)), Class: class})
	}
	if err := x.addRules(ctx, file, p); err != nil {
		return nil, err
	}
	file.States = slices.DeleteFunc(file.States, func(s supervisorfile.State) bool { return x.monitor.classes[s.Class].stopped })
	if err := x.monitor.close(ctx, lookAhead); err != nil {
		return nil, err
	}
	x.monitor.addTo(file)
	var content bytes.Buffer
	err := file.Write(&content)
	return content.Bytes(), err
}

// addRules gives no rule where the policy forfeits, or takes an action that is masked.
func (x *exploration) addRules(ctx context.Context, file *supervisorfile.File, p *policy.Policy) error {
	d := x.description
	indexOf := slices.Repeat([]int32{-1}, len(p.Patterns))
	mask := env.Masks{Width: env.MaskWidth(d.Actions()), Bits: make([]byte, env.MaskWidth(d.Actions()))}
	for s := range env.State(min(len(p.Choice), len(x.numbering.parts))) {
		pattern, chosen := p.At(s)
		if !chosen || s == d.Unsafe {
			continue
		}
		if err := x.writeMask(mask.Bits, s); err != nil {
			return err
		}
		if len(pattern) == 1 && pattern[0] == 0 {
			pattern = nil
		}
		if len(pattern) == 0 && !mask.Allows(0, 0) || slices.ContainsFunc(pattern, func(a env.Action) bool { return !mask.Allows(0, a) }) {
			continue
		}
		state, q := &file.States[x.numbering.parts[s].plant], int32(x.numbering.parts[s].monitor)
		if p.Winning != nil && p.Winning[s] {
			state.Winning = append(state.Winning, q)
		}
		if len(pattern) == 1 && d.IsCommit(pattern[0]) {
			state.Commit = append(state.Commit, q)
			continue
		}
		index := &indexOf[p.Choice[s]]
		if *index < 0 {
			names := []string{}
			for _, a := range pattern {
				names = append(names, d.Events[a-1])
			}
			*index, file.Patterns = int32(len(file.Patterns)), append(file.Patterns, names)
		}
		state.Enable = append(state.Enable, []int32{q, *index})
	}
	return ctx.Err()
}

func (m *growingMonitor) addTo(file *supervisorfile.File) {
	for _, class := range m.classes {
		atoms := []string{}
		for i, holds := range class.holds {
			if holds {
				atoms = append(atoms, m.all[m.ofStates[i]].Name)
			}
		}
		file.Classes = append(file.Classes, atoms)
	}
	for q := range automaton.State(len(m.Next)) {
		entry := supervisorfile.MonitorState{Name: m.Name(q), Next: [][]int32{}, Accepting: m.HasAcceptance() && m.Accepting(q)}
		if committed := int32(m.Commit(q)); committed != env.MonitorUndefined {
			entry.Commit = &committed
		}
		for letter, next := range m.Next[q] {
			if class := m.classOfLetter(int32(letter)); next != env.MonitorUndefined && !m.classes[class].stopped {
				entry.Next = append(entry.Next, []int32{class, int32(letter) - m.firstLetter(class), int32(next)})
			}
		}
		file.Monitor = append(file.Monitor, entry)
	}
}
