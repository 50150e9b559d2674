package trainer_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/clients/trainer"
)

// Each of these needs a draw: the safe event earns 1 and the rash one 3, and always being rash is over the budget.
const rashOrSafe = `
spec: G !bad
initial: run
rewards: {gain: {events: {safe: 1, rash: 3}}}
objective: {maximise: gain}
`

const (
	everyStep = `
states:
  run: {events: {safe: run, rash: {run: 0.9, crash: 0.1}}}
  crash: {labels: [bad]}
`
	onlyOnce = `
states:
  run: {events: {safe: poor, rash: {rich: 0.8, crash: 0.2}}}
  poor: {events: {safe: poor}}
  rich: {events: {rash: rich}}
  crash: {labels: [bad]}
`
)

func TestTheModelBasedLearnerSpendsMostOfItsBudgetAndSeldomMore(t *testing.T) {
	skipIfShort(t)
	for name, c := range map[string]struct {
		file   string
		safest float64
	}{
		"an episode": {everyStep + "within: 5\nrisk: 0.15", 5},
		"a rate":     {everyStep + "risk: {rate: 0.04}", 1},
		"for ever":   {onlyOnce + "risk: 0.1", 1},
	} {
		s := inline(t, rashOrSafe+c.file)
		const runs = 10
		within := 0
		for seed := range runs {
			result, score := s.train(t, trainer.ModelBased, trainer.Settings{}, trainer.Options{Access: accesses[seed%2], Seed: uint64(seed), MaxSteps: 30_000})
			within += count(score.WithinBudget)
			way := (score.ObjectiveValue - c.safest) / (score.OptimalObjectiveValue - c.safest)
			if way < 0.7 || way > 1.05 || len(result.Policy.Draws) != 1 || result.Converged || !strings.Contains(result.Statement, "margin") {
				t.Errorf("%s, seed %d: %.2f of the way with %+v: %s", name, seed, way, result.Policy.Draws, result.Statement)
			}
		}
		if within < runs-1 { // without a margin it would be half
			t.Errorf("%s: %d of %d runs are within the budget", name, within, runs)
		}
	}
}

func TestTheLearnerSaysWhenSamplesCannotVouchForABudget(t *testing.T) {
	s := inline(t, rashOrSafe+strings.Replace(everyStep, "0.9, crash: 0.1", "0.999999, crash: 1e-6", 1)+"risk: {rate: 1e-7}")
	result, score := s.train(t, trainer.ModelBased, trainer.Settings{}, trainer.Options{MaxSteps: 5000})
	if !strings.Contains(result.Statement, "no supervisor to be within the budget") || len(result.Policy.Draws) > 0 {
		t.Errorf("got %+v: %s", score.ObjectiveScore, result.Statement)
	}
}

// Each state has a rare hazard of its own, so many moves never show theirs.
func TestHazardsThatShowInSomeMovesAreSuspectedInOthers(t *testing.T) {
	skipIfShort(t)
	const levels = 12
	states := object{"burst": object{"labels": []string{"bad"}}}
	for s := range levels {
		here, worn := fmt.Sprint(s), fmt.Sprint(s+1)
		pump := func(hazard, wear float64) object { return object{"burst": hazard, worn: wear, here: 1 - hazard - wear} }
		states[here] = object{"events": object{"low": pump(0.000025*float64(1+s*s), 0.15), "high": pump(0.003+0.001*float64(s), 0.4), "flush": "0"}}
	}
	states[fmt.Sprint(levels)] = object{"events": object{"flush": "0"}}
	s := fromObject(t, object{
		"spec": "G !bad", "initial": "0", "states": states, "risk": object{"rate": 0.003},
		"rewards": object{"gain": object{"events": object{"low": 2, "high": 5, "flush": -9}}}, "objective": object{"maximise": "gain"},
	})
	within := 0
	for seed := range 10 {
		_, score := s.train(t, trainer.ModelBased, trainer.Settings{}, episodic(20_000, seed))
		within += count(score.WithinBudget)
	}
	t.Log(within)
	if within < 8 {
		t.Errorf("%d of 10 runs are within the budget", within)
	}
}
