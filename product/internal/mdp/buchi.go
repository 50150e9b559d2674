package mdp

import (
	"context"
	"slices"

	"github.com/sdesgym/sdesgym/internal/graph"
	"github.com/sdesgym/sdesgym/product/progress"
)

// EndComponents returns each node's maximal end component or graph.None, and how many there are.
// Only the rows that usable admits count; nil admits all.
func (m *Model) EndComponents(ctx context.Context, usable func(n Node, row int32) bool) (of []int32, count int, err error) {
	return m.endComponentsAmong(ctx, nil, usable)
}

// endComponentsAmong looks only at the nodes that mayRecur admits, unless that is nil.
func (m *Model) endComponentsAmong(ctx context.Context, mayRecur func(Node) bool, usable func(Node, int32) bool) (of []int32, count int, err error) {
	if err := progress.Report(ctx, "finding the end components", 0, 0); err != nil {
		return nil, 0, err
	}
	return graph.EndComponents(ctx, graph.Process[Node]{
		Nodes: m.Nodes(), Successors: m.Successors,
		Choices: func(n Node) int {
			if n == m.Unsafe || mayRecur != nil && !mayRecur(n) {
				return 0
			}
			first, end := m.Rows(n)
			return int(end - first)
		},
		AppendTargets: func(to []Node, n Node, choice int) []Node {
			row, targets := m.FirstRow[m.Kind[n]]+int32(choice), m.Successors(n)
			if usable == nil || usable(n, row) {
				for _, t := range m.Row(row) {
					to = append(to, targets[t.Edge])
				}
			}
			return to
		},
	})
}

// Stays reports whether a row of n leads only to nodes that have the same label as n.
func Stays[L comparable](m *Model, label []L, n Node, row int32) bool {
	targets := m.Successors(n)
	for _, t := range m.Row(row) {
		if label[targets[t.Edge]] != label[n] {
			return false
		}
	}
	return true
}

// Buchi maximises the probability of visiting accepting nodes for ever, as exactly as Safety.
// The choices attain it outside the winning region. Inside it they mean nothing: see Steering.Recur.
//
// A run ends in some end component, and can win there if that has an accepting node (Courcoubetis and Yannakakis, 1995).
// So those become safe for ever, and each of the others becomes one node that must take an exit (de Alfaro, 1997).
// No other end component is left then, so a run wins exactly if it never reaches the unsafe node.
func Buchi(ctx context.Context, m *Model, accepting func(Node) bool, ask Ask) (*Values, error) {
	q, err := collapse(ctx, m, accepting, ask.MayRecur, nil)
	if err != nil {
		return nil, err
	}
	v, err := Safety(ctx, q.Model, ask)
	if err != nil {
		return nil, err
	}
	if ask.settledBy(v.Winning) {
		return v, nil
	}
	return v, q.steerToExits(ctx, v)
}

// AlmostSure returns the winning region of Buchi, and computes no probability.
func AlmostSure(ctx context.Context, m *Model, accepting func(Node) bool) ([]bool, error) {
	q, err := collapse(ctx, m, accepting, nil, nil)
	if err != nil {
		return nil, err
	}
	winning, _, err := WinningRegion(ctx, q.Model)
	return winning, err
}

// SurelyReaching returns the nodes from which some choice reaches a goal with probability 1. It computes no probability.
func SurelyReaching(ctx context.Context, m *Model, goal func(Node) bool) ([]bool, error) {
	stopped := m.withSameKinds()
	onward, err := stopped.addCertainKind()
	if err != nil {
		return nil, err
	}
	for n := range Node(m.Nodes()) {
		if n != m.Unsafe && goal(n) {
			stopped.Targets = append(stopped.Targets, n)
			stopped.AddNode(onward)
		} else {
			stopped.Targets = append(stopped.Targets, m.Successors(n)...)
			stopped.AddNode(m.Kind[n])
		}
	}
	return AlmostSure(ctx, stopped, goal)
}

// addCertainKind adds the kind of a node that takes its first edge.
func (m *Model) addCertainKind() (uint32, error) {
	err := m.AddRow([]Term{{Prob: 1}})
	return m.EndKind(), err
}

// quotient is a model with its end components collapsed. Nodes keep their numbers: the first member
// of a component stands for it. The others lead to that one, and so have its value, and no edge leads to them.
type quotient struct {
	*Model
	original   *Model
	usable     func(n Node, row int32) bool
	of         []int32 // by node: its end component
	components []endComponent
	exits      []exit
}

type endComponent struct {
	standIn   Node
	accepting bool
	// The range of its exits, which are the rows of its stand-in.
	firstExit, endExit int32
}

