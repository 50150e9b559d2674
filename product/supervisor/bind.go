package supervisor

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/sdesgym/sdesgym/internal/supervisorfile"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/text"
)

// ErrOtherProblem marks a supervisor that was made for another problem.
var ErrOtherProblem = errors.New("the supervisor was made for another problem")

// binding ties the names in a supervisor's file to the numbers of a plant.
type binding struct {
	*Supervisor
	plant      *plant.Plant
	eventClass []int32                 // by event of the plant
	patterns   []policy.Pattern        // by pattern of the file
	states     []*supervisorfile.State // by state of the plant; nil for one that the file leaves out
}

func (s *Supervisor) bind(p *plant.Plant) (*binding, error) {
	b := &binding{Supervisor: s, plant: p}
	if err := b.bindEvents(); err != nil {
		return nil, err
	}
	return b, b.bindStates()
}

// bindProduct blames nonblocking where only one side has it, since that adds steps to the plant.
func (s *Supervisor) bindProduct(p *product.Product) (*binding, error) {
	b, err := s.bind(p.Plant)
	if p.Nonblocking != s.file.Nonblocking && (err != nil || p.Plant.Part != nil && !b.file.Partial && !b.whatIf) {
		err = s.other("only one of them is nonblocking; pass --nonblocking=%t", s.file.Nonblocking)
	}
	return b, err
}

func (s *Supervisor) other(format string, args ...any) error {
	return text.At(s.path, 0, fmt.Errorf("%w, %s: %s", ErrOtherProblem, text.Quote(s.file.Problem), fmt.Sprintf(format, args...)))
}

// changed is other for a difference that WhatIf would accept.
func (s *Supervisor) changed(format string, args ...any) error {
	return s.other(format+"; 'sdes evaluate --what-if' scores it on a changed plant", args...)
}

// listedAlike reports whether the plant is listed whole for both or for neither. Other limits may have made one a plant.Part.
func (b *binding) listedAlike() bool {
	return strings.HasPrefix(b.file.Fingerprint, ofComponents) == (b.plant.Part != nil)
}

// mayLack reports whether only one side need have an event.
func (b *binding) mayLack(event string) bool {
	return b.file.Partial || b.whatIf || event == plant.StutterEvent && !b.listedAlike() && !b.file.Nonblocking
}

func (b *binding) bindEvents() error {
	actionOf := map[string]policy.Action{}
	for e, event := range b.plant.Events {
		entry := b.file.Event(event.Name)
		switch {
		case entry == nil && b.mayLack(event.Name):
			b.eventClass = append(b.eventClass, 0)
			continue
		case entry == nil:
			return b.changed("it does not know the event %s", text.Quote(event.Name))
		case entry.Controllable != event.Controllable:
			return b.other("event %s is controllable in only one of them", text.Quote(event.Name))
		}
		b.eventClass = append(b.eventClass, entry.Class)
		actionOf[entry.Name] = product.ActionOf(plant.Event(e))
	}
	for _, event := range b.file.Events {
		// A plant that is not listed declares events that may never occur.
		if _, known := actionOf[event.Name]; !known && !b.mayLack(event.Name) {
			return b.changed("this plant has no event %s", text.Quote(event.Name))
		}
	}
	for _, names := range b.file.Patterns {
		var actions policy.Pattern
		for _, name := range names {
			action, known := actionOf[name]
			if known {
				actions = append(actions, action)
			} else if !b.whatIf {
				return b.changed("this plant has no event %s", text.Quote(name))
			}
		}
		slices.Sort(actions)
		b.patterns = append(b.patterns, actions)
	}
	return nil
}

