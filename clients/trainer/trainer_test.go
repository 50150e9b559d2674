package trainer_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/clients/trainer"
	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/product/policy"
)

func samePolicy(a, b *policy.Policy) bool {
	for s := range a.Choice {
		x, coveredX := a.At(env.State(s))
		y, coveredY := b.At(env.State(s))
		if coveredX != coveredY || !slices.Equal(x, y) {
			return false
		}
	}
	return slices.Equal(a.Winning, b.Winning)
}

func requireSameRun(t *testing.T, got, want *trainer.Result) {
	t.Helper()
	if got.Counts != want.Counts || got.Verdict != want.Verdict || !samePolicy(got.Policy, want.Policy) {
		t.Fatalf("the runs differ: %+v %+v against %+v %+v", got.Counts, got.Verdict, want.Counts, want.Verdict)
	}
}

func TestASmallBudgetIsSpentExactlyAndClaimsNothing(t *testing.T) {
	skipIfShort(t)
	s := smallCase(t, "two-robots")
	for _, name := range trainer.Names() {
		for _, budget := range []int64{1, 7, 2049, 5001}[:soak(3, 4)] {
			for _, lanes := range []int{1, 3, 0} {
				result, _ := s.train(t, name, trainer.Settings{}, trainer.Options{Lanes: lanes, MaxSteps: budget})
				if result.Counts.Steps != budget || result.Converged || result.Statement == "" {
					t.Errorf("%s on %d lanes with a budget of %d: %d steps, %+v", name, lanes, budget, result.Counts.Steps, result.Verdict)
				}
			}
		}
	}
}

func TestMarksLeaveTheRunAsItIs(t *testing.T) {
	skipIfShort(t)
	s := smallCase(t, "two-robots")
	for _, name := range trainer.Names() {
		var steps int64 = 20_000
		if name == trainer.TwoStage {
			steps = 300_000 // enough to begin stage 2
		}
		options := trainer.Options{Seed: 3, Lanes: 64, MaxSteps: steps}
		want, _ := s.train(t, name, trainer.Settings{}, options)

		var reported []int64
		options.Marks = []int64{0, 10, 11, 1000, steps / 6, steps - steps/30, steps, 2 * steps}
		options.OnMark = func(mark int64, snapshot trainer.Snapshot) error {
			if steps := snapshot.Counts.Steps; steps > mark || steps <= min(mark, want.Counts.Steps)-64 {
				t.Errorf("%s: mark %d has the policy of step %d", name, mark, steps)
			}
			s.score(t, snapshot.Policy)
			reported = append(reported, mark)
			return nil
		}
		got, _ := s.train(t, name, trainer.Settings{}, options)
		requireSameRun(t, got, want)
		if !slices.Equal(reported, options.Marks) {
			t.Errorf("%s: got marks %v", name, reported)
		}
	}
}

// greedy is an outside learner that steps two environments for ever.
type greedy struct{ states int }

func (g *greedy) Learn(ctx context.Context, task trainer.Task) (trainer.Verdict, error) {
	g.states = task.Problem.Describe().States
	var envs [2]env.Env
	for i := range envs {
		var err error
		if envs[i], err = task.Problem.Open(ctx, env.Config{Lanes: 3, MaskedIsUnsafe: true, Autoreset: env.AutoresetSameStep}); err != nil {
			return trainer.Verdict{}, err
		}
		if _, err = envs[i].Reset(env.Reset{}); err != nil {
			return trainer.Verdict{}, err
		}
	}
	for i := 0; ; i++ {
		if _, err := envs[i%2].Step(env.Step{Actions: []env.Action{1, env.Skip, 2}}); err != nil {
			return trainer.Verdict{Converged: true}, err
		}
	}
}

func (g *greedy) Policy() *policy.Policy { return policy.New(g.states) }

func TestAnOutsideLearnerCannotPassItsBudget(t *testing.T) {
	result, err := trainer.Train(t.Context(), &greedy{}, smallCase(t, "example1"), trainer.Options{MaxSteps: 101})
	must(t, err)
	if result.Counts.Steps != 100 || result.Converged {
		t.Errorf("got %d steps and %+v, want 100 steps and no claim", result.Counts.Steps, result.Verdict)
	}
}

func TestAnErrorAtAMarkEndsTheRun(t *testing.T) {
	failure := errors.New("no room")
	options := trainer.Options{Marks: []int64{100}, OnMark: func(int64, trainer.Snapshot) error { return failure }}
	for _, name := range trainer.Names() {
		if _, err := trainer.Train(t.Context(), newLearner(t, name, trainer.Settings{}), smallCase(t, "example1"), options); !errors.Is(err, failure) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestBadSettingsAreRefused(t *testing.T) {
	for want, settings := range map[string]trainer.Settings{
		"p_min":      {PMin: 1},
		"confidence": {Confidence: 99},
		"tolerance":  {Tolerance: math.NaN()},
		"episodes":   {Stage2Episodes: -1},
		"1 step":     {EpisodeSteps: -1},
		"epsilon":    {Epsilon: 2},
		"decay":      {Decay: 0.5},
		"gamma":      {Gamma: 1.1},
	} {
		if _, err := trainer.New(trainer.TwoStage, settings); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want an error about %s", settings, err, want)
		}
	}
	if _, err := trainer.New("sarsa", trainer.Settings{}); err == nil || !strings.Contains(err.Error(), "model-based") {
		t.Errorf("an unknown learner: got %v, want the list of learners", err)
	}
	for _, options := range []trainer.Options{{Lanes: -1}, {Lanes: env.MaxLanes + 1}, {MaxSteps: -1}, {Marks: []int64{1}}} {
		if _, err := trainer.Train(t.Context(), &greedy{}, nil, options); err == nil {
			t.Errorf("%+v was accepted", options)
		}
	}
}

// padded hides which letters the monitor has read.
type padded struct{ env.Problem }

func (p padded) Structure(ctx context.Context) (*env.Structure, error) {
	original, err := p.Problem.Structure(ctx)
	if err != nil {
		return nil, err
	}
	s := *original
	s.MonitorNext = nil
	for _, row := range original.MonitorNext {
		full := make([]int32, (int(slices.Max(s.StateClass))+1)*s.EventClasses)
		for letter, next := range row {
			if next != env.MonitorUndefined {
				full[letter] = next
			}
		}
		s.MonitorNext = append(s.MonitorNext, full)
	}
	return &s, nil
}

func TestModelBasedLearnsFromSamplesOnly(t *testing.T) {
	skipIfShort(t)
	s, options := smallCase(t, "two-robots"), trainer.Options{MaxSteps: 1000}
	want, _ := s.train(t, trainer.ModelBased, trainer.Settings{}, options)
	options.Marks, options.OnMark = []int64{0}, func(_ int64, snapshot trainer.Snapshot) error {
		if lost := slices.Index(snapshot.Policy.Winning, false); lost != int(s.Describe().Unsafe) {
			t.Errorf("state %d is known to lose before the first step", lost)
		}
		return nil
	}
	got, _ := subject{padded{s}, s.scorer}.train(t, trainer.ModelBased, trainer.Settings{}, options)
	requireSameRun(t, got, want)
}
