package trainer_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/sdesgym/sdesgym/clients/trainer"
	"github.com/sdesgym/sdesgym/env"
)

// eachLearner runs a test for every learner that needs no bound, with both kinds of access.
func eachLearner(t *testing.T, test func(t *testing.T, learner string, access env.Access)) {
	t.Helper()
	eachQLearner(t, test)
	for _, access := range accesses {
		t.Run(trainer.ModelBased+"/"+access.String(), func(t *testing.T) { test(t, trainer.ModelBased, access) })
	}
}

// The road is sure and takes 4 steps. The ford takes 1, and may drown or go nowhere.
const crossing = `
initial: bank
states:
  bank: {events: {ford: {goal: 0.5, bank: 0.3, drowned: 0.2}, road: r1, wait: bank}}
  r1: {events: {road: r2, wait: r1}}
  r2: {events: {road: r3, wait: r2}}
  r3: {events: {road: goal, wait: r3}}
  goal: {labels: [goal], events: {wait: goal}}
  drowned: {labels: [wet], events: {wait: drowned}}
`

func TestEveryLearnerHeedsTheStepsThatAreLeft(t *testing.T) {
	for within, want := range map[int]struct{ probability, steps float64 }{3: {0.695, 1.85}, 9: {1, 4}} {
		s := inline(t, fmt.Sprintf("%sspec: F goal\nwithin: %d", crossing, within))
		eachLearner(t, func(t *testing.T, learner string, access env.Access) {
			_, score := s.train(t, learner, trainer.Settings{}, trainer.Options{Lanes: 4, MaxSteps: 20_000, Access: access})
			if math.Abs(score.Probability-want.probability) > 1e-9 || math.Abs(score.MeanSteps-want.steps) > 1e-9 {
				t.Errorf("within %d: got %+v and %+v, want %+v", within, score, score.StepScore, want)
			}
		})
	}
}

func TestTheModelBasedLearnerFindsTheShortestWay(t *testing.T) {
	skipIfShort(t)
	for seed := range soak(2, 20) {
		file := newGrid(rand.New(rand.NewPCG(uint64(seed), 1)), 7, 0, 5, times(3, "trap", "key", "exit")...).problem("!trap U (key & (!trap U exit))", "inf")
		file["within"] = 40
		_, score := fromObject(t, file).train(t, trainer.ModelBased, trainer.Settings{}, trainer.Options{Access: accesses[seed%2], MaxSteps: 4000})
		if score.Regret() > 0 || score.MeanSteps > score.OptimalMeanSteps+1e-9 {
			t.Errorf("maze %d: got %+v and %+v", seed, score, score.StepScore)
		}
	}
}

// The long way is cheapest, and the loop costs nothing. The pit would end all costs, and all hope.
const errand = `
spec: F home
initial: shop
rewards: {cost: {events: {taxi: 5, walk: 1, sleep: 7}}}
objective: {minimise: cost, until: won}
states:
  shop: {events: {browse: shop, fall: pit, taxi: home, walk: park}}
  park: {events: {walk: home}}
  home: {labels: [home], events: {sleep: park}}
  pit: {events: {sleep: pit}}
`

// Selling takes an hour and pays 2. A sale by wire takes 6 minutes and pays 1. Resting earns for each hour.
const market = `
spec: G !bad
propositions: [bad]
initial: idle
uncontrollable: [sold, wired, woken]
rewards: {gain: {events: {sold: 2, wired: 1}, states: {resting: %v}}}
objective: {maximise: gain, per: time%s}
states:
  idle: {events: {sell: selling, wire: wiring, rest: resting}, weights: {sell: 1000, wire: 1000, rest: 1000}}
  selling: {events: {sold: idle}}
  wiring: {events: {wired: idle}, weights: {wired: 10}}
  resting: {events: {woken: idle}, weights: {woken: 0.5}}
`

