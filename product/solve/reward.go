package solve

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/internal/mdp"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// RewardOptimum returns the best value of an objective, and a directed supervisor that attains it. It gives the
// specification no priority: a violation only ends the run. With a goal, the rewards are summed before the first
// goal state, and are infinite for a supervisor that may miss it. An infinite sum without a goal has no supervisor.
func RewardOptimum(ctx context.Context, p *product.Product, o *plant.Objective, goal func(product.State) bool) (float64, *policy.Policy, error) {
	c, err := newChoices(p, Directed)
	if err = cmp.Or(err, checkTime(p, o)); err != nil {
		return 0, nil, err
	}
	if goal != nil {
		e, err := c.earning(o).Until(ctx, goal, product.Initial)
		if err != nil {
			return 0, nil, err
		}
		return e.Value[product.Initial], c.directed(e.Choice), nil
	}
	value, choice, err := c.earning(o).Optimise(ctx, criterionOf(o), product.Initial)
	if err != nil || math.IsInf(value, 0) {
		return value, nil, err
	}
	return value, c.directed(choice), nil
}

// RewardUntil is RewardOptimum for the reward before the first goal state or violation.
func RewardUntil(ctx context.Context, p *product.Product, r *plant.Rewards, maximise bool, goal func(product.State) bool) (float64, *policy.Policy, error) {
	o := &plant.Objective{Rewards: r, Maximise: maximise, Discount: 1}
	return RewardOptimum(ctx, p, o, func(s product.State) bool { return s == p.Unsafe() || goal(s) })
}

// RewardAverage returns the least or the greatest long-run average reward per step, and a directed supervisor that attains it.
func RewardAverage(ctx context.Context, p *product.Product, r *plant.Rewards, maximise bool) (float64, *policy.Policy, error) {
	return RewardOptimum(ctx, p, &plant.Objective{Rewards: r, Maximise: maximise, Average: true}, nil)
}

// earning puts an objective's rewards and durations on directed choices.
// The rewards stay with the plant's states, so the rows are still shared.
func (c *choices) earning(o *plant.Objective) mdp.Rewards {
	p := c.product
	rewards := mdp.Rewards{Model: c.Model, Maximise: o.Maximise, Timed: o.PerTime}
	if _, guesses := p.CommitAction(); guesses || o.PerTime {
		rewards.Durations = c.durations(o.PerTime)
	}
	pay := payOf(p, o)
	rewards.Of = func(s node, row int32) float64 {
		duration := 1.0
		if rewards.Durations != nil {
			duration = rewards.Durations[c.FirstTerm[row]]
		}
		if duration == 0 {
			return 0
		}
		return pay.expected(s, c.Row(row), duration)
	}
	return rewards
}

// durations returns how long each term lasts: a commit no time, and a step 1 or one over its pattern's rate.
func (c *choices) durations(timed bool) []float64 {
	durations, done := make([]float64, len(c.Terms)), make([]bool, len(c.FirstRow))
	for s := range c.product.Unsafe() {
		if done[c.Kind[s]] {
			continue
		}
		done[c.Kind[s]] = true
		for row, end := c.Rows(s); row < end; row++ {
			duration := 1.0
			if c.commits(row) {
				duration = 0
			} else if timed {
				duration /= c.product.Shape(s).Rate(c.enabled[row])
			}
			for term := c.FirstTerm[row]; term < c.FirstTerm[row+1]; term++ {
				durations[term] = duration
			}
		}
	}
	return durations
}

// pay says what the steps of a product earn under an objective.
type pay struct {
	*plant.Objective
	product *product.Product
	decay   float64 // the rate at which a discount in time shrinks a reward
}

func payOf(p *product.Product, o *plant.Objective) pay {
	if o.PerTime && !o.Average {
		return pay{o, p, -math.Log(o.Discount)}
	}
	return pay{o, p, 0}
}

// expected returns what some outcomes of a safe state earn, if their steps have this mean duration.
// A commit is no step, and a forfeit earns only what a violation does.
func (pay pay) expected(s product.State, outcomes []plant.Outcome, duration float64) (sum float64) {
	p := pay.product
	sh, from := p.Shape(s), p.PlantState[s]
	var move plant.Move
	var earned, size float64
	for _, o := range outcomes {
		if pay.Violation != 0 && follow(p, s, o.Edge) == p.Unsafe() {
			sum, size = sum+o.Prob*pay.Violation, size+o.Prob*math.Abs(pay.Violation)
		}
		if o.Edge < 0 {
			continue
		}
		if o.Edge < move.First || o.Edge >= move.End {
			i := sh.MoveOf(o.Edge)
			move, earned = sh.Moves[i], pay.Rewards.State(from)*duration+pay.Rewards.Move(from, i)
		}
		sum, size = sum+o.Prob*earned, size+o.Prob*math.Abs(earned)
	}
	if math.Abs(sum) < 0x1p-50*size {
		return 0 // gains and losses cancel, but for rounding
	}
	return sum / (1 + pay.decay*duration) // the mean discount after an exponential time
}

// directed returns the supervisor that takes the chosen row everywhere, and claims no winning region.
func (c *choices) directed(choice []int32) *policy.Policy {
	pol := c.policy(make([]bool, c.Nodes()), choice)
	pol.Winning = nil
	return pol
}

// choiceOf is the inverse of directed.
func (c *choices) choiceOf(pol *policy.Policy) []int32 {
	choice := make([]int32, c.Nodes())
	var actions []policy.Action
	for s := range c.product.Unsafe() {
		pattern, _ := pol.At(s)
		first, end := c.Rows(s)
		for row := first; row < end; row++ {
			actions = c.appendActions(actions[:0], s, row)
			if slices.Equal(actions, pattern) {
				choice[s] = row - first
			}
		}
	}
	return choice
}