// exit is a row of a member that may leave its end component.
type exit struct {
	member Node
	choice int32
}

func (q *quotient) standIn(n Node) Node {
	if c := q.of[n]; c != graph.None {
		return q.components[c].standIn
	}
	return n
}

// collapse finds the end components of the rows that usable admits; nil admits all. An accepting one
// keeps its runs for ever. Any other must take an exit, and loses if it has none, so m needs an unsafe node for that.
func collapse(ctx context.Context, m *Model, accepting, mayRecur func(Node) bool, usable func(n Node, row int32) bool) (*quotient, error) {
	of, count, err := m.endComponentsAmong(ctx, mayRecur, usable)
	if err != nil {
		return nil, err
	}
	q := &quotient{Model: m.withSameKinds(), original: m, usable: usable, of: of, components: make([]endComponent, count)}
	for n := Node(m.Nodes() - 1); n >= 0; n-- {
		if of[n] != graph.None {
			c := &q.components[of[n]]
			c.standIn, c.accepting = n, c.accepting || accepting(n)
		}
	}
	edges := m.Nodes()
	members := graph.Group(count, func(add func(int, Node)) {
		for n, c := range of {
			if c != graph.None && !q.components[c].accepting {
				add(int(c), Node(n))
			}
		}
	})
	for n, c := range of {
		if c == graph.None {
			edges += len(m.Successors(Node(n))) - 1
		}
	}
	q.Targets, q.Kind = make([]Node, 0, edges+1), make([]uint32, 0, m.Nodes())
	q.FirstEdge = slices.Grow(q.FirstEdge, m.Nodes())
	onward, err := q.addCertainKind()
	for n := Node(0); int(n) < m.Nodes() && err == nil; n++ {
		kind := onward
		switch c := of[n]; {
		case c == graph.None:
			for _, t := range m.Successors(n) {
				q.Targets = append(q.Targets, q.standIn(t))
			}
			kind = m.Kind[n]
		case q.components[c].accepting || q.components[c].standIn != n:
			q.Targets = append(q.Targets, q.components[c].standIn)
		default:
			err = q.addExits(&q.components[c], members.At(int(c)))
			if q.components[c].firstExit == q.components[c].endExit {
				q.Targets = append(q.Targets, q.Unsafe)
			} else {
				kind = q.EndKind()
			}
		}
		q.AddNode(kind)
	}
	return q, err
}

// addExits gives the node being made a row for each exit of a component, but for those that can only lose.
func (q *quotient) addExits(c *endComponent, members []Node) error {
	m, firstEdge := q.original, len(q.Targets)
	c.firstExit = int32(len(q.exits))
	var row []Term
	for _, n := range members {
		first, end := m.Rows(n)
		targets := m.Successors(n)
		leadsOn := func(t Term) bool { return targets[t.Edge] != m.Unsafe && q.of[targets[t.Edge]] != q.of[n] }
		for r := first; r < end; r++ {
			if !slices.ContainsFunc(m.Row(r), leadsOn) {
				continue
			}
			row = row[:0]
			for _, t := range m.Row(r) {
				row = append(row, Term{Edge: int32(len(q.Targets) - firstEdge), Prob: t.Prob})
				q.Targets = append(q.Targets, q.standIn(targets[t.Edge]))
			}
			q.exits = append(q.exits, exit{n, r - first})
			if err := q.AddRow(row); err != nil {
				return err
			}
		}
	}
	c.endExit = int32(len(q.exits))
	return nil
}

// steerToExits turns the choice of each collapsed node into choices of its members. A row that
// merely ties in value might never arrive, so they head for the member that has the exit.
// Where there is nothing to win, they stay, which at least puts no violation on show.
func (q *quotient) steerToExits(ctx context.Context, v *Values) error {
	m := q.original
	stays := func(n Node, row int32) bool {
		return Stays(m, q.of, n, row) && (q.usable == nil || q.usable(n, row))
	}
	collapsed := func(n Node) bool { return q.of[n] != graph.None && !v.Winning[n] }
	var leaving []Node
	for _, c := range q.components {
		if v.Winning[c.standIn] {
			continue
		}
		chosen := exit{member: c.standIn}
		if c.firstExit < c.endExit {
			chosen = q.exits[c.firstExit+v.Choice[c.standIn]]
		} else {
			for first, _ := m.Rows(c.standIn); !stays(c.standIn, first+chosen.choice); {
				chosen.choice++
			}
		}
		leaving, v.Choice[chosen.member] = append(leaving, chosen.member), chosen.choice
	}
	return Steering{Model: m, Within: collapsed, Usable: stays}.Steer(ctx, leaving, v.Choice)
}
