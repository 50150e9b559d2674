package mdp

import (
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/product/internal/linear"
)

// improver is policy iteration (Howard, 1960) in one precision. Its values are in the component's unit.
type improver[T linear.Number[T]] struct {
	linear.System[T]
	run *policyIteration

	zero, unit T
	noise      T
	contested  []bool // by member; nil while nothing is discounted
	claimed    []T    // by member: the value of the policy that is being proved
	guesses    []float64

	quickBackup func(m *improver[T], n Node, choice int32) (value T, done bool) // or nil
}

// What a visit to a near tie earns, or loses, in units of noise.
const tieBonus, tieDiscount = 4, 2

// solve finds a policy that no row improves, and then proves it optimal within the tolerance.
//
// The proof is needed since a tie may hide a gain below rounding, which a long run collects many
// times. So each visit to a node with a near tie is discounted by more than rounding. The best
// values of that problem are a lower bound, and they must lie close to the policy's own.
// For a maximum, each such visit earns a bonus instead, which gives an upper bound.
func (m *improver[T]) solve(run *policyIteration, a linear.Arithmetic[T]) error {
	m.Reset(a, run.order)
	m.run, m.zero, m.unit, m.noise, m.contested = run, a.Make(0, 0), a.Make(run.unit(), 0), noiseOf(a), nil
	if err := run.leaveForCertain(run.effort.ctx, run.policy); err != nil {
		return err
	}
	if err := m.optimise(run.policy); err != nil {
		return err
	}
	m.claimed = append(m.claimed[:0], m.Values...)
	m.contested = m.nearTies()
	if m.contested != nil {
		if err := m.optimise(slices.Clone(run.policy)); err != nil {
			return err
		}
	}
	for n := range run.size {
		value := min(m.absolute(m.claimed[n]), run.bounds[n].upper)
		run.bounds[n], run.choice[n] = interval{value, value}, run.policy[n]
	}
	return nil
}

func (m *improver[T]) absolute(value T) float64 { return value.Mul(m.unit).Float() }

// Most components are done after about this many rounds, so sweeps between those would only cost.
const plainRounds = 3

// optimise improves rows until nothing changes, and leaves their values in m.Values.
func (m *improver[T]) optimise(rows []int32) error {
	var earlier cycleDetector
	for round := 1; ; round++ {
		for n := range m.run.size {
			m.setEquation(n, rows[n])
		}
		work, err := evaluate(m.run, &m.System)
		if err != nil {
			return err
		}
		if m.contested != nil && !m.closeToClaim() {
			return errImprecise
		}
		anticipated := round > plainRounds && m.anticipate(rows, work)
		if !anticipated && !m.improve(rows, round%2 == 0) {
			return nil
		}
		// Rounding beyond m.noise could make policies alternate.
		if earlier.repeats(rows) {
			return errImprecise
		}
	}
}

func (m *improver[T]) closeToClaim() bool {
	for i, bound := range m.Values {
		if !m.run.effort.closeEnough(ordered(m.run.maximise, m.absolute(bound), m.absolute(m.claimed[i]))) {
			return false
		}
	}
	return true
}

// ordered returns two values such that the first is the smaller if a is the better.
func ordered[V any](maximise bool, a, b V) (V, V) {
	if maximise {
		return b, a
	}
	return a, b
}

// beats reports whether a is better than b by more than a relative margin.
func (m *improver[T]) beats(a, b, margin T) bool {
	low, high := ordered(m.run.maximise, a, b)
	return low.MulAdd(low, margin).Less(high)
}

// anticipate improves rows by cheap sweeps from the present values, and reports whether any changed.
// It may do about as much work as the last evaluation. It only spares some rounds, so it leaves near ties to improve.
func (m *improver[T]) anticipate(rows []int32, work int) (changed bool) {
	const clearlyBetter = 1 - 0x1p-40
	c := m.run.component
	if m.run.precision > scaledPrecision || m.contested != nil {
		return false
	}
	m.guesses = resized(m.guesses, len(c.bounds))
	for n := range m.guesses {
		m.guesses[n] = c.bounds[n].upper
		if n < len(m.Values) {
			m.guesses[n] = m.absolute(m.Values[n])
		}
	}
	for sweep, switched := 0, true; switched && sweep < c.sweepsWorth(work); sweep++ {
		switched = false
		for n := range c.members(sweep%2 == 1) {
			values := c.backupRows(n, m.guesses)
			best, choice := c.bestOf(values)
			if low, high := ordered(c.maximise, best, values[rows[n]]); low+negligible < clearlyBetter*high {
				rows[n], switched, changed = choice, true, true
			}
			m.guesses[n] = values[rows[n]]
		}
	}
	return changed
}

