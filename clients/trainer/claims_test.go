package trainer_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/clients/trainer"
	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/problem"
)

const twoBets = `
spec: G !bad
initial: start
states:
  start: {events: {a: %s, b: %s}}
  again: {events: {retry: start}}
  win: {events: {stay: win}}
  lose: {labels: [bad], events: {stay: lose}}`

// A rule that is asked after every round stops on a lucky streak, unless its bounds hold at all times at once.
func TestFalseClaimsAreRarerThanTheRisk(t *testing.T) {
	skipIfShort(t)
	cases := []struct {
		name, a, b string
		pMin       float64
	}{
		{"near tie", "{win: 0.5, lose: 0.5}", "{win: 0.55, lose: 0.45}", 0.4},
		{"nearer tie", "{win: 0.5, lose: 0.5}", "{win: 0.505, lose: 0.495}", 0.4},
		{"first is better", "{win: 0.515, lose: 0.485}", "{win: 0.5, lose: 0.5}", 0.4},
		{"retry loop", "{win: 0.5, lose: 0.5}", "{again: 0.8, win: 0.11, lose: 0.09}", 0.09},
		{"two loops", "{again: 0.9, win: 0.05, lose: 0.05}", "{again: 0.9, win: 0.06, lose: 0.04}", 0.04},
		{"hidden win", "{win: 0.9, lose: 0.1}", "{again: 0.95, win: 0.05}", 0.05},
		{"hidden leak", "{win: 0.9, lose: 0.1}", "{again: 0.95, lose: 0.05}", 0.05},
	}
	for _, run := range []struct {
		learner string
		access  env.Access
	}{{trainer.ModelBased, env.Generative}, {trainer.ModelBased, env.Episodic}, {trainer.TwoStage, env.Generative}} {
		seeds, converged := soak(5, 1000), 0
		for _, c := range cases {
			s, refuted := inline(t, fmt.Sprintf(twoBets, c.a, c.b)), 0
			for seed := range uint64(seeds) {
				options := trainer.Options{Seed: seed, Lanes: 64, Access: run.access, MaxSteps: 4000}
				result, score := s.train(t, run.learner, trainer.Settings{PMin: c.pMin, Tolerance: 0.5, Horizon: 5}, options)
				converged, refuted = converged+count(result.Converged), refuted+count(result.Refute(t.Context(), s.scorer, score) != "")
			}
			t.Logf("%v, %s: %d refuted", run, c.name, refuted)
			if refuted > seeds/200 {
				t.Errorf("%v, %s: %d of %d runs made a false claim", run, c.name, refuted, seeds)
			}
		}
		t.Logf("%v: %d converged", run, converged)
		if 4*converged < 3*seeds*len(cases) {
			t.Errorf("%v: only %d runs converged", run, converged)
		}
	}
}

// Circling loses in nearly every sample, and yet a step too rare to have shown would make it the better choice.
func TestAPairWithFewTriesMayHideAnything(t *testing.T) {
	s := inline(t, fmt.Sprintf(twoBets, "{win: 0.5, lose: 0.5}", "{again: 0.999, lose: 0.001}"))
	if got := trainer.RegretOfCounts(t.Context(), s, 0.001); got < 0.4 {
		t.Errorf("with too few tries for p_min the bound is %v", got)
	}
	if got := trainer.RegretOfCounts(t.Context(), s, 0.1); got > 0.15 {
		t.Errorf("with enough tries for p_min the bound is %v", got)
	}
}

func TestTheHorizonClaimNeedsNoPMin(t *testing.T) {
	s := inline(t, `
spec: G !bad
initial: run
states:
  run: {events: {left: {run: 0.99999, crash: 0.00001}, right: run}}
  crash: {labels: [bad]}`)
	for _, learner := range stopping {
		result, score := s.train(t, learner, trainer.Settings{PMin: 0.001, Horizon: 50}, trainer.Options{Seed: 1, Lanes: 8})
		within, err := s.scorer.ScoreWithin(t.Context(), result.Policy, 50)
		must(t, err)
		if !strings.Contains(result.Contradiction(score), "gives away 1") {
			t.Errorf("%s: the leak should have escaped: %+v, %+v", learner, score, result.Verdict)
		}
		// Each of two actions may leak with about p_min, in each of 50 steps.
		if claimed := result.HorizonProbability; result.Horizon != 50 || claimed < 0.85 || claimed > 0.91 || claimed > within.Probability {
			t.Errorf("%s: %+v, and the truth is %v", learner, result.Verdict, within.Probability)
		}
	}
}

