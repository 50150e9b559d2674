package trainer_test

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sdesgym/sdesgym/clients/trainer"
	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/product/progress"
)

var errLost = errors.New("the server is gone")

func isSaved(err error) bool {
	_, saved := errors.AsType[*trainer.SavedError](err)
	return saved
}

// failing loses its environment after some batches.
type failing struct {
	env.Problem
	batches int
}

type failingEnv struct {
	env.Env
	env.Saver
	left int
}

func (f failing) Open(ctx context.Context, config env.Config) (env.Env, error) {
	e, err := f.Problem.Open(ctx, config)
	saver, _ := e.(env.Saver)
	return &failingEnv{e, saver, f.batches}, err
}

func (f *failingEnv) Step(request env.Step) (*env.Batch, error) {
	batch, err := f.Env.Step(request)
	f.left--
	if f.left < 0 {
		return nil, errLost // the worst moment: the step was taken, and its answer lost
	}
	return batch, err
}

func TestAResumedRunEqualsAnUndisturbedOne(t *testing.T) {
	skipIfShort(t)
	robots := smallCase(t, "two-robots")
	for _, c := range []struct {
		subject
		learner  string
		settings trainer.Settings
		options  trainer.Options
	}{
		{inline(t, tie), trainer.TwoStage, quick, trainer.Options{Lanes: 2, MaxSteps: 40_000}},
		{robots, trainer.TwoStage, trainer.Settings{PMin: 0.1}, trainer.Options{Lanes: 256, MaxSteps: 800_000}},
		{robots, trainer.TwoStage, trainer.Settings{Stage1Episodes: 5000, Stage2Episodes: 20_000, EpisodeSteps: 100}, trainer.Options{Lanes: 256}},
		{robots, trainer.QLearning, trainer.Settings{}, trainer.Options{Lanes: 512, MaxSteps: 400_000}},
		{robots, trainer.ModelBased, trainer.Settings{PMin: 0.1}, trainer.Options{Lanes: 16, MaxSteps: 10_000}},
	} {
		c.options.Seed = 1<<63 + 1
		want, _ := c.train(t, c.learner, c.settings, c.options)

		// The period is too long to matter, so only the write after the failure makes progress.
		c.options.Checkpoint = trainer.Checkpoint{Path: filepath.Join(t.TempDir(), "run.json"), Every: time.Hour}
		r := rand.New(rand.NewPCG(1, 1))
		for failures := 0; ; failures++ {
			got, err := trainer.Train(t.Context(), newLearner(t, c.learner, c.settings), failing{c.subject, 200 + r.IntN(400)}, c.options)
			if err == nil && failures >= 1 {
				requireSameRun(t, got, want)
				break
			}
			if !errors.Is(err, errLost) || !isSaved(err) || failures > 1000 {
				t.Fatalf("%s, after %d failures: %v", c.learner, failures, err)
			}
		}
	}
}

// interrupt runs a learner until its context is cancelled near a step, and returns the checkpoint's path.
func interrupt(t *testing.T, s subject, learner string, options trainer.Options) string {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	ctx = progress.With(ctx, func(_ string, steps, _ int64) {
		if steps > 20_000 {
			cancel()
		}
	})
	defer cancel()
	options.Checkpoint = trainer.Checkpoint{Path: filepath.Join(t.TempDir(), "run.json"), Every: time.Hour}
	if _, err := trainer.Train(ctx, newLearner(t, learner, stored), s, options); !errors.Is(err, context.Canceled) || !isSaved(err) {
		t.Fatalf("got %v, want a cancelled and saved run", err)
	}
	return options.Checkpoint.Path
}

// The settings and options of the stored samples.
var (
	stored        = trainer.Settings{PMin: 0.001}
	storedOptions = trainer.Options{Seed: 5, Lanes: 2, MaxSteps: 100_000}
	update        = flag.Bool("update", false, "write the stored checkpoints that are missing")
)

// tie keeps every learner busy to the end of its budget.
const tie = `
spec: G !bad
initial: start
states:
  start: {events: {left: {home: 0.7, crash: 0.3}, right: {home: 0.7, crash: 0.3}, rash: {home: 0.1, crash: 0.9}}}
  home: {events: {stay: home}}
  crash: {labels: [bad], events: {stay: crash}}`

