package local

import (
	"math"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/internal/payoff"
	"github.com/sdesgym/sdesgym/internal/rows"
	"github.com/sdesgym/sdesgym/product/policy"
)

// AppendOutcomes implements rows.Table. It lists what stepLane draws from.
func (e *environment) AppendOutcomes(to []rows.Outcome, s env.State, means bool) []rows.Outcome {
	certain := func(a env.Action, target env.State, p payoff.Row) rows.Outcome {
		return rows.Outcome{Row: p, Action: a, Threshold: math.MaxUint64, Probability: 1, Target: target, Event: env.NoEvent, Violated: -1}
	}
	if e.config.MaskedIsUnsafe {
		to = append(to, certain(rows.Masked, e.unsafe, e.refusal(s != e.unsafe)))
	}
	mask := env.Masks{Width: e.dynamics.maskWidth, Bits: make([]byte, e.dynamics.maskWidth)}
	e.dynamics.writeMasks(mask.Bits, []env.State{s})
	for _, a := range mask.AppendActions(nil, 0) {
		switch {
		case s == e.unsafe:
			to = append(to, certain(a, s, e.refusal(false)))
		case a == e.commit:
			committed, _ := e.product.Commit(s)
			to = append(to, certain(a, committed, e.payoffs[payoff.Commit]))
		default:
			to = e.appendMoves(to, s, policy.Pattern{a}, means)
		}
	}
	return to
}

// appendMoves appends the row of an action that moves the plant.
func (e *environment) appendMoves(to []rows.Outcome, s env.State, action policy.Pattern, means bool) []rows.Outcome {
	for i, drawn := range e.drawRow(s, action) {
		o := rows.Outcome{
			Action: action[0], Threshold: drawn.threshold, Probability: e.probabilities[i].Prob,
			Target: e.dynamics.targets[e.dynamics.states[s].firstEdge+drawn.edge], Event: drawn.event, Violated: -1,
		}
		if o.Target == e.unsafe {
			o.Violated = e.violatedBy(s, drawn.edge, drawn.event)
		}
		o.Row = e.payoffs.Step(e.arrival(s), e.arrival(o.Target))
		if e.config.Objective || e.timed != nil {
			e.addIncome(&o, e.incomeOf(s, action, drawn.edge), means)
		}
		to = append(to, o)
	}
	return to
}

// addIncome is earn for a step whose duration is not drawn yet.
func (e *environment) addIncome(o *rows.Outcome, earned income, means bool) {
	o.Rate = earned.rate
	switch {
	case e.timed == nil:
		o.Row = earned.addTo(o.Row)
	case means:
		// For an exponential t, exp(-decay t) has the mean rate/total, and its integral the mean 1/total.
		total := earned.rate + e.Decay()
		o.Row = earned.addOverTime(o.Row, 1/total, earned.rate/total)
	default:
		o.Row, o.RewardRate = earned.addOverTime(o.Row, 0, 1), o.Earns*earned.ofState
	}
}

// Decay implements rows.Table.
func (e *environment) Decay() float64 {
	if e.timed == nil || e.timed.Average || !e.config.Objective {
		return 0
	}
	return -math.Log(e.timed.Discount)
}
