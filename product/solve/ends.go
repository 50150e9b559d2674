package solve

import (
	"context"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/policy"
)

// SumEnds marks the states where the product's objective stops counting. It is nil unless that is until won.
func SumEnds(ctx context.Context, p *product.Product) ([]bool, error) {
	if p.Objective == nil || !p.Objective.UntilWon {
		return nil, nil
	}
	winning, err := Winning(ctx, p)
	if err != nil {
		return nil, err
	}
	return (&Solution{product: p, Policy: &policy.Policy{Winning: winning}}).sumEnds(ctx, p.Objective)
}
