package scoring

import (
	"context"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/solve"
)

// wholeRuns asks for the policy's whole table in one round, and leaves the rest to the solver.
type wholeRuns struct {
	product  *product.Product
	table    policy.Stochastic
	asked    []product.State
	answered bool
}

func newWholeRuns(p *product.Product, actions int) *wholeRuns {
	if actions > p.NumActions() {
		// Only other tasks have the commit. Here it is an event that no state offers.
		wider, withEvent := *p, *p.Plant
		wider.Plant, withEvent.Controllable, p = &withEvent, withEvent.Controllable+1, &wider
	}
	return &wholeRuns{product: p, table: policy.Stochastic{Actions: actions}}
}

func (w *wholeRuns) waiting() ([]product.State, int) {
	if w.answered {
		return nil, 0
	}
	w.asked = w.asked[:0]
	for s := range w.product.Unsafe() {
		if !w.product.Met(s) {
			w.asked = append(w.asked, s)
		}
	}
	return w.asked, 0
}

func (w *wholeRuns) follow(rows []float64) {
	w.fill()
	for i, s := range w.asked {
		copy(w.table.At(s), rows[i*w.table.Actions:])
	}
	w.answered = true
}

// fill gives each state its first action. That stays where the task is won, since no agent acts there.
func (w *wholeRuns) fill() {
	w.table.Probs = make([]float64, w.product.NumStates()*w.table.Actions)
	var actions []policy.Action
	for s := range w.product.Unsafe() {
		actions = w.product.AppendActions(actions[:0], s)
		w.table.At(s)[actions[0]] = 1
	}
}

func (w *wholeRuns) score(ctx context.Context) (policy.Score, error) {
	if !w.answered {
		w.fill()
	}
	return solve.NewScorer(w.product).ScoreStochastic(ctx, &w.table)
}
