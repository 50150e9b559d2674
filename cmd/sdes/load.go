package main

import (
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/text"
)

// problemFlags are the overrides and limits of every command that loads a problem.
type problemFlags struct {
	cmd             *cobra.Command
	spec, k         string
	initial, within string
	query           string
	risk, riskRate  float64
	onTheFly        bool
	nonblocking     bool
	defaults        problem.Defaults  // set by the commands that read a supervisor
	madeWith        map[string]string // the constants of that supervisor
	whatIf          bool
	searchesK       bool // the command takes -k auto
	constants       []string
	uncontrollable  []string
	limits          limit.Limits
}

func addProblemFlags(cmd *cobra.Command) *problemFlags {
	f := addProblemFlagsWithLimits(cmd, limit.Default())
	f.fit(memoryRoom())
	return f
}

func addProblemFlagsWithLimits(cmd *cobra.Command, defaults limit.Limits) *problemFlags {
	f := &problemFlags{cmd: cmd, limits: defaults}
	flags := cmd.Flags()
	flags.StringVar(&f.spec, "spec", "", "LTL `formula`, in place of the file's specification")
	flags.StringVar(&f.query, "query", "", "PRISM `property`, such as 'Pmin=? [ F \"done\" ]', in place of the file's specification")
	flags.StringVarP(&f.k, "k", "k", "", "the bound `K`, or inf for none, in place of the file's")
	flags.StringVar(&f.within, "within", "", "judge an episode of this many `steps`, whose last labels then hold for ever; inf judges whole runs")
	flags.Float64Var(&f.risk, "risk", 0, "let the objective spend this `probability` of a violation, in place of the file's budget")
	flags.Float64Var(&f.riskRate, "risk-rate", 0, "let it spend this `rate` of violations, per step or unit of time, in a plant that starts again after each")
	cmd.MarkFlagsMutuallyExclusive("risk", "risk-rate")
	flags.StringSliceVar(&f.constants, "const", nil, "`constants` of a PRISM model, as N=4,p=0.5")
	flags.StringSliceVar(&f.uncontrollable, "uncontrollable", nil, "the uncontrollable `events`, as a,b, in place of the file's")
	flags.StringVar(&f.initial, "initial", "", "the initial `state`; for a PRISM model, a condition such as 'x=0' that picks one of several")
	flags.BoolVar(&f.nonblocking, "nonblocking", false, "also keep a marked state reachable")
	flags.Var((*byteSize)(&f.limits.InputBytes), limit.InputBytesFlag, "limit on a problem's files together")
	for _, l := range []struct {
		value      *int
		flag, what string
	}{
		{&f.limits.Nesting, limit.NestingFlag, "the depth of a formula, an expression or a document"},
		{&f.limits.K, limit.KFlag, "K"},
		{&f.limits.AutomatonStates, limit.AutomatonStatesFlag, "states of the specification's automaton"},
		{&f.limits.MonitorStates, limit.MonitorStatesFlag, "states of the monitor"},
		{&f.limits.PlantStates, limit.PlantStatesFlag, "states of the plant"},
		{&f.limits.ProductStates, limit.ProductStatesFlag, "states of the product"},
		{&f.limits.Transitions, limit.TransitionsFlag, "transitions of the plant, and of the product"},
	} {
		flags.Var((*positive)(l.value), l.flag, "limit on "+l.what)
	}
	if cmd.ValidArgsFunction == nil {
		cmd.ValidArgsFunction = completeProblem
	}
	return f
}

// addOnTheFly adds the flag that chooses open in place of load.
func (f *problemFlags) addOnTheFly() {
	f.cmd.Flags().BoolVar(&f.onTheFly, "on-the-fly", false, "make states as they are visited, for a plant too large to list; scores are then sampled")
}

// changed returns the first given flag that changes a problem, or "".
func (f *problemFlags) changed() string {
	for _, name := range strings.Fields("spec query k within risk risk-rate const uncontrollable initial nonblocking on-the-fly") {
		if f.cmd.Flags().Changed(name) {
			return name
		}
	}
	return ""
}

func (f *problemFlags) addWhatIf() {
	f.cmd.Flags().BoolVar(&f.whatIf, "what-if", false, "let the plant's numbers differ from those that the supervisor was made for; states and events match by name")
}

