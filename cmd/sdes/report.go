package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/sdesgym/sdesgym/clients/bench"
	"github.com/sdesgym/sdesgym/clients/bench/report"
	"github.com/sdesgym/sdesgym/product/text"
)

const (
	defaultResults = "bench-results"

	textFormat     = "text"
	markdownFormat = "markdown"
	csvFormat      = "csv"
	latexFormat    = "latex"
)

// reportFlags say how bench and report summarise results.
type reportFlags struct {
	app    *app
	format string
	target report.Target
}

func addReportFlags(cmd *cobra.Command, app *app) *reportFlags {
	f := &reportFlags{app: app, format: textFormat}
	addChoice(cmd, &f.format, "format", "of the tables on stdout; latex has the normalised scores only", textFormat, markdownFormat, csvFormat, latexFormat)
	cmd.Flags().Float64Var(&f.target.Tolerance, "solved-regret", report.DefaultTolerance, "the largest `regret` at which a run has solved its problem")
	cmd.Flags().BoolVar(&f.target.WinningExact, "solved-exact", false, "to have solved it, a run must also have W exact")
	return f
}

func newReportCommand(app *app) *cobra.Command {
	var output string
	cmd := &cobra.Command{
		Use:   "report [FOLDER...]",
		Short: "Merge benchmark results into tables, CSV files, plots and an HTML page",
		Long: `Merge the results of sdes bench and of the Python runner, from one or more folders (by default ` + defaultResults + `).
Print a table, and save ` + report.PageName + `, CSV files, a table in LaTeX and the plots as SVG.`,
		Example: "  sdes report\n  sdes report go-results python-results -o comparison\n  sdes report --format markdown",
	}
	flags := addReportFlags(cmd, app)
	cmd.Flags().StringVarP(&output, "output", "o", "", "save the report in this `folder`; the default is the first one given")
	cmd.RunE = func(_ *cobra.Command, folders []string) error {
		if len(folders) == 0 {
			folders = []string{defaultResults}
		}
		if err := flags.check(); err != nil {
			return err
		}
		results, err := bench.Load(folders...)
		if err != nil {
			return err
		}
		return flags.publish(results, cmp.Or(output, folderOf(folders[0])))
	}
	return cmd
}

// folderOf returns the path of a folder itself, and that of a file's folder.
func folderOf(path string) string {
	if info, err := os.Stat(path); err == nil && !info.IsDir() {
		return filepath.Dir(path)
	}
	return path
}

func (f *reportFlags) check() error {
	if err := f.target.Validate(); err != nil {
		return fmt.Errorf("--solved-regret: %w", err)
	}
	return checkOneFormat(f.app, f.format)
}

func checkOneFormat(app *app, format string) error {
	if app.json && format != textFormat {
		return errors.New("--json and --format exclude each other")
	}
	return nil
}

// publish prints the report and saves it.
func (f *reportFlags) publish(results []*bench.Result, folder string) error {
	summary, err := report.New(results, f.target)
	if err != nil {
		return err
	}
	write := map[string]func(io.Writer) error{
		textFormat: summary.WriteText, markdownFormat: summary.WriteMarkdown, csvFormat: summary.WriteCSV, latexFormat: summary.WriteLaTeX,
	}
	if err := f.app.printAligned(summary, write[f.format]); err != nil {
		return err
	}
	return f.app.savePage(summary.Save, folder, report.PageName)
}

// printAligned is print for text that needs no aligning, and whose tabs must stay.
func (a *app) printAligned(result any, asText func(io.Writer) error) error {
	if a.json {
		return a.print(result, nil)
	}
	a.endProgress()
	return asText(a.stdout)
}

func (a *app) savePage(save func(folder string) error, folder, page string) error {
	if err := save(folder); err != nil {
		return err
	}
	fmt.Fprintf(a.stderr, "saved %s, with CSV files and SVG plots beside it\n", text.Printable(filepath.Join(folder, page)))
	return nil
}
