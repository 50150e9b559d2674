package estimate

import (
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"
)

// Comparison sets a plan against the best supervisors of plants that are drawn from the posterior, as top-two
// Thompson sampling does (Russo, COLT 2016). It only steers sampling: no claim rests on it.
type Comparison struct {
	*Model
	plan        []int32
	ours, rival *Solution
}

// Compare returns a comparison that serves for many plants.
// An unseen outcome counts as a win for the rival and as a loss for the plan.
func (m *Model) Compare(plan []int32, rough bool) *Comparison {
	return &Comparison{Model: m, plan: plan, ours: m.newSolution(0, Planning{Rough: rough}), rival: m.newSolution(1, Planning{Rough: rough})}
}

// Regret returns the plan's regret at the initial state under the probabilities.
func (c *Comparison) Regret(probs []float64) float64 {
	c.solve(c.ours, probs, c.reachable, c.plan)
	c.solve(c.rival, probs, c.reachable, nil)
	return max(0, c.rival.Value[c.initial]-c.ours.Value[c.initial])
}

// Work returns the cost of the comparisons so far, as Solution.Work does.
func (c *Comparison) Work() int { return c.ours.Work + c.rival.Work }

// Gradient sets each slot to the derivative of the last regret by that slot's probability.
func (c *Comparison) Gradient(slots []float64) {
	clear(slots)
	c.addGradient(slots, c.rival, 1)
	c.addGradient(slots, c.ours, -1)
}

func (c *Comparison) addGradient(slots []float64, sol *Solution, sign float64) {
	for s, visits := range c.visits(sol.probs, sol.Choice) {
		if visits == 0 {
			continue
		}
		successors, gradient := c.Successors(sol.Choice[s]), c.Row(slots, c.Move[sol.Choice[s]])
		for i, next := range successors {
			gradient[i] += sign * visits * sol.Value[next]
		}
		gradient[len(successors)] += sign * visits * sol.unseen
	}
}

// perObservation is what one observation counts for in a draw. Draws that are spread wider
// than the posterior find a close rival in fewer attempts.
const perObservation = 0.53

// DrawWeight returns an outcome's weight in a draw from the Dirichlet distribution of counts: a Bayesian bootstrap.
func DrawWeight(source rand.Source, count float64) float64 {
	if count == 0 {
		return 0
	}
	return max(distuv.Gamma{Alpha: count * perObservation, Beta: 1, Src: source}.Rand(), 1e-100) // it must not underflow to 0
}

// Draw sets the probabilities to such a draw.
func (e Experiment) Draw(source rand.Source) {
	e.Probs[0] = 1
	for i := 0; i < len(e.Counts) && len(e.Counts) > 1; i++ {
		e.Probs[i] = DrawWeight(source, e.Counts[i])
	}
	Mean(e.Probs, e.Probs)
}

// Mean fills probs with the shares of the counts, or with 0 if there are none. The two may be one slice.
func Mean(probs, counts []float64) {
	if total := floats.Sum(counts); total > 0 {
		floats.ScaleTo(probs, 1/total, counts)
	} else {
		clear(probs)
	}
}
