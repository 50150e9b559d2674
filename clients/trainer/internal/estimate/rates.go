package estimate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Waiting is an event that has occurred Count times in that Time. Both are above 0.
type Waiting struct {
	Count, Time float64
	Rate        *float64 // the estimate
}

// PoolRates estimates the rates of one event in many states. As a rule they have few distinct values, such as a machine's speeds.
//
// It fits a distribution of rates by expectation maximisation (Kiefer and Wolfowitz, 1956), and gives each waiting its
// posterior mean. One that its counts set apart keeps its own estimate.
func PoolRates(waitings []Waiting) {
	const mostRates, iterations = 12, 30
	if len(waitings) == 0 {
		return
	}
	own := make([]float64, len(waitings))
	for i, w := range waitings {
		own[i] = w.Count / w.Time
	}
	slices.Sort(own)
	n := min(mostRates, len(own))
	rates, shares, posterior := make([]float64, n), repeat(1/float64(n+1), n+1), make([]float64, n+1)
	for i := range rates {
		rates[i] = own[(2*i+1)*len(own)/(2*n)]
	}
	// The last of the shares is for a rate of its own, whose logarithm may lie anywhere in a range of this width.
	logRange := math.Log(1 + math.Log(own[len(own)-1]/own[0]))
	for range iterations {
		followers, counts, times := repeat(1e-9, n+1), make([]float64, n), make([]float64, n)
		followers[n] = 1 // so that it never dies out
		for _, w := range waitings {
			for i, rate := range rates {
				posterior[i] = math.Log(shares[i]) + w.Count*math.Log(rate*w.Time) - rate*w.Time
			}
			posterior[n] = math.Log(shares[n]) + logGamma(w.Count) - logRange
			total := floats.LogSumExp(posterior)
			apart := math.Exp(posterior[n] - total)
			*w.Rate, followers[n] = apart*w.Count/w.Time, followers[n]+apart
			for i, rate := range rates {
				p := math.Exp(posterior[i] - total)
				*w.Rate += p * rate
				followers[i], counts[i], times[i] = followers[i]+p, counts[i]+p*w.Count, times[i]+p*w.Time
			}
		}
		floats.ScaleTo(shares, 1/floats.Sum(followers), followers)
		for i := range rates {
			if counts[i] > 1e-100 {
				rates[i] = counts[i] / times[i]
			}
		}
	}
}
