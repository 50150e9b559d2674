package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sdesgym/sdesgym/internal/answer"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/export"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/solve"
	"github.com/sdesgym/sdesgym/product/store"
	"github.com/sdesgym/sdesgym/product/text"
)

// exportable lists what each format can hold. The first is its default.
var exportable = map[string][]string{
	"dot":    {"product", "plant", "monitor", "supervised"},
	"hoa":    {"automaton", "monitor"},
	"prism":  {"product", "supervised"},
	"svg":    {"product", "plant", "monitor", "supervised"},
	"gen":    {"supervised"},
	"rules":  {"supervised"},
	"guards": {"supervised"},
	"c":      {"supervised"},
}

// formatOfExtension lists the extensions that are not their format's name.
var formatOfExtension = map[string]string{"gv": "dot", "nm": "prism", "pm": "prism", "h": "c"}

// otherExtensions promise a format that sdes does not write: of a controller, another tool, a program or a table.
var otherExtensions = strings.Fields(`st scl awl il ld l5x exp xml cif wmod wmz fsm des ads jani smv pml aut drn tra sm mat slx
	cpp cc cxx hpp py go rs java js m v sv vhd vhdl ino json yaml yml csv tsv xlsx html tex md gif bmp tiff webp ps`)

type exportCommand struct {
	app                              *app
	problem                          *problemFlags
	format, what, supervisor, output string
}

type writeFunc = func(io.Writer) error

func newExportCommand(app *app) *cobra.Command {
	c := &exportCommand{app: app}
	cmd := &cobra.Command{
		Use:   "export PROBLEM [SUPERVISOR]",
		Short: "Write a picture, a model for another tool, or a supervisor as rules, guards or C",
		Long: `Write a part of a problem, or a supervisor, for people or another tool.

  --format  for                --what (the first is the default)
  dot, svg  a picture          product, plant, monitor, supervised
  hoa       Spot               automaton, monitor
  prism     PRISM and Storm    product, supervised
  gen       libFAUDES          supervised
  rules     a person           supervised
  guards    a person, a PLC    supervised
  c         a controller       supervised

Without --format, the extension of the output file chooses it, and otherwise it is dot.
The supervised plant is what the plant can reach under SUPERVISOR or, without one, under the optimal supervisor.

  dot, svg  Winning states are green, those that must recur have a double border, and uncontrollable events are dashed.
            svg needs Graphviz, and draws up to 2,000 states and transitions.
  hoa       Under a bound, the violations, each conjunct with its own start. Given back as "violations", they yield the
            same verdicts at every K, unless the problem has an "automaton", whose acceptance is written negated.
            With -k inf, the good behaviours, as a Büchi automaton that is good for MDPs. The monitor has edges only
            for the letters that the plant produces, and none where it becomes unsafe.
  prism     An mdp of the directed patterns, or the supervised dtmc with the plant's labels and rewards, which is a ctmc
            under per: time. Its first comment has the property to check.
  gen       It holds no probabilities and no draws. A violation leads to one unmarked state. A byte that libFAUDES
            refuses in a name is written as in a URL.
  c         A name that is no identifier is spelled out: go#2 is SDES_EVENT_go_x23_2, whatever else the model has.
            SDES_EVENT_go_2 works too while it is unambiguous.`,
		Example: `  sdes export example1 -o product.svg
  sdes export two-robots supervisor.json --format rules
  sdes export two-robots supervisor.json -o supervisor.c`,
		Args: arguments(1, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 2 {
				if c.supervisor != "" {
					return errors.New("give the supervisor as an argument or with --supervisor, not both")
				}
				c.supervisor = args[1]
			}
			return c.run(app.withProgress(cmd.Context()), args[0])
		},
	}
	c.problem = addProblemFlags(cmd)
	addChoice(cmd, &c.format, "format", "the format to write", "dot", "svg", "hoa", "prism", "gen", "rules", "guards", "c")
	addChoice(cmd, &c.what, "what", "the part to write", "plant", "automaton", "monitor", "product", "supervised")
	cmd.Flags().StringVar(&c.supervisor, "supervisor", "", "the released form of the second argument")
	cmd.Flags().Lookup("supervisor").Hidden = true
	cmd.Flags().StringVarP(&c.output, "output", "o", "", "write to this `file`, not to stdout")
	return cmd
}

func (c *exportCommand) run(ctx context.Context, name string) error {
	if err := c.checkFlags(); err != nil {
		return err
	}
	write, err := c.prepare(ctx, name)
	if err != nil {
		return err
	}
	if c.format == "svg" {
		write = throughGraphviz(ctx, write)
	}
	result := struct {
		Format  string `json:"format"`
		What    string `json:"what"`
		Output  string `json:"output,omitempty"`
		Content string `json:"content,omitempty"`
	}{Format: c.format, What: c.what, Output: c.output}
	c.app.endProgress()
	var content strings.Builder
	switch {
	case c.output != "":
		err = store.Write(c.output, write)
	case c.app.json:
		err = write(&content)
	default:
		err = write(c.app.stdout)
	}
	if err != nil {
		return err
	}
	result.Content = content.String()
	return c.app.print(result, func(io.Writer) {})
}

func (c *exportCommand) checkFlags() error {
	if c.format == "" {
		if err := c.chooseFormat(); err != nil {
			return err
		}
	}
	if c.format == "svg" {
		if _, err := exec.LookPath(graphviz); err != nil {
			return errors.New("SVG needs the program dot of Graphviz: install the package graphviz, or write a .dot file")
		}
	}
	parts := exportable[c.format]
	if c.what == "" {
		c.what = parts[0]
		if c.supervisor != "" {
			c.what = "supervised"
		}
	}
	switch {
	case !slices.Contains(parts, c.what):
		return fmt.Errorf("--format %s writes %s, not %s", c.format, strings.Join(parts, " or "), c.what)
	case c.supervisor != "" && c.what != "supervised":
		return fmt.Errorf("a supervisor plays no part in --what %s", c.what)
	case c.output != "":
		return store.CheckWritable(c.output)
	}
	return nil
}

