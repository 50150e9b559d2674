package answer

import (
	"context"
	"fmt"
	"slices"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/solve"
	"github.com/sdesgym/sdesgym/product/supervisor"
)

// Supervised is a supervisor as a policy of a product.
type Supervised struct {
	Product *product.Product
	Policy  *policy.Policy
	Within  int // the steps of the question's episode, which the product need not count; or 0
}

// FitToScore is Fit for one who only wants a score. A supervisor without a clock then needs no product with one.
func (q Question) FitToScore(ctx context.Context, stored *supervisor.Supervisor, limits limit.Limits) (Supervised, error) {
	steps := q.Spec.Steps()
	if stored.Within() == 0 && !q.Nonblocking { // a pruned product would lack what an episode can risk
		q.Spec = q.Spec.Within(0)
	}
	s, err := q.Fit(ctx, stored, limits)
	s.Within = steps
	return s, err
}

// Score sets the supervisor beside the best one.
func (s Supervised) Score(ctx context.Context) (policy.Score, error) {
	if s.Within > 0 {
		return solve.NewScorer(s.Product).ScoreEpisode(ctx, s.Policy, s.Within)
	}
	return solve.NewScorer(s.Product).Score(ctx, s.Policy)
}

// Fit builds the product that a stored supervisor needs, and reads it as a policy of that.
func (q Question) Fit(ctx context.Context, stored *supervisor.Supervisor, limits limit.Limits) (Supervised, error) {
	if s, wins := q.fitPruned(ctx, stored); wins {
		return s, nil
	}
	p, err := q.Build(ctx, q.K)
	if err != nil {
		return Supervised{}, err
	}
	p, pol, err := stored.Fit(ctx, p, limits)
	return Supervised{Product: p, Policy: pol}, err
}

// fitPruned spares a classical supervisor the lost states, if it does win without them.
// Otherwise the whole product gives the answer, or the error.
func (q Question) fitPruned(ctx context.Context, stored *supervisor.Supervisor) (s Supervised, wins bool) {
	run, err := stored.Start()
	if !q.Nonblocking || q.HasBudget() || err != nil || !run.Winning() {
		return s, false
	}
	if s.Product, err = q.BuildPruned(ctx, q.K); err != nil {
		return s, false
	}
	if s.Policy, err = stored.Policy(s.Product); err != nil {
		return s, false
	}
	violation, err := solve.Violation(ctx, s.Product, s.Policy)
	return s, err == nil && violation == 0
}

// WithoutRule lists the states that the supervisor reaches and has no rule for, the nearest first.
func (s Supervised) WithoutRule() []product.State {
	var missing []product.State
	for _, state := range s.Product.Reached(s.Policy) {
		if _, chosen := s.Policy.At(state); !chosen && !s.Product.Won(state) {
			missing = append(missing, state)
		}
	}
	return missing
}

// NamesWithoutRule names the nearest few of the plant's states among WithoutRule.
func (s Supervised) NamesWithoutRule() []string {
	const most = 20
	var names []string
	for _, state := range s.WithoutRule() {
		name := s.Product.Plant.Name(s.Product.PlantState[state])
		if len(names) == most {
			break
		} else if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}

// Warnings says where the supervisor lacks a rule.
func (s Supervised) Warnings() []string {
	missing := s.WithoutRule()
	if len(missing) == 0 {
		return nil
	}
	return []string{fmt.Sprintf("the supervisor has no rule for %d of the states that it reaches, such as %q; reaching one counts as a violation",
		len(missing), s.Product.StateName(missing[0]))}
}
