package server

import (
	"context"
	"slices"
	"time"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/env/local"
	sdesv1 "github.com/sdesgym/sdesgym/gen/sdes/v1"
	"github.com/sdesgym/sdesgym/internal/task"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/solve"
	"github.com/sdesgym/sdesgym/server/wire"
)

// What an entry holds beside its product and files.
const (
	entryBytes = 32 << 10 // so that tiny problems cannot pile up without bound
	stateBytes = 48       // the environment's tables, the structure and a solution
	// compiledBytes is a generous guess at what an unlisted plant keeps for each byte of its files.
	compiledBytes = 64
)

const zeroOptimumWarning = "no supervisor meets the specification with a probability above 0, so every policy is optimal; " +
	"`sdes explain` says why"

// entry is a built problem: a listed one, an unlisted one, an exploration of that, or a set of tasks.
type entry struct {
	source  source
	message *sdesv1.Problem
	opener  opener
	bytes   int64

	// A listed problem has these.
	loaded  *problem.Problem
	product *product.Product
	scorer  *solve.Scorer

	unlisted    env.Unlisted
	exploration env.Exploration

	// A set of tasks has these, and is unlisted.
	tasks    *task.Set
	observer *task.Observer

	// The catalog's lock guards these.
	served   bool
	users    int
	lastUsed int64
}

// opener is what env.Problem and env.Unlisted share.
type opener interface {
	Describe() *env.Description
	Open(context.Context, env.Config) (env.Env, error)
}

var (
	errNotListed = wire.Invalid("the problem is made on the fly, so nothing can be worked out exactly; its scores are sampled")
	errNoNumbers = wire.Invalid("the problem is made on the fly, and only an exploration numbers its states")
	errTable     = wire.Invalid("the plant is the table of a wrapped environment, so it is only solved and scored; run the wrapper itself")
	errClockless = wire.Invalid("the problem leaves out its episode's clock, so it only scores policies within that episode")
)

// checkRuns refuses a problem that has no environment.
func (e *entry) checkRuns() error {
	switch {
	case e.isTable():
		return errTable
	case e.source.clockless:
		return errClockless
	}
	return nil
}

func (e *entry) isTable() bool { return e.product != nil && e.product.Plant.Episodic }

// numbered returns the problem whose states have numbers.
func (e *entry) numbered() (env.Problem, error) {
	if e.unlisted != nil {
		return nil, errNoNumbers
	}
	return e.opener.(env.Problem), nil
}

func (s *Server) build(ctx context.Context, from source) (*entry, error) {
	began := time.Now()
	e, prepare := &entry{source: from, bytes: entryBytes + int64(from.bytes())}, s.list
	switch {
	case from.tasks != nil:
		prepare = s.openTasks
	case from.onTheFly:
		prepare = s.open
	}
	warnings, err := prepare(ctx, e)
	if err != nil {
		return nil, err
	}
	e.message.Id, e.message.Name, e.message.Spec = from.id(), validText(e.message.Name), validText(e.message.Spec)
	e.message.Warnings, e.message.Conjuncts = validTexts(warnings), validTexts(e.message.Conjuncts)
	s.log.Info("problem built", "problem", logText(e.message.Name), "states", e.message.States, "bytes", e.bytes,
		"seconds", time.Since(began).Seconds())
	return e, nil
}

// list fills in the entry of a listed problem, and returns its warnings.
func (s *Server) list(ctx context.Context, e *entry) (warnings []string, err error) {
	if e.loaded, err = problem.Load(ctx, e.source.bundle, e.source.overrides, s.config.Limits.Problem); err != nil {
		return nil, err
	}
	if e.source.clockless {
		e.loaded.Spec = e.loaded.Spec.Within(0)
	}
	if e.product, err = e.loaded.Build(ctx, e.loaded.K); err != nil {
		return nil, err
	}
	e.opener, e.scorer = local.New(e.product), solve.NewScorer(e.product)
	// The first environment makes the tables that all share. Here the limits on a build cover them.
	first, err := e.opener.Open(ctx, env.Config{Lanes: 1})
	if err != nil {
		return nil, err
	}
	defer first.Close()
	e.message = wire.ProblemMessage(e.opener.Describe())
	e.bytes += e.product.Bytes() + int64(e.message.States)*int64(stateBytes+e.message.MaskWidth)
	if s.config.NoEvaluate || e.source.clockless {
		return e.loaded.Warnings, nil
	}
	winning, err := solve.Winning(ctx, e.product)
	e.message.OptimumIsZero = !slices.Contains(winning, true)
	if e.message.OptimumIsZero {
		return append(slices.Clone(e.loaded.Warnings), zeroOptimumWarning), err
	}
	return e.loaded.Warnings, err
}

// open is list for an unlisted problem.
func (s *Server) open(ctx context.Context, e *entry) (warnings []string, err error) {
	opened, err := problem.Open(ctx, e.source.bundle, e.source.overrides, s.config.Limits.Problem)
	if err != nil {
		return nil, err
	}
	if e.unlisted, err = local.NewUnlisted(opened); err != nil {
		return nil, err
	}
	e.opener, e.message = e.unlisted, wire.ProblemMessage(e.unlisted.Describe())
	e.bytes += compiledBytes * int64(e.source.bytes())
	return opened.Warnings, nil
}

// buildUpload is build within the limits on clients. It runs outside any call, so it contains its own panics.
func (s *Server) buildUpload(ctx context.Context, from source) (e *entry, err error) {
	err = s.contain(func() error {
		return s.builds.run(ctx, func(ctx context.Context) (err error) {
			e, err = s.build(ctx, from)
			return blame(invalidProblem, err)
		})
	})
	return e, err
}