func (b *binding) bindStates() error {
	p := b.plant
	b.states = make([]*supervisorfile.State, p.NumStates())
	hashes := make([]uint64, p.NumStates())
	var name []byte
	found := 0
	for s := range b.states {
		name = p.Labelling.AppendName(name[:0], plant.State(s))
		hashes[s], b.states[s] = hashName(name), b.file.State(string(name))
		if b.states[s] != nil {
			found++
		}
	}
	switch {
	case found == 0:
		return b.other("none of its %d states is in this plant", len(b.file.States))
	case b.whatIf:
	case found < len(b.file.States) && p.Part == nil:
		return b.changed("%d of its %d states are not in this plant", len(b.file.States)-found, len(b.file.States))
	case b.states[p.Initial] != b.file.State(b.file.Initial):
		return b.other("it starts in %s, and this plant in %s", text.Quote(b.file.Initial), text.Quote(p.Name(p.Initial)))
	case !b.file.Partial && b.listedAlike() && !b.sameFingerprint(hashes):
		return b.changed("the plants differ in their transitions or probabilities")
	}
	return nil
}

// sameFingerprint tries the plant's names as they are, and then with their accents in either normal form,
// since the plant's file may have been saved in the other one.
func (b *binding) sameFingerprint(hashes []uint64) bool {
	if fingerprint(b.plant, hashes, b.plant.EventNames()) == b.file.Fingerprint {
		return true
	}
	return slices.ContainsFunc([]norm.Form{norm.NFC, norm.NFD}, func(form norm.Form) bool {
		events := b.plant.EventNames()
		for e, name := range events {
			events[e] = form.String(name)
		}
		var name []byte
		for s := range hashes {
			name = b.plant.Labelling.AppendName(name[:0], plant.State(s))
			hashes[s] = hashName(form.Bytes(name))
		}
		return fingerprint(b.plant, hashes, events) == b.file.Fingerprint
	})
}

// rule is what the file does in a state, in the numbers of a policy.
type rule struct {
	choice int32       // or policy.Forfeit
	draw   policy.Draw // with no State; its Prob is 0 if there is none
}

// setIn leaves the policy's draws to be sorted.
func (r rule) setIn(pol *policy.Policy, s product.State) {
	pol.Choice[s] = r.choice
	if r.draw.Prob > 0 {
		pol.Draws = append(pol.Draws, policy.Draw{State: s, Other: r.draw.Other, Prob: r.draw.Prob})
	}
}

// ruleAt adds the patterns of the file's rule at a state of the plant to a policy.
func (b *binding) ruleAt(pol *policy.Policy, s plant.State, q int32) (r rule, err error) {
	index, found := b.states[s].Rule(q)
	if !found {
		return rule{choice: policy.Forfeit}, nil
	}
	r.choice, err = b.intern(pol, s, index)
	d, draws := b.states[s].DrawAt(q)
	if !draws || err != nil {
		return r, err
	}
	other, err := b.intern(pol, s, d.Pattern)
	if r.choice == policy.Forfeit || other == policy.Forfeit {
		return rule{choice: policy.Forfeit}, err
	}
	if other != r.choice {
		r.draw = policy.Draw{Other: other, Prob: d.Probability}
	}
	return r, nil
}

// intern returns the policy's index for a pattern of the file, or policy.Forfeit if a changed plant can do nothing under it.
func (b *binding) intern(pol *policy.Policy, s plant.State, index int32) (int32, error) {
	var moves [16]int
	sh := b.plant.Shape(s)
	if _, valid := product.AppendEnabled(moves[:0], sh, b.patterns[index]); valid {
		return pol.Intern(b.patterns[index]...), nil
	}
	if !b.whatIf {
		return policy.Forfeit, text.Errorf(b.path, 0, "pattern %d is empty in state %s, or has an event that does not occur there", index, text.Quote(b.states[s].Name))
	}
	// Enabling an event that can no longer occur does nothing.
	possible := slices.DeleteFunc(slices.Clone(b.patterns[index]), func(a policy.Action) bool {
		_, occurs := sh.Find(plant.Event(a - 1))
		return !occurs
	})
	if len(possible)+len(sh.Uncontrollable()) == 0 {
		return policy.Forfeit, nil
	}
	return pol.Intern(possible...), nil
}

// finish puts the draws of a policy in order, once all its rules are set.
func (b *binding) finish(pol *policy.Policy) *policy.Policy {
	slices.SortFunc(pol.Draws, func(x, y policy.Draw) int { return cmp.Compare(x.State, y.State) })
	pol.Coin = b.file.Draws == supervisorfile.Once && len(pol.Draws) > 0
	return pol
}
