package env

import (
	"errors"

	"github.com/sdesgym/sdesgym/product/policy"
)

// Env runs many independent episodes, one in each lane. It is not safe for concurrent use.
//
// A request that returns one of this package's errors has changed nothing.
// The Batch belongs to the Env, is read-only, and is valid until the next call.
type Env interface {
	Reset(Reset) (*Batch, error)
	Step(Step) (*Batch, error)
	// Counts returns the environment's own totals. It works after Close too.
	Counts() Counts
	Close() error
}

// The errors of a bad request; test for them with errors.Is.
var (
	ErrInvalid    = errors.New("invalid request")
	ErrMasked     = errors.New("masked action")
	ErrNeedsReset = errors.New("reset needed")
	ErrClosed     = errors.New("the environment is closed")
)

// Reset starts new episodes. Its zero value resets every lane as the Config says.
type Reset struct {
	Lanes  []int32 // each at most once; empty for all
	Start  Start
	States []State // in place of Start: a safe state for each lane that is reset

	// Seed restarts the random numbers of those lanes as Config.Seed does.
	Seed *uint64
	// Seeds, in its place, has one seed for each of them: each then draws as a lone lane with that seed would.
	Seeds []uint64
}

// Step moves every lane by one event. It has either Actions or Patterns, one for each lane.
type Step struct {
	Actions []Action
	// Patterns may enable several controllable events. The Pattern{Skip} is the action Skip.
	Patterns []policy.Pattern
	// From is empty, or has for each lane Continue or a safe state in which a new episode starts
	// just before this step. It saves the round trip of a Reset.
	From []State
}

// Special values in requests and batches.
const (
	Skip     Action = -1 // the lane stays as it is, whatever From says, and no step is counted
	Continue State  = -1
	NoState  State  = -1 // the state of a lane that was never reset
	NoEvent  Event  = -1 // the lane was reset or skipped, committed, took a masked action, or was unsafe already
)

// Batch has one entry for every lane. A lane that did not step has its present state and mask,
// NoEvent, reward 0, discount 1 and no flag set.
type Batch struct {
	States     []State
	Events     []Event
	Rewards    []float64
	Discounts  []float64
	Terminated []bool
	Truncated  []bool // never together with Terminated
	Masked     []bool // the action was masked; empty without Config.MaskedIsUnsafe
	Masks      Masks  // of States; empty with Config.OmitMasks

	// FinalStates has the state that the step entered, which States replaces with a new start
	// where the episode ended. It is empty without AutoresetSameStep.
	FinalStates []State
	// PlantStates has the plant state that the event entered, even if that was unsafe, and -1 with
	// NoEvent. It is empty without Config.PlantStates.
	PlantStates []int32

	// Costs is 1 for the step that enters the unsafe state, and otherwise 0. It is empty without Config.Objective.
	Costs []float64
	// Durations has how long each step took, and 0 with NoEvent. It is empty without Objective.PerTime.
	Durations []float64

	// PlantParts and MonitorParts are the two parts of States, and -1 where that is the unsafe one or NoState.
	// Letters has what the monitor read (see Structure.Read), and -1 with NoEvent. They are empty without Config.Parts.
	PlantParts, MonitorParts, Letters []int32

	// Features has one row of Description.Features for each of States, and FinalFeatures for each of FinalStates.
	// They are empty without Config.Features.
	Features, FinalFeatures []float32
	// Violated has, for a step into the unsafe state, the first of Description.Conjuncts that it violates.
	// Otherwise, and after a masked action, it has -1. It is empty without Config.Violated.
	Violated []int32
	// Tasks has the number of each lane's task, or -1 before its first reset. It is empty but for a set of tasks.
	Tasks []int32
}

// Counts are totals over all lanes.
type Counts struct {
	Steps      int64 // resets and skips are not steps
	Episodes   int64 // begun
	Violations int64 // moves from a safe state to the unsafe one
}
