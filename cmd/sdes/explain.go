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

With --state and --event, say why the optimal supervisor disables that event there.`,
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
