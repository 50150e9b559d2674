package product

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// ActionOf returns the action that enables a controllable event.
func ActionOf(e plant.Event) policy.Action { return policy.Action(e) + 1 }

// NumActions counts the actions: 0, one for each controllable event, and the commit if any state offers it.
func (p *Product) NumActions() int {
	if p.commits != nil {
		return p.Plant.Controllable + 2
	}
	return p.Plant.Controllable + 1
}

// AppendActions appends the actions of a safe state that are not masked, in ascending order.
func (p *Product) AppendActions(to []policy.Action, s State) []policy.Action {
	sh := p.Shape(s)
	if len(sh.Uncontrollable()) > 0 {
		to = append(to, 0)
	}
	for _, m := range sh.Moves[:sh.Controllable] {
		to = append(to, ActionOf(m.Event))
	}
	if _, offered := p.Commit(s); offered {
		commit, _ := p.CommitAction()
		to = append(to, commit)
	}
	return to
}

// AppendEnabled appends the indices in sh.Moves of a pattern's controllable events. It reports
// false if that is no pattern here: it has an event that the state lacks, or enables nothing at all.
func AppendEnabled(to []int, sh *plant.Shape, pattern policy.Pattern) ([]int, bool) {
	for _, a := range pattern {
		move, found := sh.Find(plant.Event(a - 1))
		if !found || move >= sh.Controllable {
			return to, false
		}
		to = append(to, move)
	}
	return to, len(pattern) > 0 || len(sh.Uncontrollable()) > 0
}

// AppendOutcomes appends the distribution of the next edge of a safe state under a policy.
// It appends nothing where the policy forfeits, commits or has no pattern of that state.
// It takes a coin for a draw at each visit, so the sides of one must be asked apart.
func (p *Product) AppendOutcomes(to []plant.Outcome, pol *policy.Policy, s State) []plant.Outcome {
	pattern, chosen := pol.At(s)
	var buffer [16]int
	enabled, valid := AppendEnabled(buffer[:0], p.Shape(s), pattern)
	if !chosen || !valid {
		return to
	}
	first := len(to)
	to = p.Shape(s).AppendOutcomes(to, enabled)
	if draw, draws := pol.DrawAt(s); draws {
		enabled, _ = AppendEnabled(buffer[:0], p.Shape(s), pol.Patterns[draw.Other])
		return mix(to, first, p.Shape(s).AppendOutcomes(nil, enabled), draw.Prob)
	}
	return to
}

// AppendEdges appends the edges of AppendOutcomes, and spares their probabilities.
func (p *Product) AppendEdges(to []int32, pol *policy.Policy, s State) []int32 {
	if len(pol.Draws) > 0 {
		for _, o := range p.AppendOutcomes(nil, pol, s) {
			to = append(to, o.Edge)
		}
		return to
	}
	pattern, chosen := pol.At(s)
	if !chosen {
		return to
	}
	sh, first, wanted := p.Shape(s), len(to), pattern
	for i := 0; i < sh.Controllable && len(wanted) > 0; i++ {
		if m := &sh.Moves[i]; ActionOf(m.Event) == wanted[0] {
			to, wanted = appendRange(to, m.First, m.End), wanted[1:]
		}
	}
	switch uncontrollable := sh.Uncontrollable(); {
	case len(wanted) > 0:
		return to[:first]
	case len(uncontrollable) == 0 || sh.Idles() && len(pattern) > 0:
		return to
	default:
		return appendRange(to, uncontrollable[0].First, int32(len(sh.Probs)))
	}
}

func appendRange(to []int32, first, end int32) []int32 {
	for i := first; i < end; i++ {
		to = append(to, i)
	}
	return to
}

// mix gives some other outcomes a share of those from first on. No edge stands twice, and none rounds to 0.
func mix(to []plant.Outcome, first int, other []plant.Outcome, share float64) []plant.Outcome {
	for i := first; i < len(to); i++ {
		to[i].Prob = max(to[i].Prob*(1-share), math.SmallestNonzeroFloat64)
	}
	for _, o := range other {
		o.Prob = max(o.Prob*share, math.SmallestNonzeroFloat64)
		if i := slices.IndexFunc(to[first:], func(known plant.Outcome) bool { return known.Edge == o.Edge }); i >= 0 {
			to[first+i].Prob += o.Prob
		} else {
			to = append(to, o)
		}
	}
	return to
}

