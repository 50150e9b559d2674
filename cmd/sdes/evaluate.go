package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/sdesgym/sdesgym/internal/answer"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/policy"
)

type evaluateResult struct {
	problemSummary
	policy.Score
	*objectiveKeys
	answer.Sight
	WithoutRule []string `json:"states_without_rule,omitempty"`
}

func newEvaluateCommand(app *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "evaluate PROBLEM SUPERVISOR",
		Short: "Compute a saved supervisor's exact probability",
		Long: `Compute a saved supervisor's exact probability.

Here, and in simulate and export, the supervisor's file supplies its --const, and the spec, K and nonblocking where
neither a flag nor the problem file gives them. Its K also overrides the problem file's, with a warning, and its
nonblocking overrides "nonblocking: false".

With k: inf, a supervisor made for some K is judged by the formula itself. It can do better there, since a missed
deadline need not miss the goal. Once its own monitor has given up, it fails wherever it would have to choose.`,
		Example: "  sdes evaluate two-robots supervisor.json\n  sdes evaluate cell supervisor.json --what-if --const fastFailures=6",
		Args:    arguments(2, 2),
	}
	flags := addProblemFlags(cmd)
	flags.addWhatIf()
	duration := cmd.Flags().Float64("duration", 0, "read weights as rates, and give the risk and the summed reward up to this `time`")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx := app.withProgress(cmd.Context())
		s, err := loadFitted(ctx, app, flags, args[0], args[1], judgeByFormula, answer.Question.FitToScore)
		if err != nil {
			return err
		}
		p, pol := s.Product, s.Policy
		if cmd.Flags().Changed("duration") && s.Within > 0 {
			return errors.New("--duration counts time, and within counts steps; give only one, or add --within inf")
		} else if cmd.Flags().Changed("duration") {
			return evaluateDuration(ctx, app, p, pol, *duration)
		}
		score, err := s.Score(ctx)
		if err != nil {
			return err
		}
		result := evaluateResult{summarise(p).within(s.Within), score, keysOf(&score), answer.SightOf(p, pol), s.NamesWithoutRule()}
		app.warnAll(result.Warnings())
		return app.print(result, func(w io.Writer) {
			result.printTo(w)
			printScore(w, score)
			if result.WithoutRule != nil {
				fmt.Fprintf(w, "no rule in\t%s\n", formatNames(result.WithoutRule))
			}
			printSight(w, result.Sight)
			if p.Monitor.UsesK && p.K != limit.Unbounded && score.ViolationProbability > 0 {
				fmt.Fprintf(w, "\n%s\n", lowerBoundNote)
			}
		})
	}
	return cmd
}
