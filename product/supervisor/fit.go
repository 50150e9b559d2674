package supervisor

import (
	"context"
	"errors"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// Fit is Policy for a supervisor that may remember other things than the product does: one made for some K
// and judged by the formula itself, or the reverse, or one whose maker never saw the whole plant.
// It returns the product of p and the supervisor's memory where that is needed, and p otherwise.
//
// Once its own monitor has given up, such a supervisor has no rule, and goes on only where there is nothing to control.
func (s *Supervisor) Fit(ctx context.Context, p *product.Product, limits limit.Limits) (*product.Product, *policy.Policy, error) {
	b, err := s.bindProduct(p)
	if err != nil {
		return nil, nil, err
	}
	pol, err := b.match(p)
	// Such a supervisor was never meant to have a rule everywhere.
	patchy := s.file.Partial || p.Within != s.file.Within || p.K != s.file.K && (p.K == limit.Unbounded || s.file.K == limit.Unbounded)
	switch {
	case !errors.Is(err, errMonitorsDiffer):
		return p, pol, err
	case p.Spec != s.file.Spec, !patchy && p.K != s.file.K, !patchy && p.K != limit.Unbounded && !s.whatIf:
		return nil, nil, s.otherMonitor(p)
	}
	refined, memory, err := p.Refine(ctx, limits, b.remember(0, 0, p.Plant.Initial), func(q int32, e plant.Event, entered plant.State) int32 {
		return b.remember(q, b.eventClass[e], entered)
	})
	if err != nil {
		return nil, nil, err
	}
	pol = policy.New(refined.NumStates())
	if s.whatIf && s.file.Claims {
		pol.Winning = make([]bool, refined.NumStates())
	}
	for state := range refined.Unsafe() {
		q := memory[state]
		if pol.Winning != nil && q != unsafe {
			pol.Winning[state] = b.states[refined.PlantState[state]].Wins(q)
		}
		if refined.Shape(state).Controllable == 0 && (patchy || !s.whatIf) {
			pol.Set(state)
		} else if q != unsafe {
			r, err := b.ruleAt(pol, refined.PlantState[state], q)
			if err != nil {
				return nil, nil, err
			}
			r.setIn(pol, state)
		}
	}
	return refined, b.finish(pol), nil
}

// remember returns the state of the file's monitor after a step, as a run has it, and unsafe where a run would stop.
func (b *binding) remember(q, eventClass int32, entered plant.State) int32 {
	entry := b.states[entered]
	if q == unsafe || entry == nil {
		return unsafe
	}
	next, found := b.file.Next(q, entry.Class, eventClass)
	if !found {
		return unsafe
	}
	return b.file.Settle(entry, next)
}
