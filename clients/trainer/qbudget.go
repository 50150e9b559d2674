package trainer

import (
	"math"

	"github.com/sdesgym/sdesgym/env"
)

// lagrangian ranks pairs under a budget of risk (Borkar, Systems & Control Letters 2005; Tessler, Mankowitz and Mannor, ICLR 2019).
// Both columns hold the values of one greedy policy: that of the return plus a price times the specification's value.
// The price rises while the start's value shows more risk than the budget, and falls otherwise.
// Counting the violations instead would charge the policy for the random choices of its exploration.
type lagrangian struct {
	*qTable
	budget *env.Budget
	start  env.State
	gamma  float64
}

// multiplier is the price of a violation, in units of the largest reward.
type multiplier struct{ Log, Unit float64 }

const (
	// The price moves by at most a factor of e in so many steps at first, and then ever more slowly, so that the values keep up.
	priceSteps = 500
	// It sinks no lower while the values are still hopeful, and rises no higher where no policy is within the budget.
	lowestPrice, highestPrice = 0.1, 1e9
	// The price settles where two policies tie, one on each side of the budget. The result is to be the safer.
	finalMarkup = 1.5
)

func (t *lagrangian) greedy(row, offset int32, final bool) int32 {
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

func (t *lagrangian) value(row int32) float64 {
	if row == noRow {
		return t.initialValue
	}
	return t.Pairs[t.greedy(row, 0, false)].Q
}

// risk is what the table says of its greedy policy, in the budget's terms.
func (t *lagrangian) risk() float64 {
	risk := t.initialValue - t.value(t.rowOf(t.start))
	if t.budget.Rate {
		risk *= 1 - t.gamma
	}
	if t.budget.Rate && t.Time > 0 {
		risk *= float64(t.Timed) / t.Time
	}
	return risk
}

func (t *lagrangian) adapt(l *lanes) {
	m, risk, most := &t.Multiplier, t.risk(), t.budget.Most
	for _, reward := range l.batch.Rewards {
		m.Unit = max(m.Unit, math.Abs(reward))
	}
	if risk+most > 0 {
		size := float64(l.task.Lanes) / math.Sqrt(priceSteps*float64(priceSteps+l.steps))
		m.Log += min(size, 1) * (risk - most) / max(risk, most)
		m.Log = min(max(m.Log, math.Log(lowestPrice)), math.Log(highestPrice))
	}
	t.price = m.price()
}

func (m multiplier) price() float64 {
	if m.Unit == 0 { // nothing has been earned yet, so only the risk tells pairs apart
		return 1
	}
	return m.Unit * math.Exp(m.Log)
}