// timed are problems with their optimal values.
var timed = map[string]struct {
	file string
	want float64
}{
	"an episode's sum": {crossing + "spec: G !wet\nwithin: 6\nrewards: {gain: {states: {goal: 3, bank: 0.5}}}\nobjective: {maximise: gain}", 6.5},
	"a short episode":  {crossing + "spec: G !wet\nwithin: 4\nrewards: {gain: {states: {goal: 3, bank: 0.5}}}\nobjective: {maximise: gain}", 2},
	"until won":        {errand + "k: inf", 2},
	"under a bound":    {errand + "k: 4", 2},
	"in an episode":    {errand + "within: 4", 2},
	"per time":         {fmt.Sprintf(market, 5, ""), 1 / 0.101},
	"a state's reward": {fmt.Sprintf(market, 20, ""), 40 / 2.001},
	"discounted time":  {fmt.Sprintf(market, 20, ", discount: 0.5"), math.NaN()},
}

func TestEveryLearnerLearnsObjectivesThatEndOrCountTime(t *testing.T) {
	skipIfShort(t)
	for name, c := range timed {
		s := inline(t, c.file)
		eachLearner(t, func(t *testing.T, learner string, access env.Access) {
			_, score := s.train(t, learner, trainer.Settings{}, trainer.Options{Lanes: 4, MaxSteps: 20_000, Access: access})
			if score.Probability != 1 || score.ObjectiveRegret != 0 || math.Abs(score.ObjectiveValue-c.want) > 1e-6 {
				t.Errorf("%s: got %+v and %+v, want the value %v", name, score, score.ObjectiveScore, c.want)
			}
		})
	}
}

// The plant fails whatever is done, so only the price says when. It is paid in one state of the monitor only.
func TestThePriceOfAViolationIsLearnedWithTheMonitor(t *testing.T) {
	const doomed = `
spec: G !bad
initial: run
rewards: {gain: {events: {stop: 1}}}
objective: {maximise: gain, discount: 0.5, violation: %v}
states:
  run: {events: {stop: crash, coast: slow}}
  slow: {events: {stop: crash}}
  crash: {labels: [bad]}`
	for price, want := range map[float64]float64{0: 1, -3: -1} {
		s := inline(t, fmt.Sprintf(doomed, price))
		for _, access := range accesses {
			if _, score := s.train(t, trainer.ModelBased, trainer.Settings{}, trainer.Options{MaxSteps: 2000, Access: access}); score.ObjectiveValue != want {
				t.Errorf("a price of %v, %v: got %+v, want %v", price, access, score.ObjectiveScore, want)
			}
		}
	}
}

func TestTimedRunsResumeAsIfUndisturbed(t *testing.T) {
	skipIfShort(t)
	for _, name := range []string{"in an episode", "under a bound", "discounted time"} {
		s := inline(t, timed[name].file)
		eachLearner(t, func(t *testing.T, learner string, access env.Access) {
			settings, options := trainer.Settings{EpisodeSteps: 100}, trainer.Options{Lanes: 2, MaxSteps: 3000, Access: access}
			want, _ := s.train(t, learner, settings, options)
			options.Checkpoint = trainer.Checkpoint{Path: filepath.Join(t.TempDir(), "run.json"), Every: time.Hour}
			if _, err := trainer.Train(t.Context(), newLearner(t, learner, settings), failing{s, 1000}, options); !isSaved(err) {
				t.Fatal(name, err)
			}
			got, _ := s.train(t, learner, settings, options)
			requireSameRun(t, got, want)
		})
	}
}

func TestTwoStageRefusesEpisodes(t *testing.T) {
	d := inline(t, crossing+"spec: G !wet\nk: 3\nwithin: 5").Describe()
	if err := trainer.Check(trainer.TwoStage, d, env.Generative); err == nil || !strings.Contains(err.Error(), "episode") {
		t.Errorf("got %v", err)
	}
}
