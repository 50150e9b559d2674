package trainer

import (
	"cmp"
	"context"
	"slices"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/internal/payoff"
)

// moves numbers the plant's moves: a plant state with a directed pattern. The pairs of all
// product states over one plant state make the same moves, whatever the monitor's state.
//
// Under generative access all states are listed from the start. Under episodic access they are added as they are met.
type moves struct {
	*env.Description
	structure *env.Structure
	payoffs   *payoff.Table
	idle      env.Event // the event that occurs only while nothing else is enabled, or NoEvent

	list []move
	runs []run // by plant state

	listed []node             // by state; nil under episodic access
	within [][]member         // by monitor state: the listed states, ascending by plant state
	met    map[node]env.State // nil under generative access

	// These serve a sum until won.
	hopeless map[node]bool // where it was seen to end unwon. An explorer can try no move there
	above    [][]env.State // by plant state: the listed states
}

// node is a product state by its parts.
type node struct{ plant, monitor int32 }

// The plant part of the nodes that have none.
const (
	nowhere = -1 // the unsafe state, and the one for all that is unknown
	origin  = -2 // where a simulator draws its start. That draw is move 0
)

var (
	unsafeNode  = node{nowhere, env.MonitorUnsafe}
	unknownNode = node{nowhere, env.MonitorUndefined}
)

type member struct {
	plant int32
	state env.State
}

// run is a stretch of moves.
type run struct{ first, end int32 }

type move struct {
	plant  int32
	action env.Action
	site   int32     // moves of one site share their samples of where an event leads
	from   env.State // a product state in which to try it, under generative access
}

// idleEvent is reserved for a state in which the plant stands still.
const idleEvent = "(stutter)"

func newMoves(ctx context.Context, problem env.Problem) (*moves, error) {
	structure, err := problem.Structure(ctx)
	d := problem.Describe()
	payoffs := payoff.New(d, env.Config{Objective: d.Objective != nil})
	return &moves{Description: d, structure: structure, payoffs: payoffs, idle: env.Event(slices.Index(d.Events, idleEvent))}, err
}

// listAll adds every state of a listed problem.
func (m *moves) listAll(p *pairs) {
	m.listed, m.within = make([]node, m.States), make([][]member, len(m.structure.MonitorNext))
	for s := range m.Unsafe {
		n := node{m.structure.PlantState[s], m.structure.MonitorState[s]}
		m.listed[s], m.within[n.monitor] = n, append(m.within[n.monitor], member{n.plant, s})
		if !m.knows(n.plant) {
			m.addPlant(n.plant, p.actions(s), s)
		}
	}
	m.listed[m.Unsafe] = unsafeNode
	if untilWon(m.Description) {
		m.above = make([][]env.State, m.PlantStates)
		for s, n := range m.listed[:m.Unsafe] {
			m.above[n.plant] = append(m.above[n.plant], env.State(s))
		}
	}
	for _, members := range m.within {
		slices.SortFunc(members, func(a, b member) int { return cmp.Compare(a.plant, b.plant) })
	}
}

// startOf returns a state in which to try a move. Where a sum has ended nothing is earned, and a learner
// does not know all such states. So it then takes turns between the nearest to the start and any other.
func (m *moves) startOf(mv move, r *random) env.State {
	if m.above == nil || r.below(2) == 0 {
		return mv.from
	}
	return m.above[mv.plant][r.below(int32(len(m.above[mv.plant])))]
}

func (m *moves) addPlant(plant int32, actions []env.Action, from env.State) {
	m.runs = extend(m.runs, plant)
	first := int32(len(m.list))
	for _, action := range actions {
		site := plant
		if m.isSimulator() {
			site = int32(len(m.list))
		}
		if !m.IsCommit(action) {
			m.list = append(m.list, move{plant: plant, action: action, site: site, from: from})
		}
	}
	m.runs[plant] = run{first, int32(len(m.list))}
}

// isSimulator reports whether the plant is a user's program. Its episodes may begin at random,
// and nothing says that its events lead to the same states under every pattern.
func (m *moves) isSimulator() bool { return m.Unlisted && m.MaxLanes > 0 }

func (m *moves) of(plant int32) run {
	switch {
	case plant == origin:
		return run{0, 1}
	case plant < 0 || int(plant) >= len(m.runs):
		return run{}
	}
	return m.runs[plant]
}

func (m *moves) knows(plant int32) bool { return m.of(plant).end > 0 }

// enables reports whether an event that has occurred at a move's site can occur under that move.
func (m *moves) enables(mv move, event env.Event) bool {
	switch {
	case m.isSimulator():
		return true
	case event == m.idle:
		return mv.action == 0
	}
	return int(event) >= m.Controllable || event == env.Event(mv.action-1)
}

// find returns the listed state with those parts, or -1.
func (m *moves) find(n node) (int32, bool) {
	switch n.monitor {
	case env.MonitorUnsafe:
		return int32(m.Unsafe), true
	case env.MonitorUndefined:
		return -1, false
	}
	members := m.within[n.monitor]
	i, found := slices.BinarySearchFunc(members, n.plant, func(a member, plant int32) int { return cmp.Compare(a.plant, plant) })
	if !found {
		return -1, false
	}
	return int32(members[i].state), true
}

// after returns the node that a transition leads to. With commit and won, it is the only use of the monitor.
func (m *moves) after(from node, t transition, seen *observations) node {
	var monitor int32
	switch {
	case m.listed != nil:
		monitor = m.structure.Next(from.monitor, t.event, t.entered)
	case from.plant == origin:
		monitor = seen.Letters[t.cell] // a start has no letter, so the monitor's state stands in its place
	default:
		monitor = m.structure.Read(from.monitor, seen.Letters[t.cell])
	}
	if monitor < 0 {
		return node{nowhere, monitor}
	}
	return node{t.entered, monitor}
}

func (m *moves) commit(n node) (node, bool) {
	if !m.Commit || n.plant < 0 {
		return node{}, false
	}
	monitor := m.structure.MonitorCommit[n.monitor]
	return node{n.plant, monitor}, monitor >= 0
}

func (m *moves) won(n node) bool {
	return m.Acceptance && n.plant >= 0 && m.structure.MonitorWon[n.monitor]
}

// finishes reports whether the specification is met at a node, and an episode ends there.
func (m *moves) finishes(n node) bool {
	return n.plant >= 0 && m.payoffs[payoff.Into(m.structure, n.monitor)].Ends
}

func (m *moves) hasBudget() bool { return budgetOf(m.Description) != nil }

// endsHopeless reports whether an episode that has terminated at a node shows that nobody can win there.
func (m *moves) endsHopeless(n node) bool {
	return untilWon(m.Description) && n.plant >= 0 && !m.finishes(n)
}

// addHopeless also notes that the plant state has such a node, which is all that an abstraction can use.
func (m *moves) addHopeless(n node) {
	m.hopeless[n], m.hopeless[node{n.plant, anyMonitor}] = true, true
}

const anyMonitor = -3

// ranksWinners reports whether one winning supervisor may be better than another: richer, or quicker in an episode.
func (m *moves) ranksWinners() bool { return m.Objective != nil || m.Within > 0 }

func (m *moves) accepting(n node) bool {
	return n.plant >= 0 && (m.structure.MonitorAccepting[n.monitor] || m.won(n))
}
