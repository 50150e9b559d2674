package solve

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/internal/mdp"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// ScoreWithin scores a strategy by the probability that the monitor is still safe after a number of steps of the plant.
// That ranks policies which all fail in the end. A commit is no step, and acceptance plays no part.
//
// The optimum is that of this horizon, for a supervisor that may count the steps.
// Ind1, Ind2 and WinningExact do not depend on the horizon, and no objective is scored.
func (s *Scorer) ScoreWithin(ctx context.Context, strategy policy.Strategy, horizon int) (policy.Score, error) {
	p := s.product
	if horizon < 0 {
		return policy.Score{}, fmt.Errorf("the horizon must be 0 or more steps, not %d", horizon)
	}
	k := cut{product: p, steps: horizon + p.Plant.StepsBeforeStart()}
	own, err := follower{cut: k, own: p, ownVerdict: true}.score(ctx, strategy)
	if err != nil {
		return policy.Score{}, err
	}
	return s.compare(ctx, strategy.Likeliest(), odds{Met: own.kept, Missed: own.risk}, func(patterns Patterns) (odds, error) {
		return bestSurvival(ctx, p, patterns, k.steps)
	})
}

func bestSurvival(ctx context.Context, p *product.Product, patterns Patterns, horizon int) (odds, error) {
	k := cut{product: p, steps: horizon}
	_, in, err := k.best(patterns, fewControllable)
	if err != nil {
		return odds{}, err
	}
	err = k.run(ctx, in, nil)
	return in.Worth[product.Initial].Odds, err
}

// ReachWithin returns the least or the greatest probability of meeting a goal at one of the steps from first to last, and
// staying among some states until then; and its complement. Both sets are by plant state, and the supervisor is directed.
func ReachWithin(ctx context.Context, p *product.Product, stay, goal []bool, first, last int, maximise bool) (met, missed float64, err error) {
	_, in, err := cut{product: p}.best(Directed, 0)
	if err != nil {
		return 0, 0, err
	}
	arrived, failed, open := mdp.Met, mdp.Missed, true
	if !maximise { // the least probability is what is left by the greatest of failing
		arrived, failed = failed, arrived
	}
	in.Instead = func(s node, _ []mdp.Worth) (odds, bool) {
		if open && goal[p.PlantState[s]] {
			return arrived, true
		}
		return failed, !stay[p.PlantState[s]]
	}
	for s := range p.Unsafe() {
		in.Worth[s].Odds, _ = in.Instead(s, nil)
	}
	err = in.Run(ctx, first, last, nil)
	open = false
	err = cmp.Or(err, in.Run(ctx, 0, first, nil))
	start := in.Worth[product.Initial]
	if !maximise {
		return start.Missed, start.Met, err
	}
	return start.Met, start.Missed, err
}

// RewardWithin returns the least or the greatest expected reward of the first steps, for a directed supervisor that may count them.
func RewardWithin(ctx context.Context, p *product.Product, r *plant.Rewards, maximise bool, steps int) (float64, error) {
	if steps < 0 {
		return 0, fmt.Errorf("the number of steps must be 0 or more, not %d", steps)
	}
	if _, guesses := p.CommitAction(); guesses {
		return 0, errors.New("the reward of the first steps needs a product without the commit action")
	}
	k := cut{product: p, steps: steps, objective: &plant.Objective{Rewards: r, Maximise: maximise, Discount: 1}}
	_, in, err := k.best(Directed, 0)
	if err != nil || p.Unsafe() == product.Initial {
		return 0, err
	}
	in.Worth[p.Unsafe()].Odds = mdp.Met // a violation only ends the run
	err = k.run(ctx, in, nil)
	return valueOf(k.objective, offerOf(nil, in)), err
}

// bestUnion returns the odds of the best pattern: it takes the controllable moves, best first, for as long as they raise the mean.
func bestUnion(sh *plant.Shape, targets []product.State, later []mdp.Worth) (sum odds) {
	heaviest := slices.MaxFunc(sh.Moves, func(a, b plant.Move) int { return cmp.Compare(a.Weight, b.Weight) }).Weight
	after := make([]odds, len(sh.Moves))
	for i, m := range sh.Moves {
		for edge := m.First; edge < m.End; edge++ {
			after[i] = after[i].Plus(sh.Probs[edge], later[targets[edge]].Odds)
		}
		if i >= sh.Controllable {
			sum = sum.Plus(m.Weight/heaviest, after[i])
		}
	}
	order := ascending(sh.Controllable)
	slices.SortFunc(order, func(a, b int) int { return cmp.Compare(after[a].Missed*after[b].Met, after[b].Missed*after[a].Met) })
	for _, i := range order {
		if after[i].Beats(sum.Mean(), 0) {
			sum = sum.Plus(sh.Moves[i].Weight/heaviest, after[i])
		}
	}
	return sum.Mean()
}
