package stats

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"
)

// rliable 1.2.0 gave these with get_interval_estimates of aggregate_iqm, and 10,000 resamples.
func TestTheIQMAndItsIntervalAreRliables(t *testing.T) {
	s := NewStrata([][]float64{{0.1, 0.4, 0.35, -0.2, 0.5}, {0.9, 0.2, 0.75, 0.6, 0.85}, {1, 1, 0, 0.95, 0.8}})
	low, high, _ := s.Interval(10_000)
	if math.Abs(s.IQM()-0.59444444) > 1e-8 || math.Abs(low-0.3611) > 0.012 || math.Abs(high-0.75) > 0.012 {
		t.Errorf("got %v, from %v to %v", s.IQM(), low, high)
	}
	if again, _, _ := s.Interval(10_000); again != low {
		t.Errorf("the interval began at %v and then at %v", low, again)
	}
}

func TestTheIQMIsTheMeanOfTheMiddleRuns(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		scores, runs := make([][]float64, 1+random.IntN(7)), 1+random.IntN(7)
		for i := range scores {
			for range runs {
				scores[i] = append(scores[i], random.NormFloat64())
			}
		}
		all := slices.Sorted(slices.Values(slices.Concat(scores...)))
		if got, want := NewStrata(scores).IQM(), stat.Mean(all[len(all)/4:len(all)-len(all)/4], nil); math.Abs(got-want) > 1e-9 {
			t.Fatalf("%v: got %v, want %v", scores, got, want)
		}
	}
}

func TestProblemsKeepTheirWeightAndAreNotResampled(t *testing.T) {
	s := NewStrata([][]float64{{0, 0}, slices.Repeat([]float64{1}, 10)})
	if low, high, known := s.Interval(100); !known || math.Abs(s.IQM()-0.5) > 1e-9 || math.Abs(high-low) > 1e-9 {
		t.Errorf("got %v, from %v to %v", s.IQM(), low, high)
	}
	if _, _, known := NewStrata([][]float64{{0}, {0, 1}}).Interval(100); known {
		t.Error("one run has an interval")
	}
}
