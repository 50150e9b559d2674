package trainer

import (
	"math"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/internal/payoff"
)

// This file is the Q-learners' Lagrangian form, for an objective with a budget of risk (Borkar, Systems & Control Letters 2005;
// Tessler, Mankowitz and Mannor, ICLR 2019). Both tables hold the values of one greedy policy: that of the return plus a price
// times the specification's value. The price rises while the start's value shows more risk than the budget, and falls otherwise.
// Counting the violations instead would charge the policy for the random choices of its exploration.

// multiplier is the price of a violation, in units of the largest reward.
type multiplier struct {
	Log, Unit float64
}

const (
	// The price moves by at most a factor of e in so many steps at first, and then ever more slowly, so that the values keep up.
	priceSteps = 500
	// It sinks no lower while the values are still hopeful, and rises no higher where no policy is within the budget.
	lowestPrice, highestPrice = 0.1, 1e9
	// The price settles where two policies tie, one on each side of the budget. The result is to be the safer.
	finalMarkup = 1.5
)

func budgetOf(d *env.Description) *env.Budget {
	if d.Objective == nil {
		return nil
	}
	return d.Objective.Budget
}

// gammaWithBudget makes the specification's value a probability in an episode, and otherwise looks as far ahead as the return.
// Without any discount, a pair that stands still would keep whatever risk it was once given.
func gammaWithBudget(d *env.Description) float64 {
	switch {
	case d.Within > 0:
		return 1
	case d.Objective.Average:
		return averageDiscount
	}
	return gammaWithAcceptance(d)
}

// restartAfterViolations lets the values go on from the start, as a budget that is a rate has it.
func (q *qLearning) restartAfterViolations() {
	q.ofSpec[payoff.Unsafe] = payoff.Row{Reward: -1, Discount: q.tuned.Gamma}
	q.ofObjective[payoff.Unsafe].Ends = false
}

// cheapest is greedy under a budget. Ties, which include all pairs that are new, go as in safest.
func (t *qTable) cheapest(row, offset int32, final bool) int32 {
	r, best, most := t.Rows[row], int32(-1), math.Inf(-1)
	price := t.price
	if final {
		price *= finalMarkup
	}
	for i := range r.End - r.First {
		pair := r.First + (offset+i)%(r.End-r.First)
		worth := t.Returns[pair] + price*t.Pairs[pair].Q
		if worth > most && (t.Pairs[pair].Visits > 0 || !final) {
			best, most = pair, worth
		}
	}
	return best
}

// risk is what the table says of its greedy policy, in the budget's terms.
func (q *qLearning) risk() float64 {
	t := &q.table
	risk := t.initialValue - t.value(t.rowOf(q.problem.Initial))
	if !budgetOf(q.problem).Rate {
		return risk
	}
	risk *= 1 - q.tuned.Gamma
	if t.Time > 0 {
		risk *= float64(t.Timed) / t.Time
	}
	return risk
}

// adjustPrice follows a batch of steps.
func (q *qLearning) adjustPrice(l *lanes) {
	m, most := &q.table.Multiplier, budgetOf(q.problem).Most
	for _, reward := range l.batch.Rewards {
		m.Unit = max(m.Unit, math.Abs(reward))
	}
	if risk := q.risk(); risk+most > 0 {
		size := float64(l.task.Lanes) / math.Sqrt(priceSteps*float64(priceSteps+l.steps))
		m.Log += min(size, 1) * (risk - most) / max(risk, most)
		m.Log = min(max(m.Log, math.Log(lowestPrice)), math.Log(highestPrice))
	}
	q.table.price = m.price()
}

func (m multiplier) price() float64 {
	if m.Unit == 0 { // nothing has been earned yet, so only the risk tells pairs apart
		return 1
	}
	return m.Unit * math.Exp(m.Log)
}
