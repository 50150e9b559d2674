// Package answer is the one way from a question to its answer: it chooses the product to build and the solver to call.
// The commands, the server, queries and explanations all ask here. It may import all of product but product/query.
package answer

import (
	"context"
	"slices"

	"github.com/sdesgym/sdesgym/internal/work"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/solve"
)

// Question is a problem, and the kind of supervisor that is sought. A copy may be changed to ask another.
type Question struct {
	problem.Problem
	Patterns solve.Patterns
}

// Want says how much of an answer is needed. Less is quicker.
type Want int

const (
	// Optimum is the best probability from the initial state, without a supervisor or the objective.
	Optimum Want = iota
	// Figures is what Result tells of the best supervisor. That may be only its first pattern.
	Figures
	// ClosedLoop is a supervisor for the states that it lets the plant reach.
	ClosedLoop
	// FromStart is ClosedLoop on the whole product, which shows what the supervisor avoids.
	FromStart
	// Everywhere is a supervisor for every state.
	Everywhere
)

// Answer is a solved question.
type Answer struct {
	Question
	Product *product.Product
	Best    *solve.Solution
	Work    int64 // what it took
	// Clockless says that the product lacks the clock of the question's episode: see solve.Episode.
	Clockless bool

	optimum *float64 // of the objective, if Best is not it
}

// smallEpisode is how many states may be held, for all steps together, when only figures are wanted. Then they describe
// the product that the environment has.
const smallEpisode = 250_000

// Answer builds and solves no more than what is wanted.
func (q Question) Answer(ctx context.Context, want Want) (*Answer, error) {
	ctx, meter := work.Allow(ctx, work.Unlimited)
	if want == Optimum {
		q.Objective = nil
	}
	if want == Figures && len(q.Plant.Unobservable) > 0 { // the result says whether the supervisor needs those
		want = ClosedLoop
	}
	if steps := q.Spec.Steps(); steps > 0 && want <= Figures {
		p, err := q.BuildForOptimum(ctx, q.K)
		if err != nil {
			return nil, err
		}
		if p.NumStates() > smallEpisode/steps {
			best, err := solve.Episode(ctx, p, steps, q.Patterns)
			return &Answer{Question: q, Product: p, Best: best, Work: meter.Spent, Clockless: true}, err
		}
		want = ClosedLoop
	}
	builds, solver := []builder{q.Build}, solve.FromStart
	switch {
	case want == Optimum:
		builds = []builder{q.BuildForOptimum}
	case want <= ClosedLoop && q.Nonblocking && !q.HasBudget(): // lost states may be most of a classical product, and a winning start meets none
		builds = []builder{q.BuildPruned, q.Build}
	case want == Everywhere:
		solver = solve.Exact
	}
	var a *Answer
	for _, build := range builds {
		a = nil // the last product may go before the next is built
		p, err := build(ctx, q.K)
		if err != nil {
			return nil, err
		}
		best, err := solver(ctx, p, q.Patterns)
		if err != nil {
			return nil, err
		}
		q.Plant, q.Objective = p.Plant, p.Objective // more of the plant may have been listed for it
		a = &Answer{Question: q, Product: p, Best: best, Work: meter.Spent}
		if a.Wins() {
			break
		}
	}
	return a, nil
}

// Settle takes the best supervisor found that does not draw. The optimum stays.
func (a *Answer) Settle() {
	if value, asked := a.Best.ObjectiveValue(); asked {
		a.optimum = &value
	}
	a.Best = a.Best.Deterministic()
}

// HasBudget reports whether the objective may take some risk.
func (q Question) HasBudget() bool { return q.Objective != nil && q.Objective.Budget != nil }

// RiskName words the risk of a problem that has an objective.
func (q Question) RiskName() string {
	switch o := q.Objective; {
	case o.Budget == nil || !o.Budget.Rate:
		return "violation probability"
	case o.PerTime:
		return "violations per unit of time"
	}
	return "violations per step"
}

// Front is solve.Front, without copies of the plant for the steps of an episode.
func (q Question) Front(ctx context.Context) (corners []solve.Corner, missed float64, err error) {
	build := q.Build
	if q.Spec.Steps() > 0 {
		build = q.BuildForOptimum
	}
	p, err := build(ctx, q.K)
	if err != nil {
		return nil, 0, err
	}
	return solve.Front(ctx, p, q.Spec.Steps())
}

type builder = func(ctx context.Context, k int) (*product.Product, error)

// Wins reports whether the best supervisor meets the specification with probability 1.
func (a *Answer) Wins() bool { return a.Best.Policy.Winning[product.Initial] }

// Decide tells from the graph alone whether the optimum is 1, and whether it is above 0.
func (q Question) Decide(ctx context.Context) (certain, possible bool, err error) {
	if q.Spec.Steps() > 0 { // backward induction keeps 0 and 1 exact
		trial, err := q.Try(ctx, work.Unlimited)
		return trial.Winning, trial.Probability > 0, err
	}
	p, err := q.BuildForOptimum(ctx, q.K)
	if err != nil {
		return false, false, err
	}
	winning, err := solve.Winning(ctx, p)
	if err != nil {
		return false, false, err
	}
	return winning[product.Initial], slices.Contains(winning, true), nil
}
