package closedloop

import (
	"fmt"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/policy"
)

// Check is CheckPolicy for a policy that is to be stored or exported. A run commits before it draws, so no draw may hold a commit.
func Check(p *product.Product, pol *policy.Policy) error {
	if err := p.CheckPolicy(pol); err != nil {
		return err
	}
	for _, d := range pol.Draws {
		for _, choice := range []int32{pol.Choice[d.State], d.Other} {
			if _, valid := product.AppendEnabled(nil, p.Shape(d.State), pol.Patterns[choice]); !valid {
				return fmt.Errorf("in state %q this supervisor's coin decides whether to commit, which cannot be stored or exported; "+
					"'sdes solve --deterministic' gives one without a coin", p.StateName(d.State))
			}
		}
	}
	return nil
}
