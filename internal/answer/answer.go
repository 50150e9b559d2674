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
}

// Answer builds and solves no more than what is wanted.
func (q Question) Answer(ctx context.Context, want Want) (*Answer, error) {
	ctx, meter := work.Allow(ctx, work.Unlimited)
	builds, solver := []builder{q.Build}, solve.FromStart
	switch {
	case want == Optimum:
		q.Objective = nil
		builds = []builder{q.BuildForOptimum}
	case want == ClosedLoop && q.Nonblocking: // lost states may be most of a classical product, and a winning start meets none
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
		a = &Answer{q, p, best, meter.Spent}
		if a.Wins() {
			break
		}
	}
	return a, nil
}

type builder = func(ctx context.Context, k int) (*product.Product, error)

// Wins reports whether the best supervisor meets the specification with probability 1.
func (a *Answer) Wins() bool { return a.Best.Policy.Winning[product.Initial] }

// Decide tells from the graph alone whether the optimum is 1, and whether it is above 0.
func (q Question) Decide(ctx context.Context) (certain, possible bool, err error) {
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
