package mdp

import (
	"context"
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/internal/graph"
	"github.com/sdesgym/sdesgym/product/progress"
)

// Steering chooses rows that reach some goals with probability 1.
type Steering struct {
	*Model
	// Within admits nodes, unless it is nil, and Usable their rows. Every node that they lead to must be able to reach a goal by them.
	Within func(n Node) bool
	Usable func(n Node, row int32) bool
	// LastResort marks the rows to take only where the others lead to no goal. It may be nil.
	LastResort func(row int32) bool
	// Distance, unless nil, spares the search. It must have found each node without a last resort.
	Distance []int32
}

const farAway = graph.FarAway

// Steer sets the choice of each node that can reach a goal and is none. Each chosen row may lead to a node that
// a backward search found earlier, so a run cannot avoid the goals for ever. Neither can one that mixes in
// other usable rows. Of such rows it takes the one that ends nearest on average, or else
// a supervisor on a slippery floor might wait to slip the whole way.
func (s Steering) Steer(ctx context.Context, goals []Node, choice []int32) error {
	_, err := s.steer(ctx, goals, choice)
	return err
}

// Recur is Steer for goals that must be reached again and again: it sets their choices too.
func (s Steering) Recur(ctx context.Context, goals []Node, choice []int32) error {
	distance, err := s.steer(ctx, goals, choice)
	if err != nil {
		return err
	}
	for _, n := range goals {
		var found bool
		choice[n], found = s.nearest(n, distance, false)
		if !found {
			choice[n], _ = s.nearest(n, distance, true)
		}
	}
	return nil
}

func (s Steering) steer(ctx context.Context, goals []Node, choice []int32) (distance []int32, err error) {
	if len(goals) == 0 {
		return nil, nil
	}
	if err := progress.Report(ctx, "steering to the goal", 0, 0); err != nil {
		return nil, err
	}
	var resorted []bool
	distance = s.Distance
	if distance == nil {
		distance = slices.Repeat([]int32{farAway}, s.Nodes())
		for _, n := range goals {
			distance[n] = 0
		}
		_, resorted = s.search(slices.Clone(goals), distance)
	}
	for n, d := range distance {
		if d != 0 && d != farAway {
			choice[n], _ = s.nearest(Node(n), distance, resorted != nil && resorted[n])
		}
	}
	return distance, ctx.Err()
}

func (s Steering) isLastResort(row int32) bool { return s.LastResort != nil && s.LastResort(row) }

// The best sort of usable row that takes an edge.
const (
	byNoRow = iota
	byLastResort
	byUsualRow
)

// sortEdges leaves out the goals. It reads the rows once, which is most of the work: they repeat a node's uncontrollable edges.
func (s Steering) sortEdges(distance []int32) []uint8 {
	sorts := make([]uint8, len(s.Targets))
	for n := range Node(s.Nodes()) {
		if n == s.Unsafe || distance[n] == 0 || s.Within != nil && !s.Within(n) {
			continue
		}
		own := sorts[s.FirstEdge[n]:s.FirstEdge[n+1]]
		for r, end := s.Rows(n); r < end; r++ {
			if !s.Usable(n, r) {
				continue
			}
			sort := uint8(byUsualRow)
			if s.isLastResort(r) {
				sort = byLastResort
			}
			for _, t := range s.Row(r) {
				own[t.Edge] = max(own[t.Edge], sort)
			}
		}
	}
	return sorts
}

// predecessors lists, by node, the nodes with an edge of one sort to it.
func (s Steering) predecessors(sorts []uint8, sort uint8) graph.Lists[Node] {
	return graph.Group(s.Nodes(), func(add func(int, Node)) {
		for n := range Node(s.Nodes()) {
			for edge := s.FirstEdge[n]; edge < s.FirstEdge[n+1]; edge++ {
				if sorts[edge] == sort {
					add(int(s.Targets[edge]), n)
				}
			}
		}
	})
}

// search extends the found nodes breadth first, and marks those that it finds by a last resort.
func (s Steering) search(found []Node, distance []int32) (all []Node, resorted []bool) {
	sorts := s.sortEdges(distance)
	var rare graph.Lists[Node]
	if slices.Contains(sorts, byLastResort) {
		rare = s.predecessors(sorts, byLastResort)
	}
	return graph.Approach(found, distance, s.predecessors(sorts, byUsualRow), rare)
}

// nearest returns the choice of one sort with the least expected distance, among those that may come nearer.
// At a goal, any usable row will do.
func (s Steering) nearest(n Node, distance []int32, lastResort bool) (choice int32, found bool) {
	first, end := s.Rows(n)
	targets, least := s.Successors(n), math.Inf(1)
	if end-first == 1 {
		return 0, true
	}
	for r := first; r < end; r++ {
		expected, nearer := 0.0, distance[n] == 0
		for _, t := range s.Row(r) {
			change := float64(distance[targets[t.Edge]]) - float64(distance[n])
			expected, nearer = expected+t.Prob*change, nearer || change < 0
		}
		if nearer && expected < least && s.isLastResort(r) == lastResort && s.Usable(n, r) {
			least, choice, found = expected, r-first, true
		}
	}
	return choice, found
}
