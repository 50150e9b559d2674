package trainer_test

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/clients/trainer"
	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/solve"
)

var accesses = []env.Access{env.Generative, env.Episodic}

func episodic(steps int64, seed int) trainer.Options {
	return trainer.Options{Access: env.Episodic, MaxSteps: steps, Seed: uint64(seed)}
}

func TestTheExplorerSolvesEachFamily(t *testing.T) {
	skipIfShort(t)
	names := []string{"lake", "lock", "maze", "patrol", "settle"}
	if soak(0, 1) == 1 {
		names = slices.DeleteFunc(slices.Sorted(maps.Keys(families)), func(name string) bool { return name == "doors" })
	}
	for _, name := range names {
		solved, seeds := 0, soak(1, 10)
		for seed := range seeds {
			_, score := member(t, name, uint64(seed)).train(t, trainer.ModelBased, trainer.Settings{}, episodic(int64(soak(10_000, 100_000)), seed))
			solved += count(score.Regret() <= 0.01)
		}
		t.Logf("%s: %d of %d", name, solved, seeds)
		if 10*solved < 9*seeds {
			t.Errorf("%s: %d of %d runs solved it", name, solved, seeds)
		}
	}
}

func TestTheOfficeTaskTakes3000Steps(t *testing.T) {
	skipIfShort(t)
	s := load(t, gather(t, "office-coffee-mail"), problem.Overrides{})
	for seed := range soak(1, 10) {
		if result, score := s.train(t, trainer.ModelBased, trainer.Settings{}, episodic(3000, seed)); score.Probability != 1 || result.Counts.Steps != 3000 {
			t.Errorf("seed %d: %+v after %d steps", seed, score, result.Counts.Steps)
		}
	}
}

func TestTheFormulaItselfIsLearnedWithItsRegion(t *testing.T) {
	skipIfShort(t)
	for _, name := range []string{"slippery-patrol", "harbour"} {
		s := load(t, gather(t, name), problem.Overrides{})
		result, score := s.train(t, trainer.ModelBased, trainer.Settings{PMin: 0.1}, trainer.Options{})
		if !result.Converged || !score.WinningExact || score.Probability != 1 {
			t.Errorf("%s: %+v, %+v", name, score, result.Verdict)
		}
		if score := s.score(t, solve.Narrow(result.Policy)); score.Probability != 1 {
			t.Errorf("%s: the actions that make progress have %+v", name, score)
		}
		result, score = s.train(t, trainer.ModelBased, trainer.Settings{PMin: 0.1, Directed: true}, trainer.Options{})
		if !result.Converged || score.Probability != 1 || !isDirected(result.Policy) {
			t.Errorf("%s, directed: %+v, %+v", name, score, result.Verdict)
		}
	}
}

// Idling would violate the spec if it could occur beside work, as an uncontrollable event does.
func TestIdlingOccursOnlyWhereNothingIsEnabled(t *testing.T) {
	s := inline(t, `
spec: G (rest -> X !rest)
nonblocking: true
initial: a
states:
  a: {labels: [marked, rest], events: {work: b}}
  b: {events: {back: a}}`)
	for _, access := range accesses {
		result, score := s.train(t, trainer.ModelBased, quick, trainer.Options{Access: access, MaxSteps: 20_000})
		if score.Probability != 1 || !result.Converged || access == env.Generative && !score.WinningExact {
			t.Errorf("%v: %+v, %+v", access, score, result.Verdict)
		}
	}
}

// Work keeps the goal within reach, but only idling gets there, and it cannot be enabled beside work.
func TestThePermissiveSupervisorIdlesWhereItMust(t *testing.T) {
	s := inline(t, `
spec: GF (rest & X rest)
k: inf
nonblocking: true
initial: a
states:
  a: {labels: [marked, rest], events: {work: b}}
  b: {events: {back: a}}`)
	if result, score := s.train(t, trainer.ModelBased, quick, trainer.Options{}); score.Probability != 1 || !score.WinningExact {
		t.Errorf("%+v, %+v", score, result.Verdict)
	}
}

// The ring is safe, but the learner finds it late, and a lap takes long.
func TestALongSafeWayReplacesAGoodBet(t *testing.T) {
	skipIfShort(t)
	const ring = 500
	states := object{
		"start": object{"events": object{"bet": object{"home": 0.9, "crash": 0.1}, "enter": object{"start": 0.995, "0": 0.005}}},
		"home":  object{}, "crash": object{"labels": []string{"bad"}},
	}
	for i := range ring {
		states[fmt.Sprint(i)] = object{"events": object{"go": fmt.Sprint((i + 1) % ring)}}
	}
	s := fromObject(t, object{"spec": "G !bad", "initial": "start", "states": states})
	if _, score := s.train(t, trainer.ModelBased, trainer.Settings{}, episodic(100*ring, 0)); score.Probability != 1 {
		t.Errorf("got %+v", score)
	}
}

