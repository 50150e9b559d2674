package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/sdesgym/sdesgym/internal/explain"
)

func newExplainCommand(app *app) *cobra.Command {
	var state, event string
	cmd := &cobra.Command{
		Use:   "explain PROBLEM",
		Short: "Say why a specification fails and what would help, or why an event is disabled",
		Long: `Say why no supervisor meets the specification for certain: which conjuncts conflict, a shortest run by which
the plant forces the loss, and what would help. If a supervisor does win, say where it wins vacuously.

Of several conflicts, one with the conjuncts that the run violates is preferred. The plant stays as the problem has it,
so under nonblocking a supervisor may enable nothing in a marked state, whichever conjuncts are tried.

The run is the likeliest of the shortest, against the optimal supervisor that holds out longest. Where every supervisor
is lost, it is against the one whose risk for each attempt at the goal is least; under a bound, the one that lasts
longest on average, if that is twice as long. Where the supervisor keeps to a trap because every way on is a risk, the
run goes on to show that risk. A long run is printed without its middle, and a large state by what changed.

The remedies try K up to 1,024 or four times its own, and show the smallest with the best result to six digits; then no
bound; then each uncontrollable event, those that end the run first; and if none helps, those of one name but for a
suffix, and all pairs. A trial may take six times the work of the problem, and at least about four seconds' worth.
Those of events stop after twenty seconds' worth in all, though three are always made. A remark says what was left out.

With --state and --event, say why the optimal supervisor disables that event there. For a plant state, that is with
the first monitor state that disables it; a remark says if others enable it.`,
		Example: "  sdes explain two-robots\n  sdes explain example1 --state s1 --event a",
		Args:    arguments(1, 1),
	}
	flags := addProblemFlags(cmd)
	cmd.Flags().StringVar(&state, "state", "", "the `name` of a state of the plant, or of the product")
	cmd.Flags().StringVar(&event, "event", "", "the `name` of an event")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ofEvent := cmd.Flags().Changed("event")
		if ofEvent != cmd.Flags().Changed("state") {
			return errors.New("--state and --event go together")
		}
		ctx := app.withProgress(cmd.Context())
		loaded, err := flags.load(ctx, app, args[0])
		if err != nil {
			return err
		}
		var report *explain.Report
		if ofEvent {
			report, err = explain.Event(ctx, loaded, state, event)
		} else {
			report, err = explain.Start(ctx, loaded)
		}
		if err != nil {
			return err
		}
		result := struct {
			problemSummary
			*explain.Report
		}{summariseLoaded(loaded), report}
		return app.print(result, func(w io.Writer) {
			result.printTo(w)
			fmt.Fprint(w, "\n", report.Text())
		})
	}
	return cmd
}
