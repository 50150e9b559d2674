package sampling

import (
	"math"

	"gonum.org/v1/gonum/mathext"
)

// ClopperPearson returns the interval of Clopper and Pearson (Biometrika, 1934) for a share.
// It holds its confidence at any rate, 0 included, as a normal approximation does not.
func ClopperPearson(hits, trials int, confidence float64) [2]float64 {
	k, n, tail := float64(hits), float64(trials), (1-confidence)/2
	interval := [2]float64{0, 1}
	if hits > 0 {
		interval[0] = mathext.InvRegIncBeta(k, n-k+1, tail)
	}
	if hits < trials {
		interval[1] = mathext.InvRegIncBeta(k+1, n-k, 1-tail)
	}
	return interval
}

// garwood returns the interval of Garwood (Biometrika, 1936) for the rate of a Poisson process.
func garwood(events int, exposure, confidence float64) [2]float64 {
	k, tail := float64(events), (1-confidence)/2
	interval := [2]float64{0, mathext.GammaIncRegInv(k+1, 1-tail) / exposure}
	if events > 0 {
		interval[0] = mathext.GammaIncRegInv(k, tail) / exposure
	}
	return interval
}

// moments sums up values that lie between 0 and some most.
type moments struct{ count, sum, squares float64 }

func (m *moments) add(value float64) {
	m.count, m.sum, m.squares = m.count+1, m.sum+value, m.squares+value*value
}

// bernstein returns the mean, and the empirical Bernstein interval for it (Maurer and Pontil, COLT 2009, Theorem 4).
// Unlike Student's, it allows for a rare failure that no episode has shown.
func (m *moments) bernstein(most, confidence float64) (mean float64, interval [2]float64) {
	mean, radius := m.sum/m.count, most
	if m.count > 1 {
		variance, log := max(0, m.squares-m.sum*mean)/(m.count-1), math.Log(4/(1-confidence))
		radius = math.Sqrt(2*variance*log/m.count) + 7*most*log/(3*(m.count-1))
	}
	return mean, [2]float64{max(0, mean-radius), min(most, mean+radius)}
}
