package explain

import (
	"context"
	"fmt"
	"math"

	"github.com/sdesgym/sdesgym/internal/answer"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/solve"
)

// gainByViolating returns a remark if the best supervisor would give up reward to put a violation off, were that as
// costly as going on can be. Among the safest supervisors only a discount makes it matter when a violation comes.
func gainByViolating(ctx context.Context, a *answer.Answer) ([]string, error) {
	o := a.Objective
	if o == nil || o.Average || o.Discount == 1 {
		return nil, nil
	}
	priced, fined := *a.Product, *o
	priced.Objective, fined.Violation = &fined, worstSum(a.Product)
	if fined.Violation == o.Violation || fined.Violation > o.Violation == o.Maximise {
		return nil, nil
	}
	careful, err := solve.FromStart(ctx, &priced, solve.Directed)
	if err != nil {
		return nil, err
	}
	score, err := solve.NewScorer(a.Product).Score(ctx, careful.Policy)
	const accuracy = 1e-6
	if err != nil || score.ObjectiveRegret <= accuracy*math.Abs(score.OptimalObjectiveValue) {
		return nil, err
	}
	return []string{fmt.Sprintf("the best supervisor gains by violating early, since a violation ends all costs; "+
		"with violation: %.3g in the objective, one would cost as much as going on can", fined.Violation)}, nil
}

// gainByRisking returns a remark if a supervisor under a budget would take less risk, were a violation as costly as
// the safest supervisor's whole run. A sum of costs ends with the violation, so it then spends its budget to end them.
func gainByRisking(ctx context.Context, a *answer.Answer) ([]string, error) {
	if a.Objective.Budget.Rate {
		return gainByRestarting(ctx, a)
	} else if a.Objective.Average {
		return nil, nil
	}
	with := func(change func(*plant.Objective)) (r answer.Result, err error) {
		q, o := a.Question, *a.Objective
		change(&o)
		q.Objective = &o
		changed, err := q.Answer(ctx, answer.Figures)
		if err != nil {
			return r, err
		}
		return changed.Result(ctx, changed.Best.Policy)
	}
	safest, err := with(func(o *plant.Objective) { o.Budget, o.Violation = nil, 0 })
	if err != nil {
		return nil, err
	}
	fine := *safest.ObjectiveValue
	costlier := fine > max(0, a.Objective.Violation)
	if a.Objective.Maximise {
		costlier = fine < min(0, a.Objective.Violation)
	}
	if !costlier {
		return nil, nil
	}
	careful, err := with(func(o *plant.Objective) { o.Violation = fine })
	if err != nil {
		return nil, err
	}
	own, err := a.Result(ctx, a.Best.Policy)
	if err != nil || own.ViolationProbability*(1-1e-6) <= careful.ViolationProbability {
		return nil, err
	}
	return []string{fmt.Sprintf("the best supervisor gains by violating, since a violation ends all costs; "+
		"with violation: %.3g in the objective, the cost of a whole run, it would risk only %.3g", fine, careful.ViolationProbability)}, nil
}

// gainByRestarting returns a remark if the supervisor owes a share of its average to the restarts.
func gainByRestarting(ctx context.Context, a *answer.Answer) ([]string, error) {
	const noticeable = 1e-3
	value, _ := a.Best.ObjectiveValue()
	without, err := a.Best.WithoutRestarts(ctx)
	if err != nil || value > without != a.Objective.Maximise || math.Abs(value-without) <= noticeable*math.Abs(value) {
		return nil, err
	}
	return []string{fmt.Sprintf("the best supervisor gains by violating, since each restart repairs the plant: were the plant left as it is, "+
		"its average would be %.3g. The objective's key violation gives a restart its price", without)}, nil
}

// worstSum bounds the discounted sum from any state on the side that is worse than 0.
func worstSum(p *product.Product) float64 {
	o, worst := p.Objective, 0.0
	worse := func(a, b float64) float64 {
		if a < b == o.Maximise {
			return a
		}
		return b
	}
	if !o.PerTime {
		return worse(0, worse(o.Rewards.Low, o.Rewards.High)) / (1 - o.Discount)
	}
	for s := range plant.State(p.Plant.NumStates()) {
		rate := o.Rewards.State(s)
		for i, m := range p.Plant.Shape(s).Moves {
			rate += m.Weight * worse(0, o.Rewards.Move(s, i))
		}
		worst = worse(worst, rate)
	}
	return worst / -math.Log(o.Discount)
}
