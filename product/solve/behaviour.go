package solve

import (
	"fmt"
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// Besides a state's edges, a step may take one of these.
const (
	commitEdge  = -1
	forfeitEdge = -2
)

// behaviour is what a strategy of any sort does in a product.
type behaviour struct {
	// appendOutcomes appends the distribution of the next edge of a safe state. No edge stands twice.
	appendOutcomes func(to []plant.Outcome, s product.State) []plant.Outcome
	// class is equal for states of one shape that have the same outcomes. It may be nil.
	class func(s product.State) int32
	// outlastsWinning goes on in the states that are won, as rewards do.
	outlastsWinning bool
	// commitsInTime says that a run counts only if its own commits get it accepted.
	commitsInTime bool
}

func behaviourOf(p *product.Product, strategy policy.Strategy) (behaviour, error) {
	if pol, stochastic := strategy.(*policy.Stochastic); stochastic {
		m := mixer{product: p}
		return behaviour{appendOutcomes: func(to []plant.Outcome, s product.State) []plant.Outcome {
			return m.appendMixture(to, s, pol.At(s))
		}}, checkStochastic(p, pol)
	}
	pol := strategy.Likeliest()
	if pol.Coin && len(pol.Draws) > 0 {
		return behaviour{}, fmt.Errorf("%w: it tosses a coin at the start, so it is no one chain", ErrPolicy)
	}
	return behaviour{
		appendOutcomes: func(to []plant.Outcome, s product.State) []plant.Outcome { return appendStep(to, p, pol, s) },
		class: func(s product.State) int32 {
			if _, commits := p.Committed(pol, s); commits {
				return policy.Forfeit - 1
			} else if _, draws := pol.DrawAt(s); draws {
				return policy.Forfeit - 2 - int32(s)
			}
			return pol.Choice[s]
		},
	}, p.CheckPolicy(pol)
}

// appendStep appends the distribution of the next edge under a policy, which may be a commit or a forfeit.
func appendStep(to []plant.Outcome, p *product.Product, pol *policy.Policy, s product.State) []plant.Outcome {
	if _, commits := p.Committed(pol, s); commits {
		return append(to, plant.Outcome{Edge: commitEdge, Prob: 1})
	}
	if all := p.AppendOutcomes(to, pol, s); len(all) > len(to) {
		return all
	}
	return append(to, plant.Outcome{Edge: forfeitEdge, Prob: 1})
}

// uniformBehaviour takes each action that is not masked equally often.
func uniformBehaviour(p *product.Product) behaviour {
	m, weights := mixer{product: p}, make([]float64, p.NumActions())
	var actions []policy.Action
	class := func(s product.State) int32 {
		if _, offered := p.Commit(s); offered {
			return 1
		}
		return 0
	}
	return behaviour{class: class, appendOutcomes: func(to []plant.Outcome, s product.State) []plant.Outcome {
		clear(weights)
		actions = p.AppendActions(actions[:0], s)
		for _, a := range actions {
			weights[a] = 1
		}
		return m.appendMixture(to, s, weights)
	}}
}

// sumTolerance admits the rows of a softmax in float32.
const sumTolerance = 1e-5

func checkStochastic(p *product.Product, pol *policy.Stochastic) error {
	if pol.Actions != p.NumActions() || len(pol.Probs) != p.NumStates()*pol.Actions {
		return fmt.Errorf("%w: it has %d probabilities in rows of %d, and the problem has %d states and %d actions",
			ErrPolicy, len(pol.Probs), pol.Actions, p.NumStates(), p.NumActions())
	}
	for s := range p.Unsafe() {
		sum := 0.0
		for a, prob := range pol.At(s) {
			sum += prob
			if !(prob >= 0) {
				return fmt.Errorf("%w: action %d of state %d has the probability %v", ErrPolicy, a, s, prob)
			}
		}
		if sum != 0 && math.Abs(sum-1) > sumTolerance {
			return fmt.Errorf("%w: the probabilities of state %d sum to %v, not 1", ErrPolicy, s, sum)
		}
	}
	return nil
}

// mixer averages the outcomes of actions.
type mixer struct {
	product  *product.Product
	outcomes []plant.Outcome
}

// appendMixture appends the distribution of the next edge when an action is drawn by weight.
func (m *mixer) appendMixture(to []plant.Outcome, s product.State, weights []float64) []plant.Outcome {
	total := 0.0
	for _, weight := range weights {
		total += weight
	}
	if total == 0 {
		return append(to, plant.Outcome{Edge: forfeitEdge, Prob: 1})
	}
	first := len(to)
	to = append(to, make([]plant.Outcome, len(m.product.Successors(s))-forfeitEdge)...)
	byEdge := to[first:]
	for a, weight := range weights {
		if weight == 0 {
			continue
		}
		for _, o := range m.outcomesOf(s, policy.Action(a)) {
			// An edge of the graph must never round to a probability of 0.
			o.Prob = byEdge[o.Edge-forfeitEdge].Prob + max(o.Prob*(weight/total), math.SmallestNonzeroFloat64)
			byEdge[o.Edge-forfeitEdge] = o
		}
	}
	return to[:first+len(slices.DeleteFunc(byEdge, func(o plant.Outcome) bool { return o.Prob == 0 }))]
}

func (m *mixer) outcomesOf(s product.State, a policy.Action) []plant.Outcome {
	p, pattern := m.product, a.Pattern()
	var buffer [1]int
	if enabled, valid := product.AppendEnabled(buffer[:0], p.Shape(s), pattern); valid {
		m.outcomes = p.Shape(s).AppendOutcomes(m.outcomes[:0], enabled)
	} else if _, offered := p.Commit(s); offered && p.IsCommit(pattern) {
		m.outcomes = append(m.outcomes[:0], plant.Outcome{Edge: commitEdge, Prob: 1})
	} else {
		m.outcomes = append(m.outcomes[:0], plant.Outcome{Edge: forfeitEdge, Prob: 1})
	}
	return m.outcomes
}

// follow returns where an outcome's edge leads from a safe state.
func follow(p *product.Product, s product.State, edge int32) product.State {
	switch edge {
	case forfeitEdge:
		return p.Unsafe()
	case commitEdge:
		committed, _ := p.Commit(s)
		return committed
	}
	return p.Successors(s)[edge]
}
