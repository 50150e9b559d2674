package mdp

import (
	"cmp"
	"context"
	"math"
)

// Criterion values a run that may go on for ever.
type Criterion struct {
	Average  bool    // the long-run average per unit of duration, in place of a sum
	Discount float64 // for each unit of duration, from 0 to 1. At 1 the value may be infinite
}

func (c Criterion) isTotal() bool { return !c.Average && c.Discount == 1 }

// discounting is a discount as it applies to the terms of a model.
type discounting struct {
	factor float64
	decay  float64 // the share of a value that is lost for each unit of duration
	timed  bool
}

func (r Rewards) discounting(c Criterion) discounting {
	switch {
	case c.Average:
		return discounting{factor: 1}
	case r.Timed:
		return discounting{c.Discount, -math.Log(c.Discount), true}
	}
	return discounting{c.Discount, 1 - c.Discount, false}
}

// over returns what a reward of 1 for each unit of a term's duration is worth, and what comes after the term.
func (d discounting) over(duration float64) (during, after float64) {
	switch {
	case d.decay == 0 || duration == 0:
		return duration, 1
	case d.timed:
		after = 1 / (1 + d.decay*duration)
		return duration * after, after
	}
	return 1, d.factor
}

const (
	// rewardAccuracy is the relative error to which we work in a reward. We promise 1e-6.
	rewardAccuracy = 1e-7
	// finestAccuracy is about what rounding allows in a large model.
	finestAccuracy = 1e-13
)

// accuracy allows for the rounding of all the steps that a discount lets count.
func (c Criterion) accuracy() float64 {
	if c.isTotal() {
		return totalTolerance
	}
	return min(max(totalTolerance, 2*finestAccuracy/(1-c.Discount)), rewardAccuracy/4)
}

// optimum is the solution of a criterion for rewards that were shifted to be 0 or more.
type optimum struct {
	*Earnings
	// ties returns the rows that lose nothing, and the nodes where a run that takes only those may settle.
	ties func(ctx context.Context, start Node) (usable func(Node, int32) bool, settled func(Node) bool, err error)
}

// Optimise returns the best value at start, and a choice that is optimal wherever a run from there can be.
// The choice means nothing if the value is infinite.
func (r Rewards) Optimise(ctx context.Context, c Criterion, start Node) (float64, []int32, error) {
	o, value, err := r.optimise(ctx, c, start)
	if err != nil {
		return 0, nil, err
	}
	return value, o.Choice, nil
}

// optimise shifts negative rewards, which changes no choice. The shift may dwarf the value, so
// that is computed afresh, and the choice too if the error of the first one could show.
func (r Rewards) optimise(ctx context.Context, c Criterion, start Node) (o *optimum, value float64, err error) {
	r.accuracy = c.accuracy()
	if c.isTotal() {
		e, err := r.sum(ctx, start)
		if err != nil {
			return nil, 0, err
		}
		return &optimum{Earnings: e}, e.Value[start], nil
	}
	d, shift, largestGain := r.discounting(c), 0.0, 0.0
	for n, row := range r.rows {
		if reward := r.Of(n, row); reward < 0 {
			shift = max(shift, -reward/r.discountedDuration(row, d))
		} else {
			largestGain = max(largestGain, reward)
		}
	}
	for again := true; again; {
		if o, err = r.solve(ctx, c, shift); err != nil {
			return nil, 0, err
		}
		if shift == 0 {
			return o, o.Value[start], nil
		}
		if value, err = r.evaluateChoice(ctx, c, o.Choice, start); err != nil {
			return nil, 0, err
		}
		r, again = r.refined(value, o.Value[start])
	}
	// A fine so large that no accuracy will do is lowered to one that still deters. That is a relaxation,
	// so its choice is optimal if it pays no such fine. Otherwise the better of the two stands.
	fine := rewardAccuracy / finestAccuracy * cmp.Or(math.Abs(value)*cmp.Or(d.decay, 1), largestGain)
	if !r.Maximise || fine == 0 || 16*fine > shift {
		return o, value, nil
	}
	capped := func(n Node, row int32) float64 { return max(r.Of(n, row), -fine*r.discountedDuration(row, d)) }
	milder, _, err := r.with(capped).optimise(ctx, c, start)
	if err != nil {
		return nil, 0, err
	}
	achieved, err := r.evaluateChoice(ctx, c, milder.Choice, start)
	if achieved > value+rewardAccuracy*math.Abs(value) {
		return milder, achieved, err
	}
	return o, value, err
}

