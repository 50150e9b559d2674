package solve

import (
	"context"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/internal/mdp"
	"github.com/sdesgym/sdesgym/product/policy"
)

// ensureProgress makes a policy that stays in the winning region win there too. Its choices must be directed.
// The distances from the accepting states may be nil.
//
// Enabling every winning event brings the next accepting state within reach, since each has a positive probability.
// Neither a commit nor idling can be enabled beside them, so each is taken alone, and only where they do not help.
func (c *choices) ensureProgress(ctx context.Context, pol *policy.Policy, distance []int32) error {
	p := c.product
	var goals []node
	for s := range p.Unsafe() {
		if pol.Winning[s] && p.Accepting(s) {
			goals = append(goals, s)
		}
	}
	steering := mdp.Steering{
		Model: c.Model, Distance: distance,
		Within: func(n node) bool { return pol.Winning[n] },
		Usable: func(n node, row int32) bool { return mdp.Stays(c.Model, pol.Winning, n, row) },
	}
	if _, guesses := p.CommitAction(); guesses || p.Nonblocking {
		steering.LastResort = func(row int32) bool { return c.commits(row) || c.idles(row) }
	}
	choice := make([]int32, c.Nodes())
	if err := steering.Recur(ctx, goals, choice); err != nil {
		return err
	}
	pol.Progress = make([]policy.Action, p.NumStates())
	var pattern policy.Pattern
	for s := range p.Unsafe() {
		if !pol.Winning[s] {
			continue
		}
		row := c.FirstRow[c.Kind[s]] + choice[s]
		pattern = c.appendActions(pattern[:0], s, row)
		if len(pattern) > 0 {
			pol.Progress[s] = pattern[0]
		}
		if steering.LastResort != nil && steering.LastResort(row) {
			pol.Set(s, pol.Progress[s])
		}
	}
	return nil
}

// Narrow returns a policy that enables at most one controllable event in each winning state:
// the one that makes progress if the policy names it, and otherwise the first.
func Narrow(pol *policy.Policy) *policy.Policy {
	narrow := policy.New(len(pol.Choice))
	narrow.Winning, narrow.Progress = pol.Winning, pol.Progress
	for s := range product.State(len(pol.Choice)) {
		switch pattern, chosen := pol.At(s); {
		case !chosen:
		case pol.Winning == nil || !pol.Winning[s]:
			narrow.Set(s, pattern...)
		case pol.Progress != nil:
			narrow.Set(s, pol.Progress[s])
		default:
			narrow.Set(s, pattern[:min(1, len(pattern))]...)
		}
	}
	return narrow
}
