// Package solve computes winning regions and optimal supervisors, and scores policies exactly.
//
// A probability and its complement are each within 1e-9, and within a relative 1e-6 down to 1e-300.
// Whether a state is winning is decided on the graph, never by a probability.
//
// It turns a product, or a policy on one, into a model of package mdp, and the answer back into patterns.
// Learners must not import it.
package solve

import (
	"context"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/internal/mdp"
	"github.com/sdesgym/sdesgym/product/policy"
)

// Solution is an optimal supervisor and its values.
type Solution struct {
	// Policy allows every winning pattern in the winning region, which is Policy.Winning.
	// With acceptance, it commits in those winning states where no event brings the goal nearer.
	// With an objective or a clock, it is the best directed supervisor instead: see Permissive.
	Policy        *policy.Policy
	Violation     []float64 // by state: the least probability of missing the specification
	WinningStates int

	product *product.Product
	values  *mdp.Values
	// With an objective: its optimum, and the policy that the best one has replaced.
	reward     *bestReward
	permissive *policy.Policy
	// With a clock or a budget: the best supervisor, and what else goes with each.
	taken        offer
	episodeScore func(cost float64) policy.EpisodeScore
	spent        *spending
}

// Exact returns the supervisor that is most likely to meet the specification: to keep the monitor safe for ever and,
// with acceptance, to visit accepting states for ever. An objective chooses among those, or gives ErrNotAttained.
func Exact(ctx context.Context, p *product.Product, patterns Patterns) (*Solution, error) {
	return exact(ctx, p, patterns, false)
}

// FromStart is Exact for one who cares only for runs from the initial state. If that is winning, no run leaves the winning
// region, and the states outside it are not solved: the policy forfeits there, and their Violation is 1.
func FromStart(ctx context.Context, p *product.Product, patterns Patterns) (*Solution, error) {
	return exact(ctx, p, patterns, true)
}

func exact(ctx context.Context, p *product.Product, patterns Patterns, startOnly bool) (*Solution, error) {
	solution, err := safest(ctx, p, patterns, startOnly)
	if err != nil {
		return nil, err
	}
	return solution.best()
}

// best returns the solution whose policy is the one to use, in place of the permissive one.
func (s *Solution) best() (*Solution, error) {
	if s.taken.policy == nil {
		return s.pursuingObjective()
	}
	best := *s
	best.Policy, best.permissive = s.taken.policy, s.Policy
	return &best, nil
}

// safest returns the solution with the permissive policy, whatever the objective.
func safest(ctx context.Context, p *product.Product, patterns Patterns, startOnly bool) (*Solution, error) {
	ask := mdp.Ask{Start: product.Initial, StartOnly: startOnly && budgetOf(p) == nil}
	var err error
	if p.Objective != nil && p.Within == 0 {
		ask, err = askForObjective(ctx, p, ask)
	}
	var v *mdp.Values
	var distance []int32
	if ask.StartOnly && err == nil {
		v, distance, err = winNonblocking(ctx, p)
	}
	if err != nil {
		return nil, err
	}
	listed := patterns
	if v != nil { // unions help only outside the winning region
		listed = Directed
	}
	c, err := newChoices(p, listed)
	if v == nil && err == nil {
		ask.MayRecur = p.MayRecur
		v, err = optimise(ctx, p, c.Model, c.accepting, ask)
	}
	if err != nil {
		return nil, err
	}
	solution := &Solution{Policy: c.policy(v.Winning, v.Choice), Violation: v.Violation[:p.NumStates()], product: p, values: v}
	v.Choice = nil // the policy says the same
	for s, winning := range solution.Policy.Winning {
		if winning {
			solution.WinningStates++
		} else if ask.StartOnly && v.Winning[product.Initial] {
			solution.Policy.Choice[s] = policy.Forfeit
		}
	}
	if p.HasAcceptance() {
		if listed != Directed {
			c, err = newChoices(p, Directed)
		}
		if err == nil {
			err = c.ensureProgress(ctx, solution.Policy, distance)
		}
	}
	switch {
	case err != nil || p.Objective != nil && patterns != Directed:
	case p.Within > 0:
		err = solution.pursueEpisode(ctx, patterns)
	case p.Objective != nil && budgetOf(p) == nil:
		solution.reward, err = c.optimiseReward(ctx, solution, ask.StartOnly)
	}
	if err == nil && budgetOf(p) != nil && patterns == Directed {
		err = solution.pursueBudget(ctx)
	}
	if err != nil {
		return nil, err
	}
	return solution, nil
}

// Winning returns, by state, whether some supervisor meets the specification from there with probability 1.
// It computes no probability. The optimum is positive exactly if some state is winning, since all are reachable.
func Winning(ctx context.Context, p *product.Product) ([]bool, error) {
	c, err := newChoices(p, Directed)
	if err != nil {
		return nil, err
	}
	if p.HasAcceptance() {
		return mdp.AlmostSure(ctx, c.Model, c.accepting)
	}
	winning, _, err := mdp.WinningRegion(ctx, c.Model)
	return winning, err
}

// ViolationProbability is the least probability of a violation from the initial state.
func (s *Solution) ViolationProbability() float64 { return s.Violation[product.Initial] }

// Probability is the greatest probability of meeting the specification from the initial state.
func (s *Solution) Probability() float64 { return s.values.Probability(product.Initial) }

// ProbabilityFrom is Probability from any state. It is within 1e-9, but a small one is exact only at the initial state.
func (s *Solution) ProbabilityFrom(state product.State) float64 { return s.values.Probability(state) }
