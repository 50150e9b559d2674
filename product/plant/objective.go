package plant

import (
	"fmt"
	"math"
)

// Objective chooses among the supervisors of optimal probability, or among those within a budget of risk.
type Objective struct {
	Name     string   // of the reward structure
	Rewards  *Rewards // nil for an unlisted plant
	Maximise bool
	Average  bool    // the long-run average, in place of a sum
	Discount float64 // of a sum: from 0, and 1 only for one that ends; 0 with Average

	// PerTime reads weights as rates. A state earns its reward for each unit of time, and an event once.
	// The average is then per unit of time, and what is earned at time t counts Discount^t.
	PerTime bool
	// UntilWon ends the sum once the specification is won for good, or no supervisor can win it any more.
	UntilWon bool
	// MustWin goes with UntilWon. It makes the sum infinite for a supervisor that may fail to win, as in PRISM's queries.
	MustWin bool
	// Violation is what the violating step earns besides. Like every reward, it is a cost in a minimum.
	Violation float64
	// Budget is nil where the specification comes first. Otherwise the objective chooses among all supervisors within it.
	Budget *Budget
}

// Budget is the risk that an objective may spend.
type Budget struct {
	Most float64
	// Rate says that the plant starts again after each violation, and Most bounds the violations per step, or per unit
	// of time, in the long run. Otherwise it bounds the probability of a violation.
	Rate bool
}

// Admits reports whether a risk is within the budget, but for the relative error of computing it.
func (b *Budget) Admits(risk float64) bool { return risk <= b.Most*(1+1e-7) }

// String words the objective, as in "maximise gain, discounted by 0.9".
func (o *Objective) String() string {
	verb, unit := "minimise", "step"
	if o.Maximise {
		verb = "maximise"
	}
	if o.PerTime {
		unit = "unit of time"
	}
	words := verb + " " + o.Name
	switch {
	case o.Average:
		words += ", on average per " + unit
	case o.Discount < 1 && o.PerTime:
		words += fmt.Sprintf(", discounted by %v per %s", o.Discount, unit)
	case o.Discount < 1:
		words += fmt.Sprintf(", discounted by %v", o.Discount)
	case o.PerTime:
		words += ", summed over time"
	default:
		words += ", summed"
	}
	if o.UntilWon {
		words += ", until won"
	}
	if o.Violation != 0 {
		words += fmt.Sprintf(", with %v for a violation", o.Violation)
	}
	return words
}

// Step returns the weights of a step that lasts so long: that of its state's reward, and the discount of what comes
// after it. Its event's reward counts at its end in time, and at once otherwise. Without PerTime the duration plays no part.
func (o *Objective) Step(duration float64) (ofState, ofEvent, discount float64) {
	switch {
	case !o.PerTime && o.Average:
		return 1, 1, 1
	case !o.PerTime:
		return 1, 1, o.Discount
	case o.Average || o.Discount == 1:
		return duration, 1, 1
	}
	decay := -math.Log(o.Discount)
	discount = math.Exp(-decay * duration)
	return -math.Expm1(-decay*duration) / decay, discount, discount
}
