package mdp

import (
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/product/internal/multilevel"
)

// relativeIteration is relative value iteration. A member's surplus is the best that it can earn in one step, plus the
// bias where it ends, less its own. Whatever the bias, the least and the greatest surplus bound both
// the best average and that of the greedy rows (Odoni, 1969).
type relativeIteration struct {
	*closedComponent
	effort *effort

	// The bias is settled + moving, and the rewards here include the differences of the settled part.
	settled, moving []float64
	shaped          []float64 // by member and row
	shapingError    float64

	surplus []float64 // by member; NaN until this sweep has computed it

	guess float64 // of the gain, which each row is charged for its duration; 0 unless that is a time
}

func newRelativeIteration(c *closedComponent, e *effort) *relativeIteration {
	return &relativeIteration{closedComponent: c, effort: e, shaped: c.rewards.Items, moving: make([]float64, c.size), surplus: make([]float64, c.size)}
}

// damping makes a periodic chain converge too.
const damping = 0.75

func (it *relativeIteration) sweep() sweepResult {
	least, greatest, rounding := it.measure()
	return it.advance(interval{least, greatest}, rounding)
}

// measure works out each surplus.
func (it *relativeIteration) measure() (least, greatest, rounding float64) {
	for n := range it.surplus {
		it.surplus[n] = math.NaN()
	}
	for n := range it.size {
		it.surplusOf(n)
	}
	rounding = 0x1p-50*max(slices.Max(it.moving), -slices.Min(it.moving)) + it.shapingError
	return slices.Min(it.surplus), slices.Max(it.surplus), rounding
}

// advance takes the bounds on the gain that the surpluses give. It moves the bias, unless they have met.
func (it *relativeIteration) advance(gain interval, rounding float64) sweepResult {
	least, greatest := gain.lower, gain.upper
	result := sweepResult{closed: it.effort.closeEnough(least-rounding, greatest+rounding), gap: greatest - least, lowerSum: max(least, greatest/2)}
	if result.closed {
		it.gain = least + (greatest-least)/2
		copy(it.bias, it.moving)
		for n, settled := range it.settled {
			it.bias[n] += settled
		}
		return result
	}
	result.moved = result.gap > 16*rounding
	if !result.moved && it.settled == nil {
		it.settle(rounding * it.pace)
		result.moved = true
		return result
	}
	for n, surplus := range it.surplus {
		it.moving[n] += damping * (surplus - it.surplus[0])
	}
	return result
}

// surplusOf also sets the member's choice. After an instant term, the step is still to come.
func (it *relativeIteration) surplusOf(n Node) float64 {
	if !math.IsNaN(it.surplus[n]) {
		return it.surplus[n]
	}
	first, end := it.Rows(n)
	targets, best := it.Successors(n), 0.0
	joinsSteps := it.steps.Durations != nil && !it.steps.Timed
	for choice := range end - first {
		surplus := it.shaped[it.rewards.First[n]+uint32(choice)]
		if it.guess != 0 {
			surplus -= it.guess * it.duration(n, choice)
		}
		for i, t := range it.Row(first + choice) {
			surplus += t.Prob * (it.moving[targets[t.Edge]] - it.moving[n])
			if joinsSteps && it.steps.Durations[int(it.FirstTerm[first+choice])+i] == 0 {
				surplus += t.Prob * it.surplusOf(targets[t.Edge])
			}
		}
		if low, high := ordered(it.maximise, surplus, best); choice == 0 || low < high {
			best, it.choice[n] = surplus, choice
		}
	}
	it.surplus[n] = best
	return best
}

// settle moves the bias so far into the rewards, in twice the precision. An average that is far
// smaller than the bias, such as that of a rare fault, would otherwise drown in its rounding.
func (it *relativeIteration) settle(rounding float64) {
	it.settled, it.moving = it.moving, make([]float64, it.size)
	it.shaped, it.shapingError = slices.Clone(it.shaped), 0x1p-48*rounding
	for n := range it.size {
		first, end := it.Rows(n)
		for choice := range end - first {
			sum, rest := &it.shaped[it.rewards.First[n]+uint32(choice)], 0.0
			for _, t := range it.Row(first + choice) {
				difference, lostFirst := multilevel.TwoSum(it.settled[it.Successors(n)[t.Edge]], -it.settled[n])
				term, lostNext := multilevel.TwoProduct(t.Prob, difference)
				next, lostLast := multilevel.TwoSum(*sum, term)
				*sum, rest = next, rest+t.Prob*lostFirst+lostNext+lostLast
			}
			*sum += rest
		}
	}
}
