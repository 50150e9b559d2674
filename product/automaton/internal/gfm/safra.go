package gfm

import (
	"encoding/binary"
	"slices"

	"github.com/sdesgym/sdesgym/product/automaton/internal/bdd"
	"github.com/sdesgym/sdesgym/product/automaton/internal/buchi"
	"github.com/sdesgym/sdesgym/product/automaton/internal/budget"
)

// Safra determinises a Büchi automaton step by step: Safra's trees, with their nodes numbered by age as Piterman
// does (LICS 2006). A word is accepted if the lowest priority that recurs is even. It only reads, so it may be shared.
//
// Each run stands in one node. A run that enters an accepting state moves to a new child of its node, so when a node has
// no run of its own left, all its runs have accepted since it last had none. It then takes them back, and signals.
type Safra struct {
	source    *buchi.Automaton
	component []int          // by state
	below     buchi.Preorder // may be nil
	universal []bool         // by state: it accepts every word, by a loop
}

// Tree is a state of the deterministic automaton. Node 0 is the root, which never signals.
type Tree struct {
	Runs    []Run // ascending by state
	Parents []int // by node; a parent is older than its children
}

// Run is a state of the Büchi automaton, and the deepest node that holds it.
type Run struct{ State, Node int }

// NewSafra prepares a plain automaton, which is one without promises.
func NewSafra(a *buchi.Automaton) *Safra {
	s := &Safra{source: a, below: a.Simulation(), universal: make([]bool, len(a.Edges))}
	s.component = components(len(a.Edges), func(q int, add func(int)) {
		for _, e := range a.Edges[q] {
			add(e.To)
			s.universal[q] = s.universal[q] || a.Accepting[q] && e.To == q && e.Guard == bdd.True
		}
	})
	return s
}

// Start returns the tree before the first letter.
func (s *Safra) Start() Tree {
	return Tree{Runs: make([]Run, min(1, len(s.source.Edges))), Parents: []int{0}}
}

// Quiet returns the priority of a step without a signal. It is odd, and higher than any other.
func (s *Safra) Quiet() int { return 2*len(s.source.Edges) + 1 }

// States counts those of the Büchi automaton. No tree has more nodes below its root.
func (s *Safra) States() int { return len(s.source.Edges) }

// Weak reports whether in each component either all cycles are accepting or none is.
// Every node that lives for ever then signals for ever.
func (s *Safra) Weak() bool {
	var arcs []arc[int]
	for q, edges := range s.source.Edges {
		for _, e := range edges {
			arcs = append(arcs, arc[int]{q, e.To, e.To})
		}
	}
	accepting := func(c arc[int]) bool { return s.source.Accepting[c.to] }
	return !slices.ContainsFunc(cycles(s.source.Budget, arcs, every), func(inside []arc[int]) bool {
		return slices.ContainsFunc(inside, accepting) &&
			len(cycles(s.source.Budget, inside, func(q int) bool { return !s.source.Accepting[q] })) > 0
	})
}

// Universal reports whether a run of t is sure to be accepted.
func (s *Safra) Universal(t Tree) bool { return len(t.Runs) == 1 && s.universal[t.Runs[0].State] }

// Step reads a letter, of which holds tells whether it satisfies a guard.
func (s *Safra) Step(t Tree, holds func(bdd.Node) bool) (next Tree, priority int) {
	old := len(t.Parents)
	parents := slices.Clone(t.Parents)
	for node := range old {
		parents = append(parents, node) // the new child of a node is old+node
	}
	paths := pathsOf(parents)
	var runs []Run
	for _, r := range t.Runs {
		for _, e := range s.source.Edges[r.State] {
			switch {
			case !holds(e.Guard):
			case s.universal[e.To]:
				return Tree{Runs: []Run{{e.To, 0}}, Parents: []int{0}}, 0
			case s.component[e.To] != s.component[r.State]: // an accepted run does this finitely often, so it may start anew
				runs = append(runs, Run{e.To, 0})
			case s.source.Accepting[e.To]:
				runs = append(runs, Run{e.To, old + r.Node})
			default:
				runs = append(runs, Run{e.To, r.Node})
			}
		}
	}
	slices.SortFunc(runs, func(p, q Run) int {
		if p.State != q.State {
			return p.State - q.State
		}
		return slices.Compare(paths[p.Node], paths[q.Node])
	})
	runs = slices.CompactFunc(runs, func(p, q Run) bool { return p.State == q.State })
	return s.settle(s.withoutOutdone(runs, paths), parents, old)
}

// pathsOf gives each node a key by which the better place comes first: an older branch, or a deeper node on the same one.
func pathsOf(parents []int) [][]int {
	paths := make([][]int, len(parents))
	paths[0] = []int{len(parents)}
	for node := 1; node < len(parents); node++ {
		above := paths[parents[node]]
		paths[node] = append(slices.Clone(above[:len(above)-1]), node, len(parents))
	}
	return paths
}

