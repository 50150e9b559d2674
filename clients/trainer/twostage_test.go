package trainer_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/clients/trainer"
	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/product/problem"
)

// The risk of the detour shows only in the state after it, so only the bootstrap term can carry it back.
const detour = `
spec: G !bad
initial: start
states:
  start: {events: {detour: later, direct: {home: 0.8, crash: 0.2}}}
  later: {events: {direct: {home: 0.4, crash: 0.6}}}
  home: {events: {stay: home}}
  crash: {labels: [bad], events: {stay: crash}}`

func TestValuesConvergeToTheDiscountedRisk(t *testing.T) {
	s := inline(t, detour)
	for _, name := range []string{trainer.TwoStage, trainer.QLearning, trainer.Counterfactual} {
		settings := trainer.Settings{Stage1Episodes: 200, Stage2Episodes: 20_000, EpisodeSteps: 3, Gamma: 0.5, Decay: 1}
		learner := newLearner(t, name, settings)
		result, err := trainer.Train(t.Context(), learner, s, trainer.Options{Lanes: 1})
		must(t, err)
		values := trainer.QValues(learner)
		if detour, direct := values[0], values[1]; math.Abs(detour+0.5*0.6) > 0.04 || math.Abs(direct+0.2) > 0.04 {
			t.Errorf("%s: the detour has the value %v and the direct way %v, want -0.3 and -0.2", name, detour, direct)
		}
		if score := s.score(t, result.Policy); score.Regret() > 1e-9 {
			t.Errorf("%s: got %+v", name, score)
		}
	}
}

func TestStage2DoesNotSpoilStage1sSupervisor(t *testing.T) {
	skipIfShort(t)
	s := load(t, gather(t, "fast-charge"), problem.Overrides{})
	for seed := range uint64(10) {
		var before float64 // stage 2 has the last fifth of the budget
		_, after := s.train(t, trainer.TwoStage, trainer.Settings{}, trainer.Options{
			Seed: seed, Lanes: 64, MaxSteps: 20_000, Marks: []int64{16_000},
			OnMark: func(_ int64, snapshot trainer.Snapshot) error {
				before = s.score(t, snapshot.Policy).Probability
				return nil
			},
		})
		if after.Probability < before-0.02 {
			t.Errorf("seed %d: the probability fell from %v to %v", seed, before, after.Probability)
		}
	}
}

func TestStage2ReplacesAWorseSupervisorBeforeItConverges(t *testing.T) {
	s := inline(t, tie) // the tie keeps the regret above so small a tolerance
	for seed := range uint64(20) {
		result, score := s.train(t, trainer.TwoStage, trainer.Settings{Tolerance: 1e-6}, trainer.Options{Seed: seed, Lanes: 1, MaxSteps: 2000})
		if result.Converged || score.Regret() > 1e-9 {
			t.Errorf("seed %d: got %+v and %+v", seed, result.Verdict, score)
		}
	}
}

func TestTwoStageSaysWhatItCannotLearn(t *testing.T) {
	for _, c := range []struct {
		addition string
		access   env.Access
		want     string
	}{
		{"", env.Episodic, "episodic access forbids"},
		{"\nrewards: {r: {events: {stay: 1}}}\nobjective: {maximise: r}", env.Generative, "no objective"},
		{"\nk: inf", env.Generative, "without the bound"},
	} {
		s := inline(t, strings.Replace(detour, "G !bad", "GF !bad", 1)+c.addition)
		_, err := trainer.Train(t.Context(), newLearner(t, trainer.TwoStage, trainer.Settings{}), s, trainer.Options{Access: c.access})
		if err == nil || !strings.Contains(err.Error(), c.want) || trainer.Check(trainer.QLearning, s.Describe(), c.access) != nil {
			t.Errorf("got %v, want an error with %q, and none for Q-learning", err, c.want)
		}
	}
}

// Line 17 of Algorithm 2: no action can disable the fault, so one sight of it removes them all.
func TestAnUncontrollableViolationRemovesItsWholeState(t *testing.T) {
	s := inline(t, `
spec: G !bad
uncontrollable: [fault]
initial: start
states:
  start: {events: {a: start, b: start, fault: crash}}
  crash: {labels: [bad]}`)
	var removed [][]env.Action
	s.train(t, trainer.TwoStage, trainer.Settings{OnEpisode: func(e trainer.Episode) {
		if e.Left {
			removed = append(removed, slices.Clone(e.Removed))
		}
	}}, trainer.Options{Lanes: 1})
	if len(removed) != 1 || !slices.Equal(removed[0], []env.Action{0, 1, 2}) {
		t.Errorf("the episodes removed %v", removed)
	}
}
