package trainer

import (
	"slices"

	"github.com/sdesgym/sdesgym/clients/trainer/internal/estimate"
)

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
	var accepting []bool
	for _, r := range t.Rows {
		first = append(first, r.End)
		accepting = append(accepting, q.monitor.MonitorAccepting[r.Monitor] || q.monitor.MonitorWon[r.Monitor])
	}
	g, counts := t.Successors.Graph(append(first, int32(len(t.Actions))))
	g.Accepting = append(accepting, false)
	for i, row := range g.Next {
		if row == noRow {
			g.Next[i] = int32(len(t.Rows))
		}
	}
	return g, g.Frequencies(counts)
}
