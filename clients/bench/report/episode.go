package report

import (
	"fmt"

	"github.com/sdesgym/sdesgym/clients/bench"
	"github.com/sdesgym/sdesgym/clients/bench/internal/chart"
	"github.com/sdesgym/sdesgym/product/solve"
)

// This file reports the steps of an episode, for the problems that have within.

func winnable(p *Problem) bool  { return p.winnable }
func recurring(p *Problem) bool { return p.OptimalAcceptingSteps != nil }

// episodeMetrics have columns in the CSV files only where some problem has episodes.
var episodeMetrics = []metric{
	{"mean_steps", chart.Axis{Label: "Steps to success"}, winnable, func(p Point) *Estimate { return p.MeanSteps },
		func(p *Problem) []chart.Level { return optimum(p.OptimalMeanSteps) }},
	{"accepting_steps", chart.Axis{Label: "Accepting steps"}, recurring, func(p Point) *Estimate { return p.AcceptingSteps },
		func(p *Problem) []chart.Level { return optimum(p.OptimalAcceptingSteps) }},
}

func (p *Problem) noteEpisodes(run *bench.Result) {
	for _, c := range run.Checkpoints {
		if c.StepScore != nil {
			p.OptimalMeanSteps = &c.OptimalMeanSteps
		}
		if c.AcceptingScore != nil {
			p.OptimalAcceptingSteps = &c.OptimalAcceptingSteps
		}
		p.winnable = p.winnable || c.StepScore != nil || c.Estimate != nil && c.Estimate.StepsInterval[1] > 0
	}
}

func (p *Problem) meanSteps(c bench.Checkpoint) float64 {
	switch {
	case c.StepScore != nil:
		return c.MeanSteps
	case c.Estimate != nil:
		return c.Estimate.MeanSteps
	}
	return float64(p.Within)
}

func acceptingSteps(c bench.Checkpoint) float64 {
	if c.AcceptingScore == nil {
		return 0
	}
	return c.AcceptingSteps
}

// shareOfSteps is the smaller of a run's steps and their optimum, over the larger. Without episodes it is 1.
func shareOfSteps(run *bench.Result) float64 {
	ratio := func(less, more float64) float64 {
		if more-less <= solve.Accuracy*max(1, more) {
			return 1
		}
		return less / more
	}
	switch c := at(run, run.Budget); {
	case run.Problem.Front != nil: // steps are no goal there
	case c.StepScore != nil:
		return ratio(c.OptimalMeanSteps, c.MeanSteps)
	case c.AcceptingScore != nil:
		return ratio(c.AcceptingSteps, c.OptimalAcceptingSteps)
	case run.Problem.Within > 0:
		return 0
	}
	return 1
}

func (p *Problem) episodeFacts() (facts string) {
	if p.Within > 0 && !p.Sampled() {
		facts = fmt.Sprintf(", within %d steps", p.Within)
	}
	if p.OptimalMeanSteps != nil {
		facts += fmt.Sprintf(", at best %.2f to success", *p.OptimalMeanSteps)
	}
	if p.OptimalAcceptingSteps != nil {
		facts += fmt.Sprintf(", at best %.2f accepting", *p.OptimalAcceptingSteps)
	}
	return facts
}
