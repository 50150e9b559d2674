package trainer

import (
	"fmt"
	"slices"

	"github.com/sdesgym/sdesgym/clients/trainer/internal/estimate"
	"github.com/sdesgym/sdesgym/env"
)

// belief is the product of the monitor with the plant's transitions seen so far.
// Its shape holds until something new is seen; its probabilities follow the observations.
//
// Under generative access its states are the problem's. Under episodic access they are those that the
// transitions seen can reach, with any state of the monitor: a step counts wherever it could have been taken.
type belief struct {
	*estimate.Model
	moves *moves
	seen  *observations
	shape shape

	nodes   []node
	index   map[node]int32 // nil under generative access
	class   []int32        // by state of the monitor: those of one class share their nodes; nil unless this is an abstraction
	initial int32
	depth   int // how far the farthest node is from the start, under episodic access
	unmet   int // nodes

	list        []move       // the plant's moves, which the rows of the three pseudo-moves follow
	transitions []transition // by slot
	incomplete  []bool       // by move: it is sure to have a transition that it has not shown

	region    estimate.Region // where it wins if nothing more is to be seen
	surviving []bool          // by move: a pair makes it that was never seen to risk a violation
	survivors int             // the surviving moves
}

// The pseudo-moves, counted from the end of the plant's.
const (
	commitMove  = iota // the monitor's guess
	wonMove            // the loop of a node from which every run is accepted
	unknownMove        // the only move of a node whose plant state was never met
)

// shape tells whether a belief is out of date.
type shape struct {
	transitions, moves, hopeless int
	structure                    *env.Structure
	met                          int // counts only once mostUnmet is reached
}

func (b *belief) present() shape {
	s := shape{transitions: len(b.seen.Entered.Cells), moves: len(b.moves.list), hopeless: len(b.moves.hopeless), structure: b.moves.structure}
	if b.unmet == mostUnmet {
		s.met = len(b.moves.met)
	}
	return s
}

func (b *belief) current() bool { return b != nil && b.shape == b.present() }

// newBelief takes the start, which only a problem that is not listed needs.
func newBelief(m *moves, seen *observations, start node, class []int32) (*belief, error) {
	b := &belief{moves: m, seen: seen, list: m.list, nodes: m.listed, class: class, initial: int32(m.Initial)}
	if m.listed == nil {
		b.index = map[node]int32{}
		b.initial = b.number(start)
	}
	g := &estimate.Graph{First: []int32{0}, Edge: []int32{0}}
	b.addRows(g)
	for s, level := 0, 1; s < len(b.nodes); s++ {
		if s == level {
			b.depth, level = b.depth+1, len(b.nodes)
		}
		if err := b.addPairs(g, b.nodes[s]); err != nil {
			return nil, err
		}
		g.First = append(g.First, int32(len(g.Move)))
		if m.Acceptance {
			g.Accepting = append(g.Accepting, m.accepting(b.nodes[s]))
		}
	}
	b.findRegion(g)
	b.Model, b.shape = estimate.NewModel(g, b.initial, b.region.States), b.present()
	return b, nil
}

func (b *belief) addRows(g *estimate.Graph) {
	m := b.moves
	g.Slot, g.Instant, b.incomplete = make([]int32, 1, len(b.list)+4), make([]bool, len(b.list)+3), make([]bool, len(b.list)+3)
	for id, move := range b.list {
		b.transitions = b.seen.appendTransitions(b.transitions, m, move)
		known := b.transitions[g.Slot[id]:]
		fired := slices.ContainsFunc(known, func(t transition) bool { return t.event == env.Event(move.action-1) })
		owesOwnEvent := move.action > 0 && !fired && !m.isSimulator()
		b.incomplete[id] = len(known) == 0 || owesOwnEvent
		g.Instant[id] = move.plant == origin
		b.transitions = append(b.transitions, transition{}) // the last is the unseen
		g.Slot = append(g.Slot, int32(len(b.transitions)))
	}
	for _, slots := range []int{commitMove: 2, wonMove: 2, unknownMove: 1} {
		b.transitions = append(b.transitions, make([]transition, slots)...)
		g.Slot = append(g.Slot, int32(len(b.transitions)))
	}
	g.Instant[b.pseudo(commitMove)], b.incomplete[b.pseudo(unknownMove)] = true, true
}

func (b *belief) pseudo(kind int32) int32 { return int32(len(b.list)) + kind }

