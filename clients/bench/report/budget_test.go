package report_test

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/clients/bench"
	"github.com/sdesgym/sdesgym/clients/bench/report"
	"github.com/sdesgym/sdesgym/product/policy"
)

// spending has a run for each risk and cost. The safest supervisor costs 30, and the best within the budget of 0.1 costs 10.
func spending(learner string, budget float64, runs ...[2]float64) (results []*bench.Result) {
	front := &bench.Front{{Risk: 0.01, ObjectiveValue: 30}, {Risk: 0.1, ObjectiveValue: 10}, {Risk: 0.5, ObjectiveValue: 1}}
	for seed, run := range runs {
		score := policy.Score{
			Probability: 1 - run[0], ViolationProbability: run[0], OptimalProbability: 0.99,
			ObjectiveScore: &policy.ObjectiveScore{ObjectiveValue: run[1], OptimalObjectiveValue: 10, ObjectiveRegret: run[1] - 10},
			BudgetScore:    &policy.BudgetScore{WithinBudget: run[0] <= budget},
		}
		results = append(results, &bench.Result{
			Problem: bench.ProblemInfo{
				Name: "p", Fingerprint: "f", OptimalProbability: 0.99, Objective: "minimise", OptimalObjectiveValue: new(10.0), Risk: &budget, Front: front,
			},
			Learner: bench.LearnerInfo{Name: learner}, Seed: uint64(seed), Budget: 100,
			Checkpoints: []bench.Checkpoint{{Mark: 100, Score: score, Regret: score.Regret()}},
		})
	}
	return results
}

func TestNoRewardMakesUpForPassingTheBudget(t *testing.T) {
	r := summarise(t, report.Target{},
		spending("reckless", 0.1, [2]float64{0.5, 1}, [2]float64{0.1001, 9.99}),
		spending("uneven", 0.1, [2]float64{0.1, 10}, [2]float64{0.2, 8}),
		spending("timid", 0.1, [2]float64{0.01, 30}, [2]float64{0.01, 90}),
		spending("good", 0.1, [2]float64{0.1, 10}, [2]float64{0.08, 20}))
	for i, want := range []struct {
		learner      string
		over, solved int
		way, highest float64
	}{{"good", 0, 1, 0.75, 0.1}, {"timid", 0, 0, 0, 0.01}, {"uneven", 1, 1, 0.5, 0.2}, {"reckless", 2, 0, 0, 0.5}} {
		s, standing := r.Problems[0].Series[i], r.Ranking[i]
		final := s.Curve[0]
		if s.Learner != want.learner || standing.Learner != want.learner || standing.Rank != i+1 || standing.Reward.Mean != want.way ||
			*final.OverBudget != want.over || s.Solved != want.solved || math.Abs(final.Way.Mean-want.way) > 1e-12 || final.HighestRisk != want.highest {
			t.Errorf("place %d: got %+v, %+v and %+v, want %+v", i+1, standing, s, final, want)
		}
	}
	folder := t.TempDir()
	if err := r.Save(folder); err != nil {
		t.Fatal(err)
	}
	for file, want := range map[string]string{
		"plots/p-front.svg": "exact front", "report.html": "Over budget", "runs.csv": ",0.1001,false", "summary.csv": ",0.1,30,0.5,2,0",
	} {
		if content, err := os.ReadFile(filepath.Join(folder, file)); err != nil || !strings.Contains(string(content), want) {
			t.Errorf("%s lacks %q: %v", file, want, err)
		}
	}
}

func TestABudgetThatNoSupervisorKeepsIsNotRanked(t *testing.T) {
	r := summarise(t, report.Target{}, spending("a", 0, [2]float64{0.01, 30}))
	var text strings.Builder
	if err := r.WriteText(&text); err != nil || len(r.Rankings) > 0 || !strings.Contains(text.String(), "no supervisor keeps the budget") {
		t.Errorf("got %s, %v", &text, err)
	}
	if err := r.Save(t.TempDir()); err != nil {
		t.Error(err)
	}
}

func TestARunCannotClaimABudgetThatItPasses(t *testing.T) {
	runs := spending("a", 0.1, [2]float64{0.2, 8})
	runs[0].Checkpoints[0].WithinBudget = true
	if _, err := report.New(runs, report.Target{}); err == nil || !strings.Contains(err.Error(), "the risk is 0.2 and the budget 0.1") {
		t.Errorf("got %v", err)
	}
}
