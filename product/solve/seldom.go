package solve

import (
	"context"
	"math"

	"github.com/sdesgym/sdesgym/product/internal/mdp"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/policy"
)

// markSeldom returns a supervisor near a best value that is only a limit, or nil. It does so under nonblocking alone,
// where nobody has asked how often a marked state comes. Where the best reward leads elsewhere, it heads for one by a rare draw.
func (c *choices) markSeldom(ctx context.Context, best mdp.Best) (*policy.Policy, error) {
	p := c.product
	if best.Limit == nil || !p.Nonblocking || p.K == limit.Unbounded && p.Monitor.UsesK {
		return nil, nil
	}
	const accuracy, rarest = 5e-7, 1e-30
	usual, marking := c.directed(best.Limit), c.directed(best.Progress)
	allowed := accuracy * math.Abs(best.Value)
	if allowed == 0 {
		allowed = accuracy * min(1, max(-p.Objective.Rewards.Low, p.Objective.Rewards.High))
	}
	for prob := 1e-3; prob > rarest; {
		pol := policy.New(p.NumStates())
		for s := range p.Unsafe() {
			setDraw(pol, s, usual, marking, prob)
		}
		value, err := objectiveValue(ctx, p, p.Objective, pol)
		loss := math.Abs(value - best.Value)
		if err != nil || loss <= allowed {
			return pol, err
		}
		prob /= math.Pow(10, math.Ceil(math.Log10(loss/allowed))) // the loss is about in proportion
	}
	return nil, nil
}