// refined reports whether a value that is the difference of larger numbers needs more accuracy, and returns that.
func (r Rewards) refined(value, larger float64) (Rewards, bool) {
	if r.accuracy == finestAccuracy || r.accuracy*larger <= rewardAccuracy*math.Abs(value) {
		return r, false
	}
	r.accuracy = max(rewardAccuracy/16*math.Abs(value)/larger, finestAccuracy)
	return r, true
}

func (r Rewards) evaluateChoice(ctx context.Context, c Criterion, choice []int32, start Node) (float64, error) {
	chain, err := r.vary(ctx, changes{usable: r.chosen(choice)})
	if err != nil {
		return 0, err
	}
	return chain.Evaluate(ctx, c, start)
}

// Evaluate returns the value of a model in which each node has one row. Gains and losses are summed
// apart, so the error is small beside them, however large a reward that is seldom earned.
func (r Rewards) Evaluate(ctx context.Context, c Criterion, start Node) (float64, error) {
	r.Maximise, r.accepting, r.accuracy = true, nil, c.accuracy() // a maximum needs the fewest precautions
	if c.isTotal() {
		_, value, err := r.optimise(ctx, c, start)
		return value, err
	}
	for {
		var parts [2]float64
		for i, sign := range [2]float64{1, -1} {
			o, err := r.with(func(n Node, row int32) float64 { return max(0, sign*r.Of(n, row)) }).solve(ctx, c, 0)
			if err != nil {
				return 0, err
			}
			parts[i] = o.Value[start]
		}
		value, larger := parts[0]-parts[1], max(parts[0], parts[1])
		if finer, again := r.refined(value, larger); again {
			r = finer
		} else if math.Abs(value) <= finestAccuracy*larger {
			return 0, nil
		} else {
			return value, nil
		}
	}
}

// solve adds shift for each unit of duration, also after the end of a run.
func (r Rewards) solve(ctx context.Context, c Criterion, shift float64) (*optimum, error) {
	d := r.discounting(c)
	shifted := r.shifted(shift, d)
	if c.Average {
		return shifted.average(ctx, shift)
	}
	return shifted.discounted(ctx, d, shift/d.decay)
}

func (r Rewards) shifted(shift float64, d discounting) Rewards {
	if shift == 0 {
		return r
	}
	return r.with(func(n Node, row int32) float64 {
		// What rounding leaves of the lowest rewards must not tell them apart.
		added := shift * r.discountedDuration(row, d)
		if reward := r.Of(n, row) + added; reward > roundingOnly*added {
			return reward
		}
		return 0
	})
}

// endingProb returns the discounted probability that a row ends the run.
func (r Rewards) endingProb(n Node, row int32, d discounting) (sum float64) {
	for term := r.FirstTerm[row]; term < r.FirstTerm[row+1]; term++ {
		if t := r.Terms[term]; r.Successors(n)[t.Edge] == r.ending() {
			_, after := d.over(r.lasts(term))
			sum += t.Prob * after
		}
	}
	return sum
}

// discounted gives a run that ends the value afterwards.
func (r Rewards) discounted(ctx context.Context, d discounting, afterwards float64) (*optimum, error) {
	paid := r
	if afterwards > 0 {
		paid.Of = func(n Node, row int32) float64 { return r.Of(n, row) + afterwards*r.endingProb(n, row, d) }
	}
	v, err := paid.vary(ctx, changes{discount: d})
	if err != nil {
		return nil, err
	}
	e, err := v.total(ctx, nil)
	if err != nil {
		return nil, err
	}
	value := e.Value
	tied := func(_ context.Context, start Node) (usable func(Node, int32) bool, settled func(Node) bool, err error) {
		return func(n Node, row int32) bool {
			row += v.firstRow(n) - r.firstRow(n)
			return d.factor == 0 && n != start || // only the first step counts
				r.ties(backupEarning(v.Of(n, row), 1, v.Row(row), v.Successors(n), n, value), value[n])
		}, r.accepting, nil
	}
	return &optimum{Earnings: v.lift(e), ties: tied}, nil
}

// ties reports whether a value is as good as the best, within the solver's error.
func (r Rewards) ties(value, best float64) bool {
	low, high := ordered(r.Maximise, best, value)
	return high <= low*(1+4*r.accuracy)
}