func (f *problemFlags) overrides() (problem.Overrides, error) {
	o := problem.Overrides{Spec: f.spec, Query: f.query, Initial: f.initial, Defaults: f.defaults}
	flags := f.cmd.Flags()
	for _, given := range [][2]string{{"spec", f.spec}, {"query", f.query}, {"initial", f.initial}} {
		if name, value := given[0], given[1]; flags.Changed(name) && strings.TrimSpace(value) == "" {
			return o, fmt.Errorf("--%s is empty", name)
		}
	}
	if flags.Changed("nonblocking") {
		o.Nonblocking = &f.nonblocking
	}
	if flags.Changed("uncontrollable") {
		o.Uncontrollable = []string{}
		for _, name := range f.uncontrollable {
			o.Uncontrollable = append(o.Uncontrollable, strings.TrimSpace(name))
		}
	}
	if flags.Changed("k") && (f.k != automaticK || !f.searchesK) {
		k, ok := limit.ParseK(f.k)
		if !ok {
			return o, fmt.Errorf("-k must be a whole number, 0 or more, or inf, not %s", text.Quote(f.k))
		}
		o.K = &k
	}
	if flags.Changed("within") {
		steps, ok := limit.ParseK(f.within)
		if !ok || steps == 0 {
			return o, fmt.Errorf("--within must be a whole number, 1 or more, or inf, not %s", text.Quote(f.within))
		}
		o.Within = new(max(steps, 0))
	}
	if flags.Changed("risk") {
		o.Risk = &plant.Budget{Most: f.risk}
	} else if flags.Changed("risk-rate") {
		o.Risk = &plant.Budget{Most: f.riskRate, Rate: true}
	}
	for _, assignment := range f.constants {
		name, value, _ := strings.Cut(assignment, "=")
		name, value = strings.TrimSpace(name), strings.TrimSpace(value)
		if name == "" || value == "" {
			return o, fmt.Errorf("--const takes NAME=VALUE pairs, as N=4,p=0.5, not %s", text.Quote(assignment))
		}
		if _, twice := o.Constants[name]; twice {
			return o, fmt.Errorf("--const gives %s twice", text.Quote(name))
		}
		if o.Constants == nil {
			o.Constants = map[string]string{}
		}
		o.Constants[name] = value
	}
	return o, nil
}

// load reads a problem, and prints its warnings.
func (f *problemFlags) load(ctx context.Context, app *app, pathOrExample string) (*problem.Problem, error) {
	return f.read(ctx, app, pathOrExample, problem.Load)
}

type problemReader func(context.Context, problem.Bundle, problem.Overrides, limit.Limits) (*problem.Problem, error)

func (f *problemFlags) read(ctx context.Context, app *app, pathOrExample string, reader problemReader) (*problem.Problem, error) {
	bundle, overrides, err := f.gather(pathOrExample)
	if err != nil {
		return nil, err
	}
	loaded, err := withConstants(app, overrides, f.madeWith, func(o problem.Overrides) (*problem.Problem, error) {
		return reader(ctx, bundle, o, f.limits)
	})
	if err != nil {
		return nil, err
	}
	app.warnAll(loaded.Warnings)
	return loaded, nil
}

// open reads a problem without listing its plant, and prints its warnings.
func (f *problemFlags) open(ctx context.Context, app *app, pathOrExample string) (*problem.Unlisted, error) {
	bundle, overrides, err := f.gather(pathOrExample)
	if err != nil {
		return nil, err
	}
	opened, err := withConstants(app, overrides, f.madeWith, func(o problem.Overrides) (*problem.Unlisted, error) {
		return problem.Open(ctx, bundle, o, f.limits)
	})
	if err != nil {
		return nil, err
	}
	app.warnAll(opened.Warnings)
	return opened, nil
}

func (a *app) warnAll(warnings []string) {
	for _, warning := range warnings {
		a.warn("%s", warning)
	}
}

func (f *problemFlags) gather(pathOrExample string) (problem.Bundle, problem.Overrides, error) {
	overrides, err := f.overrides()
	if err != nil {
		return problem.Bundle{}, overrides, err
	}
	bundle, err := problem.Gather(pathOrExample, f.limits)
	return bundle, overrides, err
}

// build reads a problem and builds its product.
func (f *problemFlags) build(ctx context.Context, app *app, pathOrExample string) (*product.Product, error) {
	loaded, err := f.load(ctx, app, pathOrExample)
	if err != nil {
		return nil, err
	}
	return loaded.Build(ctx, loaded.K)
}

// problemSummary opens the result of each command that loads a problem.
type problemSummary struct {
	Problem   string `json:"problem"`
	Spec      string `json:"spec"`
	K         int    `json:"k"`
	Unbounded bool   `json:"unbounded,omitempty"` // K is then -1
	Within    int    `json:"within,omitempty"`
}

func newSummary(name, spec string, k int) problemSummary {
	return problemSummary{Problem: name, Spec: spec, K: k, Unbounded: k == limit.Unbounded}
}

func summarise(p *product.Product) problemSummary {
	return newSummary(p.Name, p.Spec, p.K).within(p.Within)
}

func (s problemSummary) within(steps int) problemSummary {
	s.Within = steps
	return s
}

func summariseLoaded(p *problem.Problem) problemSummary {
	return newSummary(p.Name, p.SpecText, p.K).within(p.Spec.Steps())
}

func (s problemSummary) printTo(w io.Writer) {
	fmt.Fprintf(w, "problem\t%s\nspec\t%s\nK\t%s\n", text.Printable(s.Problem), text.Printable(s.Spec), limit.FormatK(s.K))
	if s.Within > 0 {
		fmt.Fprintf(w, "within\t%d steps\n", s.Within)
	}
}

// completeProblem offers the bundled names that fit. With none, the shell offers files.
func completeProblem(_ *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
	var names []string
	for _, name := range problem.ExampleNames() {
		if len(args) == 0 && typed != "" && strings.HasPrefix(name, typed) {
			names = append(names, name)
		}
	}
	return names, cobra.ShellCompDirectiveDefault
}
