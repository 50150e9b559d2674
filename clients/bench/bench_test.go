package bench_test

import (
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/sdesgym/sdesgym/clients/bench"
	"github.com/sdesgym/sdesgym/clients/trainer"
	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/problem"
)

// In a gamble, action 1 wins with the given odds and action 2 with 1/4.
const (
	good env.Action = 1
	poor env.Action = 2
)

func gamble(win, lose string) bench.Problem {
	content := `{spec: G !bad, initial: start, states: {
  start: {events: {a: {won: ` + win + `, lost: ` + lose + `}, b: {won: 0.25, lost: 0.75}}},
  won: {events: {a: won, b: won}}, lost: {labels: [bad], events: {a: lost}}}}`
	bundle := problem.Bundle{Main: "gamble.yaml", Files: map[string][]byte{"gamble.yaml": []byte(content)}}
	loaded := must(problem.Load(context.Background(), bundle, problem.Overrides{}, limit.Default()))
	return bench.Embedded(must(loaded.Build(context.Background(), loaded.K)))
}

// scripted steps from the start for ever. It has one policy, which it changes in place.
type scripted struct {
	beforeStep func(l *scripted, task trainer.Task, step int) error
	policy     *policy.Policy
}

func script(name string, beforeStep func(l *scripted, task trainer.Task, step int) error) bench.Learner {
	return bench.Learner{Name: name, New: func() trainer.Learner { return &scripted{beforeStep: beforeStep} }}
}

func steady(*scripted, trainer.Task, int) error { return nil }

func (l *scripted) Policy() *policy.Policy { return l.policy }

func (l *scripted) Learn(ctx context.Context, task trainer.Task) (trainer.Verdict, error) {
	d := task.Problem.Describe()
	l.policy = policy.Directed(slices.Repeat([]env.Action{poor}, d.States))
	e, err := task.Problem.Open(ctx, env.Config{Lanes: 1, Seed: task.Seed})
	for step := 0; err == nil; step++ {
		if err = l.beforeStep(l, task, step); err == nil {
			_, err = e.Step(env.Step{Actions: []env.Action{poor}, From: []env.State{d.Initial}})
		}
	}
	return trainer.Verdict{}, err
}

func small(learners ...bench.Learner) bench.Benchmark {
	return bench.Benchmark{Learners: learners, Problems: []bench.Problem{gamble("0.75", "0.25")}, Seeds: []uint64{0}, Budget: 500}
}

func run(t *testing.T, b bench.Benchmark) []*bench.Result {
	t.Helper()
	results, err := b.Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return results
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Fatalf("got the error %v, want one with %q", err, part)
		}
	}
}

var butForTime = cmp.Options{cmpopts.IgnoreFields(bench.Checkpoint{}, "Seconds"), cmpopts.IgnoreFields(bench.Result{}, "File")}

func TestACheckpointScoresThePolicyOfThatMoment(t *testing.T) {
	result := run(t, small(script("late", func(l *scripted, _ trainer.Task, step int) error {
		if step == 201 {
			l.policy.Set(0, good)
		}
		return nil
	})))[0]
	var steps []int64
	var regrets []float64
	for _, c := range result.Checkpoints {
		steps, regrets = append(steps, c.Steps), append(regrets, c.Regret)
	}
	if !slices.Equal(steps, []int64{100, 200, 500}) || !cmp.Equal(regrets, []float64{0.5, 0.5, 0}, cmpopts.EquateApprox(0, 1e-9)) {
		t.Errorf("got the steps %v and the regrets %v", steps, regrets)
	}
	if violations := result.Checkpoints[2].Violations; violations < 325 || violations > 425 {
		t.Errorf("%d violations in 500 steps with a risk of 3/4", violations)
	}
	if p := result.Problem; math.Abs(p.OptimalProbability-0.75) > 1e-9 || math.Abs(*p.RandomProbability-0.5) > 1e-9 {
		t.Errorf("got the references %v and %v, want 0.75 and 0.5", p.OptimalProbability, *p.RandomProbability)
	}
}

func TestRestartMakesEachMarkABudget(t *testing.T) {
	var budgets []int64
	b := small(script("planner", func(_ *scripted, task trainer.Task, step int) error {
		if step == 0 {
			budgets = append(budgets, task.MaxSteps)
		}
		return nil
	}))
	b.Restart = true
	if marks := run(t, b)[0].Marks(); !slices.Equal(budgets, []int64{100, 200, 500}) || !slices.Equal(marks, budgets) {
		t.Errorf("got the budgets %v and the marks %v", budgets, marks)
	}
}

// servedProblem is like a remote one: the environment and the scorer are one value.
type servedProblem struct {
	env.Problem
	env.Scorer
}

