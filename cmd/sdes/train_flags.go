package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/sdesgym/sdesgym/clients/trainer"
	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/product/store"
)

func (c *trainCommand) addFlags() {
	c.learner, c.settings, c.options.Lanes = trainer.TwoStage, trainer.Settings{}.WithDefaults(), trainer.DefaultLanes
	c.settings.Horizon, c.sampling = trainer.DefaultHorizon, env.Sampling{Episodes: 1000}
	flags, s, o := c.cmd.Flags(), &c.settings, &c.options
	addChoice(c.cmd, &c.learner, "learner", "the learner's `name`: two-stage (the paper's), model-based (the fewest steps, and the default where two-stage cannot run), q-learning or counterfactual", trainer.Names()...)
	c.access = env.Generative.String()
	addChoice(c.cmd, &c.access, "access", "whether episodes may begin in any state, or only in the initial one", env.Generative.String(), env.Episodic.String())
	flags.Uint64Var(&o.Seed, "seed", 0, "the same seed `N` and lanes give the same result, with or without a server")
	flags.Var((*positive)(&o.Lanes), "lanes", "episodes in flight, at most")
	flags.Var((*largeCount)(&o.MaxSteps), "max-steps", "the whole run's budget of environment steps (default none)")
	flags.BoolVar(&s.Directed, "directed", false, "make model-based enable one controllable event at a time, and not every winning one")
	flags.StringVarP(&c.output, "output", "o", "", "save the supervisor in this `file`")
	flags.StringVar(&o.Checkpoint.Path, "checkpoint", "", "save the run in this `file` until it is done, and resume from it if it exists (default OUTPUT.checkpoint with -o; \"\" for none)")
	flags.DurationVar(&o.Checkpoint.Every, "checkpoint-every", 30*time.Second, "`time` between checkpoints")

	flags.Var((*aboveZero)(&s.PMin), "p-min", "the rarest transition probability that the stopping rule must not miss (default 0.01, and less on small problems)")
	flags.Var((*aboveZero)(&s.Confidence), "confidence", "of the stopping rule")
	flags.Var((*aboveZero)(&s.Tolerance), "tolerance", "the regret that the stopping rule accepts")
	flags.Var((*positive)(&s.Horizon), "horizon", "claim safety for this many steps, which needs no --p-min")
	flags.Var((*positive)(&c.sampling.Episodes), "score-episodes", "on the fly: episodes from which the score is sampled; a simulator is scored only if this is given")
	flags.Var((*positive)(&c.sampling.Horizon), "score-steps", "steps in each sampled episode (default 1000, or the longest that a simulator truncates; shorter ones count as neither safe nor failed)")
	flags.Var((*largeCount)(&s.Stage1Episodes), "stage1-episodes", "run Algorithm 2 for this many episodes, in place of its stopping rule")
	flags.Var((*largeCount)(&s.Stage2Episodes), "stage2-episodes", "run Algorithm 3 for this many episodes, in place of its stopping rule")
	flags.Var((*positive)(&s.EpisodeSteps), "episode-steps", "steps in the longest episode")
	flags.Var((*aboveZero)(&s.Epsilon), "epsilon", "Algorithm 3's share of random choices")
	flags.Var((*aboveZero)(&s.Decay), "decay", "Algorithm 3's step size is n^-decay at a pair's n-th visit")
	flags.Var((*aboveZero)(&s.Gamma), "gamma", "Algorithm 3's discount")

	o.Checkpoint.OnResume = func(steps int64) {
		c.app.endProgress()
		fmt.Fprintf(c.app.stderr, "resuming from %s at step %d\n", o.Checkpoint.Path, steps)
	}
}

// flagsUnusedBy lists the settings that a learner ignores.
var flagsUnusedBy = map[string][]string{
	trainer.TwoStage:       {"directed"},
	trainer.QLearning:      {"p-min", "confidence", "horizon", "stage1-episodes"},
	trainer.Counterfactual: {"p-min", "confidence", "horizon", "stage1-episodes"},
	trainer.ModelBased:     {"stage1-episodes", "stage2-episodes", "episode-steps", "epsilon", "decay", "gamma"},
}

// checkFlags finds what would otherwise go wrong only after the training.
func (c *trainCommand) checkFlags() error {
	// The help shows the usual defaults, but a learner may have its own for this problem.
	s, flags := &c.settings, c.cmd.Flags()
	for name, value := range map[string]*float64{"epsilon": &s.Epsilon, "decay": &s.Decay, "gamma": &s.Gamma} {
		if !flags.Changed(name) {
			*value = 0
		}
	}
	if s.Horizon == trainer.DefaultHorizon {
		s.Horizon = 0 // as in the checkpoints that name none
	}
	_, err := trainer.New(c.learner, c.settings)
	if err == nil {
		c.options.Access, err = env.ParseAccess(c.access)
	}
	if err != nil {
		return err
	}
	if c.options.Checkpoint.Every < 0 {
		return errors.New("--checkpoint-every must not be negative")
	}
	if err := (env.Config{Lanes: c.options.Lanes}).Validate(); err != nil {
		return err
	}
	checkpoint := &c.options.Checkpoint.Path
	if c.output != "" {
		if err := store.CheckWritable(c.output); err != nil {
			return err
		}
		if !c.cmd.Flags().Changed("checkpoint") && isPlainFileOrAbsent(c.output) {
			*checkpoint = c.output + ".checkpoint"
		}
	}
	switch {
	case *checkpoint == "":
		return nil
	case !isPlainFileOrAbsent(*checkpoint):
		return fmt.Errorf("the checkpoint %s must be a plain file, since it is deleted at the end", *checkpoint)
	case c.output != "" && namesOneFile(*checkpoint, c.output):
		return errors.New("--checkpoint and -o must name different files")
	}
	return store.CheckWritable(*checkpoint)
}

func isPlainFileOrAbsent(path string) bool {
	info, err := os.Lstat(path)
	return err != nil || info.Mode().IsRegular()
}

// namesOneFile also serves for a file that does not exist yet.
func namesOneFile(a, b string) bool {
	same := func(a, b string) bool {
		infoA, errA := os.Stat(a)
		infoB, errB := os.Stat(b)
		return errA == nil && errB == nil && os.SameFile(infoA, infoB)
	}
	return same(a, b) || filepath.Base(a) == filepath.Base(b) && same(filepath.Dir(a), filepath.Dir(b))
}

// aboveZero is a flag for a setting whose 0 would silently stand for its default.
type aboveZero float64

func (x *aboveZero) String() string { return strconv.FormatFloat(float64(*x), 'g', -1, 64) }
func (x *aboveZero) Type() string   { return "X" }

func (x *aboveZero) Set(value string) error {
	parsed, err := strconv.ParseFloat(value, 64)
	if err != nil || !(parsed > 0) {
		return errors.New("it must be a number above 0")
	}
	*x = aboveZero(parsed)
	return nil
}
