package env

import (
	"context"

	"github.com/sdesgym/sdesgym/product/policy"
)

// Unlisted is the sibling of Problem for a plant whose states nobody has listed: a model that is made on the fly.
// It is safe for concurrent use.
type Unlisted interface {
	// Describe has Description.Unlisted set.
	Describe() *Description
	// Open returns an environment that numbers no state, so its memory does not grow. Batch.States has only
	// UnlistedUnsafe and UnlistedInitial, for any safe state; Config.Features tells those apart.
	Open(ctx context.Context, config Config) (Env, error)
	// Explore begins a numbering of states. It lives until Close or the end of ctx.
	Explore(ctx context.Context) (Exploration, error)
}

// The first two states of an Exploration. Where episodes begin at random, UnlistedInitial is the first start that was met.
const (
	UnlistedUnsafe  State = 0
	UnlistedInitial State = 1
)

// Exploration is an unlisted plant as a Problem with Episodic access, so that learners run on it as they are.
//
// Its environments share one numbering of the states, plant states, monitor states and letters, which count up
// as they are met. Structure returns the monitor on the letters met so far, so ask again after MonitorUndefined.
// A policy may be shorter than the numbering, and forfeits beyond its end. Save holds the numbering too.
type Exploration interface {
	Problem
	// Sample scores a policy by running it. It numbers no state, so it does not disturb a learner.
	Sample(ctx context.Context, p *policy.Policy, sampling Sampling) (Estimate, error)
	// WriteSupervisor returns the content of a supervisor file that covers the states met.
	WriteSupervisor(ctx context.Context, p *policy.Policy) ([]byte, error)
	Close() error
}

// Sampling says how a score is estimated. A zero stands for the default.
type Sampling struct {
	Episodes   int     // 1,000
	Horizon    int     // the steps of an episode: 1,000
	Confidence float64 // 0.95
	Seed       uint64
}

// Estimate is a sampled score. It says nothing of what happens after its horizon.
type Estimate struct {
	Episodes   int     `json:"episodes"`
	Horizon    int     `json:"horizon"`
	Confidence float64 `json:"confidence"`
	// Safe is the share of episodes without a violation, and Interval is Clopper and Pearson's for it.
	Safe     float64    `json:"safe"`
	Interval [2]float64 `json:"interval"`
	// Forfeited is the share that reached a state where the policy has no pattern. Those are not Safe.
	Forfeited float64 `json:"forfeited"`
	// With Description.Acceptance: the share that reached a won state, and the accepting steps of a mean episode.
	Won       float64 `json:"won,omitempty"`
	Accepting float64 `json:"accepting_steps,omitempty"`
	// With Description.Objective: a mean episode's sum, or the reward per step or unit of time, in the user's sign.
	Objective float64 `json:"objective,omitempty"`
	// Truncated is the share that a simulator cut off before the horizon, undecided. They count for the top of Interval only.
	Truncated float64 `json:"truncated,omitempty"`
	// With Description.Within, which is then the horizon, Safe is the share of successes. MeanSteps is then the mean of
	// the steps until the specification is won for good, where a failure counts as the horizon.
	MeanSteps     float64    `json:"mean_steps,omitempty"`
	StepsInterval [2]float64 `json:"steps_interval,omitzero"`
	// With a Budget that is a rate: the violations per step or unit of time, and Garwood's interval, which takes that to be constant.
	ViolationRate float64    `json:"violation_rate,omitempty"`
	RateInterval  [2]float64 `json:"rate_interval,omitzero"`
}
