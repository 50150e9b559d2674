package solve

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

func budgetOf(p *product.Product) *plant.Budget {
	if p.Objective == nil {
		return nil
	}
	return p.Objective.Budget
}

// marketOf takes a product with an objective. Its episodes, if any, have so many steps, whether or not it counts them.
// The solution of its specification is found if it is nil.
func marketOf(ctx context.Context, p *product.Product, steps int, safe *Solution) (_ market, err error) {
	if steps > 0 {
		return newEpisodeMarket(p, steps)
	}
	if b := budgetOf(p); b != nil && b.Rate {
		return newRateMarket(ctx, p)
	}
	if safe == nil {
		if safe, err = safest(ctx, p, Directed, false); err != nil {
			return nil, err
		}
	}
	return newRunMarket(ctx, safe)
}

// pursueBudget completes a solution with the best supervisor within the product's budget.
func (s *Solution) pursueBudget(ctx context.Context) error {
	m, err := marketOf(ctx, s.product, s.product.Within, s)
	if err != nil {
		return err
	}
	spent, err := spend(ctx, s.product, m, budgetOf(s.product))
	if err != nil {
		return err
	}
	s.spent = &spent
	s.take(spent.best)
	return nil
}

// take makes an offer the solution's best supervisor.
func (s *Solution) take(o offer) {
	pol := *o.policy
	pol.Winning = s.Policy.Winning
	o.policy = &pol
	s.taken = o
	if objective := s.product.Objective; objective != nil {
		s.reward = &bestReward{valueOf(objective, o), o.policy}
	}
}

// valueOf returns what an offer earns in the objective's own sign.
func valueOf(objective *plant.Objective, o offer) float64 {
	return signOf(objective)*o.earned + 0 // adding 0 turns -0 into 0
}

// Budget sets the risk of Policy beside the budget. It is nil for a problem without one.
func (s *Solution) Budget() *policy.BudgetScore {
	if s.spent == nil {
		return nil
	}
	return budgetScore(budgetOf(s.product), s.taken.risk)
}

func budgetScore(b *plant.Budget, risk float64) *policy.BudgetScore {
	score := &policy.BudgetScore{WithinBudget: b.Admits(risk)}
	if b.Rate {
		score.ViolationRate = &risk
	}
	return score
}

// Deterministic returns the solution with the best supervisor found that does not draw. That is s unless there is a budget.
func (s *Solution) Deterministic() *Solution {
	if s.spent == nil {
		return s
	}
	plain := *s
	plain.take(s.spent.deterministic)
	plain.Policy = plain.taken.policy
	return &plain
}

// Corner is a point of the front, which a deterministic supervisor attains.
type Corner struct {
	Risk           float64 `json:"risk"`
	ObjectiveValue float64 `json:"objective_value"`
}

// mostCorners are more than a picture shows. Each takes two solves.
const mostCorners = 400

// Front lists the corners of the best reward against risk, from the safest to the richest. The risk is of the kind of the
// objective's budget, or else a probability. Steps is as for Episode, or 0.
//
// It also returns how much better than the line through them a supervisor can be, which is 0 unless corners were left out.
func Front(ctx context.Context, p *product.Product, steps int) (corners []Corner, missed float64, err error) {
	if p.Objective == nil {
		return nil, 0, errors.New("a front is that of an objective against risk, and the problem has no objective")
	}
	m, err := marketOf(ctx, p, steps, nil)
	if err != nil {
		return nil, 0, err
	}
	safest, richest, differ, err := ends(ctx, m)
	var open []chord
	add := func(o offer) { corners = append(corners, Corner{o.risk, valueOf(p.Objective, o)}) }
	try := func(safer, richer offer) {
		c, failed := newChord(ctx, m, safer, richer)
		c.safer.policy, c.richer.policy, c.touch.policy = nil, nil, nil
		err = cmp.Or(err, failed)
		if c.gap > c.slack(c.touch.risk) {
			open = append(open, c)
		}
	}
	add(safest)
	if differ && err == nil {
		add(richest)
		try(safest, richest)
	}
	for len(open) > 0 && err == nil {
		slices.SortStableFunc(open, func(a, b chord) int { return cmp.Compare(a.gap, b.gap) })
		widest := open[len(open)-1]
		if len(corners) == mostCorners {
			missed = widest.gap
			break
		}
		open = open[:len(open)-1]
		add(widest.touch)
		try(widest.safer, widest.touch)
		try(widest.touch, widest.richer)
	}
	slices.SortFunc(corners, func(a, b Corner) int { return cmp.Compare(a.Risk, b.Risk) })
	if floor := m.apart(); floor.policy != nil {
		corners = withFloor(corners, p.Objective, floor)
	}
	return corners, missed, err
}

// withFloor adds an offer without risk that cannot be mixed with the others. The front is level from there until it meets them.
func withFloor(corners []Corner, o *plant.Objective, floor offer) []Corner {
	level, sign := valueOf(o, floor), signOf(o)
	above := slices.IndexFunc(corners, func(c Corner) bool { return sign*c.ObjectiveValue > floor.earned })
	switch {
	case above < 0:
		return []Corner{{0, level}}
	case corners[above].Risk == 0:
		return corners
	}
	meets := corners[above].Risk
	if above > 0 {
		a, b := corners[above-1], corners[above]
		meets = a.Risk + (b.Risk-a.Risk)*(level-a.ObjectiveValue)/(b.ObjectiveValue-a.ObjectiveValue)
	}
	return slices.Compact(append([]Corner{{0, level}, {meets, level}}, corners[above:]...))
}
