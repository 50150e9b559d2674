// Package plant holds a stochastic discrete event system: listed in flat arrays as a Plant, or given by
// its next-state function as an Unlisted. Its sub-packages read the file formats, and each fills a Builder.
//
// It knows nothing of specifications, and imports only limit, progress, text and internal/graph.
package plant

import "github.com/sdesgym/sdesgym/internal/graph"

// State indexes a plant's states.
type State int32

// Event indexes a plant's events.
type Event int32

// Names that no file may use.
const (
	StutterEvent = "(stutter)"  // the uncontrollable self-loop of a state without events
	DeadlockAtom = "(deadlock)" // holds in the states that stutter
)

// EventInfo describes an event.
type EventInfo struct {
	Name         string
	Controllable bool
}

// Plant is an SDES. It is immutable, and safe for concurrent use.
//
// Most states of a large plant differ only in where their edges lead. So a state is a Shape,
// which it shares with others, and a run of Targets.
type Plant struct {
	// Events lists the controllable events by name, then the uncontrollable ones by name.
	// So event e < Controllable is what action e+1 enables.
	Events       []EventInfo
	Controllable int
	Initial      State
	// Unobservable names, sorted, the events that a file flags so. A supervisor is made as if it saw them, and then checked.
	Unobservable []string

	Shapes    []Shape
	ShapeOf   []uint32 // by state
	FirstEdge []uint32 // by state, and one more: s owns Targets[FirstEdge[s]:FirstEdge[s+1]]
	Targets   []State

	Deadlocks []State // the states that stutter, ascending
	Labelling Labelling
	Part      *Part // nil if the whole plant is listed
	// Episodic says that the plant is a Gymnasium environment's. Initial then only draws the start, by a stutter that is
	// no step of a run, and the monitor does not read its labels. Entering a deadlock ends the run, and settles the specification.
	Episodic bool

	Valuation        Valuation // may be nil
	RewardStructures []RewardStructure[State]
	Model            Model // nil unless the plant is in the PRISM language
	// Constants are those that were given beside the problem's files. A supervisor's file records them.
	Constants map[string]string
}

// Labelling says what a plant's states mean. It must be safe for concurrent use.
type Labelling interface {
	// AppendName appends the state's name, which no other state has.
	AppendName(to []byte, s State) []byte
	// Propositions lists the declared atoms, sorted.
	Propositions() []string
	// Atom returns the test for a proposition or, where the format has them, an expression.
	// The error for an unknown name suggests a near one.
	Atom(name string) (func(State) (bool, error), error)
	// Features describes the numbers that AppendFeatures gives for a state.
	Features() []Feature
	AppendFeatures(to []float32, s State) []float32
}

// Feature is one number that describes a state to a function approximator.
type Feature struct {
	Name      string
	Low, High float32
}

// NumStates counts the states, reachable or not.
func (p *Plant) NumStates() int { return len(p.ShapeOf) }

// StepsBeforeStart counts the moves from Initial that are no steps of a run.
func (p *Plant) StepsBeforeStart() int {
	if p.Episodic {
		return 1
	}
	return 0
}

// Shape returns the moves of s.
func (p *Plant) Shape(s State) *Shape { return &p.Shapes[p.ShapeOf[s]] }

// Successors returns where the edges of s lead, in the order of its shape's edges.
func (p *Plant) Successors(s State) []State { return p.Targets[p.FirstEdge[s]:p.FirstEdge[s+1]] }

// Name returns the name of s.
func (p *Plant) Name(s State) string { return string(p.Labelling.AppendName(nil, s)) }

// EventNames lists the names of the events in their order.
func (p *Plant) EventNames() []string {
	names := make([]string, len(p.Events))
	for e, event := range p.Events {
		names[e] = event.Name
	}
	return names
}

// Reachable marks the states that the plant can reach with every event enabled, and counts them.
func (p *Plant) Reachable() ([]bool, int) {
	seen, count := graph.Reachable(p.NumStates(), []State{p.Initial}, p.Successors), 0
	for _, reached := range seen {
		if reached {
			count++
		}
	}
	return seen, count
}

// ActionOf returns the name that an event shares with the other choices of its action, such as
// "go" for a PRISM model's "go#2". Most events have only their own name. The atom @go holds after each of them.
func (p *Plant) ActionOf(e Event) string {
	if grouped, ok := p.Labelling.(interface{ ActionOf(event string) string }); ok {
		return grouped.ActionOf(p.Events[e].Name)
	}
	return p.Events[e].Name
}
