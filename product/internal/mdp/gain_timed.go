package mdp

import (
	"math"
	"slices"
)

// timedIteration seeks the best average per unit of time on the embedded chain. A uniformised one would take
// as many sweeps for the slowest step as it is longer than the fastest.
//
// Each step is charged a guess of the gain for its duration. What is left on average for a step, over the mean
// duration of a step, is the error of that guess (Puterman, Markov Decision Processes, section 11.4).
// The durations are iterated beside the rewards, which gives that mean and how the bias changes with the guess.
type timedIteration struct {
	*relativeIteration
	lag, spent []float64 // by member: the bias and the surplus of the durations, under the greedy rows
}

// A sweep in time passes over the members several times. This many plain ones took as long, on lines of machines.
const timedSweepCost = 8

func newTimedIteration(c *closedComponent, e *effort) *timedIteration {
	it := &timedIteration{newRelativeIteration(c, e), make([]float64, c.size), make([]float64, c.size)}
	c.sweepCost *= timedSweepCost
	c.pace = it.quickestPace()
	return it
}

// quickestPace returns the least mean duration of the next few steps, from any member. A command
// may take next to no time, but as a rule some slow event follows it soon.
func (it *timedIteration) quickestPace() float64 {
	const steps = 12 // enough for a command to each of several machines
	now, later := make([]float64, it.size), make([]float64, it.size)
	for range steps {
		for n := range it.size {
			first, end := it.Rows(n)
			now[n] = math.Inf(1)
			for choice := range end - first {
				now[n] = min(now[n], it.timeAhead(n, choice, later))
			}
		}
		now, later = later, now
	}
	return slices.Min(later) / steps
}

// timeAhead returns the duration of a row, plus some times by member where it ends.
func (it *timedIteration) timeAhead(n Node, choice int32, times []float64) float64 {
	sum, targets := it.duration(n, choice), it.Successors(n)
	for _, t := range it.chosenRow(n, choice) {
		sum += t.Prob * times[targets[t.Edge]]
	}
	return sum
}

func (it *timedIteration) sweep() sweepResult {
	least, greatest, rounding := it.measure()
	gain := interval{max(0, it.guess+min(least, 0)/it.pace), it.guess + max(greatest, 0)/it.pace}
	result := it.advance(gain, rounding/it.pace)
	if result.closed {
		return result
	}
	var surplus, spent float64
	for n := range it.size {
		it.spent[n] = it.timeAhead(n, it.choice[n], it.lag) - it.lag[n]
		surplus, spent = surplus+it.surplus[n], spent+max(math.Abs(it.spent[n]), it.pace)
	}
	correction := max(surplus/spent, -it.guess)
	it.guess += correction
	for n := range it.size {
		it.lag[n] += damping * (it.spent[n] - it.spent[0])
		it.moving[n] -= correction * it.lag[n]
	}
	return result
}