func (b *belief) addPairs(g *estimate.Graph, n node) (err error) {
	lead := func(to node) {
		next := b.number(to)
		g.Next = append(g.Next, next)
		if next < 0 {
			err = fmt.Errorf("the environment contradicts its structure: plant state %d can enter plant state %d, but no product state follows", n.plant, to.plant)
		}
	}
	end := func(move int32) { g.Move, g.Edge = append(g.Move, move), append(g.Edge, int32(len(g.Next))) }

	switch m := b.moves; {
	case n == unsafeNode || b.isHopeless(n):
	case m.finishes(n) && (m.listed == nil || m.Within > 0):
		lead(n)
		end(b.pseudo(wonMove))
	case !m.knows(n.plant):
		end(b.pseudo(unknownMove))
	default:
		for moves := m.of(n.plant); moves.first < moves.end; moves.first++ {
			for _, t := range b.transitions[g.Slot[moves.first] : g.Slot[moves.first+1]-1] {
				lead(m.after(n, t, b.seen))
			}
			end(moves.first)
		}
		if committed, offered := m.commit(n); offered {
			lead(committed)
			end(b.pseudo(commitMove))
		}
	}
	return err
}

// isHopeless is certain, except in an abstraction. That forgets the time left, so it goes by whether the plant state was ever left.
func (b *belief) isHopeless(n node) bool {
	m := b.moves
	if b.class == nil || !m.hopeless[node{n.plant, anyMonitor}] || m.finishes(n) {
		return m.hopeless[n]
	}
	moves := m.of(n.plant)
	return slices.Max(b.seen.Tries[moves.first:moves.end]) == 0
}

// number returns a node's state, adding it if need be. It is -1 if a listed problem lacks it.
func (b *belief) number(n node) int32 {
	if s, known := b.stateOf(n); known || b.index == nil {
		return s
	}
	if _, met := b.moves.met[n]; !met && n.plant >= 0 {
		if b.unmet == mostUnmet {
			return b.number(unknownNode)
		}
		b.unmet++
	}
	s := int32(len(b.nodes))
	b.index[b.key(n)], b.nodes = s, append(b.nodes, n)
	return s
}

func (b *belief) stateOf(n node) (s int32, known bool) {
	if b.index == nil {
		return b.moves.find(n)
	}
	s, known = b.index[b.key(n)]
	return s, known
}

func (b *belief) key(n node) node {
	if n.monitor >= 0 && int(n.monitor) < len(b.class) {
		n.monitor = b.class[n.monitor]
	}
	return n
}

// findRegion takes a move that was never tried to be safe only where the learner can try them all at once.
func (b *belief) findRegion(g *estimate.Graph) {
	if b.moves.listed != nil {
		b.region, b.surviving = g.Survivors(), make([]bool, len(b.list)+3)
		for pair, move := range g.Move {
			if b.region.Pairs[pair] && !b.surviving[move] && int(move) < len(b.list) {
				b.surviving[move], b.survivors = true, b.survivors+1
			}
		}
	}
	if b.moves.listed == nil || b.moves.Acceptance {
		usable := make([]bool, len(g.Move))
		for pair, move := range g.Move {
			usable[pair] = !b.incomplete[move]
		}
		b.region = g.Winning(usable)
	}
}

func (b *belief) startWins() bool { return b.region.States[b.initial] }

func (b *belief) of(move int32) []transition { return b.transitions[b.Slot[move] : b.Slot[move+1]-1] }

// tries counts a pseudo-move as known in full, or not at all.
func (b *belief) tries(move int32) int64 {
	switch {
	case int(move) < len(b.list):
		return b.seen.Tries[move]
	case b.incomplete[move]:
		return 0
	}
	return 1 << 62
}

func (b *belief) commits(pair int32) bool { return b.Move[pair] == b.pseudo(commitMove) }

// movesOf returns the moves that a supervisor can come to make, each once.
func (b *belief) movesOf(choice []int32) (moves []int32) {
	for _, s := range b.Reached(b.initial, choice) {
		if choice[s] >= 0 {
			moves = append(moves, b.Move[choice[s]])
		}
	}
	slices.Sort(moves)
	return slices.Compact(moves)
}

// standsAlone reports whether a pair commits or idles.
func (b *belief) standsAlone(pair int32) bool {
	move := b.Move[pair]
	idles := int(move) < len(b.list) && !b.incomplete[move] && b.of(move)[0].event == b.moves.idle
	return idles || b.commits(pair)
}

// action returns what a pair does, or false if it stands for no action.
func (b *belief) action(pair int32) (env.Action, bool) {
	switch {
	case pair >= 0 && b.commits(pair):
		return env.Action(b.moves.Controllable + 1), true
	case pair < 0 || int(b.Move[pair]) >= len(b.list):
		return 0, false
	}
	return b.list[b.Move[pair]].action, true
}
