package mdp

import "math"

const (
	// A row replaces the chosen one only if it is better by more than rounding. Otherwise a loop
	// with a leak of 1e-20 could tie with the way out of it.
	switchMargin = 1 - 0x1p-48
	// Rounding errors grow with the length of a run, and so does the number of sweeps needed.
	// Within this many sweeps they stay below the tolerance.
	maxSweeps = 1 << 22
)

// iteration repeats the sweeps of a component while they are worth it.
type iteration struct {
	sweeper
	*component
	effort  *effort
	sweeps  int
	stalled bool
	gaps    [2 * extrapolateEvery]float64 // after the last sweeps, in a ring
}

// sweeper narrows a lower and an upper bound on what is sought.
// A small change between sweeps would prove nothing; a small gap between the bounds does.
type sweeper interface{ sweep() sweepResult }

// sweepResult describes the bounds after a sweep.
type sweepResult struct {
	closed   bool
	moved    bool
	open     bool    // there was no upper bound yet
	gap      float64 // summed over the members
	lowerSum float64
}

func (it *iteration) hopeless() bool { return it.stalled || it.sweeps >= maxSweeps }

// run makes a number of sweeps, and up to extra more while the bounds seem about to meet within those.
func (it *iteration) run(sweeps, extra int) (done bool, err error) {
	for i := 0; i < sweeps+extra && !it.hopeless(); i++ {
		result := it.sweep()
		it.sweeps++
		it.stalled = !result.moved
		if err := it.effort.tick(it.sweepCost); result.closed || err != nil {
			return result.closed, err
		}
		// The rate shows only once there are two bounds. Where runs are short, that does not take long.
		if result.open && it.sweeps <= firstSweeps && it.size > smallComponent {
			sweeps++
		}
		if needed := it.stillNeeded(result); i+1 >= sweeps && !(needed < float64(sweeps+extra-i) && it.size > smallComponent) {
			break
		}
	}
	return false, nil
}

// stillNeeded records a sweep, and estimates from the rate of the last ones how many more will close the gap.
func (it *iteration) stillNeeded(result sweepResult) float64 {
	slot := &it.gaps[it.sweeps%len(it.gaps)]
	earlier := *slot
	*slot = result.gap
	if result.gap >= earlier {
		return math.Inf(1)
	}
	return float64(len(it.gaps)) * math.Log(it.effort.tolerance*result.lowerSum/result.gap) / math.Log(result.gap/earlier)
}

// intervalIteration bounds each member's value by Gauss-Seidel sweeps (Haddad and Monmege, 2018).
type intervalIteration struct {
	*component
	effort                 *effort
	ceiling                []float64  // by member and exit, until it is proved to be an upper bound
	before                 []interval // by member: its bounds before a sweep that is extrapolated
	lowerLeaps, upperLeaps leaps
	sweeps                 int
}

// raiseCeiling seeks a first upper bound, which rewards do not give. It iterates from below with an extra reward on each
// step. Once no value rises by more than that, a backup without it raises none, so they lie above the least fixpoint.
func (it *intervalIteration) raiseCeiling() sweepResult {
	c, extra := it.component, it.largestReward
	if it.ceiling == nil {
		it.ceiling = make([]float64, len(c.bounds))
		for n, bounds := range c.bounds {
			it.ceiling[n] = bounds.lower
		}
	}
	rise, highest := 0.0, 0.0
	for n := range c.size {
		best, bestChoice := c.bestOf(c.backupRows(n, it.ceiling))
		// The second term keeps the extra reward above rounding.
		extra = max(extra, best*0x1p-40)
		rise, highest = max(rise, (best+extra-it.ceiling[n])/extra), max(highest, best)
		it.ceiling[n], c.choice[n] = best+extra, bestChoice
	}
	if rise < 0.99 && !math.IsInf(highest, 1) {
		for n := range c.size {
			c.bounds[n].upper = it.ceiling[n]
		}
	}
	return sweepResult{moved: true, open: true, gap: rise, lowerSum: 1}
}

func (it *intervalIteration) sweep() sweepResult {
	if math.IsInf(it.bounds[0].upper, 1) {
		return it.raiseCeiling()
	}
	it.sweeps++
	if it.sweeps%extrapolateEvery != 0 {
		return it.tighten()
	}
	it.before = append(it.before[:0], it.bounds[:it.size]...)
	result := it.tighten()
	if !result.closed {
		it.extrapolate(it.before)
	}
	return result
}

func (it *intervalIteration) tighten() sweepResult {
	c, result := it.component, sweepResult{closed: true}
	for n := range c.size {
		next := it.backup(n)
		bounds := &c.bounds[n]
		if next.lower > bounds.lower {
			bounds.lower, result.moved = next.lower, true
		}
		if next.upper < bounds.upper {
			bounds.upper, result.moved = next.upper, true
		}
		result.gap += bounds.upper - bounds.lower
		result.lowerSum += bounds.lower
		result.closed = result.closed && it.effort.closeEnough(bounds.lower, bounds.upper)
	}
	return result
}

// backup returns a member's next bounds. The worse one is that of its choice, which it may change.
func (it *intervalIteration) backup(n Node) interval {
	rows := it.backupBounds(n)
	best, choice := rows[0], 0
	if it.maximise {
		for i, row := range rows {
			if row.lower > best.lower {
				best.lower, choice = row.lower, i
			}
			if row.upper > best.upper {
				best.upper = row.upper
			}
		}
		if kept := rows[it.choice[n]].lower; kept >= switchMargin*best.lower {
			return interval{kept, best.upper}
		}
	} else {
		for i, row := range rows {
			if row.upper < best.upper {
				best.upper, choice = row.upper, i
			}
			if row.lower < best.lower {
				best.lower = row.lower
			}
		}
		if kept := rows[it.choice[n]].upper; best.upper >= switchMargin*kept {
			return interval{best.lower, kept}
		}
	}
	it.choice[n] = int32(choice)
	return best
}