// constants returns what a member's row adds to its equation besides the edges to other members, and its mass that leaves the member.
func (m *improver[T]) constants(n Node, choice int32) (reward, exit T, mass float64) {
	c := m.run.component
	targets := c.Successors(n)
	reward, exit = m.relative(1, c.reward(n, choice)), m.zero
	for _, t := range c.chosenRow(n, choice) {
		target := targets[t.Edge]
		if target != n {
			mass += t.Prob
		}
		if target >= c.size {
			reward, exit = reward.Add(m.relative(t.Prob, c.bounds[target].upper)), exit.Add(m.Make(t.Prob, 0))
		}
	}
	switch {
	case m.contested == nil || !m.contested[n]:
	case c.maximise:
		reward = reward.MulAdd(m.Make(tieBonus*mass, 0).Mul(m.noise), m.claimed[n])
	default:
		exit = exit.MulAdd(m.Make(tieDiscount*mass, 0), m.noise)
	}
	return reward, exit, mass
}

// relative returns prob·value in the component's unit. If that underflows it is still positive, so that the system can tell.
func (m *improver[T]) relative(prob, value float64) T {
	if value == 0 {
		return m.zero
	}
	product := m.Make(value, 0).Div(m.unit).Mul(m.Make(prob, 0))
	if !m.zero.Less(product) {
		return m.Make(math.SmallestNonzeroFloat64, 0)
	}
	return product
}

func (m *improver[T]) setEquation(n Node, choice int32) {
	c := m.run.component
	setWeights(&m.System, c, n, c.chosenRow(n, choice))
	reward, exit, mass := m.constants(n, choice)
	m.Reward[n], m.Exit[n], m.Duration[n] = reward, exit, m.Make(mass, 0)
}

// backup returns the value of a member's row, and whether it ever leaves the member.
func (m *improver[T]) backup(n Node, choice int32) (T, bool) {
	if m.quickBackup != nil {
		if value, done := m.quickBackup(m, n, choice); done {
			return value, true
		}
	}
	c := m.run.component
	value, total, mass := m.constants(n, choice)
	if mass == 0 {
		return value, false
	}
	row, targets := c.chosenRow(n, choice), c.Successors(n)
	// Scaling by a power of two is exact, and keeps a rare step to a tiny value from underflowing.
	_, exponent := math.Frexp(mass)
	scale := m.Make(1, min(-exponent, 1000))
	value, total = value.Mul(scale), total.Mul(scale)
	for _, t := range row {
		if target := targets[t.Edge]; target != n && target < c.size {
			weight := m.Make(t.Prob, 0).Mul(scale)
			value, total = value.MulAdd(weight, m.Values[target]), total.Add(weight)
		}
	}
	return value.Div(total), true
}

// improve switches rows that others beat by more than noise. It improves the values as it goes,
// so that one pass carries a gain along a whole path.
func (m *improver[T]) improve(rows []int32, backwards bool) (changed bool) {
	for n := range m.run.members(backwards) {
		first, end := m.run.Rows(n)
		if end-first == 1 && !changed {
			continue
		}
		current := rows[n]
		best, _ := m.backup(n, current)
		for choice := range end - first {
			if choice == current {
				continue
			}
			if value, leaves := m.backup(n, choice); leaves && m.beats(value, best, m.noise) {
				best, rows[n], changed = value, choice, true
			}
		}
		if changed && m.beats(best, m.Values[n], m.noise) {
			m.Values[n] = best
		}
	}
	return changed
}

// nearTies marks the members where another row is not clearly worse than the chosen one. It returns nil for none.
func (m *improver[T]) nearTies() []bool {
	run := m.run
	// The error of elimination can grow with the number of nodes.
	margin := m.Make(4*run.effort.tolerance+math.Ldexp(float64(256+16*int(run.size)), -m.Bits), 0)
	var contested []bool
	for n := range run.size {
		first, end := run.Rows(n)
		for choice := range end - first {
			if !run.sameRow(n, choice, run.policy[n]) && m.rivals(n, choice, margin) {
				if contested == nil {
					contested = make([]bool, int(run.size))
				}
				contested[n] = true
				break
			}
		}
	}
	return contested
}

// rivals reports whether a member's row is not clearly worse than its value. Nothing rivals a least value of 0.
func (m *improver[T]) rivals(n Node, choice int32, margin T) bool {
	value, leaves := m.backup(n, choice)
	low, high := ordered(m.run.maximise, value, m.Values[n])
	return leaves && low.Less(high.MulAdd(high, margin))
}
