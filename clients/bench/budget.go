package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/solve"
)

// Front lists the best objective that a supervisor has at each risk, by its corners. The first is the safest supervisor's.
type Front []solve.Corner

// Corners returns those of the front, or none. A ProblemInfo holds it by a pointer, and so stays comparable.
func (p ProblemInfo) Corners() Front { return *cmp.Or(p.Front, new(Front)) }

func frontOf(ctx context.Context, p *product.Product) (Front, error) {
	corners, _, err := solve.Front(ctx, p, p.Within)
	return corners, err
}

// RiskBudget returns the most risk that the problem allows, as a probability or a rate, if it has a budget.
func (p ProblemInfo) RiskBudget() (most float64, found bool) {
	if budget := cmp.Or(p.Risk, p.RiskRate); budget != nil {
		return *budget, true
	}
	return 0, false
}

// Risk returns the violation rate where the budget is one, and otherwise the violation probability.
func (c Checkpoint) Risk() float64 {
	if c.BudgetScore != nil && c.ViolationRate != nil {
		return *c.ViolationRate
	}
	return c.ViolationProbability
}

func (p ProblemInfo) validateBudget() error {
	most, found := p.RiskBudget()
	switch {
	case !found && p.Front == nil:
		return nil
	case !found || len(p.Corners()) == 0 || p.OptimalObjectiveValue == nil:
		return errors.New("a budget of risk needs an exactly scored objective and a front, and a front needs a budget")
	case p.Risk != nil && (p.RiskRate != nil || most > 1) || most < 0 || most > maxValue:
		return errors.New("a problem has either risk, from 0 to 1, or risk_rate, from 0 up")
	}
	for i, corner := range *p.Front {
		ascends := i == 0 || corner.Risk >= p.Corners()[i-1].Risk
		if !ascends || corner.Risk < 0 || max(corner.Risk, math.Abs(corner.ObjectiveValue)) > maxValue {
			return fmt.Errorf("front[%d]: the risks must ascend from 0, and no number may pass %g", i, maxValue)
		}
	}
	return nil
}

// validateBudget keeps a run from passing as within a budget that its own risk exceeds.
func (c Checkpoint) validateBudget(p ProblemInfo) error {
	most, found := p.RiskBudget()
	switch {
	case found != (c.BudgetScore != nil), found && (p.RiskRate != nil) != (c.ViolationRate != nil):
		return errors.New("it must have within_budget exactly if the problem has a budget, and violation_rate exactly if that is a rate")
	case !found:
		return nil
	case c.Risk() < -solve.Accuracy || c.Risk() > maxValue:
		return fmt.Errorf("the risk cannot be %v", c.Risk())
	case c.WithinBudget != (&plant.Budget{Most: most}).Admits(c.Risk()):
		return fmt.Errorf("within_budget is %t, but the risk is %v and the budget %v", c.WithinBudget, c.Risk(), most)
	}
	return nil
}