// chooseFormat goes by the extension of the output.
func (c *exportCommand) chooseFormat() error {
	extension := strings.ToLower(strings.TrimPrefix(filepath.Ext(c.output), "."))
	c.format = cmp.Or(formatOfExtension[extension], extension, "dot")
	switch {
	case exportable[c.format] != nil:
		return nil
	case slices.Contains([]string{"png", "pdf", "jpg", "jpeg", "eps"}, extension):
		return fmt.Errorf("sdes writes no .%s files; write a .svg file, or a .dot file for 'dot -T%[1]s'", extension)
	case slices.Contains(otherExtensions, extension):
		return fmt.Errorf("sdes writes no .%s files; its formats are %s, and --format puts one in a file of any name",
			extension, strings.Join(slices.Sorted(maps.Keys(exportable)), ", "))
	}
	c.format = "dot"
	c.app.warn("sdes writes no format of that extension, so %s gets dot; --format chooses another", text.Printable(c.output))
	return nil
}

// prepare computes no more than the part needs.
func (c *exportCommand) prepare(ctx context.Context, name string) (writeFunc, error) {
	if c.supervisor != "" {
		p, pol, err := loadSupervised(ctx, c.app, c.problem, name, c.supervisor, keepOwnK)
		if err != nil {
			return nil, err
		}
		return c.supervised(ctx, p, pol)
	}
	loaded, err := c.problem.load(ctx, c.app, name)
	switch {
	case err != nil:
		return nil, err
	case c.what == "plant":
		return func(w io.Writer) error { return export.PlantDOT(w, loaded.Name, loaded.Plant) }, nil
	case c.what == "automaton" && loaded.K == limit.Unbounded:
		return func(w io.Writer) error { return loaded.Spec.WriteUnboundedHOA(ctx, w, c.problem.limits) }, nil
	case c.what == "automaton":
		return loaded.Spec.WriteHOA, nil
	case c.what == "supervised":
		return c.optimallySupervised(ctx, loaded)
	}
	p, err := loaded.Build(ctx, loaded.K)
	switch {
	case err != nil:
		return nil, err
	case c.what == "monitor" && c.format == "hoa":
		return p.Monitor.Table().WriteHOA, nil
	case c.what == "monitor":
		return func(w io.Writer) error { return export.MonitorDOT(w, p) }, nil
	case c.format == "prism":
		return func(w io.Writer) error { return export.ProductPRISM(w, p) }, nil
	}
	winning, err := solve.Winning(ctx, p)
	return func(w io.Writer) error { return export.ProductDOT(w, p, winning) }, err
}

func (c *exportCommand) optimallySupervised(ctx context.Context, loaded *problem.Problem) (writeFunc, error) {
	a, err := answer.Question{Problem: *loaded}.Answer(ctx, answer.ClosedLoop)
	if err != nil {
		return nil, err
	}
	deployable := !slices.Contains([]string{"dot", "svg", "prism"}, c.format)
	if deployable && !a.Wins() && !a.HasBudget() {
		c.app.warn("the best supervisor meets the spec with probability %s; 'sdes explain' says why", formatProbability(a.Best.Probability()))
	}
	if a.HasBudget() {
		result, err := a.Result(ctx, a.Best.Policy)
		if err != nil {
			return nil, err
		} else if !result.WithinBudget {
			c.app.warn("no supervisor is within the budget of risk, so this is the safest one")
		}
	}
	return c.supervised(ctx, a.Product, a.Best.Policy)
}

func (c *exportCommand) supervised(ctx context.Context, p *product.Product, pol *policy.Policy) (writeFunc, error) {
	switch c.format {
	case "prism":
		return func(w io.Writer) error { return export.SupervisedPRISM(w, p, pol) }, nil
	case "gen":
		return func(w io.Writer) error { return export.SupervisedGen(w, p, pol) }, nil
	case "rules":
		rules, err := export.NewRules(ctx, p, pol)
		return rules.WriteText, err
	case "guards":
		return func(w io.Writer) error { return export.SupervisedGuards(ctx, w, p, pol) }, nil
	case "c":
		rules, err := export.NewRules(ctx, p, pol)
		return func(w io.Writer) error { return rules.WriteC(ctx, w) }, err
	}
	return func(w io.Writer) error { return export.SupervisedDOT(w, p, pol) }, nil
}

const graphviz = "dot"

// mostDrawnLines keeps to what Graphviz lays out in about a minute, which is already more than a person can read.
const mostDrawnLines = 2000

// throughGraphviz turns a writer of DOT into one of SVG.
func throughGraphviz(ctx context.Context, writeDOT writeFunc) writeFunc {
	return func(w io.Writer) error {
		var graph, complaints bytes.Buffer
		if err := writeDOT(&graph); err != nil {
			return err
		}
		if lines := bytes.Count(graph.Bytes(), []byte("\n")); lines > mostDrawnLines {
			return fmt.Errorf("about %d states and transitions are too many to draw; try --what supervised or --what monitor, "+
				"or write a .dot file for 'sfdp -Tsvg'", lines)
		}
		cmd := exec.CommandContext(ctx, graphviz, "-Tsvg")
		cmd.Stdin, cmd.Stdout, cmd.Stderr = &graph, w, &complaints
		if err := cmd.Run(); err != nil {
			return cmp.Or(ctx.Err(), fmt.Errorf("the program dot of Graphviz failed: %w: %s", err, text.Printable(complaints.String())))
		}
		return nil
	}
}
