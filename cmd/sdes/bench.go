package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/sdesgym/sdesgym/clients/bench"
	"github.com/sdesgym/sdesgym/clients/trainer"
	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/env/local"
	"github.com/sdesgym/sdesgym/internal/task/family"
	"github.com/sdesgym/sdesgym/product/solve"
	"github.com/sdesgym/sdesgym/product/text"
)

type benchCommand struct {
	app     *app
	problem *problemFlags
	server  *serverFlags
	report  *reportFlags

	benchmark        bench.Benchmark
	learners         []string
	suite            string
	sampling         env.Sampling
	seeds, perDecade int
	firstSeed        uint64

	total, finished, resumed, failed int // runs
	loggedAt                         time.Time
}

const (
	// maxSeeds keeps a mistyped number from filling the memory before the first run.
	maxSeeds = 100_000
	// maxPerDecade is about where checkpoints of two digits begin to coincide.
	maxPerDecade = 30
)

func newBenchCommand(app *app) *cobra.Command {
	c := &benchCommand{app: app, seeds: 5, perDecade: 3, sampling: env.Sampling{Episodes: 1000, Horizon: 1000},
		benchmark: bench.Benchmark{Budget: 1_000_000, Lanes: bench.DefaultLanes}}
	cmd := &cobra.Command{
		Use:   "bench [PROBLEM...]",
		Short: "Measure learners against the exact optimum",
		Long: `Run learners × problems × seeds under one budget of environment steps, and score each learner's policy exactly
at every checkpoint. Without a PROBLEM, run a bundled suite. Each run is saved as it ends, and the same command
resumes an interrupted benchmark. At the end, print and save a report of the whole folder, as sdes report does.

A learner's settings are confidence, decay, episode_steps, epsilon, gamma, horizon, lanes, p_min, stage1_episodes,
stage2_episodes and tolerance.`,
		Example: `  sdes bench
  sdes bench --suite standard-v2 --access episodic --max-steps 1e5 -o standard
  sdes bench two-robots --learner model-based --seeds 100 --max-steps 5000 -o robots
  sdes bench patrol --learner q-learning,q-learning:epsilon=0.1 -o exploration`,
		RunE: func(cmd *cobra.Command, args []string) error { return c.run(app.withProgress(cmd.Context()), args) },
	}
	c.problem, c.server, c.report = addProblemFlags(cmd), addServerFlags(cmd), addReportFlags(cmd, app)
	flags, b := cmd.Flags(), &c.benchmark
	flags.StringSliceVar(&c.learners, "learner", []string{trainer.TwoStage, trainer.QLearning, trainer.ModelBased},
		"the `learners`, each as NAME or NAME:SETTING=VALUE:…; --suite, --access and --on-the-fly add "+trainer.Counterfactual+" to the default")
	addChoice(cmd, &c.suite, "suite", "run this list of bundled problems; standard-v2 runs from easy to hard, standard means standard-v1, and safe has budgets of risk", suiteNames()...)
	addChoice(cmd, &b.Access, "access", "whether episodes may begin in any state (the default), or only in the initial one", env.Generative.String(), env.Episodic.String())
	c.problem.addOnTheFly()
	flags.Var((*positive)(&c.sampling.Episodes), "score-episodes", "on the fly: episodes from which each score is sampled")
	flags.Var((*positive)(&c.sampling.Horizon), "score-steps", "on the fly: steps in each sampled episode")
	flags.Var((*positive)(&c.seeds), "seeds", "how many seeds to run")
	flags.Uint64Var(&c.firstSeed, "seed", 0, "the first seed; the others count on from it")
	flags.Var((*largeCount)(&b.Budget), "max-steps", "the budget of environment steps for each run")
	flags.Var((*positive)(&c.perDecade), "per-decade", "checkpoints for each tenfold of steps, from 100")
	flags.Var((*stepCounts)(&b.Marks), "checkpoints", "the steps at which to score, in place of --per-decade")
	flags.Var((*positive)(&b.Lanes), "lanes", "episodes that a learner keeps in flight")
	flags.BoolVar(&b.Restart, "restart", false, "train afresh for each checkpoint, with that as the budget")
	flags.IntVar(&b.Workers, "workers", 0, "runs at a time; 0 uses all cores")
	flags.StringVarP(&b.Folder, "output", "o", defaultResults, "the `folder` for the results and the report")
	cmd.MarkFlagsMutuallyExclusive("per-decade", "checkpoints")
	// This fails only for a flag that is missing or has a completion already.
	_ = cmd.RegisterFlagCompletionFunc("learner", cobra.FixedCompletions(trainer.Names(), cobra.ShellCompDirectiveNoFileComp))
	return cmd
}

