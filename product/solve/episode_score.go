package solve

import (
	"context"
	"fmt"
	"math"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/internal/mdp"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// ScoreEpisode scores a strategy of a product without a clock by an episode of so many steps, after which the last labels
// hold for ever. The optima are those of a supervisor that counts the steps, and an objective is the episode's sum.
// Ind1, Ind2 and WinningExact are those of whole runs.
func (s *Scorer) ScoreEpisode(ctx context.Context, strategy policy.Strategy, steps int) (policy.Score, error) {
	switch p := s.product; {
	case p.Within != 0 && p.Within != steps:
		return policy.Score{}, fmt.Errorf("the problem has episodes of %d steps, and its policies count those; it cannot be scored within %d", p.Within, steps)
	case p.Within == 0 && p.Objective != nil: // the objective of whole runs plays no part, and may have no optimum
		plain := *p
		plain.Objective = nil
		return NewScorer(&plain).scoreEpisode(ctx, strategy, steps, p.Objective)
	}
	return s.scoreEpisode(ctx, strategy, steps, s.product.Objective)
}

func (s *Scorer) scoreEpisode(ctx context.Context, strategy policy.Strategy, steps int, o *plant.Objective) (policy.Score, error) {
	e, err := episodeOf(s.product.Clockless(), steps, o)
	if err != nil {
		return policy.Score{}, err
	}
	own, err := e.follow(ctx, s.product, strategy)
	if err != nil {
		return policy.Score{}, err
	}
	var best [All + 1]*mdp.Induction
	var last mdp.Worth
	optimum := func(patterns Patterns) (_ odds, err error) {
		if _, best[patterns], err = e.best(patterns, maxEnumerated); err == nil {
			err = e.run(ctx, best[patterns], nil)
			last = best[patterns].Worth[product.Initial]
		}
		return last.Odds, err
	}
	score, err := s.compare(ctx, strategy.Likeliest(), odds{Met: own.kept, Missed: own.risk}, optimum)
	if slack := Accuracy * math.Abs(last.LeastCost); err == nil && own.steps < last.LeastCost-slack {
		_, err = optimum(All) // joining events can be quicker too
	}
	score.EpisodeScore = e.score(own.steps, last.LeastCost)
	if o == nil || err != nil {
		return score, err
	}
	richest := offerOf(nil, best[Directed])
	if o.Budget != nil {
		score.BudgetScore = budgetScore(o.Budget, own.risk)
		richest, err = s.bestWithinBudget(ctx, steps, o)
	}
	value, optimal := valueOf(o, own), valueOf(o, richest)
	score.ObjectiveScore = &policy.ObjectiveScore{ObjectiveValue: value, OptimalObjectiveValue: optimal, ObjectiveRegret: regret(value, optimal, o.Maximise)}
	return score, err
}

func (s *Scorer) bestWithinBudget(ctx context.Context, steps int, o *plant.Objective) (offer, error) {
	if s.product.Within == 0 {
		p := *s.product
		p.Objective = o
		return spendWithoutClock(ctx, &p, steps)
	}
	solution, err := s.safest(ctx, Directed)
	if err != nil {
		return offer{}, err
	}
	return solution.spent.best, nil
}

// follow works out a strategy of p, which is the episode's product with or without its clock.
func (e episode) follow(ctx context.Context, p *product.Product, strategy policy.Strategy) (offer, error) {
	return follower{cut: e.cut, own: p, timed: p.Within > 0}.score(ctx, strategy)
}
