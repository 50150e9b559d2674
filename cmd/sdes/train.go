package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/sdesgym/sdesgym/clients/remote"
	"github.com/sdesgym/sdesgym/clients/trainer"
	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/store"
)

type trainCommand struct {
	app       *app
	cmd       *cobra.Command
	problem   *problemFlags
	server    *serverFlags
	simulator *simulatorFlags

	learner  string
	settings trainer.Settings
	options  trainer.Options
	access   string
	sampling env.Sampling
	output   string
}

func newTrainCommand(app *app) *cobra.Command {
	c := &trainCommand{app: app}
	c.cmd = &cobra.Command{
		Use:   "train PROBLEM",
		Short: "Learn a supervisor from samples, and score it",
		Example: `  sdes train two-robots -o supervisor.json
  sdes train two-robots --learner model-based --max-steps 5000
  sdes train frozen-lake-8x8 --access episodic --max-steps 100000
  sdes train two-robots --server 127.0.0.1:7373 --checkpoint run.checkpoint
  sdes train two-robots --lanes 1 --stage1-episodes 4000 --stage2-episodes 200000`,
		Args: func(cmd *cobra.Command, args []string) error {
			if c.simulator.address == "" {
				return arguments(1, 1)(cmd, args)
			} else if len(args) > 0 {
				return errors.New("--simulator takes the place of PROBLEM: give only one of the two")
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error { return c.run(app.withProgress(cmd.Context()), args) },
	}
	c.problem, c.server, c.simulator = addProblemFlags(c.cmd), addServerFlags(c.cmd), addSimulatorFlags(c.cmd)
	c.problem.addOnTheFly()
	c.addFlags()
	return c.cmd
}

func (c *trainCommand) run(ctx context.Context, args []string) error {
	if err := c.checkFlags(); err != nil {
		return err
	}
	ground, err := c.findGround(ctx, args)
	if err != nil {
		return err
	}
	defer ground.close()
	learner, err := c.newLearner(ground.Describe())
	if err != nil {
		return err
	}
	learned, err := trainer.Train(ctx, learner, ground.Problem, c.options)
	if err != nil {
		return c.explain(ctx, err)
	}
	return c.finish(ctx, ground, learned)
}

// newLearner fits the flags to the problem. Without --learner it takes the paper's where there is a bound and that can run.
func (c *trainCommand) newLearner(d *env.Description) (trainer.Learner, error) {
	flags := c.cmd.Flags()
	if d.Unlisted && flags.Changed("access") && c.options.Access != env.Episodic {
		return nil, errors.New("generative access needs a list of the plant's states: leave out --access, or --on-the-fly")
	}
	if !flags.Changed("lanes") {
		c.options.Lanes = 0
	}
	c.options = c.options.For(d)
	if err := trainer.Check(c.learner, d, c.options.Access); err != nil && flags.Changed("learner") {
		return nil, err
	} else if err != nil || d.K == limit.Unbounded && !flags.Changed("learner") {
		c.learner = trainer.ModelBased
	}
	unused := flagsUnusedBy[c.learner]
	if (c.learner == trainer.QLearning || c.learner == trainer.Counterfactual) && d.Objective == nil {
		unused = append([]string{"tolerance"}, unused...)
	}
	for _, name := range unused {
		if flags.Changed(name) {
			c.app.warn("--%s has no effect with --learner %s", name, c.learner)
		}
	}
	return trainer.New(c.learner, c.settings)
}

// explain tells the user what is left of a run that ended early.
func (c *trainCommand) explain(ctx context.Context, err error) error {
	saved, isSaved := errors.AsType[*trainer.SavedError](err)
	switch {
	case isSaved:
		if ctx.Err() != nil {
			saved.Cause = errors.New("interrupted")
		}
		return fmt.Errorf("%w; run the same command again to resume", saved)
	case errors.Is(err, trainer.ErrCheckpoint):
		return fmt.Errorf("%w; to start afresh, delete it or give another --checkpoint", err)
	case c.options.Checkpoint.Path != "":
		return err
	case ctx.Err() != nil:
		return errors.New("interrupted; with --checkpoint or -o, a run can be resumed")
	case errors.Is(err, remote.ErrUnavailable), c.simulator.address != "":
		return fmt.Errorf("%w; with --checkpoint or -o, a run can be resumed", err)
	}
	return err
}

// finish saves the supervisor before it scores it, since scoring may take long or be refused.
func (c *trainCommand) finish(ctx context.Context, ground *trainingGround, learned *trainer.Result) error {
	if c.output != "" {
		if err := store.Write(c.output, func(w io.Writer) error { return ground.writeSupervisor(ctx, w, learned.Policy) }); err != nil {
			return err
		}
	}
	result := c.newResult(ground.Describe(), learned)
	result.ignoresK = ground.ignoresK || result.Unbounded
	if err := c.score(ctx, ground, learned, result); errors.Is(err, remote.ErrDenied) {
		c.app.warn("the supervisor has no score: %v", err)
	} else if err != nil {
		return err
	}
	result.warn(c.app)
	printed := struct {
		*trainResult
		*objectiveKeys
	}{result, keysOf(result.Score)}
	if err := c.app.print(printed, result.printTo); err != nil {
		return err
	}
	if path := c.options.Checkpoint.Path; path != "" {
		if err := os.Remove(path); err != nil {
			c.app.warn("the checkpoint is no longer needed, but stays: %v", err)
		}
	}
	return nil
}

// score fills in the exact score, or else a sampled one. A simulator's steps may be dear, so it is sampled only on request.
func (c *trainCommand) score(ctx context.Context, ground *trainingGround, learned *trainer.Result, result *trainResult) error {
	if ground.scorer == nil {
		if c.simulator.address != "" && !c.cmd.Flags().Changed("score-episodes") {
			return nil
		}
		c.sampling.Seed = c.options.Seed
		estimate, err := ground.exploration.Sample(ctx, learned.Policy, c.sampling)
		if err == nil {
			result.Sampled = &estimate
		}
		return err
	}
	if flags := c.cmd.Flags(); flags.Changed("score-episodes") || flags.Changed("score-steps") {
		c.app.warn("the score is exact, so --score-episodes and --score-steps play no part")
	}
	score, err := ground.scorer.Score(ctx, learned.Policy)
	if err != nil {
		return err
	}
	result.Score, result.Contradicted = &score, learned.Refute(ctx, ground.scorer, score)
	return ctx.Err()
}