// If a change breaks this test, old checkpoints no longer resume: the format needs a new version.
// Where the learner still samples as it did when the file was written, the run must also equal an undisturbed one.
func TestStoredCheckpointsResume(t *testing.T) {
	skipIfShort(t)
	for _, c := range []struct {
		file, learner string
		access        env.Access
		same          bool
	}{
		{"two-stage-v1", trainer.TwoStage, env.Generative, false},
		{"q-learning-v1", trainer.QLearning, env.Generative, false},
		{"model-based-v1", trainer.ModelBased, env.Generative, false},
		{"counterfactual-v2", trainer.Counterfactual, env.Episodic, true},
		{"model-based-episodic-v2", trainer.ModelBased, env.Episodic, true},
		{"model-based-per-time-v3", trainer.ModelBased, env.Generative, true},
	} {
		s := inline(t, tie)
		if strings.Contains(c.file, "per-time") {
			s = inline(t, timed["per time"].file)
		}
		options, resumedAt := storedOptions, int64(0)
		options.Access = c.access
		sample := filepath.Join("testdata", "formats", "checkpoint-"+c.file+".json")
		data, err := os.ReadFile(sample)
		if err != nil && *update {
			data, err = os.ReadFile(interrupt(t, s, c.learner, options))
			must(t, errors.Join(err, os.WriteFile(sample, data, 0o666)))
		}
		must(t, err)
		undisturbed, resumed := newLearner(t, c.learner, stored), newLearner(t, c.learner, stored)
		want, err := trainer.Train(t.Context(), undisturbed, s, options)
		must(t, err)

		options.Checkpoint = trainer.Checkpoint{Path: filepath.Join(t.TempDir(), "run.json"), Every: time.Hour, OnResume: func(steps int64) { resumedAt = steps }}
		must(t, os.WriteFile(options.Checkpoint.Path, data, 0o666))
		got, err := trainer.Train(t.Context(), resumed, s, options)
		must(t, err)
		if score := s.score(t, got.Policy); resumedAt < 20_000 || got.Counts.Steps <= resumedAt || score.Regret() > 1e-9 {
			t.Errorf("%s resumed at step %d, and ended at %d with %+v", c.file, resumedAt, got.Counts.Steps, score)
		}
		if c.same {
			requireSameRun(t, got, want)
			if !slices.Equal(trainer.QValues(resumed), trainer.QValues(undisturbed)) {
				t.Errorf("%s ends with the values %v, want %v", c.file, trainer.QValues(resumed), trainer.QValues(undisturbed))
			}
		}
	}
}

func TestAnUnfitCheckpointIsRefusedAndLeftAlone(t *testing.T) {
	tied := inline(t, tie)
	path := interrupt(t, tied, trainer.TwoStage, storedOptions)
	good, err := os.ReadFile(path)
	must(t, err)

	type run struct {
		subject
		learner  string
		settings trainer.Settings
		options  trainer.Options
		data     []byte
	}
	edit := func(from, to string) func(*run) {
		return func(r *run) { r.data = bytes.Replace(r.data, []byte(from), []byte(to), 1) }
	}
	for _, c := range []struct {
		want   string
		change func(*run)
	}{
		{"another problem", func(r *run) { r.subject = smallCase(t, "example1") }},
		{"another problem", func(r *run) { r.subject = inline(t, strings.Replace(tie, "0.1, crash: 0.9", "0.2, crash: 0.8", 1)) }},
		{"learner was", func(r *run) { r.learner = trainer.ModelBased }},
		{"access was", func(r *run) { r.options.Access = env.Episodic }},
		{"horizon was", func(r *run) { r.settings.Horizon = 7 }},
		{"seed was", func(r *run) { r.options.Seed++ }},
		{"lanes was", func(r *run) { r.options.Lanes++ }},
		{"max_steps was", func(r *run) { r.options.MaxSteps++ }},
		{"p_min was", func(r *run) { r.settings.PMin = 0 }},
		{"cut off", func(r *run) { r.data = r.data[:len(r.data)/2] }},
		{"empty", func(r *run) { r.data = nil }},
		{"newer", edit(`"version": 1`, `"version": 4`)},
		{"not an sdes-checkpoint", edit("sdes-checkpoint", "sdes-supervisor")},
		{"damaged", edit(`"steps": `, `"steps": 1`)},
		{"damaged", edit(`"state": "`, `"state": "AAAA`)},
	} {
		r := run{tied, trainer.TwoStage, stored, storedOptions, good}
		c.change(&r)
		must(t, os.WriteFile(path, r.data, 0o666))
		r.options.Checkpoint.Path = path
		_, err := trainer.Train(t.Context(), newLearner(t, r.learner, r.settings), r.subject, r.options)
		if !errors.Is(err, trainer.ErrCheckpoint) || !strings.Contains(err.Error(), c.want) || !strings.Contains(err.Error(), path) {
			t.Errorf("got %v, want an error with the path and %q", err, c.want)
		}
		if after, err := os.ReadFile(path); err != nil || !bytes.Equal(after, r.data) {
			t.Errorf("%s: the file has changed (%v)", c.want, err)
		}
	}
}
