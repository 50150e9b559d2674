package policy

import "slices"

// Strategy is a policy that can be scored: a *Policy or a *Stochastic.
type Strategy interface {
	// Likeliest returns the policy that always makes this one's most probable choice.
	Likeliest() *Policy
	isStrategy()
}

// Stochastic draws one action at each step. Drawing one that is masked counts as a violation.
type Stochastic struct {
	Actions int // how many the product has, with action 0 and any commit
	// Probs[s*Actions+a] is the probability of action a in state s. A row sums to 1, or to 0 where the policy forfeits.
	// That of the unsafe state is ignored.
	Probs []float64
}

// At returns the probabilities of the actions in s.
func (p *Stochastic) At(s State) []float64 { return p.Probs[int(s)*p.Actions:][:p.Actions] }

// Likeliest returns the policy that takes the first of the most probable actions.
func (p *Stochastic) Likeliest() *Policy {
	actions := make([]Action, len(p.Probs)/p.Actions)
	for s := range actions {
		row := p.At(State(s))
		actions[s] = -1
		if slices.Max(row) > 0 {
			actions[s] = Action(slices.Index(row, slices.Max(row)))
		}
	}
	return Directed(actions)
}

// Likeliest returns p itself.
func (p *Policy) Likeliest() *Policy { return p }

func (*Stochastic) isStrategy() {}
func (*Policy) isStrategy()     {}
