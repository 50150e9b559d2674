package trainer

import (
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/clients/trainer/internal/estimate"
	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/internal/payoff"
)

// This file is the Q-learners' second column, for an objective.

// lexicographic ranks by the return, among the pairs that tie for the specification (Gábor, Kalmár and Szepesvári, ICML 1998).
type lexicographic struct {
	*qTable
	slack float64 // the share of the best value that still counts as a tie
}

func (t lexicographic) greedy(row, offset int32, final bool) int32 {
	safest := t.qTable.greedy(row, offset, final)
	r, best := t.Rows[row], safest
	for pair := r.First; pair < r.End && safest >= 0; pair++ {
		counts := t.Pairs[pair].Visits > 0 || !final
		if counts && t.ties(pair, safest) && t.Returns[pair] > t.Returns[best] {
			best = pair
		}
	}
	return best
}

// ties is relative, so under a bound a pair of value 0 ties with no other: any risk that recurs is a certain loss.
func (t lexicographic) ties(pair, safest int32) bool {
	return t.Pairs[pair].Q >= t.Pairs[safest].Q-t.slack*math.Abs(t.Pairs[safest].Q)
}

// earning is a step under any kind of objective. It leaves out the price of a violation, and so holds in every state of the monitor.
type earning struct {
	reward, discount float64
	eventDiscount    float64 // that of a reward at the step's end
	atEnd            float64 // the return after a step that ends the run
}

var commitEarning = earning{discount: 1, eventDiscount: 1}

// addEarning completes a real experience.
func (q *qLearning) addEarning(x *experience, batch *env.Batch, lane int) {
	t, o, pay := &q.table, q.problem.Objective, q.ofObjective[x.arrival]
	e, reward := earning{discount: o.StepDiscount(), eventDiscount: 1}, batch.Rewards[lane]
	switch {
	case x.arrival == payoff.Commit:
		e = commitEarning
	case o.PerTime:
		duration := batch.Durations[lane]
		t.Time, t.Earned, t.Timed = t.Time+duration, t.Earned+reward, t.Timed+1
		_, e.discount = discounted(o, duration)
		e.eventDiscount, x.outcome = e.discount, manyOutcomes // no duration comes twice
		if o.Average {
			// Values would grow faster where steps are slow, and seem better for long. So each counts only
			// what it earns above the mean so far (Naik et al., RLC 2024), and an end is that much below it.
			rate, horizon := t.Earned/t.Time, t.Time/float64(t.Timed)/(1-averageDiscount)
			e.reward, e.discount, e.atEnd = -rate*duration, math.Exp(-duration/horizon), -rate*horizon
		}
	case o.Average:
		e.discount = averageDiscount
	}
	e.reward += reward - e.eventDiscount*pay.Reward
	x.earning = e
	if o.UntilWon && batch.Terminated[lane] && !pay.Ends {
		t.Hopeless = extend(t.Hopeless, x.next)
		t.Hopeless[x.next] = true
	}
}

func (q *qLearning) updateReturn(x *experience, next int32, size float64) {
	t, e, pay := &q.table, &x.earning, &q.ofObjective[x.arrival]
	if q.problem.Acceptance && q.problem.Objective.Budget == nil {
		t.Successors.Add(x.pair, next)
	}
	after := e.atEnd
	if next != noRow && !pay.Ends && !t.isHopeless(next) {
		after = t.Returns[q.ranking.greedy(next, 0, false)]
	}
	target := e.reward + (e.eventDiscount*pay.Reward + e.discount*after)
	t.Returns[x.pair] += size * (target - t.Returns[x.pair])
}

// With acceptance, a pair that merely waits is worth nearly as much as the best, since waiting costs one discount. So the best
// return among the pairs that tie may put the goal off for ever, and no table of values shows that. The Q-learners
// therefore count where each pair led, and check their final choices on those counts. They learn nothing else from them.

// finalChoices returns a pair, or -1, for each row. It is greedy among the pairs that were tried: the value of the others is hope,
// not knowledge. It may give up some return in order to meet the specification.
func (q *qLearning) finalChoices() (choice []int32, givesUpReturn bool) {
	t := &q.table
	choice = make([]int32, len(t.Rows))
	for row := range choice {
		choice[row] = q.ranking.greedy(int32(row), 0, true)
	}
	initial := t.rowOf(q.problem.Initial)
	if len(t.Successors.Cells) == 0 || initial == noRow {
		return choice, false
	}
	g, probs := q.countedGraph()
	order := lexicographic{t, q.settings.Tolerance}
	rich, safest := append(choice, -1), g.NoChoices()
	ties, losses := make([]bool, len(g.Move)), make([]float64, len(g.Move))
	for row, r := range t.Rows {
		best := t.greedy(int32(row), 0, true)
		for pair := r.First; pair < r.End && best >= 0; pair++ {
			ties[pair] = order.ties(pair, best) && len(g.Successors(pair)) > 0
			losses[pair] = t.Returns[rich[row]] - t.Returns[pair]
		}
		safest[row] = best
		if q.finishes(r) {
			rich[row], safest[row], ties[r.First] = r.First, r.First, true
		}
	}
	pursuing := overlay(slices.Clone(rich), g.Pursue(g.NoChoices(), g.Winning(ties), ties, losses))
	probabilities := []float64{g.Probability(probs, initial, rich), g.Probability(probs, initial, pursuing), g.Probability(probs, initial, safest)}
	enough := slices.Max(probabilities) * (1 - order.slack/2)
	switch {
	case probabilities[0] >= enough && enough > 0:
		return rich, false
	case probabilities[1] >= enough && enough > 0:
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
