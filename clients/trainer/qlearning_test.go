package trainer_test

import (
	"math"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/sdesgym/sdesgym/clients/trainer"
	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/product/problem"
)

var qLearners = []string{trainer.QLearning, trainer.Counterfactual}

// eachQLearner runs a test for both learners with both kinds of access.
func eachQLearner(t *testing.T, test func(t *testing.T, learner string, access env.Access)) {
	t.Helper()
	for _, learner := range qLearners {
		for _, access := range []env.Access{env.Generative, env.Episodic} {
			t.Run(learner+"/"+access.String(), func(t *testing.T) { test(t, learner, access) })
		}
	}
}

func TestQLearnersLearnTheFormulaItself(t *testing.T) {
	skipIfShort(t)
	// The lure is accepting at once, but cannot be held. Staying at home needs the commit.
	persistence := inline(t, `
spec: FG calm & G !rock
k: inf
initial: start
states:
  start: {events: {a: lure, b: {home: 0.9, wreck: 0.1}, c: {home: 0.5, wreck: 0.5}}}
  lure: {labels: [calm], events: {a: {lure: 0.5, start: 0.5}}}
  home: {labels: [calm], events: {a: start, b: home}}
  wreck: {labels: [rock], events: {a: wreck}}`)
	patrol := load(t, gather(t, "slippery-patrol"), problem.Overrides{})
	eachQLearner(t, func(t *testing.T, learner string, access env.Access) {
		for _, s := range []subject{persistence, patrol} {
			if _, score := s.train(t, learner, trainer.Settings{}, trainer.Options{Lanes: 16, MaxSteps: 150_000, Access: access}); score.Regret() > 1e-9 {
				t.Errorf("%s: got %+v", s.Describe().Spec, score)
			}
		}
	})
}

func TestQLearnersTakeTheBestRewardAmongTheSafest(t *testing.T) {
	skipIfShort(t)
	// Rushing pays most and may crash. Idling pays now, and working more but later.
	const plant = `
spec: G !bad
initial: ready
rewards: {gain: {events: {idle: 1, finish: 6, rush: 20}}}
states:
  ready: {events: {idle: ready, rush: {ready: 0.9, crash: 0.1}, work: busy}}
  busy: {events: {finish: ready}}
  crash: {labels: [bad], events: {idle: crash}}
objective: `
	for objective, want := range map[string]float64{
		"{maximise: gain}": 3, "{minimise: gain}": 1, "{maximise: gain, discount: 0.1}": 1 / 0.9, "{maximise: gain, discount: 0.5}": 4,
	} {
		s := inline(t, plant+objective)
		eachQLearner(t, func(t *testing.T, learner string, access env.Access) {
			_, score := s.train(t, learner, trainer.Settings{}, trainer.Options{Lanes: 4, MaxSteps: 30_000, Access: access})
			if score.Probability != 1 || math.Abs(score.ObjectiveValue-want) > 1e-6 {
				t.Errorf("%s: got the probability %v and the value %v, want 1 and %v", objective, score.Probability, score.ObjectiveValue, want)
			}
		})
	}
}

func TestCounterfactualsSaveSteps(t *testing.T) {
	office := load(t, gather(t, "office-patrol"), problem.Overrides{})
	options := trainer.Options{Lanes: 1, MaxSteps: 25_000, Access: env.Episodic}
	_, plain := office.train(t, trainer.QLearning, trainer.Settings{}, options)
	_, shared := office.train(t, trainer.Counterfactual, trainer.Settings{}, options)
	if plain.Probability != 0 || shared.Probability != 1 {
		t.Errorf("got %v without counterfactuals and %v with them, want 0 and 1", plain.Probability, shared.Probability)
	}
}

