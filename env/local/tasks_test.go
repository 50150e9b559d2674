package local_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/env/local"
	"github.com/sdesgym/sdesgym/internal/task"
	"github.com/sdesgym/sdesgym/internal/task/family"
	"github.com/sdesgym/sdesgym/internal/task/tasktest"
)

func succeed[T any](result T, err error) T {
	if err != nil {
		panic(err)
	}
	return result
}

func TestATaskStepsAsItsProductDoes(t *testing.T) {
	wins := 0
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 2))
		document := tasktest.Random(random, random.IntN(2)*(1+random.IntN(6)), true)
		loaded := tasktest.Load(t, document)
		listed := local.New(succeed(loaded.Build(t.Context(), loaded.K)))
		tasks := local.NewTasks(tasktest.Observed(t, task.Sight{}, document))
		config := env.Config{Lanes: 1, Autoreset: env.Autoreset(1 + random.IntN(2)), Absorb: random.IntN(3) == 0, MaskedIsUnsafe: true, MaxSteps: 9}
		own, other := succeed(tasks.Open(t.Context(), config)), succeed(listed.Open(t.Context(), config))
		got, want := succeed(own.Reset(env.Reset{})), succeed(other.Reset(env.Reset{}))
		for step := range 40 {
			same := got.Rewards[0] == want.Rewards[0] && got.Discounts[0] == want.Discounts[0] && got.Terminated[0] == want.Terminated[0] &&
				got.Truncated[0] == want.Truncated[0] && slices.Equal(got.Masks.Bits, want.Masks.Bits) && own.Counts() == other.Counts()
			if !same || (got.States[0] == env.UnlistedUnsafe) != (want.States[0] == listed.Describe().Unsafe) {
				t.Fatalf("seed %d, step %d of %v:\ngot  %+v\nwant %+v", seed, step, document, got, want)
			}
			if got.Events[0] >= 0 && tasks.Describe().Events[got.Events[0]] != listed.Describe().Events[want.Events[0]] {
				t.Fatalf("seed %d, step %d: the events differ", seed, step)
			}
			if got.Rewards[0] == 1 {
				wins++
			}
			actions := append(want.Masks.AppendActions(nil, 0), env.Action(random.IntN(3)))
			request := env.Step{Actions: actions[random.IntN(len(actions)):][:1]}
			got, want = succeed(own.Step(request)), succeed(other.Step(request))
		}
	}
	if wins < 100 {
		t.Errorf("only %d episodes were won", wins)
	}
}

func TestATaskDrawsByItsWeightsAndProbabilities(t *testing.T) {
	tasks := local.NewTasks(tasktest.Observed(t, task.Sight{}, map[string]any{
		"spec": "F a", "within": 1, "initial": "s", "uncontrollable": []string{"u"}, "states": map[string]any{
			"s": map[string]any{"events": map[string]any{"x": map[string]float64{"s": 0.2, "t": 0.8}, "u": "s"}, "weights": map[string]int{"x": 3}},
			"t": map[string]any{"events": map[string]any{"u": "t"}, "labels": []string{"a"}},
		},
	}))
	const lanes = 20_000
	e := succeed(tasks.Open(t.Context(), env.Config{Lanes: lanes}))
	succeed(e.Reset(env.Reset{}))
	succeed(e.Step(env.Step{Actions: slices.Repeat([]env.Action{1}, lanes)}))
	if lost := float64(e.Counts().Violations) / lanes; math.Abs(lost-0.4) > 0.015 {
		t.Errorf("%v of the episodes are lost, want 0.4", lost)
	}
}

func BenchmarkLetterWorld(b *testing.B) {
	const lanes = 1024
	set := succeed(family.Open("letter-world", "train", 0, 0))
	tasks := local.NewTasks(set, succeed(task.NewObserver(set.Layout, task.Sight{})))
	e := succeed(tasks.Open(b.Context(), env.Config{Lanes: lanes, Autoreset: env.AutoresetNextStep, Features: true}))
	succeed(e.Reset(env.Reset{}))
	actions, random := make([]env.Action, lanes), rand.New(rand.NewPCG(0, 0))
	for b.Loop() {
		for i := range actions {
			actions[i] = env.Action(1 + random.IntN(4))
		}
		succeed(e.Step(env.Step{Actions: actions}))
	}
}
