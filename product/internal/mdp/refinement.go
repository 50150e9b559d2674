package mdp

import (
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/product/internal/multilevel"
)

const (
	// While the policy may still change, a correction may leave this share of the residual.
	roughly = 0.01
	// After so many, even a chain that has changed a lot has levels that suit it.
	mostPreparations = 5
	// The bonus on a step must be above the rounding of a Double.
	leastBonus = 0x1p-100
	// A refinement gives up after so many corrections in a row that gain little, or after so many in all.
	mostStalls, mostCorrections = 8, 1000
)

// refinement is policy iteration whose values are only corrected, by package multilevel, until they prove a result.
//
// A row's surplus is what it earns, plus the value where it ends, less the value where it starts and the gain for its duration.
// Whatever the values, if no row has a surplus then they lie above the best total, and if no row of a policy has a deficit then
// they lie below its total. A tiny bonus on each step yields the first kind, and a tiny fine the second.
// For an average, the surpluses themselves bound the error of the gain, as in relativeIteration.
type refinement struct {
	*component
	closed *closedComponent // nil for a total
	effort *effort
	spend  func(work int) error

	policy  []int32
	changed []bool // by member: whether its row has changed since the chain was made
	chain   multilevel.Chain

	values []multilevel.Double // by member, and then by exit
	gain   float64

	side    float64 // 1 for a bonus, -1 for a fine, and 0 for an average
	bonus   float64 // as a share of the value
	caution float64 // the share of the tolerance that a run of the usual length collects in bonuses
	near    bool    // whether the values have come close to a proof
	pace    float64

	residual    []float64 // by member: what is to be corrected
	corrections int
}

func newRefinement(c *component, closed *closedComponent, e *effort, policy []int32) *refinement {
	r := &refinement{
		component: c, closed: closed, effort: e, policy: slices.Clone(policy), changed: slices.Repeat([]bool{true}, int(c.size)),
		values: make([]multilevel.Double, len(c.bounds)), residual: make([]float64, c.size), caution: 1.0 / 64,
	}
	if closed == nil {
		for n, bounds := range c.bounds {
			r.values[n].High = bounds.lower
		}
		return r
	}
	r.pace = closed.pace
	if closed.steps.Durations != nil && !closed.steps.Timed {
		r.pace /= float64(c.size) // instant terms form no cycle
	}
	return r
}

// solve returns errImprecise if it can prove nothing.
func (r *refinement) solve() error {
	if err := r.makeChain(); err != nil {
		return err
	}
	if r.closed == nil {
		return r.solveTotal()
	}
	if err := r.converge(true); err != nil {
		return err
	}
	r.closed.gain = r.gain
	for n := range r.size {
		r.closed.bias[n], r.choice[n] = r.values[n].High, r.policy[n]
	}
	return nil
}

func (r *refinement) solveTotal() error {
	hoped := make([]float64, r.size)
	for {
		r.side = r.direction()
		if err := r.converge(true); err != nil {
			return err
		}
		for n := range hoped {
			hoped[n] = r.values[n].High
		}
		r.side = -r.side
		if err := r.converge(false); err != nil {
			return err
		}
		gap := 0.0
		for n, value := range hoped {
			gap = max(gap, math.Abs(value/r.values[n].High-1))
		}
		if gap <= r.effort.tolerance/2 {
			break
		}
		if r.bonus == leastBonus {
			return errImprecise
		}
		r.caution *= r.effort.tolerance / gap / 8
		r.setBonus()
	}
	for n, value := range hoped {
		value += (r.values[n].High - value) / 2
		value = min(value, r.bounds[n].upper)
		r.bounds[n], r.choice[n] = interval{value, value}, r.policy[n]
	}
	return nil
}

func (c *component) direction() float64 {
	if c.maximise {
		return 1
	}
	return -1
}

// setBonus follows the length of a run. Near the end the bonus only falls, or policies that tie would alternate with it.
func (r *refinement) setBonus() {
	bonus := max(r.caution*r.effort.tolerance/r.chain.RunLength(), leastBonus)
	if !r.near || bonus < r.bonus/2 {
		r.bonus = bonus
	}
}

// converge corrects the values, and the policy if it may, until each surplus is within its allowance.
func (r *refinement) converge(improving bool) error {
	best, stalls, trusted := farOff, 0, false
	for ; stalls < mostStalls && r.corrections < mostCorrections; r.corrections++ {
		off := r.measure()
		enough := min(max(0.1/off.excess, 1e-6), 0.1)
		r.near = r.near || off.excess < 1e3
		switched, proved := 0, !improving
		if improving && (trusted || off.excess <= 1) {
			switched, proved = r.improve(off)
		}
		switch {
		case proved && off.excess <= 1:
			return nil
		case switched > 0:
			if err := r.makeChain(); err != nil {
				return err
			}
			r.measure()
			best, stalls, enough = farOff, 0, roughly
		case off.excess < best.excess/2 || off.largest < best.largest/2:
			best, stalls = miss{min(off.excess, best.excess), min(off.largest, best.largest)}, 0
		default:
			stalls++
		}
		if r.corrections == 0 {
			enough = roughly
		}
		left, work := r.chain.Correct(r.residual, r.values, &r.gain, enough)
		trusted = left <= max(enough, roughly)
		if !trusted {
			work += r.chain.Prepare(1)
			r.setBonus()
		}
		if err := r.spend(work + 4*r.sweepCost); err != nil {
			return err
		}
	}
	return errImprecise
}