func TestCounterfactualsCoverMonitorStatesThatWereNeverMet(t *testing.T) {
	s := inline(t, `
spec: G (alarm -> G !hot)
initial: start
states:
  start: {events: {a: fast, b: slow}}
  fast: {labels: [hot], events: {a: {start: 0.999999, ringing: 0.000001}}}
  slow: {events: {a: {start: 0.999999, ringing: 0.000001}}}
  ringing: {labels: [alarm], events: {a: start}}`)
	for learner, want := range map[string]float64{trainer.QLearning: 0, trainer.Counterfactual: 1} {
		if _, score := s.train(t, learner, trainer.Settings{}, trainer.Options{Lanes: 1, MaxSteps: 200, Access: env.Episodic}); score.Probability != want {
			t.Errorf("%s: got %v, want %v", learner, score.Probability, want)
		}
	}
}

func TestQLearnersUseTheResetsOfGenerativeAccess(t *testing.T) {
	// Episodes from the start hardly ever get to the choice.
	s := inline(t, `
spec: G !bad
initial: start
states:
  start: {events: {a: {start: 0.999999, choice: 0.000001}}}
  choice: {events: {a: crash, b: start}}
  crash: {labels: [bad], events: {a: crash}}`)
	eachQLearner(t, func(t *testing.T, learner string, access env.Access) {
		_, score := s.train(t, learner, trainer.Settings{EpisodeSteps: 10}, trainer.Options{Lanes: 1, MaxSteps: 500, Access: access})
		if (score.Probability == 1) != (access == env.Generative) {
			t.Errorf("got the probability %v", score.Probability)
		}
	})
}

func TestQLearnersRunAFixedNumberOfEpisodes(t *testing.T) {
	s := inline(t, tie)
	eachQLearner(t, func(t *testing.T, learner string, access env.Access) {
		var ended int64
		settings := trainer.Settings{Stage2Episodes: 50, EpisodeSteps: 5, OnEpisode: func(trainer.Episode) { ended++ }}
		if result, _ := s.train(t, learner, settings, trainer.Options{Lanes: 8, Access: access}); ended != 50 || result.Counts.Steps > 250 {
			t.Errorf("%d episodes ended, after %d steps", ended, result.Counts.Steps)
		}
	})
}

func TestQLearnersResumeAsIfUndisturbed(t *testing.T) {
	s := load(t, gather(t, "harbour"), problem.Overrides{})
	eachQLearner(t, func(t *testing.T, learner string, access env.Access) {
		settings, options := trainer.Settings{EpisodeSteps: 100}, trainer.Options{Lanes: 8, MaxSteps: 6000, Access: access}
		want, _ := s.train(t, learner, settings, options)
		options.Checkpoint = trainer.Checkpoint{Path: filepath.Join(t.TempDir(), "run.json"), Every: time.Hour}
		if _, err := trainer.Train(t.Context(), newLearner(t, learner, settings), failing{s, 600}, options); !isSaved(err) {
			t.Fatal(err)
		}
		var resumedAt int64
		options.Checkpoint.OnResume = func(steps int64) { resumedAt = steps }
		got, _ := s.train(t, learner, settings, options)
		requireSameRun(t, got, want)
		if resumedAt == 0 {
			t.Error("the run began again")
		}
	})
}

// The sample was written before the table had rows. With its values lost, the first policy would take the first action.
func TestTheFirstCheckpointsKeepTheirQTable(t *testing.T) {
	data, err := os.ReadFile(filepath.Join("testdata", "formats", "checkpoint-q-learning-v1.json"))
	must(t, err)
	options, learner := storedOptions, newLearner(t, trainer.QLearning, stored)
	options.Checkpoint = trainer.Checkpoint{Path: filepath.Join(t.TempDir(), "run.json"), Every: time.Hour}
	must(t, os.WriteFile(options.Checkpoint.Path, data, 0o666))
	var values []float64
	options.Marks, options.OnMark = []int64{1}, func(int64, trainer.Snapshot) error {
		values = trainer.QValues(learner)
		return nil
	}
	_, err = trainer.Train(t.Context(), learner, inline(t, tie), options)
	must(t, err)
	if left, rash, right := values[0], values[1], values[2]; rash >= left || rash >= right || max(left, right) >= 0 {
		t.Errorf("the values on resuming are %v", values)
	}
}
