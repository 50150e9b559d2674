package problem

import (
	"cmp"
	"context"
	"strconv"

	"github.com/sdesgym/sdesgym/product/internal/condition"
	"github.com/sdesgym/sdesgym/product/ltl"
	"github.com/sdesgym/sdesgym/product/plant"
)

// objectiveOf returns the objective that a property stands for, without its rewards worked out, or nil.
func objectiveOf(property *ltl.Property, inTime bool) *plant.Objective {
	o := &plant.Objective{Name: objectiveName(property), Maximise: property.Maximises(), PerTime: inTime, Discount: 1}
	switch property.Quantity {
	case ltl.RewardUntil, ltl.StepsUntil:
		o.UntilWon, o.MustWin = true, true
	case ltl.RewardAverage, ltl.Share:
		o.Average, o.Discount = true, 0
	case ltl.RewardWithin: // its specification is won after the last step that counts
		if property.Period != nil {
			return nil
		}
		o.UntilWon = true
	case ltl.RewardTotal:
	default:
		return nil
	}
	return o
}

func objectiveName(property *ltl.Property) string {
	switch property.Quantity {
	case ltl.StepsUntil:
		return "time"
	case ltl.Share:
		return property.Formula.String()
	}
	return cmp.Or(property.Rewards, "rewards "+rewardsName(property))
}

func rewardsName(property *ltl.Property) string {
	return cmp.Or(property.Rewards, strconv.Itoa(max(1, property.RewardsPlace)))
}

// objectiveRewards returns the structure of a problem's objective. A query's time earns 1 in each state,
// and its share in those where the condition holds.
func objectiveRewards[S any](p *Problem, structures []plant.RewardStructure[S], atoms condition.Atoms[S]) (plant.RewardStructure[S], error) {
	var counted *ltl.Formula
	switch property := p.Property; {
	case property == nil:
		return plant.FindRewards(structures, p.Objective.Name)
	case property.Quantity == ltl.Share:
		counted = property.Formula
	case property.Quantity != ltl.StepsUntil:
		return plant.FindRewards(structures, rewardsName(property))
	}
	test, err := condition.Test(counted, atoms)
	return plant.RewardStructure[S]{Name: p.Objective.Name, State: func(s S) (float64, error) {
		holds, err := test(s)
		if !holds {
			return 0, err
		}
		return 1, err
	}}, err
}

// workOutRewards completes the objective of a listed plant, if there is one.
func (p *Problem) workOutRewards(ctx context.Context) error {
	if p.Objective == nil {
		return nil
	}
	structure, err := objectiveRewards(p, p.Plant.RewardStructures, condition.Listed(p.Plant))
	if err == nil {
		p.Objective.Rewards, err = p.Plant.Rewards(ctx, structure)
	}
	return err
}
