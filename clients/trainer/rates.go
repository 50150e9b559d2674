package trainer

import (
	"math"

	"github.com/sdesgym/sdesgym/clients/trainer/internal/estimate"
	"github.com/sdesgym/sdesgym/env"
)

// Under an objective per time, events race: each has a rate in each plant state, whatever else is enabled.
// This file learns the rates from the durations, and tells a state's reward from an event's.

// decay is the rate at which an objective per time discounts.
func decay(o *env.Objective) float64 { return -math.Log(o.StepDiscount()) }

// discounted returns how much of a stay counts, and the discount at its end.
func discounted(o *env.Objective, duration float64) (stay, discount float64) {
	rate := decay(o)
	if rate == 0 {
		return duration, 1
	}
	return -math.Expm1(-rate*duration) / rate, math.Exp(-rate * duration)
}

// staySums fit a line to a firing's rewards, as a function of the stay before it. With or without a discount, they lie on one.
type staySums struct{ Stay, Square, Product float64 }

func (s *staySums) add(stay, reward float64) {
	s.Stay, s.Square, s.Product = s.Stay+stay, s.Square+stay*stay, s.Product+stay*reward
}

// rewardAt takes the sum of the n rewards.
func (s staySums) rewardAt(stay, earned, n float64) float64 {
	slope, spread := 0.0, s.Square-s.Stay*s.Stay/n
	if spread > 1e-9*s.Square { // a lone sample has no slope
		slope = (s.Product - s.Stay*earned/n) / spread
	}
	return earned/n + slope*(stay-s.Stay/n)
}

// rates returns the rate of each firing. It was waited for during every move that enabled it.
func (b *belief) rates() []float64 {
	firings := b.seen.Firings.Cells
	waited := make([]float64, len(firings))
	for move, time := range b.seen.Time {
		for firing := range b.firings(int32(move)) {
			waited[firing] += time
		}
	}
	rates, alike := make([]float64, len(firings)), make([][]estimate.Waiting, len(b.moves.Events))
	for firing, cell := range firings {
		if waited[firing] > 0 {
			alike[cell.Outcome] = append(alike[cell.Outcome], estimate.Waiting{Count: float64(cell.Count), Time: waited[firing], Rate: &rates[firing]})
		}
	}
	for _, waitings := range alike {
		estimate.PoolRates(waitings)
	}
	return rates
}

// firings yields those that a move is known to enable.
func (b *belief) firings(move int32) func(yield func(int32) bool) {
	return func(yield func(int32) bool) {
		for _, t := range b.of(move) {
			if t.place == 0 && !yield(t.firing) {
				return
			}
		}
	}
}

// durations returns the mean duration of each move. One of which nothing is known gets the longest.
func (b *belief) durations() []float64 {
	rates, durations, longest := b.rates(), make([]float64, len(b.incomplete)), math.SmallestNonzeroFloat64
	for move := range int32(len(b.list)) {
		total := 0.0
		for firing := range b.firings(move) {
			total += rates[firing]
		}
		if total > 0 {
			durations[move], longest = 1/total, max(longest, 1/total)
		}
	}
	for move, mean := range durations {
		if mean == 0 {
			durations[move] = longest
		}
	}
	return durations
}

// vouching returns the tries that vouch for a move. In time a command is often so quick that the uncontrollable
// events beside it never show, and only waiting in that plant state tells of those.
func (b *belief) vouching(move int32) int64 {
	if b.seen.Time == nil || int(move) >= len(b.list) {
		return b.tries(move)
	}
	if first := b.moves.of(b.list[move].plant).first; b.list[first].action == 0 {
		return min(b.tries(move), b.tries(first))
	}
	return b.tries(move)
}
