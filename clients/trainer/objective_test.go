package trainer_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/clients/trainer"
	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/product/policy"
)

// Making parts for ever never comes to the dock. Whether that pays most depends on what the walk earns.
const bench = `
spec: %s
k: inf
initial: bench
uncontrollable: [back]
states:
  bench: {events: {make: bench, walk: {dock: %[2]v, bench: %[2]v, pit: %v}}}
  dock: {labels: [dock], events: {back: bench}}
  pit: {}
rewards: {parts: {events: {make: 1, walk: %[4]v, back: %[4]v}}}
objective: {maximise: parts}`

func TestTheLearnerSaysWhenNoSupervisorIsTheBest(t *testing.T) {
	for walking, unattained := range map[float64]bool{0: true, 1: false, 2: false} {
		s := inline(t, strings.Replace(fmt.Sprintf(bench, "GF dock", 0.5, 0, walking), ", pit: 0", "", 1))
		for _, access := range accesses {
			result, score := s.train(t, trainer.ModelBased, trainer.Settings{}, trainer.Options{Access: access, MaxSteps: 6000})
			saysNone, saysBest := strings.Contains(result.Statement, "no supervisor is the best"), strings.Contains(result.Statement, "reward is the best")
			if score.Probability != 1 || math.Abs(score.ObjectiveValue-walking) > 1e-6 || saysNone != unattained || saysBest == unattained || result.Converged == unattained {
				t.Errorf("%v for the walk, %v: %+v %+v: %s", walking, access, score, score.ObjectiveScore, result.Statement)
			}
		}
	}
}

func TestQLearnersDoNotPutTheGoalOff(t *testing.T) {
	for _, file := range []string{
		strings.Replace(fmt.Sprintf(bench, "GF dock", 0.5, 0, 0), ", pit: 0", "", 1),
		fmt.Sprintf(bench, "F dock", 0.4, 0.2, 0),
	} {
		s := inline(t, file)
		eachQLearner(t, func(t *testing.T, learner string, access env.Access) {
			settings := trainer.Settings{Tolerance: 0.1, EpisodeSteps: 20}
			if _, score := s.train(t, learner, settings, trainer.Options{Lanes: 4, MaxSteps: 20_000, Access: access}); score.Regret() > 1e-9 {
				t.Errorf("%s: got %+v", s.Describe().Spec, score)
			}
		})
	}
}

func TestOnRandomPlantsTheRewardIsTheBestOrSaidNotToBe(t *testing.T) {
	skipIfShort(t)
	r, kinds := rand.New(rand.NewPCG(3, 3)), map[bool]int{}
	for i := 0; kinds[true]+kinds[false] < soak(30, 600); i++ {
		file := randomFile(r)
		file["k"], file["spec"] = "inf", []string{"GF p & GF q", "GF bad", "F bad"}[i%3]
		file["rewards"] = object{"gain": object{"events": object{"u": r.IntN(3), "v": r.IntN(3)}, "states": object{"s0": 2, "s2": r.IntN(4)}}}
		file["objective"] = []object{{"maximise": "gain"}, {"minimise": "gain", "discount": 0.8}}[i%2]
		s := fromObject(t, file)
		if s.score(t, policy.New(s.Describe().States)).OptimalProbability < 1 {
			continue
		}
		result, score := s.train(t, trainer.ModelBased, trainer.Settings{}, trainer.Options{MaxSteps: 5000})
		unattained := strings.Contains(result.Statement, "no supervisor is the best")
		if score.Probability != 1 || !unattained && score.ObjectiveRegret > 0.05*max(1, score.OptimalObjectiveValue) || unattained && score.ObjectiveRegret == 0 {
			t.Errorf("plant %d: %+v %+v: %s", i, score, score.ObjectiveScore, result.Statement)
		}
		kinds[unattained]++
	}
	if min(kinds[true], kinds[false]) < 2 {
		t.Errorf("too few runs of some kind: %v", kinds)
	}
}
