package problem

import (
	"math"

	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/problem/internal/document"
)

func (f *file) readRisk(n document.Node) (err error) {
	if n.IsNull() {
		return nil
	}
	f.risk, f.riskAt = &plant.Budget{Rate: n.IsMapping()}, f.at(n)
	most := n
	if f.risk.Rate {
		most = document.Node{}
		if err := n.Unpack(document.Field{Key: "rate", To: &most}); err != nil {
			return err
		}
	}
	if !most.Present() || !most.IsScalar() {
		return n.Expected("a probability such as 0.01, or a rate such as {rate: 1e-6}")
	}
	f.risk.Most, err = most.Signed()
	return err
}

// chooseRisk gives the objective its budget. It comes after chooseWithin.
func (f *file) chooseRisk(o Overrides) error {
	switch {
	case o.Risk != nil && o.Risk.Rate:
		f.risk, f.riskAt = o.Risk, place{file: "--risk-rate"}
	case o.Risk != nil:
		f.risk, f.riskAt = o.Risk, place{file: "--risk"}
	case o.Query != "" || f.risk == nil:
		return nil
	}
	at, budget, objective := f.riskAt, *f.risk, f.objective
	switch {
	case !(budget.Most >= 0) || math.IsInf(budget.Most, 0):
		return at.errorf("a budget of risk is a number from 0, not %v", budget.Most)
	case budget.Most > 1 && !budget.Rate:
		return at.errorf("the risk is a probability, so it is at most 1, not %v", budget.Most)
	case objective == nil:
		return at.errorf("a budget of risk is for an objective to spend, and the problem has none; add one such as objective: {minimise: steps, until: won}")
	case budget.Rate && f.within > 0:
		return at.errorf("a rate of violations is one of the long run, and an episode ends; give a probability, or leave out within")
	case budget.Rate && !objective.Average:
		return at.errorf("a rate of violations needs the long-run average as the objective, with no discount and no until")
	case f.within == 0 && !objective.Average && objective.Discount < 1:
		return at.errorf("a discount with a risk for ever has no best supervisor of finite memory, since it pays to take the risk early; " +
			"limit the run with within, or leave out the discount")
	}
	objective.Budget = &budget
	return nil
}
