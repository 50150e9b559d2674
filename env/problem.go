// Package env is what a learner sees of a problem: states, masks, events, rewards and discounts.
//
// It holds interfaces and data only. env/local implements them over a product and clients/remote
// over gRPC, so a learner can neither tell the two apart nor reach the plant's probabilities.
// It may import product/policy, and nothing else of the product.
package env

import (
	"context"

	"github.com/sdesgym/sdesgym/product/policy"
)

// State is an index into the product's states.
type State = policy.State

// Action names a directed pattern: 0 enables no controllable event, and i the event i-1.
// Where Description.Commit says so, one more action follows those: the commit.
type Action = policy.Action

// Event is an index into Description.Events.
type Event int32

// Problem opens environments. It is safe for concurrent use, and what it returns is read-only.
type Problem interface {
	Describe() *Description
	// Masks returns the mask of every state.
	Masks(ctx context.Context) (Masks, error)
	// Structure returns the monitor and each state's parts.
	Structure(ctx context.Context) (*Structure, error)
	// Open returns an environment whose lanes await a reset. It lives until Close or the end of ctx.
	Open(ctx context.Context, config Config) (Env, error)
}

// Scorer tells how good a policy is. It is for whoever runs a learner, never for the learner.
type Scorer interface {
	Score(ctx context.Context, p *policy.Policy) (policy.Score, error)
}

// Description holds what is public about a problem.
type Description struct {
	Name string
	Spec string
	K    int // -1 without a bound
	// Within, unless 0, is the length of an episode. The monitor counts the steps, and the last one terminates: in a won state, or the unsafe one.
	Within int
	// Fingerprint differs between problems that differ in any edge or probability, and reveals none.
	Fingerprint string

	Events       []string // the controllable ones by name, then the others by name
	Controllable int      // how many of Events are controllable
	Propositions []string
	Features     []Feature

	States        int // the unsafe state included
	Initial       State
	Unsafe        State // the last state; it is the initial one if the first label already violates the spec
	PlantStates   int
	MonitorStates int

	// Acceptance says that staying safe is not enough: a run must enter accepting states for ever.
	// That is so without a bound, and for a nonblocking problem. Rewards says what a step then pays.
	Acceptance bool
	// Commit says that the last action, Controllable+1, is the commit. It makes the monitor's one guess
	// and leaves the plant where it is. It is a counted step with NoEvent, and a pattern only by itself.
	Commit bool

	Objective *Objective // nil for none
	Conjuncts []string   // the names of the specification's conjuncts, automata and requirements

	// Unlisted says that states are numbered as they are met; see Exploration. The three counts of states are then 0,
	// and Unsafe and Initial are UnlistedUnsafe and UnlistedInitial.
	Unlisted bool
	// MaxLanes, unless 0, is the most lanes of an environment: a user's simulator has only so many copies.
	MaxLanes int
}

// Actions counts the actions, the commit included.
func (d *Description) Actions() int {
	if d.Commit {
		return d.Controllable + 2
	}
	return d.Controllable + 1
}

// IsCommit reports whether a is the commit action.
func (d *Description) IsCommit(a Action) bool { return d.Commit && int(a) == d.Controllable+1 }

// Objective is what chooses among the supervisors of optimal probability. Config.Objective asks for its rewards.
type Objective struct {
	Name     string  // of the reward structure
	Minimise bool    // batches then have the rewards negated, so that more is always better
	Average  bool    // the long-run average, in place of a sum
	Discount float64 // 0 with Average, and 1 for a sum that ends

	// PerTime reads weights as rates, and fills Batch.Durations. A state earns for each unit of time, and an event once.
	// A step that lasts t has the discount Discount^t, and the average is the rewards' sum over the durations' sum.
	PerTime bool `json:",omitempty"`
	// UntilWon ends an episode once the specification is won for good, or no supervisor can win it any more.
	UntilWon bool `json:",omitempty"`
	// Violation is what the violating step earns besides, in the user's sign. Batches include it.
	Violation float64 `json:",omitempty"`
	// Budget is nil where the specification comes first. Otherwise the objective chooses among all supervisors within it.
	Budget *Budget `json:",omitempty"`
}

// Budget is the risk that an objective may spend. It changes no batch: Batch.Costs has what it counts.
type Budget struct {
	Most float64
	// Rate says that the plant starts again after each violation, and Most bounds the violations per step, or per unit
	// of time, in the long run. Otherwise it bounds the probability of a violation.
	Rate bool
}

// StepDiscount is the discount of a step, or with PerTime of a unit of time: 1 for an average.
func (o *Objective) StepDiscount() float64 {
	if o.Average {
		return 1
	}
	return o.Discount
}

// Feature is one number that describes a state to a function approximator.
type Feature struct {
	Name      string
	Low, High float32
}

// Masks holds one row of bits for each state or lane. Bit a%8 of a row's byte a/8 says that
// action a is a pattern there. Every row has at least one bit set.
type Masks struct {
	Width int // bytes in a row
	Bits  []byte
}

// MaskWidth returns the bytes in a row for that many actions.
func MaskWidth(actions int) int { return (actions + 7) / 8 }

// Allows reports whether a is a pattern in a row.
func (m Masks) Allows(row int, a Action) bool {
	return a >= 0 && int(a>>3) < m.Width && m.Bits[row*m.Width+int(a>>3)]>>(a&7)&1 != 0
}

// AppendActions appends the actions that a row allows, ascending.
func (m Masks) AppendActions(to []Action, row int) []Action {
	for i, bits := range m.Bits[row*m.Width : (row+1)*m.Width] {
		for a := Action(8 * i); bits != 0; a, bits = a+1, bits>>1 {
			if bits&1 != 0 {
				to = append(to, a)
			}
		}
	}
	return to
}

// Structure discloses the user's own specification, and none of the plant's transitions.
type Structure struct {
	PlantState   []int32 // by state; -1 at the unsafe one
	MonitorState []int32 // by state; MonitorUnsafe at the unsafe one

	// States of one class satisfy the same atoms of the spec, and so do events.
	StateClass   []int32 // by plant state
	EventClass   []int32 // by event
	EventClasses int

	// MonitorNext[q][stateClass*EventClasses+eventClass] is the monitor's next state.
	// A row may be short: the entries past its end are MonitorUndefined.
	MonitorNext [][]int32

	// These are by monitor state, and empty without Description.Acceptance.
	MonitorAccepting []bool
	MonitorWon       []bool  // every continuation is accepted
	MonitorCommit    []int32 // where the commit leads, or MonitorUndefined

	MonitorOver []bool // by monitor state, with Description.Within: the episode has ended
	MonitorMet  []bool // by monitor state, with Objective.UntilWon: it is won for good, also under a bound
}

// Special entries of Structure.MonitorNext.
const (
	MonitorUnsafe    = -1
	MonitorUndefined = -2 // the monitor is built lazily, and never read this letter in this state
)

// Next returns the state of the monitor after the plant entered a state by an event.
func (s *Structure) Next(monitor int32, event Event, entered int32) int32 {
	return s.Read(monitor, s.StateClass[entered]*int32(s.EventClasses)+s.EventClass[event])
}

// Read returns the state of the monitor after a letter, such as one of Batch.Letters.
func (s *Structure) Read(monitor, letter int32) int32 {
	if row := s.MonitorNext[monitor]; int(letter) < len(row) {
		return row[letter]
	}
	return MonitorUndefined
}
