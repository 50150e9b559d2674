package trainer_test

import (
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/sdesgym/sdesgym/clients/trainer"
	"github.com/sdesgym/sdesgym/env"
)

// The actions are 1 for bold, 2 for careful and 3 for idle.
const stakes = `
spec: G !out
initial: s
states:
  s: {events: {bold: {s: 0.8, out: 0.2}, careful: {s: 0.98, out: 0.02}, idle: s}, weights: {bold: 4, careful: 4, idle: 4}}
  out: {labels: [out], events: {idle: out}}
rewards: {gain: {events: {bold: 100, careful: 60}}}
`

func TestQLearnersSpendWhatTheBudgetAllows(t *testing.T) {
	skipIfShort(t)
	for asked, want := range map[string]env.Action{
		"objective: {maximise: gain}\nwithin: 1\nrisk: 0.5":           1,
		"objective: {maximise: gain}\nwithin: 3\nrisk: 0.1":           2,
		"objective: {maximise: gain}\nwithin: 3\nrisk: 0":             3,
		"objective: {maximise: gain}\nrisk: 0.001":                    3,
		"objective: {maximise: gain}\nrisk: {rate: 0.5}":              1,
		"objective: {maximise: gain}\nrisk: {rate: 0.05}":             2,
		"objective: {maximise: gain}\nrisk: {rate: 0.0001}":           3,
		"objective: {maximise: gain, per: time}\nrisk: {rate: 0.3}":   2,
		"objective: {maximise: gain, per: time}\nrisk: {rate: 0.001}": 3,
	} {
		s := inline(t, stakes+asked)
		eachQLearner(t, func(t *testing.T, learner string, access env.Access) {
			result, err := trainer.Train(t.Context(), newLearner(t, learner, trainer.Settings{}), s, trainer.Options{Lanes: 8, MaxSteps: 60_000, Access: access})
			must(t, err)
			if pattern, _ := result.Policy.At(s.Describe().Initial); pattern[0] != want {
				t.Errorf("%s: it takes %v. %s", asked, pattern, result.Statement)
			}
		})
	}
}

func TestACheckpointKeepsThePriceAndKnowsItsBudget(t *testing.T) {
	const asked = "objective: {maximise: gain}\nwithin: 3\nrisk: 0.1"
	s, options := inline(t, stakes+asked), trainer.Options{Lanes: 8, MaxSteps: 6000}
	want, _ := s.train(t, trainer.QLearning, trainer.Settings{}, options)
	options.Checkpoint = trainer.Checkpoint{Path: filepath.Join(t.TempDir(), "run.json"), Every: time.Hour}
	if _, err := trainer.Train(t.Context(), newLearner(t, trainer.QLearning, trainer.Settings{}), failing{s, 600}, options); !isSaved(err) {
		t.Fatal(err)
	}
	_, err := trainer.Train(t.Context(), newLearner(t, trainer.QLearning, trainer.Settings{}), inline(t, stakes+asked+"5"), options)
	if err == nil || !strings.Contains(err.Error(), "cannot resume") {
		t.Errorf("another budget: %v", err)
	}
	got, _ := s.train(t, trainer.QLearning, trainer.Settings{}, options)
	if got.Statement != want.Statement {
		t.Errorf("got %q, want %q", got.Statement, want.Statement)
	}
}
