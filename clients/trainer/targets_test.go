package trainer_test

import (
	"math"
	"os"
	"testing"

	"github.com/sdesgym/sdesgym/clients/trainer"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/problem"
)

// soak picks the size of a test: SDES_SOAK=1 asks for the full one.
func soak(short, full int) int {
	if os.Getenv("SDES_SOAK") == "1" {
		return full
	}
	return short
}

func skipUnlessSoak(t *testing.T) {
	t.Helper()
	if soak(0, 1) == 0 {
		t.Skip("each run takes seconds: set SDES_SOAK=1")
	}
}

// skipIfShort spares the race detector a long test that has one goroutine.
func skipIfShort(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("too long for -short")
	}
}

// target asks that a share of the runs learn W exactly, with at most that regret.
type target struct {
	learner       string
	budget        int64
	regret, share float64
}

func (g target) met(score policy.Score) bool { return score.WinningExact && score.Regret() <= g.regret }

func (g target) require(t *testing.T, subjects []subject, seeds int) {
	t.Helper()
	skipIfShort(t)
	var met, exact, converged int
	var steps int64
	for i, s := range subjects {
		before := met
		for seed := range uint64(seeds) {
			result, score := s.train(t, g.learner, trainer.Settings{}, trainer.Options{Seed: seed, MaxSteps: g.budget})
			if result.Converged && (!score.WinningExact || score.Regret() > result.RegretBound+1e-9) {
				t.Errorf("problem %d, seed %d overclaims: %+v, %+v", i, seed, score, result.Verdict)
			}
			met, exact, converged = met+count(g.met(score)), exact+count(score.WinningExact), converged+count(result.Converged)
			steps += result.Counts.Steps
		}
		if met-before < seeds {
			t.Logf("problem %d: %d of %d", i, met-before, seeds)
		}
	}
	runs := len(subjects) * seeds
	t.Logf("of %d runs, %d met the target, %d had W exact and %d converged; %d steps on average", runs, met, exact, converged, steps/int64(runs))
	if float64(met) < g.share*float64(runs) {
		t.Errorf("%d of %d runs met the target", met, runs)
	}
}

func count(holds bool) int {
	if holds {
		return 1
	}
	return 0
}

func floorPlans(t *testing.T, n int) (plans []subject) {
	for seed := range uint64(n) {
		plans = append(plans, floorPlan(t, seed))
	}
	return plans
}

func TestTwoRobotsIsLearnedExactly(t *testing.T) {
	skipIfShort(t)
	for _, learner := range stopping {
		result, score := smallCase(t, "two-robots").train(t, learner, quick, trainer.Options{})
		if !result.Converged || !score.WinningExact || score.Ind1 != 1 || score.Ind2 != 1 || math.Abs(score.Probability-0.749375) > 1e-9 {
			t.Errorf("%s: %+v, %+v", learner, score, result.Verdict)
		}
	}
}

func TestTwoStageTargetOnTwoRobots(t *testing.T) {
	skipUnlessSoak(t)
	target{trainer.TwoStage, 0, 1e-9, 0.95}.require(t, []subject{smallCase(t, "two-robots")}, 100)
}

func TestTwoStageTargetOnFloorPlans(t *testing.T) {
	skipUnlessSoak(t)
	target{trainer.TwoStage, 0, 1e-3, 0.95}.require(t, floorPlans(t, 30), 2)
}

func TestModelBasedTargetOnTwoRobots(t *testing.T) {
	target{trainer.ModelBased, 5000, 1e-3, 0.95}.require(t, []subject{smallCase(t, "two-robots")}, soak(6, 400))
}

func TestModelBasedTargetOnFloorPlans(t *testing.T) {
	target{trainer.ModelBased, 10_000, 1e-3, 0.95}.require(t, floorPlans(t, soak(3, 30)), soak(1, 20))
}

func BenchmarkTwoRobots(b *testing.B) {
	s := smallCase(b, "two-robots")
	paper := trainer.Settings{Stage1Episodes: 4000, Stage2Episodes: 200_000}
	for _, c := range []struct {
		name, learner string
		settings      trainer.Settings
		options       trainer.Options
	}{
		{"paper", trainer.TwoStage, paper, trainer.Options{Lanes: 1}},
		{"two-stage", trainer.TwoStage, trainer.Settings{}, trainer.Options{}},
		{"model-based", trainer.ModelBased, trainer.Settings{}, trainer.Options{}},
		{"model-based-5000", trainer.ModelBased, trainer.Settings{}, trainer.Options{MaxSteps: 5000}},
	} {
		b.Run(c.name, func(b *testing.B) {
			var steps int64
			for ; b.Loop(); c.options.Seed++ {
				result, _ := s.train(b, c.learner, c.settings, c.options)
				steps += result.Counts.Steps
			}
			b.ReportMetric(float64(steps)/float64(b.N), "steps/op")
		})
	}
}

// stepsNeeded returns the smallest budget, on a grid of ratio √2, within which 9 of 10 seeds meet the target.
// If none below most does, it returns most.
func stepsNeeded(t *testing.T, s subject, learner string, least, most int64) int64 {
	for budget := float64(least); budget < float64(most); budget *= math.Sqrt2 {
		misses := 0
		for seed := uint64(0); seed < 10 && misses < 2; seed++ {
			_, score := s.train(t, learner, trainer.Settings{}, trainer.Options{Seed: seed, Lanes: 64, MaxSteps: int64(budget)})
			misses += count(!target{regret: 1e-3}.met(score))
		}
		if misses < 2 {
			return int64(budget)
		}
	}
	return most
}

// Each learner gets the least budget that serves it, so neither pays for its stopping rule.
func TestModelBasedNeedsFewerSteps(t *testing.T) {
	skipIfShort(t)
	examples := []struct {
		name         string
		least, ratio int64
	}{
		{"elevator", 125, 100},
		{"two-robots", 125, 100},
		{"patrol", 125, 100},
		{"production-line", 1000, 100},
		{"fast-charge", 4000, 50},
		{"warehouse", 16_000, 100},
	}
	for _, example := range examples[:soak(1, len(examples))] {
		t.Run(example.name, func(t *testing.T) {
			s := load(t, gather(t, example.name), problem.Overrides{})
			few := stepsNeeded(t, s, trainer.ModelBased, example.least, 1e6)
			many := stepsNeeded(t, s, trainer.TwoStage, 32*few, 512*few)
			t.Logf("model-based %d, two-stage %d: %d times fewer (the search ends at 512)", few, many, many/few)
			if few == 1e6 || many < example.ratio*few {
				t.Errorf("want at least %d times fewer steps", example.ratio)
			}
		})
	}
}
