package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/sdesgym/sdesgym/internal/answer"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/solve"
)

type evaluateResult struct {
	problemSummary
	policy.Score
	*objectiveKeys
	answer.Sight
}

func newEvaluateCommand(app *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "evaluate PROBLEM SUPERVISOR",
		Short:   "Compute a saved supervisor's exact probability",
		Example: "  sdes evaluate two-robots supervisor.json",
		Args:    arguments(2, 2),
	}
	flags := addProblemFlags(cmd)
	duration := cmd.Flags().Float64("duration", 0, "read weights as rates, and give the risk and the summed reward up to this `time`")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx := app.withProgress(cmd.Context())
		p, pol, err := loadSupervised(ctx, app, flags, args[0], args[1], judgeByFormula)
		if err != nil {
			return err
		}
		if cmd.Flags().Changed("duration") {
			return evaluateDuration(ctx, app, p, pol, *duration)
		}
		score, err := solve.NewScorer(p).Score(ctx, pol)
		if err != nil {
			return err
		}
		result := evaluateResult{summarise(p), score, keysOf(&score), answer.SightOf(p, pol)}
		app.warnAll(result.Sight.Warnings())
		return app.print(result, func(w io.Writer) {
			result.printTo(w)
			printScore(w, score)
			printSight(w, result.Sight)
			if p.Monitor.UsesK && p.K != limit.Unbounded && score.ViolationProbability > 0 {
				fmt.Fprintf(w, "\n%s\n", lowerBoundNote)
			}
		})
	}
	return cmd
}
