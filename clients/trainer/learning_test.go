package trainer_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/clients/trainer"
	"github.com/sdesgym/sdesgym/env"
)

// stopping lists the learners that have a stopping rule.
var stopping = []string{trainer.TwoStage, trainer.ModelBased}

// quick is the weakest default rule, without the further search for rare faults.
var quick = trainer.Settings{PMin: 0.01}

func TestSmallCasesAreLearnedExactly(t *testing.T) {
	skipIfShort(t)
	for name, want := range map[string]float64{"example1": 1, "as-typed": 1, "dilution": 0.75, "pattern-table": 0.9, "response": 0.875} {
		s := smallCase(t, name)
		for _, learner := range stopping {
			result, score := s.train(t, learner, quick, trainer.Options{})
			if !result.Converged || !score.WinningExact || score.Ind1 != 1 || score.Ind2 != 1 || math.Abs(score.Probability-want) > 1e-9 {
				t.Errorf("%s on %s: %+v, %+v", learner, name, score, result.Verdict)
			}
		}
	}
}

func TestClaimsHoldOnRandomPlants(t *testing.T) {
	skipIfShort(t)
	r := rand.New(rand.NewPCG(1, 1))
	kinds := map[string]int{}
	for i := range soak(36, 2000) {
		s := fromObject(t, randomFile(r))
		for _, learner := range stopping {
			options := trainer.Options{Seed: uint64(i), Lanes: []int{1, 16, 256}[i%3], MaxSteps: 300_000}
			result, score := s.train(t, learner, quick, options)
			if result.Converged && (!score.WinningExact || score.Regret() > result.RegretBound+1e-9) {
				t.Errorf("%s overclaims on plant %d: %+v, %+v", learner, i, score, result.Verdict)
			}
			switch {
			case !result.Converged:
				kinds["unconverged"]++
			case score.OptimalProbability == 0:
				kinds["lost"]++
			case score.OptimalProbability == 1:
				kinds["won"]++
			default:
				kinds["undecided"]++
			}
		}
	}
	if min(kinds["lost"], kinds["won"], kinds["undecided"]) <= kinds["unconverged"] {
		t.Errorf("too few runs of some kind converged: %v", kinds)
	}
}

// A removal is a proof, so at every moment the estimate contains the winning region.
func TestTheEstimateOnlyShrinksAndKeepsTheWinningStates(t *testing.T) {
	skipIfShort(t)
	s := smallCase(t, "two-robots")
	solution, err := s.scorer.Solution(t.Context(), 0)
	must(t, err)
	for _, learner := range stopping {
		before := slices.Repeat([]bool{true}, s.Describe().States)
		check := func(mark int64, snapshot trainer.Snapshot) error {
			for state, claimed := range snapshot.Policy.Winning {
				if claimed && !before[state] || !claimed && solution.Policy.Winning[state] {
					t.Fatalf("%s at step %d: state %d has become %v", learner, mark, state, claimed)
				}
			}
			before = snapshot.Policy.Winning
			return nil
		}
		s.train(t, learner, quick, trainer.Options{Lanes: 8, MaxSteps: 50_000, Marks: []int64{0, 100, 300, 1000, 3000, 10_000, 50_000}, OnMark: check})
	}
}

func TestFailingLateIsNotPreferred(t *testing.T) {
	skipIfShort(t)
	// At this discount, waiting in either way looks better than the jump.
	s := inline(t, `
spec: G !bad
initial: start
states:
  start: {events: {wait: {start: 0.999, crash: 0.001}, circle: round, jump: {home: 0.8, crash: 0.2}}}
  round: {events: {back: {start: 0.999, crash: 0.001}}}
  home: {events: {stay: home}}
  crash: {labels: [bad], events: {stay: crash}}`)
	for _, learner := range stopping {
		result, score := s.train(t, learner, trainer.Settings{PMin: 0.0005, Gamma: 0.9}, trainer.Options{})
		if !score.WinningExact || math.Abs(score.Probability-0.8) > 1e-9 {
			t.Errorf("%s: %+v, %+v", learner, score, result.Verdict)
		}
	}
}

// On this ice, episodes from the start die or circle long before they have seen the far side.
func TestASlipperyLakeIsCrossed(t *testing.T) {
	skipIfShort(t)
	for learner, c := range map[string]struct{ size, steps int }{trainer.TwoStage: {10, 3e6}, trainer.ModelBased: {8, 5e4}} {
		result, score := slipperyLake(t, soak(c.size, 30)).train(t, learner, quick, trainer.Options{MaxSteps: int64(soak(c.steps, 3e7))})
		if score.OptimalProbability < 0.3 || score.Regret() > 0.01 || result.Converged && score.Regret() > result.RegretBound {
			t.Errorf("%s: %+v, %+v", learner, score, result.Verdict)
		}
	}
}

