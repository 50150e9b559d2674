// Package trainer learns supervisors from an environment's samples.
//
// [New] makes one of the built-in learners, and [Train] runs any [Learner] under a budget.
// It may import env and product/policy, but nothing that reaches the plant's probabilities or the solver.
//
// Each learner begins, with an overview, in a file of its own: twostage.go, modelbased.go and qlearning.go. What they may
// claim is in stopping.go, claims.go and verdict.go, and the mathematics is in internal/estimate.
package trainer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/product/policy"
)

// Learner is a learning algorithm. One value serves one run.
type Learner interface {
	// Learn samples the task's problem until it is satisfied or the budget is spent. A step that
	// would pass the budget is refused with ErrBudget, which Learn may simply return.
	Learn(ctx context.Context, task Task) (Verdict, error)
	// Policy returns the best supervisor so far, and must not change the run. It is called after
	// Learn, and from within the learner's own calls of Env.Step, before they take effect.
	Policy() *policy.Policy
}

// Task is what a learner is given.
type Task struct {
	Problem  env.Problem
	Seed     uint64
	Lanes    int   // episodes to keep in flight
	MaxSteps int64 // the budget of environment steps; 0 for none
	// Access is enforced by Problem: see env.Restrict.
	Access env.Access

	listing *listing
	meter   *meter
	saver   *saver
}

// Verdict is what a learner claims about its own result, without knowing the score.
type Verdict struct {
	// Converged says that the learner's stopping rule was met. Then, if no transition is rarer than
	// PMin, the winning pairs are exact with that Confidence, and the regret is at most RegretBound.
	Converged   bool    `json:"converged"`
	PMin        float64 `json:"p_min,omitempty"`
	Confidence  float64 `json:"confidence,omitempty"`
	RegretBound float64 `json:"regret_bound,omitempty"`
	// RegretOnly leaves out the claim on the winning pairs. An exploring learner need not look where a good supervisor never goes.
	RegretOnly bool `json:"regret_only,omitempty"`
	// With Confidence, and whatever the plant, the supervisor meets no violation in its first
	// Horizon steps with at least HorizonProbability. Horizon is 0 if no such claim is made.
	Horizon            int     `json:"horizon,omitempty"`
	HorizonProbability float64 `json:"horizon_probability,omitempty"`
	// Statement says the same in plain words, or why nothing can be claimed.
	Statement string `json:"statement"`
}

// ErrBudget refuses a step that would pass Task.MaxSteps.
var ErrBudget = errors.New("the budget of steps is spent")

// DefaultLanes is enough for the steps to outweigh a round trip to a server.
const DefaultLanes = 2048

// Options say how Train runs a learner. The zero value is valid.
type Options struct {
	Seed     uint64
	Lanes    int   // 0 for DefaultLanes, or for all the lanes of a simulator that has fewer
	MaxSteps int64 // 0 for no budget
	// Access says where episodes may begin. On an unlisted plant it is always env.Episodic.
	Access env.Access

	// OnMark is called once for each of the ascending Marks, with the last policy that the learner
	// had within that many steps. Marks past the end of the run get its final policy.
	Marks  []int64
	OnMark func(mark int64, snapshot Snapshot) error

	Checkpoint Checkpoint
}

// Snapshot is a learner's policy, and what it has cost by the environment's own count.
type Snapshot struct {
	Policy *policy.Policy
	Counts env.Counts
}

// Result is the end of a run.
type Result struct {
	Snapshot
	Verdict
}

// Train runs a new learner on a problem. It holds the learner to the budget, over all the
// environments that it opens, and closes them. Equal options give equal runs.
func Train(ctx context.Context, learner Learner, problem env.Problem, options Options) (*Result, error) {
	if err := options.validate(); err != nil {
		return nil, err
	}
	options = options.For(problem.Describe())
	var whole *listing
	var err error
	if _, ours := learner.(interface{ identity() builtin }); ours && options.Access == env.Episodic && !problem.Describe().Unlisted {
		whole, err = newListing(ctx, problem)
		if err != nil {
			return nil, err
		}
	}
	if !problem.Describe().Unlisted { // an exploration restricts itself, and checkpoints need its Save
		problem = env.Restrict(problem, options.Access)
	}
	m := newMeter(problem, learner, options)
	defer m.close()
	task := Task{Problem: m, Seed: options.Seed, Lanes: options.Lanes, MaxSteps: options.MaxSteps, Access: options.Access, listing: whole, meter: m}
	task.saver, err = newSaver(learner, problem.Describe(), options)
	if err != nil {
		return nil, err
	}

	verdict, err := learner.Learn(ctx, task)
	if errors.Is(err, ErrBudget) {
		verdict, err = Verdict{Statement: "The budget ended before the learner did."}, nil
	}
	if err != nil {
		return nil, task.saver.rescue(err)
	}
	task.saver.finish()
	result := &Result{Snapshot: m.snapshot(), Verdict: verdict}
	if result.Policy == nil {
		return nil, errors.New("the learner returned no policy")
	}
	for _, mark := range m.marks {
		if err := options.OnMark(mark, result.Snapshot); err != nil {
			return nil, err
		}
	}
	return result, nil
}

// For returns the options as Train applies them to a problem, with its lanes and its access.
func (o Options) For(d *env.Description) Options {
	if o.Lanes == 0 {
		o.Lanes = min(DefaultLanes, cmp.Or(d.MaxLanes, DefaultLanes))
	}
	if d.Unlisted {
		o.Access = env.Episodic
	}
	return o
}

func (o Options) validate() error {
	switch {
	case o.MaxSteps < 0:
		return fmt.Errorf("the budget of steps must not be negative, not %d", o.MaxSteps)
	case !slices.IsSorted(o.Marks):
		return errors.New("the marks must ascend")
	case len(o.Marks) > 0 && o.OnMark == nil:
		return errors.New("marks need an OnMark function")
	}
	return env.Config{Lanes: cmp.Or(o.Lanes, DefaultLanes), Access: o.Access}.Validate()
}
