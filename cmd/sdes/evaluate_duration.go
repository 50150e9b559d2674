package main

import (
	"context"
	"fmt"
	"io"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/solve"
)

func evaluateDuration(ctx context.Context, app *app, p *product.Product, pol *policy.Policy, duration float64) error {
	score, err := solve.NewScorer(p).ScoreDuration(ctx, pol, duration)
	if err != nil {
		return err
	}
	result := struct {
		problemSummary
		solve.DurationScore
	}{summarise(p), score}
	return app.print(result, func(w io.Writer) {
		result.printTo(w)
		fmt.Fprintf(w, "up to the time\t%v\nprobability of no violation\t%s\nviolation probability\t%s\n",
			duration, formatProbability(score.Probability), formatProbability(score.ViolationProbability))
		if score.WonProbability != nil {
			fmt.Fprintf(w, "probability of having won\t%s\n", formatProbability(*score.WonProbability))
		}
		if score.ObjectiveValue != nil {
			fmt.Fprintf(w, "objective, summed\t%.7g\n", *score.ObjectiveValue)
		}
	})
}
