package trainer

import (
	"math"
	"testing"

	"github.com/sdesgym/sdesgym/env/local"
	"github.com/sdesgym/sdesgym/product/producttest"
)

func TestACommitTakesNoDiscountOffAnObjective(t *testing.T) {
	// Each step earns 1, so every pair is worth 2, and a discounted commit would be worth 1.
	p := producttest.Parse(t, `
spec: FG calm
k: inf
initial: s
states: {s: {labels: [calm], events: {stay: s}}}
rewards: {gain: {events: {stay: 1}}}
objective: {maximise: gain, discount: 0.5}`)
	for _, name := range []string{QLearning, Counterfactual} {
		q := &qLearning{builtin: builtin{name: name}}
		if _, err := q.Learn(t.Context(), Task{Problem: local.New(p), Lanes: 4, MaxSteps: 2000}); err != nil {
			t.Fatal(err)
		}
		commits := 0
		for pair, action := range q.table.Actions {
			if !q.problem.IsCommit(action) {
				continue
			}
			commits++
			if got := q.table.Returns[pair]; math.Abs(got-2) > 1e-6 {
				t.Errorf("%s: a commit is worth %v", name, got)
			}
		}
		if commits == 0 {
			t.Errorf("%s has no commit", name)
		}
	}
}
