package bench

import (
	"context"
	"fmt"
	"math"
	"strings"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/env/local"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/solve"
	"github.com/sdesgym/sdesgym/product/text"
)

// Problem is what the learners sample, and what scores them. They are given the first only.
type Problem struct {
	Env    env.Problem
	Scorer env.Scorer
	// Random returns the probability of the policy that is uniform over the mask. It may be nil.
	Random func(ctx context.Context) (float64, error)
	// Front returns the best objective at each risk. Only a problem with a budget needs it.
	Front func(ctx context.Context) (Front, error)

	product *product.Product // for maps; nil on a server

	unlisted env.Unlisted // in place of all the above
	sampling env.Sampling
}

// Embedded returns a problem that runs in this process.
func Embedded(p *product.Product) Problem {
	return Problem{product: p, Env: local.New(p), Scorer: solve.NewScorer(p), Random: func(ctx context.Context) (float64, error) {
		return solve.RandomProbability(ctx, p)
	}, Front: func(ctx context.Context) (Front, error) { return frontOf(ctx, p) }}
}

func (p Problem) describe() *env.Description {
	if p.unlisted != nil {
		return p.unlisted.Describe()
	}
	return p.Env.Describe()
}

func (p Problem) info() ProblemInfo {
	d := p.describe()
	// A file's name need not be UTF-8, but JSON is, and the name must read back as it is compared.
	info := ProblemInfo{
		Name: strings.ToValidUTF8(d.Name, "\uFFFD"), Fingerprint: d.Fingerprint, Spec: d.Spec, K: d.K, Within: d.Within, States: d.States,
		Horizon: p.sampling.Horizon, Samples: p.sampling.Episodes,
	}
	if o := d.Objective; o != nil {
		info.Objective, info.Violation = "maximise", o.Violation
		if o.Minimise {
			info.Objective = minimise
		}
		if o.PerTime {
			info.Per = perTime
		}
		if b := o.Budget; b != nil && b.Rate {
			info.RiskRate = &b.Most
		} else if b != nil {
			info.Risk = &b.Most
		}
		if o.UntilWon {
			info.Until = untilWon
		}
	}
	return info
}

// references solves the problem, so that no run pays for that.
func (p Problem) references(ctx context.Context) (ProblemInfo, error) {
	info := p.info()
	if info.Name == "" || info.Fingerprint == "" {
		return info, fmt.Errorf("the problem %s needs a name and a fingerprint", text.Quote(info.Name))
	}
	_, hasBudget := info.RiskBudget()
	if hasBudget && p.Front == nil {
		return info, fmt.Errorf("%s has a budget of risk, and a benchmark then needs its exact front, which a plant on the fly does not have", text.Quote(info.Name))
	}
	if info.Sampled() {
		return info, nil
	}
	score, err := p.Scorer.Score(ctx, policy.New(info.States))
	info.OptimalProbability = score.OptimalProbability
	if score.ObjectiveScore != nil {
		info.OptimalObjectiveValue = &score.OptimalObjectiveValue
		if math.IsInf(score.OptimalObjectiveValue, 0) {
			return info, fmt.Errorf("the objective of %s is infinite even at its best, so no learner can be compared with that", text.Quote(info.Name))
		}
	}
	if err == nil && hasBudget {
		info.Front = new(Front)
		*info.Front, err = p.Front(ctx)
	} else if err == nil && p.Random != nil {
		info.RandomProbability = new(float64)
		*info.RandomProbability, err = p.Random(ctx)
	}
	if err != nil {
		return info, fmt.Errorf("solving %s: %w", text.Quote(info.Name), err)
	}
	return info, nil
}
