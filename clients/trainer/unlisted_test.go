package trainer_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/sdesgym/sdesgym/clients/trainer"
	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/env/local"
	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/ltl"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/solve"
	"github.com/sdesgym/sdesgym/product/supervisor"
)

func onTheFly(t *testing.T, example string, overrides problem.Overrides) env.Exploration {
	t.Helper()
	opened, err := problem.Open(t.Context(), gather(t, example), overrides, limit.Default())
	must(t, err)
	unlisted, err := local.NewUnlisted(opened)
	must(t, err)
	x, err := unlisted.Explore(t.Context())
	must(t, err)
	t.Cleanup(func() { x.Close() })
	return x
}

// The file covers only the states that were met, so the learner must have gone wherever its supervisor can go.
func TestWhatIsLearnedOnTheFlyIsOptimalOnTheListedModel(t *testing.T) {
	skipIfShort(t)
	for _, name := range []string{"harbour", "river-swim", "fast-charge"} {
		x := onTheFly(t, name, problem.Overrides{})
		result, err := trainer.Train(t.Context(), newLearner(t, trainer.ModelBased, trainer.Settings{}), x, trainer.Options{MaxSteps: 30_000})
		must(t, err)
		file, err := x.WriteSupervisor(t.Context(), result.Policy)
		must(t, err)
		stored, err := supervisor.Read(name, file)
		must(t, err)
		loaded, err := problem.Load(t.Context(), gather(t, name), problem.Overrides{}, limit.Default())
		must(t, err)
		built, err := loaded.Build(t.Context(), loaded.K)
		must(t, err)
		fitted, pol, err := stored.Fit(t.Context(), built, limit.Default())
		must(t, err)
		scorer := solve.NewScorer(fitted)
		score, err := scorer.Score(t.Context(), pol)
		must(t, err)
		result.Policy = pol
		if score.Regret() > 0.03 || result.Refute(t.Context(), scorer, score) != "" {
			t.Errorf("%s: %+v, %+v", name, score, result.Verdict)
		}
	}
}

func TestAnExplorerResumesAsIfUndisturbed(t *testing.T) {
	skipIfShort(t)
	for name, open := range map[string]func() env.Problem{
		"listed":     func() env.Problem { return load(t, gather(t, "harbour"), problem.Overrides{}) },
		"on the fly": func() env.Problem { return onTheFly(t, "river-swim", problem.Overrides{}) },
		"objective":  func() env.Problem { return inline(t, fmt.Sprintf(workshop, "maximise: gain")) },
	} {
		options := episodic(5000, 1)
		options.Marks, options.OnMark = []int64{0, 700, 3000}, func(int64, trainer.Snapshot) error { return nil }
		want, err := trainer.Train(t.Context(), newLearner(t, trainer.ModelBased, trainer.Settings{}), open(), options)
		must(t, err)

		options.Marks, options.Checkpoint = nil, trainer.Checkpoint{Path: filepath.Join(t.TempDir(), "run.json"), Every: time.Hour}
		for failures := 0; ; failures++ {
			got, err := trainer.Train(t.Context(), newLearner(t, trainer.ModelBased, trainer.Settings{}), failing{open(), 900}, options)
			if err == nil && failures >= 2 {
				requireSameRun(t, got, want)
				break
			}
			if !isSaved(err) || failures > 20 {
				t.Fatalf("%s, after %d failures: %v", name, failures, err)
			}
		}
	}
}

// corridor is a simulator whose episodes begin in any of its cells, the pit among them, and are cut after 20 steps.
// Its step to the right slips back now and then, and the plant stops at the goal.
type corridor struct {
	random      *rand.Rand
	cell, steps []int
	met         []int
}

const corridorGoal = 5

func (c *corridor) Describe() *env.SimulatedPlant {
	return &env.SimulatedPlant{Name: "corridor", Lanes: len(c.cell), Events: []env.SimulatedEvent{{Name: "left", Controllable: true}, {Name: "right", Controllable: true}}}
}

func (c *corridor) Advance(enable, _ []int32) (*env.Advanced, error) {
	a := &env.Advanced{States: make([]int32, len(enable)), Terminated: make([]bool, len(enable)), Truncated: make([]bool, len(enable))}
	for lane, event := range enable {
		switch c.steps[lane]++; {
		case event == env.LeaveLane:
			continue
		case event == env.BeginEpisode:
			c.cell[lane], c.steps[lane] = c.random.IntN(corridorGoal), 0
		case event == 1 && c.random.IntN(5) > 0:
			c.cell[lane]++
		default:
			c.cell[lane]--
		}
		cell := c.cell[lane]
		if !slices.Contains(c.met, cell) {
			labels := map[int][]string{0: {"pit"}, corridorGoal: {"goal"}}[cell]
			c.met, a.NewStates = append(c.met, cell), append(a.NewStates, env.SimulatedState{Name: fmt.Sprint(cell), Labels: labels})
		}
		a.States[lane] = int32(slices.Index(c.met, cell))
		a.Terminated[lane], a.Truncated[lane] = cell == corridorGoal, cell != corridorGoal && c.steps[lane] >= 20
	}
	return a, nil
}

func simulate(t *testing.T, formula string, k int) env.Exploration {
	t.Helper()
	parsed, err := ltl.Parse(formula, ltl.Options{})
	must(t, err)
	spec, err := automaton.FromLTL(t.Context(), parsed, limit.Default())
	must(t, err)
	simulator := &corridor{random: rand.New(rand.NewPCG(1, 1)), cell: make([]int, 4), steps: make([]int, 4)}
	x, err := local.Simulate(t.Context(), simulator, local.Specification{Spec: spec, Text: formula, K: k}, limit.Default())
	must(t, err)
	t.Cleanup(func() { x.Close() })
	return x
}

func TestASimulatorWithRandomStartsIsLearned(t *testing.T) {
	optimum := 0.0 // a gambler's ruin at odds of 4 to 1
	for cell := range corridorGoal {
		optimum += (1 - math.Pow(0.25, float64(cell))) / (1 - math.Pow(0.25, corridorGoal)) / corridorGoal
	}
	for formula, k := range map[string]int{"!pit U goal": limit.Unbounded, "G !pit": 10} {
		x := simulate(t, formula, k)
		result, err := trainer.Train(t.Context(), newLearner(t, trainer.ModelBased, trainer.Settings{Tolerance: 0.2}), x, trainer.Options{MaxSteps: 40_000})
		must(t, err)
		sampled, err := x.Sample(t.Context(), result.Policy, env.Sampling{Episodes: 4000, Horizon: 20, Confidence: 0.999})
		must(t, err)
		if !result.Converged || sampled.Interval[1] < optimum || result.HorizonProbability < 0.2 || result.HorizonProbability > optimum {
			t.Errorf("%s: %+v, %+v, and the optimum is %v", formula, sampled, result.Verdict, optimum)
		}
	}
}

func TestASimulatorThatAlwaysStartsLostEndsTheRun(t *testing.T) {
	result, err := trainer.Train(t.Context(), newLearner(t, trainer.ModelBased, trainer.Settings{}), simulate(t, "goal", 10), trainer.Options{MaxSteps: 1000})
	if err != nil || result.Counts.Steps != 0 || result.Converged {
		t.Errorf("%+v (%v)", result, err)
	}
}