// A leak of p_min stays hidden from n tries with probability (1-p_min)^n, which must be below the risk of 0.005.
func TestNoMoveIsVouchedForWithTooFewTries(t *testing.T) {
	skipIfShort(t)
	const pMin = 0.001
	s := inline(t, "{spec: G !bad, propositions: [bad], initial: run, states: {run: {events: {go: run}}}}")
	for _, access := range accesses {
		result, _ := s.train(t, trainer.ModelBased, trainer.Settings{PMin: pMin, Directed: true}, trainer.Options{Access: access})
		if !result.Converged || math.Pow(1-pMin, float64(result.Counts.Steps)) > 0.005 {
			t.Errorf("%v: %+v after %d steps", access, result.Verdict, result.Counts.Steps)
		}
	}
}

// Under a bound only a leak can mislead. Without one, so can any transition that stays hidden.
func TestWithoutABoundEveryTransitionMustShow(t *testing.T) {
	steps := func(spec string) int64 {
		s := inline(t, spec+`
initial: a
propositions: [bad]
states:
  a: {labels: [goal], events: {go: &any {a: 0.25, b: 0.25, c: 0.25, d: 0.25}}}
  b: {events: {go: *any}}
  c: {events: {go: *any}}
  d: {events: {go: *any}}`)
		result, _ := s.train(t, trainer.ModelBased, trainer.Settings{PMin: 0.01}, trainer.Options{})
		return result.Counts.Steps
	}
	if safety, recurrence := steps("spec: G !bad"), steps("spec: GF goal\nk: inf"); recurrence < 2*safety {
		t.Errorf("safety took %d steps, and recurrence only %d", safety, recurrence)
	}
}

func TestTheClaimsAllowForWhichEventOccurs(t *testing.T) {
	s := inline(t, `
spec: G !bad
uncontrollable: [fail, hold]
initial: start
states:
  start: {events: {fail: lose, hold: win}}
  win: {events: {stay: win}}
  lose: {labels: [bad]}`)
	result, score := s.train(t, trainer.ModelBased, trainer.Settings{Horizon: 1}, episodic(2000, 0))
	if claimed := result.HorizonProbability; claimed < 0.3 || claimed > 0.47 {
		t.Errorf("the truth is 0.5, and 2,000 steps show it to about 0.05: %+v", result.Verdict)
	}
	result.HorizonProbability = 0.51
	if refuted := result.Refute(t.Context(), s.scorer, score); !strings.Contains(refuted, "and has 0.5") {
		t.Errorf("a claim above the truth got %q", refuted)
	}
}

func TestWhatContradictsAVerdict(t *testing.T) {
	worse := policy.Score{Probability: 0.5, OptimalProbability: 0.55, WinningExact: true}
	for _, c := range []struct {
		verdict trainer.Verdict
		score   policy.Score
		want    bool
	}{
		{trainer.Verdict{Converged: true, PMin: 0.1, RegretBound: 0.04}, worse, true},
		{trainer.Verdict{Converged: true, PMin: 0.1, RegretBound: 0.06}, worse, false},
		{trainer.Verdict{PMin: 0.1}, worse, false},
		{trainer.Verdict{PMin: 0.1}, policy.Score{}, true},
		{trainer.Verdict{PMin: 0.1, RegretOnly: true}, policy.Score{}, false},
		{trainer.Verdict{}, policy.Score{}, false},
	} {
		if got := c.verdict.Contradiction(c.score); (got != "") != c.want {
			t.Errorf("%+v against %+v: got %q", c.verdict, c.score, got)
		}
	}
}

func TestALongRingIsSearchedForItsLeak(t *testing.T) {
	skipUnlessSoak(t)
	s := load(t, gather(t, "leaky-ring"), problem.Overrides{})
	for seed := range uint64(10) {
		if result, score := s.train(t, trainer.ModelBased, trainer.Settings{}, trainer.Options{Seed: seed}); score.Regret() > 1e-9 {
			t.Errorf("seed %d: %+v, %+v", seed, score, result.Verdict)
		}
	}
}