// withoutOutdone drops a run if another simulates it, from a later component or from a place that is no worse.
// An accepted run is handed on to a later component only finitely often, and otherwise loses no ground.
func (s *Safra) withoutOutdone(runs []Run, paths [][]int) []Run {
	if s.below == nil {
		return runs
	}
	return slices.DeleteFunc(slices.Clone(runs), func(r Run) bool {
		return slices.ContainsFunc(runs, func(other Run) bool {
			later := s.component[r.State] - s.component[other.State]
			return s.below[r.State][other.State] && !s.below[other.State][r.State] &&
				(later > 0 || later == 0 && slices.Compare(paths[other.Node], paths[r.Node]) <= 0)
		})
	})
}

// settle removes the empty nodes and those under a signal, and numbers the others anew.
func (s *Safra) settle(runs []Run, parents []int, old int) (next Tree, priority int) {
	own, occupied := make([]bool, len(parents)), make([]bool, len(parents))
	for _, r := range runs {
		own[r.Node] = true
		for node := r.Node; !occupied[node]; node = parents[node] {
			occupied[node] = true
		}
	}
	next, priority = Tree{Runs: runs, Parents: []int{0}}, s.Quiet()
	renamed, absorbs := make([]int, len(parents)), make([]bool, len(parents))
	for node := 1; node < len(parents); node++ {
		switch parent := parents[node]; {
		case !occupied[node] && node < old:
			priority = min(priority, 2*node-1)
		case !occupied[node]:
		case absorbs[parent]:
			renamed[node], absorbs[node] = renamed[parent], true
		default:
			renamed[node], next.Parents = len(next.Parents), append(next.Parents, renamed[parent])
			absorbs[node] = !own[node]
			if absorbs[node] {
				priority = min(priority, 2*node)
			}
		}
	}
	for i, r := range runs {
		runs[i].Node = renamed[r.Node]
	}
	return next, priority
}

// Append appends the bytes that CutTree reads.
func (t Tree) Append(to []byte) []byte {
	to = binary.AppendUvarint(to, uint64(len(t.Runs)))
	for _, r := range t.Runs {
		to = binary.AppendUvarint(binary.AppendUvarint(to, uint64(r.State)), uint64(r.Node))
	}
	to = binary.AppendUvarint(to, uint64(len(t.Parents)))
	for _, parent := range t.Parents {
		to = binary.AppendUvarint(to, uint64(parent))
	}
	return to
}

// CutTree takes a tree off the start of some bytes.
func CutTree(from []byte) (t Tree, rest []byte) {
	next := func() int {
		n, size := binary.Uvarint(from)
		from = from[size:]
		return int(n)
	}
	for range next() {
		t.Runs = append(t.Runs, Run{next(), next()})
	}
	for range next() {
		t.Parents = append(t.Parents, next())
	}
	return t, from
}

// Guards lists the guards that a step from t asks about.
func (s *Safra) Guards(t Tree) []bdd.Node {
	var guards []bdd.Node
	for _, r := range t.Runs {
		for _, e := range s.source.Edges[r.State] {
			guards = append(guards, e.Guard)
		}
	}
	return guards
}

// Plain returns a Büchi automaton without commits in the form that Safra reads. Its work is charged to b.
func (a *Automaton) Plain(b *budget.Budget) *buchi.Automaton {
	result := &buchi.Automaton{Guards: a.Guards.Extend(b), Budget: b}
	for _, state := range a.States {
		q := result.AddState(true, nil)
		for _, e := range state.Edges {
			pending := make(buchi.Set, e.Colour) // a Plain edge puts off the one promise
			result.Edges[q] = append(result.Edges[q], buchi.Edge{Guard: e.Guard, To: e.To, Pending: pending})
		}
	}
	return result.Simplify()
}

// Determinise returns a complete parity automaton for the words of a plain Büchi automaton, or for all others.
func Determinise(a *buchi.Automaton, complement bool) *Automaton {
	s := NewSafra(a)
	result := &Automaton{Guards: a.Guards, Budget: a.Budget}
	return Explore(result, string(s.Start().Append(nil)), func(key string, number func(string) int) State {
		tree, _ := CutTree([]byte(key))
		state, guards := State{Commit: None}, s.Guards(tree)
		for _, letters := range a.Guards.Partition(guards) {
			a.Budget.Spend(4*budget.Allocation + 4*len(guards) + len(tree.Runs)*len(tree.Runs)/4)
			next, priority := s.Step(tree, func(guard bdd.Node) bool { return a.Guards.Implies(letters, guard) })
			if complement {
				priority++
			}
			state.Edges = append(state.Edges, Edge{letters, number(string(next.Append(nil))), priority})
		}
		return state
	})
}
