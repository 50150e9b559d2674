package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/sdesgym/sdesgym/clients/trainer"
	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/internal/splitmix"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/text"
)

// measure runs a learner and fills in the result. A failure of the learner goes there too;
// the error is for one of the scorer or its server, which is no result of the learner's.
func (b *Benchmark) measure(ctx context.Context, j job) error {
	result, problem := j.result, b.Problems[j.problem]
	r := &recorder{ctx: ctx, problem: problem, checkpoints: []Checkpoint{}}
	marksOfTraining := len(b.Marks)
	if b.Restart {
		marksOfTraining = 1
	}
	access, _ := b.accessTo(problem)
	var trained *trainer.Result
	var err error
	for marks := range slices.Chunk(b.Marks, marksOfTraining) {
		trained, err = r.train(j.learner, trainer.Options{
			Seed: result.Seed, Lanes: j.learner.lanes(b.Lanes), MaxSteps: marks[len(marks)-1], Access: access, Marks: marks, OnMark: r.record,
		})
		if err = cmp.Or(r.err, err); err != nil {
			break
		}
	}
	result.Checkpoints = r.checkpoints
	if err != nil {
		result.Error = cmp.Or(err.Error(), "an error without a message")
		return problem.checkAnswers(ctx)
	}
	result.Converged, result.Statement = trained.Converged, trained.Statement
	if problem.unlisted == nil {
		result.Contradiction = trained.Refute(ctx, problem.Scorer, r.score)
	}
	if problem.product != nil && result.Seed == b.Seeds[0] && result.Problem.Front == nil { // a map shows no odds
		result.Map, err = newMap(ctx, problem.product, r.scored)
	}
	return err
}

// checkAnswers tells a lost server from a learner's failure.
func (p Problem) checkAnswers(ctx context.Context) (err error) {
	if p.unlisted == nil {
		_, err = p.Scorer.Score(ctx, policy.New(p.describe().States))
	} else if exploration, failed := p.unlisted.Explore(ctx); failed == nil {
		err = exploration.Close()
	} else {
		err = failed
	}
	if err != nil {
		return fmt.Errorf("the problem %s no longer answers: %w", text.Quote(p.info().Name), err)
	}
	return nil
}

// recorder scores a run's policies, and stops the clock meanwhile.
type recorder struct {
	ctx         context.Context
	problem     Problem
	exploration env.Exploration // of the present training, on an unlisted plant
	start       time.Time       // moved on by the time spent scoring

	checkpoints []Checkpoint
	scored      *policy.Policy // a copy of the last policy: a learner may change its own in place
	score       policy.Score
	estimate    *env.Estimate
	err         error // kept, since the learner through whose Step it passes might swallow it
}

func (r *recorder) train(learner Learner, options trainer.Options) (result *trainer.Result, err error) {
	problem := r.problem.Env
	if r.problem.unlisted != nil { // each training numbers the states afresh
		if r.exploration, err = r.problem.unlisted.Explore(r.ctx); err != nil {
			return nil, err
		}
		defer r.exploration.Close()
		problem, r.scored = r.exploration, nil
		r.problem.sampling.Seed = splitmix.Next(options.Seed) // not the episodes that the learner saw
	}
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic in %s: %v", panicSite(), cause)
		}
	}()
	r.start = time.Now()
	return trainer.Train(r.ctx, learner.New(), problem, options)
}

// panicSite names the function that panicked. The deferred function that recovered must call it.
func panicSite() string {
	const skipped = 3 // Callers, this function and the deferred one
	var callers [16]uintptr
	frames := runtime.CallersFrames(callers[:runtime.Callers(skipped, callers[:])])
	for {
		frame, more := frames.Next()
		if !more || !strings.HasPrefix(frame.Function, "runtime.") && !strings.HasPrefix(frame.Function, "internal/") {
			return fmt.Sprintf("%s, line %d", frame.Function, frame.Line)
		}
	}
}

func (r *recorder) record(mark int64, snapshot trainer.Snapshot) error {
	paused := time.Now()
	defer func() { r.start = r.start.Add(time.Since(paused)) }()
	if r.err == nil {
		r.err = r.rescore(mark, snapshot.Policy)
	}
	if r.err != nil {
		return r.err
	}
	counts := snapshot.Counts
	r.checkpoints = append(r.checkpoints, Checkpoint{
		Mark: mark, Steps: counts.Steps, Episodes: counts.Episodes, Violations: counts.Violations,
		Seconds: float64(paused.Sub(r.start).Microseconds()) / 1e6, Score: r.score, Regret: r.score.Regret(), Estimate: r.estimate,
	})
	return nil
}

func (r *recorder) rescore(mark int64, p *policy.Policy) (err error) {
	switch {
	case p == nil:
		err = errors.New("the learner returned none")
	case r.scored != nil && samePolicy(p, r.scored):
	case r.exploration != nil:
		r.scored, r.estimate = clonePolicy(p), new(env.Estimate)
		*r.estimate, err = r.exploration.Sample(r.ctx, r.scored, r.problem.sampling)
	default:
		r.scored = clonePolicy(p)
		r.score, err = r.problem.Scorer.Score(r.ctx, r.scored)
	}
	if err != nil {
		return fmt.Errorf("scoring the policy at %d steps: %w", mark, err)
	}
	return nil
}

func samePolicy(a, b *policy.Policy) bool {
	return slices.Equal(a.Choice, b.Choice) && slices.Equal(a.Winning, b.Winning) && slices.EqualFunc(a.Patterns, b.Patterns, slices.Equal) &&
		slices.Equal(a.Draws, b.Draws) && a.Coin == b.Coin
}

func clonePolicy(p *policy.Policy) *policy.Policy {
	clone := &policy.Policy{Choice: slices.Clone(p.Choice), Winning: slices.Clone(p.Winning), Draws: slices.Clone(p.Draws), Coin: p.Coin}
	for _, pattern := range p.Patterns {
		clone.Patterns = append(clone.Patterns, slices.Clone(pattern))
	}
	return clone
}
