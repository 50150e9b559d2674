package main

import (
	"encoding/json"
	"errors"

	"github.com/spf13/cobra"

	"github.com/sdesgym/sdesgym/internal/answer"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/supervisor"
)

// newStepsCommand lets the Python runtime check a run against its model without a server.
func newStepsCommand(app *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:    "steps PROBLEM SUPERVISOR",
		Short:  "Check that a supervisor was made for a plant, and list the plant's steps as JSON triples of state, event and state",
		Hidden: true,
		Args:   arguments(2, 2),
	}
	flags := addProblemFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		stored, err := flags.readSupervisor(args[1])
		if err != nil {
			return err
		}
		loaded, err := flags.load(cmd.Context(), app, args[0])
		if err != nil {
			return err
		}
		p := loaded.Plant
		if p.Part != nil { // the supervisor may need more of it than a winning one
			supervised, err := answer.Question{Problem: *loaded}.Fit(cmd.Context(), stored, flags.limits)
			if err != nil {
				return err
			}
			p = supervised.Product.Plant
		}
		if _, err := stored.StartWith(supervisor.Options{Model: p}); errors.Is(err, supervisor.ErrOtherProblem) {
			return err
		}
		var steps [][3]string
		for s := range plant.State(p.NumStates()) {
			name := p.Name(s)
			for _, m := range p.Shape(s).Moves {
				for _, target := range p.Successors(s)[m.First:m.End] {
					steps = append(steps, [3]string{name, p.Events[m.Event].Name, p.Name(target)})
				}
			}
		}
		return json.NewEncoder(app.stdout).Encode(steps)
	}
	return cmd
}
