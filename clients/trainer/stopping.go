package trainer

import (
	"math"
	"strconv"
)

// Efforts, in steps. A small problem meets the weakest rule in a moment. A learner then goes on
// for about this long, which is a second or less, to find rarer faults and to break near ties.
const (
	stage1Effort     = 8 << 20
	stage2Effort     = 2 << 20
	modelBasedEffort = 1 << 20
	simulatorEffort  = 1 << 16 // a user's program takes far longer for a step

	// Once a transition has shown itself late, each pair gets surpriseFactor times as many tries, within rareFaultEffort or half a larger budget.
	rareFaultEffort = 64 << 20
	surpriseFactor  = 8

	// patience is how many efforts a learner spends on choices outside W before it gives up.
	// It goes on up to lastPatience while the bound on their regret promises to come within the tolerance by then.
	patience, lastPatience = 32, 256
)

const (
	largestDefaultPMin = 0.01
	smallestPMin       = 1e-12 // keeps the count of tries far from overflow
	negligibleRegret   = 1e-9
)

// within cuts an effort down to half the budget, if there is one.
func within(effort, budget int64) int64 {
	if budget > 0 {
		return max(1, min(effort, budget/2))
	}
	return effort
}

// check says how often each pair must be tried, to see every transition of probability pMin or more.
type check struct {
	pMin  float64
	tries int64
}

// survey is what the size of a check depends on.
type survey struct {
	subjects int   // the pairs or moves to be tried
	chances  int   // how many hidden transitions could each mislead the run
	surprise int64 // the most tries that it has taken for something new to show

	effort, budget int64
}

// check sizes the test. A transition of probability p stays hidden for logChances/p tries with probability
// at most e^-logChances. That holds for all p at once, so pMin may be chosen in the light of the samples.
func (s *Settings) check(v survey) check {
	logChances := s.logChances(v.chances)
	pMin := s.PMin
	if pMin == 0 {
		subjects := float64(max(v.subjects, 1))
		// One late surprise is the best sign of more. A budget that cannot follow it up is too small.
		suspicion := min(surpriseFactor*float64(v.surprise)*subjects, float64(max(rareFaultEffort, v.budget/2)))
		steps := max(float64(within(v.effort, v.budget)), suspicion)
		pMin = min(largestDefaultPMin, roundUp(logChances*subjects/steps, 2))
	}
	return check{pMin: pMin, tries: int64(math.Ceil(logChances / -math.Log1p(-pMin)))}
}

func (s *Settings) logChances(chances int) float64 {
	return math.Log(float64(max(chances, 1)) / s.risk())
}

// risk is the chance of error allowed to each of the two claims: on W, and on the regret.
func (s *Settings) risk() float64 { return (1 - s.Confidence) / 2 }

// settled is the stopping rule for the choices outside W, given the regret that the samples leave possible.
func (s *Settings) settled(regret float64, steps, effort int64) bool {
	return regret <= min(negligibleRegret, s.Tolerance) || regret <= s.Tolerance && steps >= effort
}

// givesUp ends a run without a budget, unless the bound on the regret is about to come within the tolerance.
func (s *Settings) givesUp(regret float64, steps, effort int64) bool {
	return steps >= patience*effort && (steps >= lastPatience*effort || stepsToNarrow(regret, s.Tolerance, steps) > float64(lastPatience*effort))
}

// stepsToNarrow guesses after how many steps in all a bound will be within the tolerance. It falls with their root.
func stepsToNarrow(regret, tolerance float64, steps int64) float64 {
	return float64(steps) * (regret / tolerance) * (regret / tolerance)
}

// certificateWork lets a bound on the regret take about as long as the round's steps did.
func certificateWork(steps int64) int { return int(max(1<<17, steps/16)) }

// regionEffort is for the model-based check of W, which has that many of all the moves to try.
//
// A leak may hide in any one move, and it is fatal if the supervisor keeps coming back there. So without a budget,
// each of many moves gets more tries than each of few would. With one, a few must not starve the choices outside W.
func regionEffort(survivors, moves int, budget int64, startWins bool) int64 {
	const triesPerSurvivor, most, favour = 4, 16 << 20, 2
	switch {
	case budget == 0:
		return min(max(modelBasedEffort, triesPerSurvivor*int64(survivors)*int64(survivors)), most)
	case startWins:
		return modelBasedEffort
	}
	return min(modelBasedEffort, int64(favour*float64(budget)*float64(survivors)/float64(moves)))
}

// holdsFor returns the probability that nothing happens up to the horizon which has that probability in each step.
func (s *Settings) holdsFor(leak float64) float64 {
	return math.Pow(1-min(leak, 1), float64(s.horizon()))
}

// roundUp returns the least number of that many significant digits that is at least x.
func roundUp(x float64, digits int) float64 {
	if x <= 0 {
		return 0
	}
	exponent := int(math.Floor(math.Log10(x))) + 1 - digits
	mantissa := int(math.Ceil(x / math.Pow10(exponent)))
	// Parsing gives the float that prints shortest, which a product may miss.
	rounded, _ := strconv.ParseFloat(strconv.Itoa(mantissa)+"e"+strconv.Itoa(exponent), 64)
	return rounded
}

// quotaRule is Algorithm 2's stopping rule. In a round, every survivor is tried a quota of times.
// The rule is met when the rounds since the last removal add up to enough tries.
// Quotas are small while pairs are being removed, so that no steps go to states that are settled.
type quotaRule struct {
	Quota     int64 // of the round under way; 0 between rounds
	Survivors int   // at its start
	Tries     int64 // of every survivor, since the last removal
	Surprise  int64 // the most Tries that a removal has ended
}

// nextRound closes a round, and returns the next one's quota, or 0 once the rule is met.
func (r *quotaRule) nextRound(survivors int, enough int64) int64 {
	if survivors == r.Survivors {
		r.Tries += r.Quota
		r.Quota *= 2
	} else {
		r.Surprise, r.Tries, r.Survivors = max(r.Surprise, r.Tries), 0, survivors
		r.Quota /= 2
	}
	r.Quota = max(0, min(max(r.Quota, 1), enough-r.Tries))
	return r.Quota
}