// EnabledEvents returns the sorted names of the events that a pattern enables
// at a safe state, the uncontrollable ones included.
func (p *Product) EnabledEvents(s State, pattern policy.Pattern) []string {
	if p.IsCommit(pattern) {
		return []string{CommitName}
	}
	names := []string{}
	for _, a := range pattern {
		names = append(names, p.Plant.Events[a-1].Name)
	}
	for _, m := range p.Shape(s).Forced() {
		names = append(names, p.Plant.Events[m.Event].Name)
	}
	slices.Sort(names)
	return names
}

// Reached lists, breadth first, the safe states that the plant can reach under a policy.
func (p *Product) Reached(pol *policy.Policy) []State {
	if p.Unsafe() == Initial {
		return nil
	} else if pol.Coin {
		usual, other := pol.Sides()
		return slices.Compact(slices.Sorted(slices.Values(append(p.Reached(usual), p.Reached(other)...))))
	}
	seen := make([]bool, p.NumStates())
	seen[Initial], seen[p.Unsafe()] = true, true
	states := []State{Initial}
	var edges []int32
	visit := func(t State) {
		if !seen[t] {
			seen[t] = true
			states = append(states, t)
		}
	}
	for i := 0; i < len(states); i++ {
		if t, commits := p.Committed(pol, states[i]); commits {
			visit(t)
		}
		edges = p.AppendEdges(edges[:0], pol, states[i])
		targets := p.Successors(states[i])
		for _, edge := range edges {
			visit(targets[edge])
		}
	}
	return states
}

// ErrPolicy marks a policy that does not fit its product.
var ErrPolicy = errors.New("invalid policy")

// CheckPolicy returns an ErrPolicy unless the policy has the product's size and actions.
func (p *Product) CheckPolicy(pol *policy.Policy) error {
	if len(pol.Choice) != p.NumStates() {
		return fmt.Errorf("%w: it has %d states, and the problem %d", ErrPolicy, len(pol.Choice), p.NumStates())
	}
	if pol.Winning != nil && len(pol.Winning) != p.NumStates() {
		return fmt.Errorf("%w: its winning region has %d entries for %d states", ErrPolicy, len(pol.Winning), p.NumStates())
	}
	_, offered := p.CommitAction()
	last := policy.Action(p.NumActions() - 1)
	for _, pattern := range pol.Patterns {
		for i, a := range pattern {
			if a < 1 || a > last {
				return fmt.Errorf("%w: there is no action %d: the actions are 0 to %d", ErrPolicy, a, last)
			}
			if offered && a == last && len(pattern) > 1 {
				return fmt.Errorf("%w: action %d commits, and cannot be joined with an event", ErrPolicy, a)
			}
			if i > 0 && a <= pattern[i-1] {
				return fmt.Errorf("%w: a pattern's actions must ascend", ErrPolicy)
			}
		}
	}
	for s, choice := range pol.Choice {
		if choice < policy.Forfeit || int(choice) >= len(pol.Patterns) {
			return fmt.Errorf("%w: state %d takes pattern %d of %d", ErrPolicy, s, choice, len(pol.Patterns))
		}
	}
	return p.checkDraws(pol)
}

func (p *Product) checkDraws(pol *policy.Policy) error {
	for i, d := range pol.Draws {
		inRange := 0 <= d.State && d.State < p.Unsafe() && 0 <= d.Other && int(d.Other) < len(pol.Patterns)
		switch {
		case !inRange || i > 0 && d.State <= pol.Draws[i-1].State || pol.Choice[d.State] == policy.Forfeit:
			return fmt.Errorf("%w: draws must be between two of its patterns, and ascend by state; that of state %d is not", ErrPolicy, d.State)
		case !(d.Prob > 0 && d.Prob < 1) || pol.Coin && d.Prob != pol.Draws[0].Prob:
			return fmt.Errorf("%w: the draw of state %d has the probability %v", ErrPolicy, d.State, d.Prob)
		}
		for _, pattern := range []policy.Pattern{pol.Patterns[pol.Choice[d.State]], pol.Patterns[d.Other]} {
			_, valid := AppendEnabled(nil, p.Shape(d.State), pattern)
			if !pol.Coin && (!valid || len(pattern) > 1) {
				return fmt.Errorf("%w: state %d draws between two patterns, and each must be a directed one of that state", ErrPolicy, d.State)
			}
		}
	}
	return nil
}
