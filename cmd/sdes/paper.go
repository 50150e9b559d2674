package main

import (
	"cmp"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/sdesgym/sdesgym/clients/bench/paper"
	"github.com/sdesgym/sdesgym/product/store"
)

func newPaperCommand(app *app) *cobra.Command {
	options, format := paper.Published(), textFormat
	var folder string
	cmd := &cobra.Command{
		Use:   "paper",
		Short: "Rerun the paper's experiment, and draw its figures",
		Long: `Rerun the paper's experiment on two-robots, whose floor plan is a reconstruction: one set of runs with the paper's
fixed numbers of episodes, and one with the stopping rule of sdes train. Print the results beside the paper's,
and save its two learning figures as SVG and in ` + paper.PageName + `.`,
		Example: "  sdes paper\n  sdes paper --seeds 10 -o quick-look",
		Args:    arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := cmp.Or(checkOneFormat(app, format), options.Validate()); err != nil {
				return err
			}
			if err := cmp.Or(os.MkdirAll(folder, 0o777), store.CheckWritable(filepath.Join(folder, paper.PageName))); err != nil {
				return err
			}
			experiment, err := paper.Run(app.withProgress(cmd.Context()), options)
			if err != nil {
				return err
			}
			write := experiment.WriteText
			if format == markdownFormat {
				write = experiment.WriteMarkdown
			}
			if err := app.printAligned(experiment, write); err != nil {
				return err
			}
			return app.savePage(experiment.Save, folder, paper.PageName)
		},
	}
	flags := cmd.Flags()
	flags.Var((*positive)(&options.Runs), "seeds", "how many seeds to run in each set")
	flags.Uint64Var(&options.FirstSeed, "seed", 0, "the first run's seed; the others count on from it")
	flags.Var((*positive)(&options.Stage1Episodes), "stage1-episodes", "the fixed episodes of Algorithm 2")
	flags.Var((*positive)(&options.Stage2Episodes), "stage2-episodes", "the fixed episodes of Algorithm 3")
	flags.Var((*positive)(&options.EpisodeSteps), "episode-steps", "the most steps in an episode")
	flags.StringVarP(&folder, "output", "o", "paper-results", "save the page, the figures and their numbers in this `folder`")
	addChoice(cmd, &format, "format", "of the table on stdout", textFormat, markdownFormat)
	return cmd
}
