package policy

import (
	"cmp"
	"slices"
)

// Draw lets a directed policy take another action in a state, by chance.
type Draw struct {
	State State
	Other int32   // an index into Patterns
	Prob  float64 // of Other, above 0 and below 1
}

// DrawAt returns the draw of a state, if it has one.
func (p *Policy) DrawAt(s State) (Draw, bool) {
	i, found := slices.BinarySearchFunc(p.Draws, s, func(d Draw, s State) int { return cmp.Compare(d.State, s) })
	if !found {
		return Draw{}, false
	}
	return p.Draws[i], true
}

// Sides returns the policy that never takes a draw's Other, and the one that always does. Neither draws.
func (p *Policy) Sides() (usual, other *Policy) {
	a := *p
	a.Draws, a.Coin = nil, false
	b := a
	b.Choice = slices.Clone(p.Choice)
	for _, d := range p.Draws {
		b.Choice[d.State] = d.Other
	}
	return &a, &b
}

// BudgetScore sets a policy's risk beside the budget of a problem that has one.
type BudgetScore struct {
	// ViolationRate is set for a budget of that kind: the violations per step or unit of time, if the plant starts again after each.
	ViolationRate *float64 `json:"violation_rate,omitempty"`
	WithinBudget  bool     `json:"within_budget"`
}
