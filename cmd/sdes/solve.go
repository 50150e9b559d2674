package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/internal/answer"
	"github.com/sdesgym/sdesgym/internal/closedloop"
	"github.com/sdesgym/sdesgym/internal/explain"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/solve"
	"github.com/sdesgym/sdesgym/product/store"
	"github.com/sdesgym/sdesgym/product/supervisor"
)

const (
	exactMethod     = "exact"
	iterationMethod = "value-iteration"
)

type solveCommand struct {
	app        *app
	problem    *problemFlags
	search     boundSearch
	properties propertyFlags

	method, patterns string
	discounting      solve.Discounting
	directed         bool
	permissive       bool
	qTable           bool
	output           string
	deterministic    bool
	picture          string // the output, if that is to be the front
	pareto           bool
	reachedOnly      bool
}

func newSolveCommand(app *app) *cobra.Command {
	c := &solveCommand{app: app, method: exactMethod, patterns: "directed"}
	cmd := &cobra.Command{
		Use:   "solve PROBLEM",
		Short: "Compute the winning region and an optimal supervisor from the model",
		Long: `Compute the winning region and an optimal supervisor from the model.

Where the start is not winning, add the optimum without the bound and one sentence of sdes explain. Neither can make
the command fail. Each may take as much work as the solve, and at least about two seconds' worth; work is counted in
operations, so the result is the same on any machine. The sentence is left out above 250,000 product states, and the
JSON key "why" where its run has over 1,000 steps.

The product's states include that of a violation, even if no run reaches it. With --nonblocking and a winning start,
states from which uncontrollable events alone lead to a violation are not built or counted, nor what lies behind them,
and the supervisor has rules for its winning states only.`,
		Example: `  sdes solve two-robots -o supervisor.json
  sdes solve two-robots -k auto --target 0.8
  sdes solve model.prism --query 'Rmin=? [ F "done" ]'
  sdes solve model.prism --props model.props
  sdes solve example1 --method value-iteration --q-table`,
		Args: arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error { return c.run(app.withProgress(cmd.Context()), args[0]) },
	}
	c.problem = addProblemFlags(cmd)
	c.problem.searchesK = true
	c.search.addFlags(cmd)
	c.properties.add(cmd)
	addChoice(cmd, &c.method, "method", "the sound solver, or the paper's discounted Algorithm 1", exactMethod, iterationMethod)
	addChoice(cmd, &c.patterns, "patterns", "outside the winning region, enable at most one controllable event, or any set", "directed", "all")
	flags, paper := cmd.Flags(), env.DefaultRewards()
	flags.BoolVar(&c.directed, "directed", false, "in the winning region, enable one controllable event at a time, and not every winning one")
	flags.BoolVar(&c.permissive, "permissive", true, "the released name for the opposite of --directed")
	flags.Lookup("permissive").Hidden = true
	flags.Float64Var(&c.discounting.Gamma, "gamma", paper.Gamma, "γ of value-iteration")
	flags.Float64Var(&c.discounting.GammaAcc, "gamma-acc", paper.GammaAcc, "γ_acc of value-iteration")
	flags.Float64Var(&c.discounting.Penalty, "rn", paper.Penalty, "r_n, the reward of a violation")
	c.discounting.MaxSweeps = 1_000_000
	flags.Var((*positive)(&c.discounting.MaxSweeps), "max-sweeps", "limit on the sweeps of value-iteration")
	flags.Float64("duration", 0, "")
	flags.Lookup("duration").Hidden = true // it is there to be refused by name
	flags.BoolVar(&c.deterministic, "deterministic", false, "under a budget of risk, give the best supervisor found that does not draw")
	flags.BoolVar(&c.pareto, "pareto", false, "also list the corners of the best objective against risk; -o FILE.svg then draws them")
	flags.BoolVar(&c.qTable, "q-table", false, "print Q for every state and directed pattern; with the exact method, r_n times the violation probability")
	flags.StringVarP(&c.output, "output", "o", "", "save the supervisor in this `file`")
	flags.BoolVar(&c.reachedOnly, "reached-only", false, "save only the states that the supervisor can reach")
	return cmd
}

