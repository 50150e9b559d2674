package solve

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/internal/mdp"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// ErrNotAttained says that supervisors come ever closer to an objective's best value by putting the specification's
// goal off for longer, so that none is the best.
var ErrNotAttained = errors.New("no supervisor is the best")

// bestReward is the optimum of an objective among the directed supervisors of optimal probability.
type bestReward struct {
	value  float64
	policy *policy.Policy // nil if none attains it
}

// ObjectiveValue returns the best value of the product's objective, and false if it has none.
func (s *Solution) ObjectiveValue() (float64, bool) {
	if s.reward == nil {
		return 0, false
	}
	return s.reward.value, true
}

// Permissive returns the supervisor that allows every winning pattern. Without an objective, that is Policy.
func (s *Solution) Permissive() *policy.Policy {
	if s.permissive != nil {
		return s.permissive
	}
	return s.Policy
}

func criterionOf(o *plant.Objective) mdp.Criterion {
	return mdp.Criterion{Average: o.Average, Discount: o.Discount}
}

func checkTime(p *product.Product, o *plant.Objective) error {
	if !o.PerTime {
		return nil
	}
	return p.Plant.CheckRates()
}

// askForObjective asks for exact probabilities everywhere, to tell which patterns tie, unless the winning region will do.
func askForObjective(ctx context.Context, p *product.Product, ask mdp.Ask) (mdp.Ask, error) {
	if ask.StartOnly {
		if winning, err := Winning(ctx, p); err != nil || winning[product.Initial] {
			return ask, err
		}
	}
	return mdp.Ask{Start: mdp.Everywhere}, nil
}

// optimiseReward finds the best reward among the supervisors that are as safe as a directed solution.
func (c *choices) optimiseReward(ctx context.Context, s *Solution, winningOnly bool) (*bestReward, error) {
	p, o := c.product, c.product.Objective
	safest := mdp.Safest{Winning: s.Policy.Winning, Choice: c.choiceOf(Narrow(s.Policy)), WinningOnly: winningOnly}
	if p.HasAcceptance() {
		safest.Accepting = c.accepting
	}
	if o.UntilWon {
		safest.Won = p.Met
	}
	if err := checkTime(p, o); err != nil {
		return nil, err
	}
	if o.MustWin {
		e, err := c.earning(o).Until(ctx, p.Met, product.Initial)
		if err != nil {
			return nil, err
		}
		if value := e.Value[product.Initial]; math.IsInf(value, 1) { // the reward cannot choose, so any safest supervisor stands
			return &bestReward{value, Narrow(s.Policy)}, nil
		}
	}
	best, err := c.earning(o).AmongSafest(ctx, criterionOf(o), safest, product.Initial)
	if err != nil {
		return nil, err
	}
	var pol *policy.Policy
	if best.Choice != nil {
		pol = c.directed(best.Choice)
	} else {
		pol, err = c.markSeldom(ctx, best)
	}
	if pol == nil || err != nil {
		return &bestReward{value: best.Value}, err
	}
	pol.Winning = s.Policy.Winning
	for state, choice := range s.Policy.Choice {
		if choice == policy.Forfeit {
			pol.Choice[state] = choice
		}
	}
	pol.Draws = slices.DeleteFunc(pol.Draws, func(d policy.Draw) bool { return pol.Choice[d.State] == policy.Forfeit })
	return &bestReward{best.Value, pol}, nil
}

// pursuingObjective returns the solution whose supervisor is the best for the product's objective, if it has one.
func (s *Solution) pursuingObjective() (*Solution, error) {
	p := s.product
	switch {
	case p.Objective == nil:
		return s, nil
	case s.reward == nil:
		return nil, errors.New("an objective chooses among the directed supervisors, so it cannot be solved over all patterns")
	case s.reward.policy == nil:
		return nil, notAttained(p, s.reward.value)
	}
	best := *s
	best.Policy, best.permissive = s.reward.policy, s.Policy
	return &best, nil
}

func notAttained(p *product.Product, value float64) error {
	if math.IsInf(value, 0) {
		return endlessSum(p, value)
	}
	cure := "give a finite K, such as -k 10, which limits the delay"
	if p.Nonblocking && (p.K != limit.Unbounded || !p.Monitor.UsesK) {
		cure = "in place of nonblocking, ask for GF marked with a finite K, which limits the delay"
	}
	return fmt.Errorf("%w: the objective's value comes ever closer to %.6g as the specification's goal is put off for longer, "+
		"and a supervisor that puts it off for ever fails; %s", ErrNotAttained, value, cure)
}

func endlessSum(p *product.Product, value float64) error {
	if !p.Objective.UntilWon {
		return fmt.Errorf("%w: the total reward is infinite", ErrNotAttained)
	}
	cause := "the safest supervisors may go on for ever without winning for good, and the sum never ends"
	if value > 0 == p.Objective.Maximise {
		cause = "a supervisor can put off winning for as long as it likes, and gains by that"
	}
	if !canBeMet(p) {
		cause = "this specification is never won for good, so the sum never ends; !bad U goal is, unlike F goal & G !bad"
	}
	return fmt.Errorf("%w: the sum until won is infinite, since %s; a discount or within would bound it", ErrNotAttained, cause)
}

func canBeMet(p *product.Product) bool {
	for s := range p.Unsafe() {
		if p.Met(s) {
			return true
		}
	}
	return false
}

// scoreObjective returns nil for a product without an objective.
func (s *Scorer) scoreObjective(ctx context.Context, strategy policy.Strategy) (*policy.ObjectiveScore, error) {
	o := s.product.Objective
	if o == nil {
		return nil, nil
	}
	best, err := s.safest(ctx, Directed)
	if err != nil {
		return nil, err
	}
	score := &policy.ObjectiveScore{ObjectiveValue: best.reward.value, OptimalObjectiveValue: best.reward.value}
	if pol, _ := strategy.(*policy.Policy); pol != nil && pol == best.reward.policy && !o.MustWin && len(pol.Draws) == 0 {
		return score, nil
	}
	score.ObjectiveValue, err = meanOverSides(s.product, strategy, func(side policy.Strategy) (float64, error) { return objectiveValue(ctx, s.product, o, side) })
	if err != nil {
		return nil, err
	}
	score.ObjectiveRegret = regret(score.ObjectiveValue, score.OptimalObjectiveValue, o.Maximise)
	return score, nil
}

// regret is 0 where the two differ by no more than their errors.
func regret(value, optimum float64, maximise bool) float64 {
	if value == optimum || math.Abs(value-optimum) <= Accuracy*min(math.Abs(optimum), math.Abs(value)) {
		return 0
	}
	if maximise {
		return optimum - value
	}
	return value - optimum
}

// objectiveValue returns what any strategy earns under an objective.
func objectiveValue(ctx context.Context, p *product.Product, o *plant.Objective, strategy policy.Strategy) (float64, error) {
	switch lost := p.Unsafe() == product.Initial; {
	case lost && o.MustWin:
		return math.Inf(1), nil
	case lost:
		return 0, nil
	case o.Budget != nil && o.Budget.Rate:
		value, _, err := restarted(ctx, p, strategy)
		return value, err
	}
	c, err := earningChainOf(ctx, p, o, strategy)
	if err != nil {
		return 0, err
	}
	if !o.MustWin {
		return c.Evaluate(ctx, criterionOf(o), chainStart)
	}
	c.Maximise = true // which needs the fewest precautions
	e, err := c.Until(ctx, func(n node) bool { return p.Met(c.states[n]) }, chainStart)
	if err != nil {
		return 0, err
	}
	return e.Value[chainStart], nil
}
