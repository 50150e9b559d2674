package bench

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/env"
)

// The defaults of env.Sampling, which a result must name.
const defaultSamples, defaultHorizon = 1000, 1000

// OnTheFly returns a problem whose states are made as they are visited. Access to it is episodic, and its scores are sampled.
// If it has episodes of a given length, that is the horizon.
func OnTheFly(plant env.Unlisted, sampling env.Sampling) Problem {
	sampling.Episodes, sampling.Horizon = cmp.Or(sampling.Episodes, defaultSamples), cmp.Or(plant.Describe().Within, sampling.Horizon, defaultHorizon)
	return Problem{unlisted: plant, sampling: sampling}
}

func validateEstimate(e *env.Estimate) error {
	switch {
	case e.Episodes < 1 || e.Horizon < 1:
		return errors.New("an estimate needs at least 1 episode and a horizon of at least 1 step")
	case slices.ContainsFunc([]float64{e.Confidence, e.Safe, e.Interval[0], e.Interval[1], e.Forfeited, e.Won, e.Truncated}, func(x float64) bool { return !isShare(x) }):
		return errors.New("an estimate's shares must be from 0 to 1")
	case min(e.Accepting, e.MeanSteps) < 0 || max(e.Accepting, e.MeanSteps, math.Abs(e.Objective)) > maxValue:
		return errors.New("an estimate's steps or objective are out of range")
	}
	return nil
}

// Sampled reports whether the problem's scores are estimates. Its states and its optimum are then unknown.
func (p ProblemInfo) Sampled() bool { return p.Horizon > 0 }