func TestALearnerCannotOverspendOrScore(t *testing.T) {
	b := small(script("greedy", func(_ *scripted, task trainer.Task, _ int) error {
		if _, scores := task.Problem.(env.Scorer); scores {
			return errors.New("reached the scorer")
		}
		second := must(task.Problem.Open(context.Background(), env.Config{Lanes: 7}))
		_, _ = second.Step(env.Step{Actions: slices.Repeat([]env.Action{good}, 7), From: make([]env.State, 7)})
		return nil
	}))
	b.Problems[0].Env = servedProblem{b.Problems[0].Env, b.Problems[0].Scorer}
	result := run(t, b)[0]
	if result.Failed() || result.Checkpoints[2].Steps != 500 {
		t.Errorf("got %+v, want exactly 500 steps over all environments", result)
	}
}

type scorerFunc func(context.Context, *policy.Policy) (policy.Score, error)

func (f scorerFunc) Score(ctx context.Context, p *policy.Policy) (policy.Score, error) {
	return f(ctx, p)
}

func TestScoringIsOffTheClock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := small(script("slow", func(l *scripted, _ trainer.Task, step int) error {
			time.Sleep(time.Second)
			l.policy.Set(0, good+env.Action(step/150%2))
			return nil
		}))
		scorer := b.Problems[0].Scorer
		b.Problems[0].Scorer = scorerFunc(func(ctx context.Context, p *policy.Policy) (policy.Score, error) {
			time.Sleep(time.Hour)
			return scorer.Score(ctx, p)
		})
		for _, c := range run(t, b)[0].Checkpoints {
			if c.Seconds != float64(c.Mark+1) {
				t.Errorf("%v seconds at %d steps of a second each", c.Seconds, c.Mark)
			}
		}
	})
}

func TestResultsDoNotDependOnTheWorkers(t *testing.T) {
	b := small()
	for _, name := range trainer.Names() {
		b.Learners = append(b.Learners, must(bench.Builtin(name, trainer.Settings{})))
	}
	b.Seeds, b.Budget, b.Workers = []uint64{0, 1, 2}, 3000, 1
	alone := run(t, b)
	b.Workers = 5
	if diff := cmp.Diff(alone, run(t, b), butForTime); diff != "" {
		t.Error(diff)
	}
	if cmp.Equal(alone[3].Checkpoints, alone[4].Checkpoints, butForTime) {
		t.Error("two seeds gave the same run")
	}
}

func TestAFailureIsRecordedAndStopsNoOtherRun(t *testing.T) {
	for want, fail := range map[string]func(*scripted) error{
		"out of ideas":              func(*scripted) error { return errors.New("out of ideas") },
		"without a message":         func(*scripted) error { return errors.New("") },
		"bench_test.TestAFailureIs": func(l *scripted) error { l.policy.Choice[99] = 0; return nil },
		"200 steps: the learner":    func(l *scripted) error { l.policy = nil; return nil },
		"scoring the policy at 200": func(l *scripted) error { l.policy = policy.New(99); return nil },
	} {
		b := small(script("broken", func(l *scripted, _ trainer.Task, step int) error {
			if step == 150 {
				return fail(l)
			}
			return nil
		}), script("sound", steady))
		b.Folder = t.TempDir()
		run(t, b)
		saved := must(bench.Load(b.Folder))
		if !strings.Contains(saved[0].Error, want) || len(saved[0].Checkpoints) != 1 || saved[1].Failed() {
			t.Errorf("want %q after one checkpoint, and a sound run; got %+v and %+v", want, saved[0], saved[1])
		}
		b.Learners[0] = script("broken", steady)
		run(t, b)
		if saved := must(bench.Load(b.Folder)); saved[0].Failed() {
			t.Errorf("%s: the failed run was not repeated", want)
		}
	}
}

func TestALostScorerIsNoFailureOfTheLearner(t *testing.T) {
	var lost atomic.Bool
	b := small(script("sound", func(*scripted, trainer.Task, int) error { lost.Store(true); return nil }))
	scorer := b.Problems[0].Scorer
	b.Folder, b.Problems[0].Scorer = t.TempDir(), scorerFunc(func(ctx context.Context, p *policy.Policy) (policy.Score, error) {
		if lost.Load() {
			return policy.Score{}, errors.New("connection lost")
		}
		return scorer.Score(ctx, p)
	})
	_, err := b.Run(t.Context())
	wantError(t, err, "connection lost")
	_, err = bench.Load(b.Folder)
	wantError(t, err, "no result files")
}

func TestAnInterruptedBenchmarkResumes(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	var started []uint64
	b := small(script("steady", func(_ *scripted, task trainer.Task, step int) error {
		if step == 0 {
			started = append(started, task.Seed)
		}
		if task.Seed == 2 && step == 300 {
			interrupt()
		}
		return nil
	}))
	b.Seeds, b.Workers, b.Folder = []uint64{0, 1, 2, 3}, 1, t.TempDir()
	if _, err := b.Run(ctx); !errors.Is(err, context.Canceled) || len(must(bench.Load(b.Folder))) != 2 {
		t.Fatalf("got %v, want an interruption that leaves two runs", err)
	}
	started = nil
	resumed := run(t, b)
	if !slices.Equal(started, []uint64{2, 3}) {
		t.Errorf("the second call ran the seeds %v", started)
	}
	b.Folder = ""
	if diff := cmp.Diff(run(t, b), resumed, butForTime); diff != "" {
		t.Error(diff)
	}
}