// makeChain mends the policy where it must, and prepares its chain.
func (r *refinement) makeChain() (err error) {
	if r.closed == nil {
		err = r.leaveForCertain(r.effort.ctx, r.policy)
	} else {
		err = r.keepOneClass()
	}
	if err != nil {
		return err
	}
	r.chain.Reset(r.closed != nil)
	for n := range r.size {
		exit, targets := 0.0, r.Successors(n)
		for _, t := range r.chosenRow(n, r.policy[n]) {
			if target := targets[t.Edge]; target >= r.size {
				exit += t.Prob
			} else if target != n {
				r.chain.AddEdge(int32(target), t.Prob)
			}
		}
		r.chain.AddNode(exit, r.duration(n, r.policy[n]))
	}
	work := r.chain.Prepare(mostPreparations)
	r.setBonus()
	return r.spend(work)
}

// keepOneClass leaves the policy one recurrent class, and tells the chain that the other members are seldom visited.
func (r *refinement) keepOneClass() error {
	classes := r.closed.recurrentClasses(r.policy)
	if len(classes) > 1 {
		if _, err := r.closed.makeUnichain(r.effort.ctx, r.policy, classes, r.changed); err != nil {
			return err
		}
		classes = r.closed.recurrentClasses(r.policy)
	}
	clear(r.changed)
	recurs := make([]bool, r.size)
	for _, n := range classes[0] {
		recurs[n] = true
	}
	r.chain.ForgetVisits(func(n int) bool { return !recurs[n] })
	return nil
}

func (r *refinement) duration(n Node, choice int32) float64 {
	if r.closed == nil {
		return 0
	}
	return r.closed.duration(n, choice)
}

// balance is a row's surplus with its bonus or fine, a bound on the rounding in that, and how far from 0 both may be in a proof.
type balance struct{ surplus, rounding, allowance, mass float64 }

func (r *refinement) balance(n Node, choice int32) (b balance) {
	own, targets, row := r.values[n], r.Successors(n), r.chosenRow(n, choice)
	duration := r.duration(n, choice)
	charge, rest := multilevel.TwoProduct(-r.gain, duration)
	sum, lost := multilevel.TwoSum(r.reward(n, choice), charge)
	// The sum is exact but for the rest, so only the terms of that are rounded.
	rest, rounded := rest+lost, math.Abs(rest)+math.Abs(lost)
	for _, t := range row {
		if targets[t.Edge] == n {
			continue
		}
		next := r.values[targets[t.Edge]]
		difference, lostFirst := multilevel.TwoSum(next.High, -own.High)
		term, lostNext := multilevel.TwoProduct(t.Prob, difference)
		sum, lost = multilevel.TwoSum(sum, term)
		low := next.Low - own.Low
		rest += t.Prob*(lostFirst+low) + lostNext + lost
		rounded += t.Prob*(math.Abs(lostFirst)+math.Abs(low)) + math.Abs(lostNext) + math.Abs(lost)
		b.mass += t.Prob
	}
	if r.closed != nil {
		b.allowance = r.effort.tolerance / 8 * math.Abs(r.gain) * max(r.pace, duration)
	} else {
		b.allowance = r.bonus * math.Abs(own.High) * b.mass / 2
	}
	// The bonus is twice the allowance, which leaves room for the last roundings.
	b.surplus, b.rounding = sum+rest+2*r.side*b.allowance, 0x1p-53*float64(len(row)+6)*rounded
	return b
}

// miss says how far the values are from those of the policy.
type miss struct {
	excess  float64 // the most allowances by which a member is off
	largest float64 // of the residual
}

var farOff = miss{math.Inf(1), math.Inf(1)}

// measure fills in the residual of the policy.
func (r *refinement) measure() (off miss) {
	for n := range r.size {
		b := r.balance(n, r.policy[n])
		// What is left in the busy members must not hide the residual of those that are seldom visited, or whose values are tiny.
		r.residual[n] = b.surplus
		if math.Abs(b.surplus) < b.allowance/16 {
			r.residual[n] = 0
		}
		off.excess = max(off.excess, (math.Abs(b.surplus)+b.rounding+leastAllowance)/b.allowance)
		off.largest = max(off.largest, math.Abs(r.residual[n]))
	}
	return off
}

// leastAllowance covers what underflows.
const leastAllowance = 1e-305

// improve switches the rows that others beat by more than the residual could explain.
// It counts them, and reports whether no other row's surplus is above its allowance.
func (r *refinement) improve(off miss) (switched int, proved bool) {
	proved = true
	direction := r.direction()
	for n := range r.size {
		first, end := r.Rows(n)
		current, best := r.policy[n], 0.0
		for choice := range end - first {
			if choice == current {
				continue
			}
			b := r.balance(n, choice)
			advantage := direction * b.surplus
			if advantage+b.rounding+leastAllowance <= b.allowance || r.sameRow(n, choice, current) {
				continue
			}
			proved = false
			doubt := max(b.rounding, min(off.largest, off.excess*b.allowance, 4*r.residualAround(n)))
			if advantage > doubt && advantage > best && b.allowance > 0 {
				r.policy[n], r.changed[n], best = choice, true, advantage
			}
		}
		if r.policy[n] != current {
			switched++
		}
	}
	return switched, proved
}

// residualAround returns the largest residual of a member and its successors.
func (r *refinement) residualAround(n Node) float64 {
	largest := math.Abs(r.residual[n])
	for _, t := range r.Successors(n) {
		if t < r.size {
			largest = max(largest, math.Abs(r.residual[t]))
		}
	}
	return largest
}
