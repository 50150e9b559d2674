// Package risk says which budgets of risk have a meaning, for problem files and simulators alike.
package risk

import (
	"errors"
	"fmt"
	"math"

	"github.com/sdesgym/sdesgym/product/plant"
)

// Check returns why an objective cannot spend a budget in episodes of so many steps, or 0 for whole runs.
func Check(budget plant.Budget, objective *plant.Objective, within int) error {
	switch {
	case !(budget.Most >= 0) || math.IsInf(budget.Most, 0):
		return fmt.Errorf("a budget of risk is a number from 0, not %v", budget.Most)
	case budget.Most > 1 && !budget.Rate:
		return fmt.Errorf("the risk is a probability, so it is at most 1, not %v", budget.Most)
	case budget.Rate && within > 0:
		return errors.New("a rate of violations is one of the long run, and an episode ends; give a probability, or leave out within")
	case budget.Rate && !objective.Average:
		return errors.New("a rate of violations needs the long-run average as the objective, with no discount and no until")
	case within == 0 && !objective.Average && objective.Discount < 1:
		return errors.New("a discount with a risk for ever has no best supervisor of finite memory, since it pays to take the risk early; " +
			"limit the run with within, or leave out the discount")
	}
	return nil
}
