package query

import (
	"github.com/sdesgym/sdesgym/product/internal/condition"
	"github.com/sdesgym/sdesgym/product/ltl"
	"github.com/sdesgym/sdesgym/product/plant"
)

// truthOf tells in which states of a plant a condition holds. It takes nil for true.
func truthOf(p *plant.Plant, f *ltl.Formula) ([]bool, error) {
	truth := make([]bool, p.NumStates())
	test, err := condition.Test(f, condition.Listed(p))
	for s := 0; s < len(truth) && err == nil; s++ {
		truth[s], err = test(plant.State(s))
	}
	return truth, err
}
