package main

import (
	"fmt"
	"io"

	"github.com/sdesgym/sdesgym/clients/trainer"
	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/product/policy"
)

type trainResult struct {
	problemSummary
	Learner string `json:"learner"`
	Seed    uint64 `json:"seed"`
	Lanes   int    `json:"lanes"`
	Access  string `json:"access"`

	Steps      int64 `json:"steps"`
	Violations int64 `json:"violations"`
	// LearnedWinningStates is nil for a learner without a winning region.
	LearnedWinningStates *int `json:"learned_winning_states,omitempty"`
	ProductStates        int  `json:"product_states,omitempty"` // 0 for an unlisted plant

	*policy.Score               // nil if the server does not score
	Sampled       *env.Estimate `json:"sampled,omitempty"` // in its place, where no model is listed
	trainer.Verdict
	// Contradicted names the learner's claim that the exact score refutes.
	Contradicted string `json:"contradicted,omitempty"`

	lostAtStart, ignoresK bool
}

func (c *trainCommand) newResult(d *env.Description, learned *trainer.Result) *trainResult {
	r := &trainResult{
		problemSummary: newSummary(d.Name, d.Spec, d.K).within(d.Within),
		Learner:        c.learner, Seed: c.options.Seed, Lanes: c.options.Lanes, Access: c.options.Access.String(),
		Steps: learned.Counts.Steps, Violations: learned.Counts.Violations,
		ProductStates: d.States, Verdict: learned.Verdict, lostAtStart: d.Initial == d.Unsafe,
	}
	if learned.Policy.Winning != nil {
		r.LearnedWinningStates = new(int)
	}
	for _, winning := range learned.Policy.Winning {
		if winning {
			*r.LearnedWinningStates++
		}
	}
	return r
}

// warn also sets the learner's claim against the score, which the learner never sees.
func (r *trainResult) warn(app *app) {
	switch {
	case r.lostAtStart:
		app.warn(lostAtStartTip, r.K)
	case r.Score != nil && !r.WinningExact && r.ExactRegion():
		app.warn("the exact score shows that losing pairs survive, so the supervisor may be unsafe: "+
			"most likely the plant has a transition with a probability below %v; try a smaller --p-min", r.PMin)
	case r.Contradicted != "":
		app.warn("the exact score contradicts the learner: %s; %s", r.Contradicted, r.likelyCause())
	case r.Score != nil && r.BudgetScore != nil:
		if !r.WithinBudget {
			app.warn("the exact score shows that the supervisor is over the budget of risk")
		}
	case r.Score != nil && r.OptimalProbability == 0,
		r.Score == nil && r.Converged && r.LearnedWinningStates != nil && *r.LearnedWinningStates == 0:
		app.warn("%s", emptyRegionTip)
	case !r.Converged && (r.Learner == trainer.TwoStage || r.Learner == trainer.ModelBased):
		app.warn("the learner has not converged, so it does not vouch for this supervisor")
	}
}

func (r *trainResult) likelyCause() string {
	chance := fmt.Sprintf("this run is one of those that a confidence of %v allows to err", r.Confidence)
	if r.PMin == 0 || r.Contradiction(*r.Score) == "" {
		return chance
	}
	return fmt.Sprintf("either the plant has a transition with a probability below %v, which a smaller --p-min would find, or %s", r.PMin, chance)
}

func (r *trainResult) printTo(w io.Writer) {
	r.problemSummary.printTo(w)
	fmt.Fprintf(w, "learner\t%s, seed %d, lanes %d\n", r.Learner, r.Seed, r.Lanes)
	if r.Access != env.Generative.String() {
		fmt.Fprintf(w, "access\t%s\n", r.Access)
	}
	fmt.Fprintf(w, "steps\t%d, of which %d were violations\n", r.Steps, r.Violations)
	if r.LearnedWinningStates != nil {
		fmt.Fprintf(w, "learned winning region\t%d of %d states\n", *r.LearnedWinningStates, r.ProductStates)
	}
	fmt.Fprintf(w, "converged\t%t\n", r.Converged)
	if r.Score != nil {
		printScore(w, *r.Score)
	}
	if r.Sampled != nil {
		printEstimate(w, *r.Sampled)
	}
	fmt.Fprintf(w, "\n%s\n", r.Statement)
	if r.Score != nil && !r.ignoresK {
		fmt.Fprintln(w, lowerBoundNote)
	}
}

// printEstimate words a sampled score so that it cannot be taken for an exact one.
func printEstimate(w io.Writer, e env.Estimate) {
	fmt.Fprintf(w, "sampled episodes\t%d, of at most %d steps\n", e.Episodes, e.Horizon)
	if e.StepsInterval[1] > 0 { // under within
		printSampled(w, "success rate", e.Safe, e.Confidence, e.Interval)
		printSampled(w, "mean steps to success", e.MeanSteps, e.Confidence, e.StepsInterval)
		e.Won = 0
	} else {
		printSampled(w, "share without a violation", e.Safe, e.Confidence, e.Interval)
	}
	if e.RateInterval[1] > 0 {
		printSampled(w, "violation rate", e.ViolationRate, e.Confidence, e.RateInterval)
	}
	for _, line := range []struct {
		name  string
		value float64
	}{
		{"share that left the states met", e.Forfeited}, {"share truncated earlier", e.Truncated}, {"share that met the spec for good", e.Won},
		{"accepting steps in an episode", e.Accepting}, {"sampled objective", e.Objective},
	} {
		if line.value != 0 {
			fmt.Fprintf(w, "%s\t%.4g\n", line.name, line.value)
		}
	}
}
