// Package query answers properties in PRISM's language, with PRISM's meaning: no bound K applies.
//
// Package ltl parses a property, and package problem turns it into a specification. This package asks the solver,
// and reads files of properties. It may import all of product, and learners must not import it.
package query

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/sdesgym/sdesgym/internal/answer"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/ltl"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/solve"
)

// Options says how to answer. The zero value gives the value alone, over directed supervisors.
type Options struct {
	Patterns   solve.Patterns // rewards take only solve.Directed
	Supervisor bool           // also find the supervisor that attains the value
}

// Answer is the result of one property.
type Answer struct {
	Name, Query string
	// Err says why a property of a file has no answer. Nothing below is then set.
	Err error

	// Value is the least or the greatest over the supervisors, and may be infinite.
	// It is NaN where a threshold of 0 or 1 was decided on the graph alone.
	Value float64
	// Complement is 1 - Value for a probability, computed in its own right, and otherwise NaN.
	Complement float64
	// Compared says that the property has a threshold, and Holds whether it is met.
	Compared, Holds bool
	Warnings        []string

	// With Options.Supervisor, Policy attains Value on Product.
	Product *product.Product
	Policy  *policy.Policy
}

// Load is problem.Load.
//
// Deprecated: use that.
func Load(ctx context.Context, b problem.Bundle, o problem.Overrides, limits limit.Limits) (*problem.Problem, error) {
	return problem.Load(ctx, b, o, limits)
}

// Solve answers the query of a problem.
func Solve(ctx context.Context, p *problem.Problem, options Options) (*Answer, error) {
	if p.Property == nil {
		return nil, errors.New("the problem has no query")
	}
	a := &Answer{Name: p.Property.Name, Query: p.Query, Value: math.NaN(), Complement: math.NaN(), Compared: p.Property.Comparison != ""}
	var err error
	switch threshold := p.Property.Threshold; {
	case p.Property.Period != nil:
		return a, a.solveInTime(ctx, p, options)
	case p.Property.Quantity != ltl.Probability:
		err = a.solveReward(ctx, p, options)
	case a.Compared && (threshold == 0 || threshold == 1):
		return a, a.decide(ctx, p, options)
	default:
		err = a.solveProbability(ctx, p, options)
	}
	if err == nil && a.Compared {
		a.compare(p.Property)
	}
	return a, err
}

func (a *Answer) solveProbability(ctx context.Context, p *problem.Problem, options Options) (err error) {
	if r, is := boundedReachOf(p); is && options == (Options{}) {
		a.Value, a.Complement, err = r.solve(ctx, *p)
		return err
	}
	want := answer.Optimum
	if options.Supervisor {
		want = answer.Everywhere
	}
	found, err := answer.Question{Problem: *p, Patterns: options.Patterns}.Answer(ctx, want)
	if err != nil {
		return err
	}
	a.Value, a.Complement = found.Best.Probability(), found.Best.ViolationProbability()
	if !p.Property.Maximises() { // the least probability of a formula is what is left by the greatest of its negation
		a.Value, a.Complement = a.Complement, a.Value
	}
	if options.Supervisor {
		a.Product, a.Policy = found.Product, found.Best.Policy
	}
	return nil
}

// decide compares a probability with 0 or 1 on the graph, where no risk is too small to count.
func (a *Answer) decide(ctx context.Context, p *problem.Problem, options Options) error {
	certain, possible, err := answer.Question{Problem: *p}.Decide(ctx)
	if err != nil {
		return err
	}
	standIn := 0.5 // for any probability between the two
	if certain {
		standIn = 1
	} else if !possible {
		standIn = 0
	}
	if !p.Property.Maximises() {
		standIn = 1 - standIn
	}
	a.Holds = holds(p.Property.Comparison, standIn-p.Property.Threshold)
	if !options.Supervisor {
		return nil
	}
	return a.solveProbability(ctx, p, options)
}

// tie is the relative distance within which a value counts as equal to a threshold: the solver's accuracy, at one half.
const tie = 2 * solve.Accuracy

func (a *Answer) compare(property *ltl.Property) {
	excess, scale := a.Value-property.Threshold, math.Abs(property.Threshold)
	if property.Quantity == ltl.Probability && property.Threshold > 0.5 {
		const rounding = 0x1p-53 // of the threshold as it was typed
		excess, scale = 1-property.Threshold-a.Complement, 1-property.Threshold+rounding/tie
	}
	if a.Value == property.Threshold && math.IsInf(a.Value, 0) {
		excess = 0
	} else if excess != 0 && math.Abs(excess) <= tie*scale && !math.IsInf(scale, 0) {
		excess = 0
		a.Warnings = append(a.Warnings, fmt.Sprintf("the value, %v, is too near the threshold to tell them apart, and counts as equal to it", a.Value))
	}
	a.Holds = holds(property.Comparison, excess)
}

// holds compares a value with a threshold, given by how much it exceeds that.
func holds(comparison string, excess float64) bool {
	switch comparison {
	case "<":
		return excess < 0
	case "<=":
		return excess <= 0
	case ">":
		return excess > 0
	}
	return excess >= 0
}