func TestALongChainOfRisksIsRemoved(t *testing.T) {
	skipIfShort(t)
	s := smallCase(t, "long-chain")
	for _, learner := range stopping {
		if result, score := s.train(t, learner, trainer.Settings{PMin: 1 / float64(soak(10, 100))}, trainer.Options{}); !result.Converged || !score.WinningExact {
			t.Errorf("%s: %+v, %+v", learner, score, result.Verdict)
		}
	}
}

func TestALeakBelowPMinIsOutsideTheClaim(t *testing.T) {
	for _, learner := range stopping {
		result, score := smallCase(t, "rare-leak").train(t, learner, trainer.Settings{}, trainer.Options{MaxSteps: 100_000})
		if score.WinningExact || result.PMin < 1e-6 || result.PMin > 1e-3 || !strings.Contains(result.Statement, "If no transition has a probability below") {
			t.Errorf("%s: %+v, %+v", learner, score, result.Verdict)
		}
	}
}

// The first check sees a few of these leaks and misses the others.
func TestOneRareLeakCastsDoubtOnTheRest(t *testing.T) {
	skipIfShort(t)
	states := object{"crash": object{"labels": []string{"bad"}}}
	size := soak(30, 100)
	for i := range size {
		here := fmt.Sprint(i)
		states[here] = object{"events": object{"next": fmt.Sprint((i + 1) % size), "linger": object{here: 0.9999, "crash": 0.0001}}}
	}
	s := fromObject(t, object{"spec": "G !bad", "initial": "0", "states": states})
	for _, learner := range stopping {
		if result, score := s.train(t, learner, trainer.Settings{}, trainer.Options{MaxSteps: int64(10_000 * size)}); result.Converged {
			t.Errorf("%s on a small budget: %+v, %+v", learner, score, result.Verdict)
		}
	}
	if result, _ := s.train(t, trainer.ModelBased, quick, trainer.Options{}); result.Converged || !strings.Contains(result.Statement, "rarer ones") {
		t.Errorf("with too large a p_min: %+v", result.Verdict)
	}
	if result, score := s.train(t, trainer.ModelBased, trainer.Settings{}, trainer.Options{MaxSteps: int64(soak(6e6, 0))}); !score.WinningExact {
		t.Errorf("with enough steps: %+v, %+v", score, result.Verdict)
	}
}

func TestHopelessProblemsEndAtOnce(t *testing.T) {
	for want, content := range map[string]string{
		"certainly empty":  "{spec: G !bad, initial: a, states: {a: {events: {go: {a: 0.5, b: 0.5}}}, b: {labels: [bad]}}}",
		"already violates": "{spec: G !bad, initial: a, states: {a: {labels: [bad]}}}",
	} {
		for _, learner := range stopping {
			result, score := inline(t, content).train(t, learner, trainer.Settings{}, trainer.Options{})
			if !result.Converged || !score.WinningExact || result.Counts.Steps > 100 || !strings.Contains(result.Statement, want) {
				t.Errorf("%s: %d steps, %+v, %+v", learner, result.Counts.Steps, score, result.Verdict)
			}
		}
	}
}

func TestQLearningFindsTheSafeLoopAndClaimsNothing(t *testing.T) {
	result, score := smallCase(t, "example1").train(t, trainer.QLearning, trainer.Settings{}, trainer.Options{Lanes: 4, MaxSteps: 20_000})
	if score.Probability != 1 || result.Converged || result.Policy.Winning != nil {
		t.Errorf("%+v, %+v", score, result.Verdict)
	}
}

func TestEpisodesTellTheWholeRun(t *testing.T) {
	skipIfShort(t)
	s := smallCase(t, "two-robots")
	masks, err := s.Masks(t.Context())
	must(t, err)
	for _, lanes := range []int{1, 50} {
		var episodes [3]int64
		var counts env.Counts
		removed := map[env.State]int{}
		settings := trainer.Settings{Stage1Episodes: 8000, Stage2Episodes: 500, EpisodeSteps: 100, OnEpisode: func(e trainer.Episode) {
			episodes[e.Stage]++
			if e.Number != episodes[e.Stage] || e.Steps < 1 || e.Steps > 100 {
				t.Fatalf("episode %d is %+v", episodes[e.Stage], e)
			}
			counts.Steps += int64(e.Steps)
			if e.Unsafe {
				counts.Violations++
			}
			removed[e.State] += len(e.Removed)
		}}
		result, _ := s.train(t, trainer.TwoStage, settings, trainer.Options{Lanes: lanes})
		if episodes != [3]int64{0, 8000, 500} || counts.Steps != result.Counts.Steps || counts.Violations != result.Counts.Violations || result.Converged {
			t.Errorf("%d lanes: episodes %v with %+v, but %+v and %+v", lanes, episodes, counts, result.Counts, result.Verdict)
		}
		for state, winning := range result.Policy.Winning[:s.Describe().Unsafe] {
			if left := len(masks.AppendActions(nil, state)) - removed[env.State(state)]; winning != (left > 0) {
				t.Fatalf("%d lanes: state %d has %d pairs left, and winning is %v", lanes, state, left, winning)
			}
		}
	}
}
