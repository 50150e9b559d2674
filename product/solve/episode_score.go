package solve

import (
	"context"
	"errors"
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
	own, best, err := e.compare(ctx, s.product, strategy)
	if err != nil {
		return policy.Score{}, err
	}
	achieved, optimum := own.Worth[own.Start], best.Worth[product.Initial]
	overAll := func() error {
		_, all, err := e.best(All, maxEnumerated)
		if err == nil {
			err = e.run(ctx, all, nil)
			optimum = all.Worth[product.Initial]
		}
		return err
	}
	score, err := s.compare(ctx, strategy.Likeliest(), achieved.Odds, func(patterns Patterns) (_ odds, err error) {
		if patterns == All {
			err = overAll()
		}
		return optimum.Odds, err
	})
	if slack := Accuracy * math.Abs(optimum.LeastCost); err == nil && achieved.Cost < optimum.LeastCost-slack {
		err = overAll() // joining events can be quicker too
	}
	score.EpisodeScore = e.score(achieved.Cost, optimum.LeastCost)
	if o != nil {
		value, optimal := e.earned(own), e.earned(best)
		score.ObjectiveScore = &policy.ObjectiveScore{ObjectiveValue: value, OptimalObjectiveValue: optimal, ObjectiveRegret: regret(value, optimal, o.Maximise)}
	}
	return score, err
}

// compare works out a strategy of p beside the best directed supervisor, step by step, since a sum until won ends where
// that supervisor cannot win in the steps that are left.
func (e episode) compare(ctx context.Context, p *product.Product, strategy policy.Strategy) (own, best *mdp.Induction, err error) {
	if _, best, err = e.best(Directed, 0); err != nil {
		return nil, nil, err
	}
	if p.Unsafe() == product.Initial {
		_, err = behaviourOf(p, strategy)
		return best, best, errors.Join(err, e.run(ctx, best, nil))
	}
	own, nodes, err := follower{cut: e.cut, own: p, timed: p.Within > 0}.follow(ctx, strategy)
	if err != nil {
		return nil, nil, err
	}
	if best.Stops != nil {
		own.Stops = func(n node, _ odds) bool { return best.Stops(nodes[n].judged, best.Worth[nodes[n].judged].Odds) }
	}
	return own, best, e.run(ctx, best, func(step int) error {
		own.Discount = best.Discount
		return own.Run(ctx, step, step+1, nil)
	})
}
