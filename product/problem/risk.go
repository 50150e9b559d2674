package problem

import (
	"github.com/sdesgym/sdesgym/internal/risk"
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
	if objective == nil {
		return at.errorf("a budget of risk is for an objective to spend, and the problem has none; add one such as objective: {minimise: steps, until: won}")
	}
	if err := risk.Check(budget, &objective.Objective, f.within); err != nil {
		return at.wrap(err)
	}
	objective.Budget = &budget
	return nil
}
