package main

import (
	"fmt"

	"github.com/spf13/cobra"
)

func newRootCommand(app *app) *cobra.Command {
	root := &cobra.Command{
		Use:   "sdes",
		Short: "Synthesise, learn and benchmark supervisors for stochastic discrete event systems",
		Long: `Synthesise, learn and benchmark supervisors for stochastic discrete event systems under LTL specifications.

PROBLEM is a problem file, a plant file, or the name of a bundled example.
Results go to stdout; logs, warnings and progress go to stderr.`,
		Example:       "  sdes solve two-robots\n  sdes train two-robots -o supervisor.json\n  sdes evaluate two-robots supervisor.json",
		Version:       buildVersion().String(),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.SetOut(app.stdout)
	root.SetErr(app.stderr)
	root.PersistentFlags().BoolVar(&app.json, "json", false, "print the result as one JSON object")
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see '%s --help'", err, cmd.CommandPath())
	})
	cobra.EnableCommandSorting = false
	for _, group := range commandGroups {
		root.AddGroup(&cobra.Group{ID: group.title, Title: group.title})
		for _, newCommand := range group.commands {
			cmd := newCommand(app)
			cmd.GroupID = group.title
			root.AddCommand(cmd)
			acceptFormerNames(cmd)
		}
	}
	last := commandGroups[len(commandGroups)-1].title
	root.SetHelpCommandGroupID(last)
	root.SetCompletionCommandGroupID(last)
	root.AddCommand(helpTopics()...)
	listLimitsLast(root)
	return root
}

type commandMaker = func(*app) *cobra.Command

// commandGroups has the commands in the order in which a user meets them.
var commandGroups = []struct {
	title    string
	commands []commandMaker
}{
	{"Model and solve:", []commandMaker{newExamplesCommand, newCheckCommand, newSolveCommand, newExplainCommand}},
	{"Use a supervisor:", []commandMaker{newEvaluateCommand, newSimulateCommand, newExportCommand, newStepsCommand}},
	{"Learn and compare:", []commandMaker{newTrainCommand, newBenchCommand, newReportCommand, newPaperCommand}},
	{"Serve:", []commandMaker{newServeCommand, newPackCommand}},
	{"Other:", []commandMaker{newVersionCommand, newMonitorCommand}},
}
