// Package product holds the reachable part of plant × monitor in flat arrays, and says what a policy does in it.
//
// It imports plant, automaton and policy. It reads no file and solves nothing: problem and solve build on it.
package product

import (
	"github.com/sdesgym/sdesgym/internal/graph"
	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// State is an index into the product's states.
type State = policy.State

// Initial is the first state of every product.
const Initial State = 0

// Product is an SDES whose one unsafe state stands for every violation of the spec. With HasAcceptance,
// a run must also visit accepting states for ever. It is immutable, and safe for concurrent use.
//
// States are numbered breadth first, and the unsafe one is the last, reachable or not. A safe state
// has the edges of its plant state, in the same order, so it stores their targets only.
type Product struct {
	Name string
	Spec string
	K    int // limit.Unbounded for the formula itself
	// Nonblocking says that marked states must be visited for ever. That is acceptance, whatever K is.
	Nonblocking bool
	Within      int              // the steps of an episode, which the monitor then counts; or 0
	Pruned      bool             // it comes from BuildPruned, so some edges to the unsafe state violate nothing yet
	Objective   *plant.Objective // chooses among the supervisors of optimal probability; may be nil

	Plant   *plant.Plant
	Monitor *Monitor

	PlantState   []plant.State     // by state; -1 at the unsafe one
	MonitorState []automaton.State // by state
	FirstEdge    []uint32          // by state, and one more: s owns Targets[FirstEdge[s]:FirstEdge[s+1]]
	Targets      []State

	clockless    *Product // nil without a clock
	commits      []State  // by state, or absent; nil if no state has a commit
	endComponent []int32  // by plant state, if commits are offered in those only
	propositions func() (*Propositions, error)
	marked       func() func(plant.State) bool
}

// NumStates counts the states, the unsafe one included.
func (p *Product) NumStates() int { return len(p.PlantState) }

// Unsafe returns the unsafe state. It has no edges, and all states below it are safe.
func (p *Product) Unsafe() State { return State(len(p.PlantState) - 1) }

// MayRecur is false only for safe states to which no supervisor can return for ever, as far as building has shown that.
func (p *Product) MayRecur(s State) bool { return s >= p.Unsafe() || p.mayRecur(p.PlantState[s]) }

func (p *Product) mayRecur(s plant.State) bool {
	return p.endComponent == nil || p.endComponent[s] != graph.None
}

// ShapeIndex returns the index in Plant.Shapes of the moves of a safe state.
func (p *Product) ShapeIndex(s State) uint32 { return p.Plant.ShapeOf[p.PlantState[s]] }

// Shape returns the moves of a safe state.
func (p *Product) Shape(s State) *plant.Shape { return &p.Plant.Shapes[p.ShapeIndex(s)] }

// Successors returns where the edges of s lead, in the order of its shape's edges.
func (p *Product) Successors(s State) []State { return p.Targets[p.FirstEdge[s]:p.FirstEdge[s+1]] }

// Bytes estimates the memory that the product and its plant hold.
func (p *Product) Bytes() int64 {
	const perPlantState, perShapeEdge, perShape = 48, 32, 96
	bytes := 12*p.NumStates() + 4*len(p.Targets) + 4*len(p.commits) +
		perPlantState*p.Plant.NumStates() + 4*len(p.Plant.Targets) + p.Monitor.table.Bytes()
	for i := range p.Plant.Shapes {
		bytes += perShape + perShapeEdge*len(p.Plant.Shapes[i].Probs)
	}
	return int64(bytes)
}
