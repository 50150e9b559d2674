package solve

import (
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// WinningPairs counts the pairs of a state and an action that stay in the winning region.
func (s *Solution) WinningPairs() int {
	pairs := 0
	var allowed []policy.Action
	for state := range s.product.Unsafe() {
		if s.Policy.Winning[state] {
			allowed = s.AppendAllowed(allowed[:0], state)
			pairs += len(allowed)
		}
	}
	return pairs
}

// AppendAllowed appends, in ascending order, the actions of a safe state that keep the optimum achievable. That is what a
// shield allows. With acceptance, a policy that takes only these may still put the goal off for ever.
func (s *Solution) AppendAllowed(to []policy.Action, state product.State) []policy.Action {
	if s.Policy.Winning[state] {
		return s.appendWinning(to, state)
	}
	p, first := s.product, len(to)
	to = p.AppendActions(to, state)
	actions := to[first:]
	// The smaller of the two probabilities is the one that tells actions apart.
	cost := func(t product.State) float64 { return s.Violation[t] }
	if s.values.Unlikely(state) {
		cost = func(t product.State) float64 { return -s.values.Probability(t) }
	}
	costs := make([]float64, len(actions))
	for i, a := range actions {
		costs[i], _ = expectation(p, state, a.Pattern(), cost)
	}
	least := slices.Min(costs)
	to = to[:first]
	for i, a := range actions {
		if costs[i] <= least+Accuracy*math.Abs(least) {
			to = append(to, a)
		}
	}
	return to
}

// appendWinning appends the actions of a winning state that cannot leave the winning region.
func (s *Solution) appendWinning(to []policy.Action, state product.State) []policy.Action {
	p, winning := s.product, s.Policy.Winning
	to = appendStaying(to, p, state, func(t product.State) bool { return winning[t] })
	if committed, offered := p.Commit(state); offered && winning[committed] {
		commit, _ := p.CommitAction()
		to = append(to, commit)
	}
	return to
}

// appendStaying appends the actions of a state, but for a commit, that lead only to states that pass a test.
func appendStaying(to []policy.Action, p *product.Product, state product.State, wins func(product.State) bool) []policy.Action {
	sh, targets := p.Shape(state), p.Successors(state)
	leaves := func(m plant.Move) bool {
		return slices.ContainsFunc(targets[m.First:m.End], func(t product.State) bool { return !wins(t) })
	}
	if len(sh.Uncontrollable()) > 0 && !slices.ContainsFunc(sh.Uncontrollable(), leaves) {
		to = append(to, 0)
	}
	if !slices.ContainsFunc(sh.Forced(), leaves) { // otherwise only the commit wins
		for _, m := range sh.Moves[:sh.Controllable] {
			if !leaves(m) {
				to = append(to, product.ActionOf(m.Event))
			}
		}
	}
	return to
}

// Risk returns the probability of a violation after a pattern at a safe state, with optimal
// play from then on. It reports false if that is no pattern there.
func (s *Solution) Risk(state product.State, pattern policy.Pattern) (float64, bool) {
	return expectation(s.product, state, pattern, func(t product.State) float64 { return s.Violation[t] })
}

// ActionProbabilities turns the probabilities from each state, such as StateProbabilities gives, into those after each
// action: entry s*p.NumActions()+a. It is NaN where a is masked, and in the unsafe state.
func ActionProbabilities(p *product.Product, byState []float64) []float64 {
	values := slices.Repeat([]float64{math.NaN()}, p.NumStates()*p.NumActions())
	var actions []policy.Action
	for s := range p.Unsafe() {
		actions = p.AppendActions(actions[:0], s)
		for _, a := range actions {
			values[int(s)*p.NumActions()+int(a)], _ = expectation(p, s, a.Pattern(), func(t product.State) float64 { return byState[t] })
		}
	}
	return values
}

// expectation averages a function of the next state.
func expectation(p *product.Product, s product.State, pattern policy.Pattern, of func(product.State) float64) (float64, bool) {
	if committed, offered := p.Commit(s); offered && p.IsCommit(pattern) {
		return of(committed), true
	}
	var moves [16]int
	var buffer [32]plant.Outcome
	enabled, valid := product.AppendEnabled(moves[:0], p.Shape(s), pattern)
	if !valid {
		return 0, false
	}
	sum, mass := 0.0, 0.0
	for _, o := range p.Shape(s).AppendOutcomes(buffer[:0], enabled) {
		sum, mass = sum+o.Prob*of(p.Successors(s)[o.Edge]), mass+o.Prob
	}
	return sum / mass, true
}