func (c *solveCommand) run(ctx context.Context, name string) error {
	if err := c.checkFlags(); err != nil {
		return err
	}
	if c.asksFile() && c.pareto {
		return errNoFrontOfQuery
	} else if c.asksFile() {
		return c.answerFile(ctx, name)
	}
	collectEagerlyOnceLarge()
	loaded, err := c.problem.load(ctx, c.app, name)
	if err != nil {
		return err
	}
	if loaded.Property != nil && c.pareto {
		return errNoFrontOfQuery
	} else if loaded.Property != nil {
		return c.answerQuery(ctx, loaded)
	}
	if loaded.Objective != nil && c.method == iterationMethod {
		return fmt.Errorf("--method %s knows no objective; use --method %s", iterationMethod, exactMethod)
	}
	warnIfAllControllable(c.app, loaded.Plant)
	if !loaded.Nonblocking { // composed automata and their requirements are full of pointers, which make collections costly
		defer collectEagerly()()
	}
	q, result := answer.Question{Problem: *loaded, Patterns: c.kind()}, &solveResult{Method: c.method, Patterns: c.patterns}
	if c.problem.k == automaticK {
		if q.K, result.ByK, err = c.search.run(ctx, c.app, q); err != nil {
			return err
		}
	}
	result.problemSummary = summariseLoaded(&q.Problem)
	if c.pareto {
		if result.frontResult, err = c.front(ctx, q); err != nil {
			return err
		}
	}
	want := answer.ClosedLoop // which is all that a classical supervisor has
	if c.qTable || c.output != "" && !c.reachedOnly && !q.Nonblocking {
		want = answer.Everywhere
	} else if c.output == "" && c.method == exactMethod && !c.deterministic {
		want = answer.Figures
	}
	a, err := q.Answer(ctx, want)
	if err != nil {
		return err
	}
	if err := c.describe(ctx, a, result); err != nil {
		return err
	}
	advice, err := explain.Advise(ctx, a)
	if err != nil {
		return err
	}
	result.take(advice)
	result.warn(c.app)
	return c.app.print(result, func(w io.Writer) { result.printTo(w, q.K != limit.Unbounded && q.Spec.UsesK()) })
}

func (c *solveCommand) checkFlags() error {
	flags := c.problem.cmd.Flags()
	if flags.Changed("duration") {
		return errors.New("the best supervisor for a deadline in time needs a continuous clock, which is not supported; " +
			"save one with -o, and give --duration to evaluate")
	}
	for _, name := range []string{"gamma", "gamma-acc", "max-sweeps"} {
		if flags.Changed(name) && c.method == exactMethod {
			c.app.warn("--%s has no effect without --method %s", name, iterationMethod)
		}
	}
	if c.method == iterationMethod || flags.Changed("rn") {
		if err := c.discounting.Validate(); err != nil {
			return err
		}
	}
	if err := c.search.checkFlags(c.problem); err != nil || c.output == "" {
		return err
	}
	path := c.output
	if c.pareto && strings.EqualFold(filepath.Ext(path), ".svg") {
		c.picture, c.output = path, ""
	}
	return store.CheckWritable(path)
}

func (c *solveCommand) kind() solve.Patterns {
	if c.patterns == "all" {
		return solve.All
	}
	return solve.Directed
}

// describe fills in the result, and saves the supervisor.
func (c *solveCommand) describe(ctx context.Context, a *answer.Answer, result *solveResult) (err error) {
	if c.deterministic {
		a.Settle()
	}
	pol, q := a.Best.Policy, a.UndiscountedQ(c.discounting.Penalty)
	if c.method == iterationMethod {
		discounted, err := solve.ValueIteration(ctx, a.Product, a.Patterns, c.discounting)
		if err != nil {
			return err
		}
		if !discounted.Converged {
			c.app.warn("value iteration has not converged after %d sweeps; raise --max-sweeps", discounted.Sweeps)
		}
		pol, q, result.Sweeps = discounted.Policy, discounted.Q, discounted.Sweeps
	}
	if c.isDirected() && a.Objective == nil {
		pol = solve.Narrow(pol)
	}
	if c.qTable {
		result.QTable = a.QTable(q)
	}
	if result.Result, err = a.Result(ctx, pol); err != nil {
		return err
	}
	if c.output != "" && a.Patterns == solve.All {
		c.app.warnAll(closedloop.Choose(a.Product, pol).Warnings(a.Product, pol))
	}
	return c.save(a.Product, pol)
}

func (c *solveCommand) save(p *product.Product, pol *policy.Policy) error {
	write := supervisor.Write
	if c.output == "" {
		return nil
	} else if c.reachedOnly {
		write = supervisor.WriteReached
	}
	return store.Write(c.output, func(w io.Writer) error { return write(w, p, pol) })
}

// warnIfAllControllable catches a forgotten list of uncontrollable events. A PRISM mdp means to have none, and so does a grid.
func warnIfAllControllable(app *app, p *plant.Plant) {
	declared := func(e plant.EventInfo) bool { return e.Name != plant.StutterEvent }
	isGrid := p.Model == nil && p.Valuation != nil && p.Variables()[0].Names == nil // a component's states have names
	if p.Type() != "mdp" && !isGrid && p.Controllable > 0 && !slices.ContainsFunc(p.Events[p.Controllable:], declared) {
		app.warn("no event is uncontrollable, so the supervisor may disable any; name those that it cannot under uncontrollable, or with --uncontrollable")
	}
}

func (c *solveCommand) isDirected() bool { return c.directed || !c.permissive }
