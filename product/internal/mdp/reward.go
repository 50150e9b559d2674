package mdp

import (
	"context"
	"math"
	"slices"
)

// Rewards is a model whose rows earn something. A run ends at the unsafe node, and earns nothing more.
//
// Every criterion becomes a total reward that the solver for probabilities can find: a discount is a chance of ending
// on each step, and an average is paid once, to a run that settles in an end component.
type Rewards struct {
	*Model
	// Of returns the expected reward of one of a node's rows. It is a function, so that nodes of one kind may differ.
	Of       func(n Node, row int32) float64
	Maximise bool
	// Durations says how long each term lasts; nil is 1 for all. Terms of 0 are instant: they are neither
	// discounted nor counted as a step, and form no cycle. The others last 1, unless the model is Timed.
	Durations []float64
	// Timed says that durations are the means of exponential times, by which a discount and an average then go.
	Timed bool

	// derived says that runs end at the node end, since the unsafe one is out of reach.
	derived  bool
	end      Node
	accuracy float64 // as in solver
	// accepting, if it is not nil, lets an average count only in the end components that have such a node.
	accepting func(Node) bool
}

// Earnings is the optimum of a criterion, by node.
type Earnings struct {
	Value  []float64
	Choice []int32 // an optimal row, counted from the node's first
}

func (r Rewards) ending() Node {
	if r.derived {
		return r.end
	}
	return r.Unsafe
}

// ends reports whether a run has nothing more to do at a node.
func (r Rewards) ends(n Node) bool { return n == r.Unsafe || n == r.ending() }

// with returns the same model with other rewards.
func (r Rewards) with(of func(n Node, row int32) float64) Rewards {
	r.Of = of
	return r
}

func (r Rewards) lasts(term int32) float64 {
	if r.Durations == nil {
		return 1
	}
	return r.Durations[term]
}

// duration returns how long a row is expected to last.
func (r Rewards) duration(row int32) float64 {
	return r.discountedDuration(row, discounting{factor: 1})
}

// discountedDuration returns what a reward of 1 for each unit of a row's duration is worth.
func (r Rewards) discountedDuration(row int32, d discounting) (sum float64) {
	if r.Durations == nil {
		return 1
	}
	for term := r.FirstTerm[row]; term < r.FirstTerm[row+1]; term++ {
		during, _ := d.over(r.Durations[term])
		sum += r.Terms[term].Prob * during
	}
	return sum
}

// rows yields each row of each node where a run goes on.
func (r Rewards) rows(yield func(Node, int32) bool) {
	for n := range Node(r.Nodes()) {
		if r.ends(n) {
			continue
		}
		for row, end := r.Rows(n); row < end; row++ {
			if !yield(n, row) {
				return
			}
		}
	}
}

// firstRow returns the row from which a node's choices are counted.
func (m *Model) firstRow(n Node) int32 { return m.FirstRow[m.Kind[n]] }

// chosen admits one row of each node.
func (m *Model) chosen(choice []int32) func(Node, int32) bool {
	return func(n Node, row int32) bool { return row == m.firstRow(n)+choice[n] }
}

// total optimises the sum of the rewards until a run ends or meets a decided node.
// They must not be negative, and the model must suit the solver.
func (r Rewards) total(ctx context.Context, decided []bool) (*Earnings, error) {
	decided = append(make([]bool, 0, r.Nodes()), decided...)[:r.Nodes()]
	decided[r.ending()] = true
	e := &Earnings{Value: make([]float64, r.Nodes()), Choice: make([]int32, r.Nodes())}
	d, err := decompose(ctx, r.Model, decided)
	if err == nil && !r.Maximise && slices.ContainsFunc(d.cyclic, func(at span) bool { return at.end-at.first > smallComponent }) {
		if err = r.decideFree(ctx, decided, e.Choice); err == nil {
			d, err = decompose(ctx, r.Model, decided)
		}
	}
	if err != nil {
		return nil, err
	}
	s := task{Model: r.Model, decomposition: d, maximise: r.Maximise, reward: r.Of, accuracy: r.accuracy, value: e.Value, choice: e.Choice}
	if err := s.run(ctx); err != nil {
		return nil, err
	}
	for n, value := range e.Value {
		if math.IsInf(value, 0) || math.IsNaN(value) {
			return nil, ErrOverflow
		}
		if value <= negligible {
			e.Value[n] = 0
		}
	}
	return e, nil
}

// decideFree finds on the graph the nodes that can avoid every cost, since bounds never come relatively close to 0.
func (r Rewards) decideFree(ctx context.Context, decided []bool, choice []int32) error {
	r.Durations = nil
	v, err := r.vary(ctx, changes{usable: func(n Node, row int32) bool { return !decided[n] && r.Of(n, row) == 0 }})
	if err != nil {
		return err
	}
	v.loseWhereStuck(func(n Node) bool { return !decided[n] })
	free, way, err := WinningRegion(ctx, v.Model)
	if err != nil {
		return err
	}
	for n, row := range v.liftChoice(way) {
		if free[n] && !decided[n] {
			decided[n], choice[n] = true, row
		}
	}
	return nil
}

// totalOverExits is total where a run must leave each end component of the free rows, which earn nothing inside it.
func (r Rewards) totalOverExits(ctx context.Context, decided []bool, free func(Node, int32) bool) (*Earnings, error) {
	q, err := collapse(ctx, r.Model, func(Node) bool { return false }, nil, func(n Node, row int32) bool { return !r.ends(n) && free(n, row) })
	if err != nil {
		return nil, err
	}
	collapsed := r.with(func(n Node, row int32) float64 {
		if q.of[n] < 0 {
			return r.Of(n, row)
		}
		c := q.components[q.of[n]]
		if n != c.standIn {
			return 0
		}
		taken := q.exits[c.firstExit+row-q.firstRow(n)]
		return r.Of(taken.member, r.firstRow(taken.member)+taken.choice)
	})
	collapsed.Model = q.Model
	e, err := collapsed.total(ctx, decided)
	if err != nil {
		return nil, err
	}
	return e, q.steerToExits(ctx, &Values{Winning: make([]bool, r.Nodes()), Choice: e.Choice})
}