func TestResultsOfAnotherBenchmarkAreNeverReused(t *testing.T) {
	for want, change := range map[string]func(*bench.Benchmark){
		"different versions":       func(b *bench.Benchmark) { b.Problems[0] = gamble("0.7501", "0.2499") },
		"500 and 600 steps":        func(b *bench.Benchmark) { b.Budget = 600 },
		"different checkpoints":    func(b *bench.Benchmark) { b.Marks = []int64{100} },
		`"lanes" is 64 and 3`:      func(b *bench.Benchmark) { b.Lanes = 3 },
		`"restart" is not set`:     func(b *bench.Benchmark) { b.Restart = true },
		`"rate" is not set and 10`: func(b *bench.Benchmark) { b.Learners[0].Settings = map[string]int{"rate": 10} },
	} {
		b := small(script("steady", steady))
		b.Folder = t.TempDir()
		first := run(t, b)
		change(&b)
		b.Seeds = []uint64{1}
		_, err := b.Run(t.Context())
		wantError(t, err, want, "seed-0.json")

		b.Folder = ""
		_, err = bench.Merge(append(first, run(t, b)...))
		wantError(t, err, want)
		if !errors.Is(err, bench.ErrConflict) {
			t.Errorf("%v is no ErrConflict", err)
		}
	}
}

func TestARenamedRunIsNotOverwritten(t *testing.T) {
	b := small(script("steady", steady))
	b.Folder = t.TempDir()
	file := run(t, b)[0].File
	write(t, file, strings.Replace(string(must(os.ReadFile(file))), `"steady"`, `"renamed"`, 1))
	_, err := b.Run(t.Context())
	wantError(t, err, "would be overwritten")
}

func TestAnyNameStaysInTheFolderAndApart(t *testing.T) {
	b := small()
	for _, name := range []string{"..", "../../up", "a/b", "a_b", "A_B", ".hidden", "é\n<b>", strings.Repeat("x", 300), strings.Repeat("x", 301)} {
		b.Learners = append(b.Learners, script(name, steady))
	}
	b.Folder = t.TempDir()
	folders := map[string]bool{}
	for _, r := range run(t, b) {
		folders[strings.ToLower(r.File)] = true
	}
	inPlace := must(filepath.Glob(filepath.Join(b.Folder, "gamble", "*", "seed-0.json")))
	if n := len(b.Learners); len(folders) != n || len(inPlace) != n || len(must(bench.Load(b.Folder))) != n {
		t.Errorf("%d learners have the files %v", n, inPlace)
	}
}

func TestBadBenchmarksAreRefused(t *testing.T) {
	for want, change := range map[string]func(*bench.Benchmark){
		"one seed":                        func(b *bench.Benchmark) { b.Seeds = nil },
		"budget must be":                  func(b *bench.Benchmark) { b.Budget = 0 },
		"workers":                         func(b *bench.Benchmark) { b.Workers = -1 },
		"lanes must be":                   func(b *bench.Benchmark) { b.Lanes = -1 },
		"and 501 does not":                func(b *bench.Benchmark) { b.Marks = []int64{501} },
		"and 10 does not":                 func(b *bench.Benchmark) { b.Marks = []int64{10, 10} },
		`seed "4" is given twice`:         func(b *bench.Benchmark) { b.Seeds = []uint64{4, 4} },
		`problem "gamble" is given twice`: func(b *bench.Benchmark) { b.Problems = append(b.Problems, gamble("0.5", "0.5")) },
		`learner "steady" is given twice`: func(b *bench.Benchmark) { b.Learners = append(b.Learners, b.Learners[0]) },
		"New function":                    func(b *bench.Benchmark) { b.Learners[0].New = nil },
		"JSON object":                     func(b *bench.Benchmark) { b.Learners[0].Settings = 3 },
		"the benchmark's to record":       func(b *bench.Benchmark) { b.Learners[0].Settings = map[string]int{"lanes": 1} },
	} {
		b := small(script("steady", steady))
		change(&b)
		_, err := b.Run(t.Context())
		wantError(t, err, want)
	}
}

func TestLogMarks(t *testing.T) {
	for _, c := range []struct {
		budget    int64
		perDecade int
		want      []int64
	}{
		{7, 3, []int64{7}},
		{100, 3, []int64{100}},
		{5000, 3, []int64{100, 200, 500, 1000, 2000, 5000}},
		{12345, 1, []int64{100, 1000, 10000, 12345}},
		{1000, 5, []int64{100, 160, 250, 400, 630, 1000}},
		{1000, 0, []int64{1000}},
	} {
		if got := bench.LogMarks(c.budget, c.perDecade); !slices.Equal(got, c.want) {
			t.Errorf("LogMarks(%d, %d) = %v, want %v", c.budget, c.perDecade, got, c.want)
		}
	}
}
