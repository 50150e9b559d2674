package stats

import (
	"cmp"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// Strata holds the scores of several runs on each of several problems, as Agarwal et al. (NeurIPS 2021) treat them.
type Strata struct {
	sizes  []int
	sorted []observation
}

type observation struct {
	value, weight float64
	index         int // among all runs, problem after problem
}

// NewStrata takes at least one score for each problem. Every problem weighs the same, whatever its number of runs.
func NewStrata(scores [][]float64) Strata {
	var s Strata
	for _, runs := range scores {
		s.sizes = append(s.sizes, len(runs))
		for _, value := range runs {
			s.sorted = append(s.sorted, observation{value, 1 / float64(len(scores)*len(runs)), len(s.sorted)})
		}
	}
	slices.SortStableFunc(s.sorted, func(a, b observation) int { return cmp.Compare(a.value, b.value) })
	return s
}

// IQM returns the interquartile mean: that of all runs, less the lowest and the highest quarter.
func (s Strata) IQM() float64 { return s.trimmedMean(slices.Repeat([]int{1}, len(s.sorted))) }

// trimmedMean counts each run so many times. It rounds a quarter down to whole runs, as rliable does through SciPy.
func (s Strata) trimmedMean(times []int) float64 {
	cut := float64(len(s.sorted)/4) / float64(len(s.sorted))
	var below, sum, mass float64
	for _, o := range s.sorted {
		above := below + float64(times[o.index])*o.weight
		if kept := min(above, 1-cut) - max(below, cut); kept > 1e-12 { // less is a sum's rounding
			sum, mass = sum+kept*o.value, mass+kept
		}
		below = above
	}
	return sum / mass
}

// Interval returns the percentile interval of a bootstrap that draws each problem's runs again, and keeps the problems.
// Equal scores give equal intervals. It reports false if a problem has one run, which shows nothing of its variance.
func (s Strata) Interval(resamples int) (low, high float64, known bool) {
	if slices.Min(s.sizes) == 1 {
		return 0, 0, false
	}
	random := rand.New(rand.NewPCG(0, 0))
	means, times := make([]float64, resamples), make([]int, len(s.sorted))
	for i := range means {
		clear(times)
		first := 0
		for _, size := range s.sizes {
			for range size {
				times[first+random.IntN(size)]++
			}
			first += size
		}
		means[i] = s.trimmedMean(times)
	}
	slices.Sort(means)
	return stat.Quantile((1-Confidence)/2, stat.Empirical, means, nil), stat.Quantile((1+Confidence)/2, stat.Empirical, means, nil), true
}