func TestWhereAllIsLostTheSupervisorFailsLate(t *testing.T) {
	s := inline(t, `
spec: G !bad
initial: run
states:
  run: {events: {fast: {run: 0.5, crash: 0.5}, slow: {run: 0.99, crash: 0.01}}}
  crash: {labels: [bad]}`)
	result, _ := s.train(t, trainer.ModelBased, trainer.Settings{Horizon: 10}, episodic(20_000, 0))
	within, err := s.scorer.ScoreWithin(t.Context(), result.Policy, 10)
	if err != nil || within.Regret() > 1e-9 || result.HorizonProbability < 0.5 || result.HorizonProbability > within.Probability {
		t.Errorf("%+v (%v), %+v", within, err, result.Verdict)
	}
}

const workshop = `
spec: G !bad
initial: gate
rewards: {gain: {events: {toll: -1, slow: 1, fast: 3, rash: 10}, states: {jam: -4}}}
objective: {%s}
states:
  gate: {events: {toll: {shop: 0.8, crash: 0.2}, walk: {shop: 0.8, crash: 0.2}, rash: {shop: 0.7, crash: 0.3}}}
  shop: {events: {idle: shop, slow: shop, fast: {shop: 0.5, jam: 0.5}, rash: {shop: 0.95, crash: 0.05}}}
  jam: {events: {clear: shop}}
  crash: {labels: [bad]}`

func TestTheObjectiveChoosesAmongTheSafest(t *testing.T) {
	skipIfShort(t)
	for _, objective := range []string{"maximise: gain, discount: 0.9", "maximise: gain", "minimise: gain, discount: 0.5", "maximise: gain, discount: 0"} {
		s := inline(t, fmt.Sprintf(workshop, objective))
		for _, access := range accesses {
			result, score := s.train(t, trainer.ModelBased, trainer.Settings{Tolerance: 0.1}, trainer.Options{Access: access, MaxSteps: 30_000})
			if score.Regret() > 1e-9 || math.Abs(score.ObjectiveRegret) > 1e-6 || !strings.Contains(result.Statement, "reward") {
				t.Errorf("%s, %v: %+v %+v, %+v", objective, access, score, score.ObjectiveScore, result.Verdict)
			}
		}
	}
}

// Staying for ever pays most, and never meets the formula.
func TestARewardDoesNotPutTheGoalOff(t *testing.T) {
	s := inline(t, `
spec: F goal
k: inf
initial: start
rewards: {gain: {events: {stay: 5, work: 1}}}
objective: {maximise: gain, discount: 0.9}
states:
  start: {events: {stay: start, go: end}}
  end: {labels: [goal], events: {idle: end, work: end}}`)
	for _, access := range accesses {
		if _, score := s.train(t, trainer.ModelBased, trainer.Settings{}, trainer.Options{Access: access, MaxSteps: 2000}); score.Probability != 1 || math.Abs(score.ObjectiveValue-9) > 1e-6 {
			t.Errorf("%v: %+v %+v", access, score, score.ObjectiveScore)
		}
	}
}

func TestClaimsHoldOnRandomPlantsWithAnyBoundAndAccess(t *testing.T) {
	skipIfShort(t)
	r, kinds := rand.New(rand.NewPCG(2, 2)), map[string]int{}
	for i := range soak(40, 2000) {
		file := randomFile(r)
		if i%4 > 0 {
			file["k"] = "inf"
		}
		s, access := fromObject(t, file), accesses[count(i%4 < 2)]
		result, score := s.train(t, trainer.ModelBased, trainer.Settings{PMin: 0.01, Tolerance: 0.2}, trainer.Options{Seed: uint64(i), Access: access, MaxSteps: 80_000})
		if refuted := result.Refute(t.Context(), s.scorer, score); refuted != "" || score.Regret() > 0.05 {
			t.Errorf("plant %d, %v: %s: %+v, %+v", i, access, refuted, score, result.Verdict)
		}
		kinds[fmt.Sprint(access, " converged")] += count(result.Converged)
		kinds["undecided"] += count(score.OptimalProbability > 0 && score.OptimalProbability < 1)
	}
	t.Log(kinds)
	if slices.Min(slices.Collect(maps.Values(kinds))) < 3 {
		t.Errorf("too few runs of some kind: %v", kinds)
	}
}

// The deadline makes the product 50 times as large as the lock, so it is seldom planned on.
func TestTheExplorerFindsItsWayOnTheAbstraction(t *testing.T) {
	skipIfShort(t)
	s := fromObject(t, lock(rand.New(rand.NewPCG(1, 1)), 60, 3, 0, 400))
	if _, score := s.train(t, trainer.ModelBased, trainer.Settings{}, episodic(8000, 0)); score.Probability != 1 {
		t.Errorf("got %+v", score)
	}
}

// The deadline makes the product 250 times as large as the lake.
func TestALongDeadlineCostsNoSamples(t *testing.T) {
	skipUnlessSoak(t)
	solved := 0
	for seed := range 10 {
		_, score := member(t, "timed-lake", uint64(1+seed)).train(t, trainer.ModelBased, trainer.Settings{}, episodic(30_000, 1+seed))
		solved += count(score.Regret() <= 0.02)
	}
	if solved < 9 {
		t.Errorf("%d of 10 runs solved their lake", solved)
	}
}
