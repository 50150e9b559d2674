package mdp

import (
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/product/internal/linear"
)

// gainImprover is policy iteration for the average reward of an end component, in one precision
// (Puterman, Markov Decision Processes, section 9.5.1). Each policy is first made to have one recurrent class.
//
// The system gives the reward R and the steps S until a reference member of that class. The gain g is their ratio over one
// round trip, and the bias is R - g·S. No comparison carries out that subtraction, so the error of each is known.
type gainImprover[T linear.Number[T]] struct {
	linear.System[T]
	*closedComponent
	run *policyIteration

	zero, unit, noise T
	ratio             T // the gain, in the component's unit
	changed           []bool
	guesses           []float64
}

func (c *closedComponent) newImprovers() *methods {
	return &methods{
		&gainImprover[linear.Plain]{closedComponent: c}, &gainImprover[linear.Scaled]{closedComponent: c},
		&gainImprover[linear.Paired]{closedComponent: c}, &gainImprover[linear.Wide]{closedComponent: c}, c,
	}
}

// A gain is exact for its policy, so the proof that no other is better may be this much looser than the tolerance.
const gainSlack = 64

// Sweeps on the bias drift once they have found a better gain, and never come to rest. So they get a small share of an evaluation's work.
const anticipationShare = 8

func (m *gainImprover[T]) solve(run *policyIteration, a linear.Arithmetic[T]) error {
	m.Reset(a, run.order)
	m.run, m.zero, m.unit, m.noise = run, a.Make(0, 0), a.Make(run.unit(), 0), noiseOf(a)
	m.changed = slices.Repeat([]bool{true}, int(m.size))
	var earlier cycleDetector
	for anticipating := run.precision == plainPrecision; ; {
		reference, err := m.makeUnichain(run.effort.ctx, run.policy, m.recurrentClasses(run.policy), m.changed)
		if err != nil {
			return err
		}
		work, err := m.evaluate(reference)
		if err != nil {
			return err
		}
		clear(m.changed)
		if earlier.repeats(run.policy) {
			if !anticipating {
				return errImprecise
			}
			anticipating, earlier = false, cycleDetector{}
		}
		if anticipating && m.anticipate(work/anticipationShare) {
			continue
		}
		// Far from where runs stay, improvements too small to count could go on for as many rounds as a queue is long.
		copy(m.choice, run.policy)
		switch improved, proved := m.improve(); {
		case proved:
			m.gain = m.ratio.Mul(m.unit).Float()
			m.setBias(m.bias)
			return nil
		case !improved:
			return errImprecise
		}
	}
}

func (m *gainImprover[T]) rewardOf(n Node, choice int32) T {
	return m.Make(m.reward(n, choice), 0).Div(m.unit)
}

func (m *gainImprover[T]) evaluate(reference Node) (work int, err error) {
	rows := m.run.policy
	for n := range m.size {
		if n == reference {
			setWeights(&m.System, m.component, n, nil)
			m.Exit[n], m.Reward[n], m.Duration[n] = m.Make(1, 0), m.zero, m.zero
		} else {
			setWeights(&m.System, m.component, n, m.chosenRow(n, rows[n]))
			m.Exit[n], m.Reward[n], m.Duration[n] = m.zero, m.rewardOf(n, rows[n]), m.Make(m.duration(n, rows[n]), 0)
		}
	}
	if work, err = evaluate(m.run, &m.System); err != nil {
		return 0, err
	}
	reward, steps, _ := m.onward(reference, rows[reference])
	m.ratio = reward.Div(steps)
	return work, nil
}

// onward returns the reward and the steps of a row and of the trip from its other targets, and the mass of those.
func (m *gainImprover[T]) onward(n Node, choice int32) (reward, steps, mass T) {
	reward, steps, mass = m.rewardOf(n, choice), m.Make(m.duration(n, choice), 0), m.zero
	for _, t := range m.chosenRow(n, choice) {
		if target := m.Successors(n)[t.Edge]; target != n {
			prob := m.Make(t.Prob, 0)
			reward, steps, mass = reward.MulAdd(prob, m.Values[target]), steps.MulAdd(prob, m.Steps[target]), mass.Add(prob)
		}
	}
	return reward, steps, mass
}

// advantage returns two sums. The first exceeds the second by what a row does better than the policy in one step.
func (m *gainImprover[T]) advantage(n Node, choice int32) (pro, contra T) {
	reward, steps, mass := m.onward(n, choice)
	contra, pro = ordered(m.maximise, reward.MulAdd(m.ratio, mass.Mul(m.Steps[n])), steps.Mul(m.ratio).MulAdd(mass, m.Values[n]))
	return pro, contra
}

// improve switches rows whose advantage is above noise. The best gain exceeds
// the policy's by at most the largest advantage for a unit of duration, and proved says that this is within the tolerance.
func (m *gainImprover[T]) improve() (improved, proved bool) {
	rows, allowed := m.run.policy, m.ratio.Mul(m.Make(gainSlack*m.run.effort.tolerance, 0))
	rounding := m.noise.Mul(m.Make(8, 0)) // the elimination adds its own error
	proved = true
	for n := range m.size {
		first, end := m.Rows(n)
		current, bestPro, bestContra := rows[n], m.zero, m.zero
		for choice := range end - first {
			if m.sameRow(n, choice, current) {
				continue
			}
			pro, contra := m.advantage(n, choice)
			if contra.MulAdd(contra, m.noise).Less(pro) && bestPro.Add(contra).Less(pro.Add(bestContra)) {
				rows[n], bestPro, bestContra, m.changed[n], improved = choice, pro, contra, true, true
			}
			lasts := m.Make(max(m.pace, m.duration(n, choice)), 0)
			proved = proved && !contra.MulAdd(allowed, lasts).Less(pro.MulAdd(pro, rounding))
		}
	}
	return improved, proved
}

func (m *gainImprover[T]) setBias(bias []float64) {
	for n := range bias {
		bias[n] = m.Values[n].Mul(m.unit).Float() - m.Steps[n].Mul(m.ratio).Mul(m.unit).Float()
	}
}

// anticipate improves rows by cheap sweeps on the bias, as improver's does on values.
func (m *gainImprover[T]) anticipate(work int) (changed bool) {
	rows, gain := m.run.policy, m.ratio.Mul(m.unit).Float()
	m.guesses = resized(m.guesses, int(m.size))
	m.setBias(m.guesses)
	backup := func(n Node, choice int32) float64 {
		return backupEarning(m.reward(n, choice)-gain*m.duration(n, choice), 1, m.chosenRow(n, choice), m.Successors(n), n, m.guesses)
	}
	for sweep, switched := 0, true; switched && sweep < m.sweepsWorth(work); sweep++ {
		switched = false
		for n := range m.members(sweep%2 == 1) {
			first, end := m.Rows(n)
			margin := 0x1p-36 * (m.Values[n].Float()*m.run.unit() + m.Steps[n].Float()*gain + math.Abs(m.guesses[n]) + gain)
			// A row that only loops has no finite value, and is left to improve.
			current, best := rows[n], backup(n, rows[n])
			if m.onlyLoops(n, first+current) {
				best = m.guesses[n]
			}
			for choice := range end - first {
				if choice == current {
					continue
				}
				value := backup(n, choice)
				if low, high := ordered(m.maximise, value, best); low+margin < high && !math.IsInf(value, 0) {
					best, rows[n], m.changed[n], switched, changed = value, choice, true, true, true
				}
			}
			m.guesses[n] = best
		}
	}
	return changed
}