func (c *benchCommand) run(ctx context.Context, names []string) error {
	names, err := c.problemNames(names)
	if err = cmp.Or(err, c.configure()); err != nil {
		return err
	}
	server, err := c.server.connect(ctx)
	if err != nil {
		return err
	}
	if server != nil {
		defer server.Close()
	}
	b := &c.benchmark
	for _, name := range names {
		p, err := c.open(ctx, server, name)
		if err != nil && slices.ContainsFunc(family.All(), func(f *family.Family) bool { return f.Name == name }) {
			return fmt.Errorf("%s is a family of tasks, and the bundled Go learners keep a table for one problem; use python -m sdes_gym.bench", name)
		}
		if err != nil {
			return err
		}
		b.Problems = append(b.Problems, p)
	}
	c.total, c.loggedAt, b.OnResult = len(b.Problems)*len(b.Learners)*len(b.Seeds), time.Now(), c.note
	b.OnSkip = func(learner, problem string, reason error) {
		c.total -= len(b.Seeds)
		c.app.warn("%s is left out on %s: %v", text.Quote(learner), text.Quote(problem), reason)
	}
	if _, err := b.Run(ctx); err != nil {
		return c.explain(err)
	}
	c.log()
	results, err := bench.Load(b.Folder)
	if err != nil {
		return err
	}
	if err := c.report.publish(results, b.Folder); err != nil || c.failed == 0 {
		return err
	}
	return fmt.Errorf("%d of %d runs failed; the same command tries them again", c.failed, c.total)
}

func (c *benchCommand) configure() error {
	b := &c.benchmark
	switch {
	case b.Folder == "":
		return errors.New("--output is empty")
	case c.seeds > maxSeeds:
		return fmt.Errorf("--seeds must be at most %d", maxSeeds)
	case c.perDecade > maxPerDecade:
		return fmt.Errorf("--per-decade must be at most %d", maxPerDecade)
	case c.problem.onTheFly && b.Access == env.Generative.String():
		return errors.New("--on-the-fly lists no states to begin in, so its access is episodic")
	case !c.problem.onTheFly && (c.problem.cmd.Flags().Changed("score-episodes") || c.problem.cmd.Flags().Changed("score-steps")):
		return errors.New("--score-episodes and --score-steps need --on-the-fly; other scores are exact")
	case b.Marks == nil:
		b.Marks = bench.LogMarks(b.Budget, c.perDecade)
	}
	for i := range c.seeds {
		b.Seeds = append(b.Seeds, c.firstSeed+uint64(i))
	}
	if !c.problem.cmd.Flags().Changed("learner") && (c.suite != "" || b.Access != "" || c.problem.onTheFly) {
		c.learners = trainer.Names()
		if b.Access == env.Episodic.String() || c.problem.onTheFly {
			c.learners = slices.DeleteFunc(c.learners, func(name string) bool { return name == trainer.TwoStage })
		}
	}
	for _, description := range c.learners {
		learner, err := parseLearner(description)
		if err != nil {
			return fmt.Errorf("--learner: %w", err)
		}
		b.Learners = append(b.Learners, learner)
	}
	return c.report.check()
}

func (c *benchCommand) open(ctx context.Context, server *connection, name string) (bench.Problem, error) {
	if server == nil && c.problem.onTheFly {
		opened, err := c.problem.open(ctx, c.app, name)
		if err != nil {
			return bench.Problem{}, err
		}
		unlisted, err := local.NewUnlisted(opened)
		return bench.OnTheFly(unlisted, c.sampling), err
	}
	if server == nil {
		p, err := c.problem.build(ctx, c.app, name)
		if err != nil {
			return bench.Problem{}, err
		}
		return bench.Embedded(p), nil
	}
	if !server.listing.Evaluate {
		return bench.Problem{}, errors.New("this server does not score policies, which a benchmark needs")
	}
	p, err := server.problem(ctx, c.app, c.problem, name)
	if err != nil {
		return bench.Problem{}, err
	}
	if p.Describe().Unlisted {
		return bench.OnTheFly(p, c.sampling), nil
	}
	front := func(ctx context.Context) (front bench.Front, err error) {
		corners, err := p.Front(ctx)
		for _, corner := range corners {
			front = append(front, solve.Corner{Risk: corner.Risk, ObjectiveValue: corner.ObjectiveValue})
		}
		return front, err
	}
	return bench.Problem{Env: p, Scorer: p, Random: p.RandomProbability, Front: front}, nil
}

// note follows the runs. A log file gets a line now and then, where a terminal has the bar.
func (c *benchCommand) note(r *bench.Result, resumed bool) {
	const logEvery = 10 * time.Second
	c.finished++
	if resumed {
		c.resumed++
	}
	if r.Failed() {
		c.failed++
		c.app.warn("%s failed on %s with seed %d: %s", text.Quote(r.Learner.Name), text.Quote(r.Problem.Name), r.Seed, text.Printable(r.Error))
	}
	if r.Contradiction != "" && !resumed {
		c.app.warn("%s made a false claim on %s with seed %d: %s", text.Quote(r.Learner.Name), text.Quote(r.Problem.Name), r.Seed, r.Contradiction)
	}
	if time.Since(c.loggedAt) > logEvery && c.finished < c.total && !c.app.onTerminal() {
		c.log()
	}
}

func (c *benchCommand) log() {
	c.app.endProgress()
	c.loggedAt = time.Now()
	line := fmt.Sprintf("%d of %d runs are saved in %s", c.finished, c.total, text.Printable(c.benchmark.Folder))
	if c.resumed > 0 {
		line += fmt.Sprintf("; %d were there already", c.resumed)
	}
	fmt.Fprintln(c.app.stderr, line)
}

func (c *benchCommand) explain(err error) error {
	if errors.Is(err, bench.ErrConflict) {
		return fmt.Errorf("%w; choose another folder with -o, or remove the old results", err)
	}
	if c.finished > 0 {
		c.log()
		fmt.Fprintln(c.app.stderr, "the same command resumes from there")
	}
	return err
}
