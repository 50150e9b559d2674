package estimate

// Solution is a directed supervisor with its probabilities of reaching a winning state.
type Solution struct {
	Value  []float64 // by state
	Choice []int32   // by state: a pair, or -1 where none has a chance, or none is needed

	// Work counts the states that the sweeps have passed, as a measure of cost that is the same on every machine.
	Work int

	Planning
	probs  []float64
	unseen float64 // the value of an outcome that was never seen
}

// Planning narrows what a plan may do. Its zero value allows everything.
type Planning struct {
	Usable []bool // by pair
	Rough  bool   // the plan only steers sampling, so iteration may end early
}

const (
	// precision is the relative change in a sweep below which a component counts as solved.
	precision, roughPrecision = 1e-9, 1e-5
	// A component gets this many sweeps, and as many more as fit in spareBackups.
	leastSweeps, leastRoughSweeps   = 1000, 50
	spareBackups, spareRoughBackups = 1 << 21, 1 << 14
	// margin keeps rounding from replacing a choice that leads on by an equal one that goes in circles.
	margin = 1 + 1e-13
)

// Plan returns the best supervisor under the probabilities, without a discount. It puts no hope in what is unseen.
func (m *Model) Plan(probs []float64, planning Planning) *Solution {
	plan := m.newSolution(0, planning)
	m.solve(plan, probs, len(m.ends), nil)
	return plan
}

// Evaluate returns the probability that a supervisor reaches a winning state from the start, if an unseen outcome is worth that much.
func (m *Model) Evaluate(probs []float64, choice []int32, unseen float64) float64 {
	sol := m.newSolution(unseen, Planning{})
	m.solve(sol, probs, m.reachable, choice)
	return sol.Value[m.initial]
}

func (m *Model) newSolution(unseen float64, planning Planning) *Solution {
	sol := &Solution{Value: make([]float64, m.States()), Choice: m.NoChoices(), Planning: planning, unseen: unseen}
	for s, winning := range m.winning {
		if winning {
			sol.Value[s] = 1
		}
	}
	return sol
}

// solve is value iteration from below over the first components. A choice changes only for a better one,
// so the choices are worth at least their values, and none goes in circles. With fixed choices it only evaluates those.
func (m *Model) solve(sol *Solution, probs []float64, components int, fixed []int32) {
	sol.probs = probs
	for i := range components {
		states := m.component(i)
		for _, s := range states {
			sol.Value[s], sol.Choice[s] = 0, -1
		}
		most, settled := leastSweeps+spareBackups/len(states), precision
		if sol.Rough {
			most, settled = leastRoughSweeps+spareRoughBackups/len(states), roughPrecision
		}
		for sweeps, changed := 0, true; changed && sweeps <= most+1; sweeps++ {
			changed = m.sweep(sol, states, fixed, settled) && len(states) > 1
		}
	}
}

func (m *Model) sweep(sol *Solution, states, fixed []int32, settled float64) (changed bool) {
	sol.Work += len(states)
	for _, s := range states {
		choice, value := sol.Choice[s], 0.0
		if fixed != nil {
			choice = fixed[s]
		}
		if choice >= 0 {
			value = m.PairValue(sol, s, choice)
		}
		for pair, held := m.First[s], choice; fixed == nil && pair < m.First[s+1]; pair++ {
			if pair == held || sol.Usable != nil && !sol.Usable[pair] {
				continue
			}
			if v := m.PairValue(sol, s, pair); v > value*margin {
				choice, value = pair, v
			}
		}
		changed = changed || value-sol.Value[s] > settled*value
		sol.Value[s], sol.Choice[s] = value, choice
	}
	return changed
}

// PairValue returns the value of holding to a pair until it leaves s, however long that takes.
func (m *Model) PairValue(sol *Solution, s, pair int32) float64 {
	successors := m.Successors(pair)
	row := sol.probs[m.Slot[m.Move[pair]]:][:len(successors)+1]
	leaving := row[len(successors)]
	sum := leaving * sol.unseen
	for i, next := range successors {
		if next != s {
			leaving += row[i]
			sum += row[i] * sol.Value[next]
		}
	}
	if leaving == 0 {
		return 0
	}
	return sum / leaving
}
