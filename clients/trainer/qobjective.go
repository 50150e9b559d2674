package trainer

import (
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/clients/trainer/internal/estimate"
	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/internal/payoff"
)

// This file is the Q-learners' second table, for an objective.

// averageDiscount stands for the long-run average, whose best policy is that of all discounts near enough to 1.
// Per time, it is that of a step of the mean duration.
const averageDiscount = 0.99

// noteEarning completes a real step. Its reward then leaves out the price of a violation, and so holds in every state of the monitor.
func (q *qLearning) noteEarning(step *qStep, batch *env.Batch, lane int) {
	t, o, ofEvent := &q.table, q.problem.Objective, 1.0
	if o.PerTime && !step.commit {
		step.duration = batch.Durations[lane]
		_, ofEvent = discounted(o, step.duration)
		t.Time, t.Earned, t.Timed = t.Time+step.duration, t.Earned+step.reward, t.Timed+1
	}
	row := q.ofObjective[q.arrival(*step)]
	step.reward -= ofEvent * row.Reward
	if o.UntilWon && batch.Terminated[lane] && !row.Ends {
		t.Hopeless = extend(t.Hopeless, step.row)
		t.Hopeless[step.row] = true
	}
}

func (q *qLearning) updateReturn(pair int32, step qStep, at payoff.Arrival, size float64) {
	t, o := &q.table, q.problem.Objective
	if q.problem.Acceptance && t.price == 0 {
		t.Successors.Add(pair, step.row)
	}
	target, ofEvent, discount, after := step.reward, 1.0, o.StepDiscount(), 0.0
	switch {
	case step.commit:
		discount = 1
	case o.PerTime && o.Average:
		// Values would grow faster where steps are slow, and seem better for long. So each counts only
		// what it earns above the mean so far (Naik et al., RLC 2024), and an end is that much below it.
		rate, horizon := t.Earned/t.Time, t.Time/float64(t.Timed)/(1-averageDiscount)
		target, discount, after = target-rate*step.duration, math.Exp(-step.duration/horizon), -rate*horizon
	case o.PerTime:
		_, discount = discounted(o, step.duration)
		ofEvent = discount
	case o.Average:
		discount = averageDiscount
	}
	if step.row != noRow && !q.ofObjective[at].Ends && !t.isHopeless(step.row) {
		after = t.Returns[t.greedy(step.row, 0, false)]
	}
	target += ofEvent*q.ofObjective[at].Reward + discount*after
	t.Returns[pair] += size * (target - t.Returns[pair])
}

// With acceptance, a pair that merely waits is worth nearly as much as the best, since waiting costs one discount. So the best
// return among the pairs that tie may put the goal off for ever, and no table of values shows that. The Q-learners
// therefore count where each pair led, and check their final choices on those counts. They learn nothing else from them.

// finalChoices returns a pair, or -1, for each row. It is greedy among the pairs that were tried: the value of the others is hope,
// not knowledge. postponed says that it gives up some return in order to meet the specification.
func (q *qLearning) finalChoices() (choice []int32, postponed bool) {
	t := &q.table
	choice = make([]int32, len(t.Rows))
	for row := range choice {
		choice[row] = t.greedy(int32(row), 0, true)
	}
	initial := t.rowOf(q.problem.Initial)
	if len(t.Successors.Cells) == 0 || initial == noRow {
		return choice, false
	}
	g, odds := q.countedGraph()
	rich, safest := append(choice, -1), g.NoChoices()
	ties, losses := make([]bool, len(g.Move)), make([]float64, len(g.Move))
	for row, r := range t.Rows {
		best := t.safest(int32(row), 0, true)
		for pair := r.First; pair < r.End && best >= 0; pair++ {
			ties[pair] = t.ties(pair, best) && len(g.Successors(pair)) > 0
			losses[pair] = t.Returns[rich[row]] - t.Returns[pair]
		}
		safest[row] = best
		if q.finishes(r) {
			rich[row], safest[row], ties[r.First] = r.First, r.First, true
		}
	}
	pursuing := overlay(slices.Clone(rich), g.Pursue(g.NoChoices(), g.Winning(ties), ties, losses))
	chances := []float64{g.Chance(odds, initial, rich), g.Chance(odds, initial, pursuing), g.Chance(odds, initial, safest)}
	enough := slices.Max(chances) * (1 - t.slack/2)
	switch {
	case chances[0] >= enough && enough > 0:
		return rich, false
	case chances[1] >= enough && enough > 0:
		return pursuing, true
	}
	return safest, enough > 0
}

// countedGraph returns the transitions seen and their frequencies. Each pair is a move of its own, and the last state is lost.
func (q *qLearning) countedGraph() (*estimate.Graph, []float64) {
	t, first := &q.table, []int32{0}
	successors := estimate.Tally{Head: slices.Clone(t.Successors.Head), Cells: slices.Clone(t.Successors.Cells)}
	var accepting []bool
	for row, r := range t.Rows {
		if q.finishes(r) { // it loops, since no step need have been taken there
			successors.Add(r.First, int32(row))
		}
		first = append(first, r.End)
		accepting = append(accepting, q.monitor.MonitorAccepting[r.Monitor] || q.monitor.MonitorWon[r.Monitor])
	}
	g, counts := successors.Graph(append(first, int32(len(t.Actions))))
	g.Accepting = append(accepting, false)
	for i, row := range g.Next {
		if row == noRow {
			g.Next[i] = int32(len(t.Rows))
		}
	}
	return g, g.Frequencies(counts)
}

// finishes reports whether the specification is met in a row, and an episode ends there.
func (q *qLearning) finishes(r qRow) bool {
	return q.ofObjective[payoff.Into(q.monitor, r.Monitor)].Ends
}
