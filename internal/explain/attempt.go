package explain

import (
	"context"

	"github.com/sdesgym/sdesgym/internal/work"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/solve"
)

// leastRisky returns, for a state from which every supervisor is lost, the one whose risk for each attempt is least.
// A run against another would show a risk that can be avoided. It returns nil if there is nothing to attempt, if that
// is too much work to tell, and where every safe step counts and the resisting supervisor lasts about as long.
func (s solved) leastRisky(ctx context.Context, from product.State, resisting *policy.Policy) (*policy.Policy, error) {
	p := s.Product
	if _, guesses := p.CommitAction(); guesses || s.canReach(func(t product.State) bool { return s.Best.Policy.Winning[t] })[from] {
		return nil, nil // a wrong guess explains nothing
	}
	if p.HasAcceptance() {
		resisting = nil
	}
	limited, _ := work.Allow(ctx, leastAdviceWork/4)
	best, steps, resisted, err := solve.Persevering(limited, p, from, resisting)
	const clearly = 2
	if err != nil || !(steps > clearly*resisted) {
		return nil, ctx.Err() // the other run is true too
	}
	useful, striving := s.canReach(p.Accepting), s.striving()
	for state := range p.Unsafe() {
		if pattern, _ := striving.At(state); !useful[state] {
			best.Set(state, pattern...)
		}
	}
	return best, nil
}
