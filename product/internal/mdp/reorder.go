package mdp

import "slices"

const (
	// An edge is rare if no row takes it this often.
	rareProb = 1.0 / 32
	// A smaller component is swept too quickly for its order to matter.
	worthReordering = 1 << 12
)

// reorder sorts a component as if its rare edges were missing. Where faults and retries close
// the cycles, one sweep then follows all likely paths, and shrinks the gap by a rare edge's probability.
func (s *solver) reorder(at span) error {
	members := s.order[at.first:at.end]
	if len(members) < worthReordering || s.reordered {
		return nil
	}
	// The members descend, and decompose expects its nodes to ascend.
	last := Node(len(members) - 1)
	likely := &Model{FirstEdge: make([]uint32, 1, len(members)+1), Kind: make([]uint32, len(members)), Unsafe: -1}
	edges := 0
	for _, n := range members {
		edges += len(s.Successors(n))
	}
	likely.Targets = make([]Node, 0, edges)
	var likelihood []float64
	dropped := false
	for _, n := range slices.Backward(members) {
		targets := s.Successors(n)
		likelihood = append(likelihood[:0], make([]float64, len(targets))...)
		first, end := s.Rows(n)
		for _, t := range s.Terms[s.FirstTerm[first]:s.FirstTerm[end]] {
			likelihood[t.Edge] = max(likelihood[t.Edge], t.Prob)
		}
		for edge, t := range targets {
			if i := Node(s.position[t] - at.first); i >= 0 && i <= last && likelihood[edge] >= rareProb {
				likely.Targets = append(likely.Targets, last-i)
			} else if i >= 0 && i <= last {
				dropped = true
			}
		}
		likely.FirstEdge = append(likely.FirstEdge, uint32(len(likely.Targets)))
	}
	if !dropped {
		return nil
	}
	d, err := decompose(s.effort.ctx, likely, make([]bool, len(members)))
	if err != nil {
		return err
	}
	for i, local := range d.order {
		d.order[i] = members[last-local]
	}
	for i, n := range d.order {
		members[i], s.position[n] = n, at.first+int32(i)
	}
	return nil
}
