package mdp

import (
	"context"
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/internal/graph"
)

// Safest describes the choices of optimal probability, among which a criterion then decides.
type Safest struct {
	Winning []bool
	// Choice attains the optimal probability from every node.
	Choice []int32
	// Accepting marks the nodes to visit for ever. It is nil for safety.
	Accepting func(Node) bool
	// WinningOnly leaves out the other nodes, which no run from a winning start meets. Their choices mean nothing.
	WinningOnly bool
	// Won, if it is not nil, ends the rewards at its nodes, and at those from which no choice can win.
	Won func(Node) bool
}

// Best is the optimum of a criterion among the safest choices.
type Best struct {
	Value float64
	// Choice attains both the probability and the value. It is nil if the value is only a limit,
	// which choices approach by putting the accepting nodes off for longer and longer, or if it is infinite.
	Choice []int32
	// For a limit: choices that take Limit's rows, and ever more seldom those of Progress, attain the probability and approach the value.
	Limit, Progress []int32
}

const (
	// Probabilities are compared at this accuracy, so that a row which is a little riskier seldom passes for a tie.
	tieAccuracy = 1e-12
	// roundingOnly is the margin between rows that differ by nothing but the order of their terms.
	roundingOnly = 0x1p-46
)

// AmongSafest optimises a criterion over the rows that keep the optimal probability.
//
// Near ties add up along a run, so the probability of the result is computed again. If it has fallen, the margin
// for a tie shrinks to rounding. After that, each node where it falls goes back to its safest row.
func (r Rewards) AmongSafest(ctx context.Context, c Criterion, safest Safest, start Node) (Best, error) {
	s := selection{Rewards: r, Safest: safest, pinned: make([]bool, r.Nodes()), margin: 4 * tieAccuracy}
	if safest.WinningOnly {
		s.lost = make([]bool, r.Nodes())
		return s.optimise(ctx, c, start)
	}
	var err error
	if s.lost, err = Hopeless(ctx, r.Model, safest.Winning); err != nil {
		return Best{}, err
	}
	if s.optimal, err = s.chances(ctx, safest.Choice); err != nil {
		return Best{}, err
	}
	for {
		best, err := s.optimise(ctx, c, start)
		if err != nil || best.Choice == nil {
			return best, err
		}
		achieved, err := s.chances(ctx, best.Choice)
		if err != nil || !s.tighten(best.Choice, achieved) {
			return best, err
		}
	}
}

// selection holds the rows that count as safest.
type selection struct {
	Rewards
	Safest
	lost    []bool // no choice can win there, so all tie
	optimal chances
	margin  float64
	pinned  []bool
}

// chances holds by node the probability of losing and, where that is the smaller one anywhere, of winning.
type chances struct{ losing, winning []float64 }

// telling returns the smaller of the two at n, whose digits count, and whether more of it is better.
func (c chances) telling(n Node) (values []float64, maximise bool) {
	if c.losing[n] > likely {
		return c.winning, true
	}
	return c.losing, false
}

// Hopeless marks the nodes from which no winning one can be reached.
func Hopeless(ctx context.Context, m *Model, winning []bool) ([]bool, error) {
	var goals []Node
	for n, wins := range winning {
		if wins {
			goals = append(goals, Node(n))
		}
	}
	outside := Steering{Model: m, Usable: func(n Node, _ int32) bool { return !winning[n] }}
	distance, err := outside.steer(ctx, goals, make([]int32, m.Nodes()))
	lost := make([]bool, m.Nodes())
	for n := range lost {
		lost[n] = distance == nil || distance[n] == farAway
	}
	return lost, err
}

// chances evaluates a choice under which each run comes to a winning or a lost node.
func (s *selection) chances(ctx context.Context, choice []int32) (c chances, err error) {
	chosen := s.chosen(choice)
	chain, err := s.vary(ctx, changes{usable: func(n Node, row int32) bool { return !s.lost[n] && !s.Winning[n] && chosen(n, row) }})
	if err != nil {
		return c, err
	}
	decided := make([]bool, chain.Nodes())
	for n, lost := range s.lost {
		decided[n] = lost || s.Winning[n]
	}
	d, err := decompose(ctx, chain.Model, decided)
	if err != nil {
		return c, err
	}
	reach := func(goal []bool) ([]float64, error) {
		value := make([]float64, chain.Nodes())
		for n := range goal {
			if goal[n] {
				value[n] = 1
			}
		}
		run := task{Model: chain.Model, decomposition: d, accuracy: tieAccuracy, value: value, choice: make([]int32, len(value))}
		return value, run.run(ctx)
	}
	c.losing, err = reach(s.lost)
	if err == nil && slices.ContainsFunc(d.order, func(n Node) bool { return c.losing[n] > likely/2 }) {
		c.winning, err = reach(s.Winning)
	}
	return c, err
}

func (s *selection) keepsOptimum(n Node, row int32) bool {
	switch {
	case s.Won != nil && (s.lost[n] || s.Won(n)):
		return false
	case s.Winning[n]:
		return Stays(s.Model, s.Winning, n, row)
	case s.WinningOnly:
		return false
	case s.duration(row) == 0 && !s.pinned[n]:
		return false // a guess can wait until it is sure to be right, and a wrong one must not end the costs
	case s.lost[n] || row == s.firstRow(n)+s.Choice[n]:
		return true
	case s.pinned[n]:
		return false
	case s.onlyLoops(n, row):
		return true
	}
	values, maximise := s.optimal.telling(n)
	targets := s.Successors(n)
	low, high := ordered(maximise, backup(s.chosenRow(n, s.Choice[n]), targets, n, values), backup(s.Row(row), targets, n, values))
	return high <= low*(1+s.margin)
}

// tighten admits fewer rows if a choice has lost probability, and reports whether it had.
func (s *selection) tighten(choice []int32, achieved chances) (tightened bool) {
	for n := range Node(s.Nodes()) {
		if s.lost[n] || s.Winning[n] || choice[n] == s.Choice[n] {
			continue
		}
		values, maximise := s.optimal.telling(n)
		got := achieved.losing[n]
		if maximise && achieved.winning != nil {
			got = achieved.winning[n]
		} else if maximise {
			got = 1 - got
		}
		if low, high := ordered(maximise, values[n], got); high > low*(1+totalTolerance)+negligible {
			if s.margin > roundingOnly {
				s.margin = roundingOnly
				return true
			}
			s.pinned[n], tightened = true, true
		}
	}
	return tightened
}

func (s *selection) optimise(ctx context.Context, c Criterion, start Node) (Best, error) {
	v, err := s.vary(ctx, changes{usable: s.keepsOptimum})
	if err != nil {
		return Best{}, err
	}
	if s.Accepting != nil {
		// Rows that keep the probability attain it if each run is accepted or becomes hopeless.
		v.accepting = func(n Node) bool { return n != v.Unsafe && (s.lost[n] || s.Accepting(n)) }
	}
	o, value, err := v.optimise(ctx, c, start)
	if err != nil || math.IsInf(value, 0) {
		return Best{Value: value}, err
	}
	choice := o.Choice
	var attained []bool
	switch {
	case c.isTotal(): // a finite total is that of a run which ends, or settles where it is accepted
		attained = v.reached(start, make([]bool, v.Nodes()))
		for n, value := range o.Value {
			attained[n] = attained[n] && !math.IsInf(value, 0)
		}
	case s.Accepting != nil:
		if choice, attained, err = v.recur(ctx, o, start); err != nil {
			return Best{}, err
		} else if !attained[start] {
			return s.approach(ctx, v, c, o.Choice, value)
		}
		// Ties in reward add up too.
		achieved, err := v.evaluateChoice(ctx, c, choice, start)
		if err != nil {
			return Best{}, err
		} else if math.Abs(achieved-value) > rewardAccuracy*math.Abs(value)+finestAccuracy*o.Value[start] {
			return s.approach(ctx, v, c, o.Choice, value)
		}
	}
	return Best{Value: value, Choice: s.lift(v, choice, attained)}, nil
}

// lift returns a choice of the variant as one of the model. It is the safest one where that has none, or one that is not attained.
func (s *selection) lift(v *variant, choice []int32, attained []bool) []int32 {
	choice = v.liftChoice(choice)
	for n := range choice {
		if choice[n] == addedRow || attained != nil && !attained[n] {
			choice[n] = s.Choice[n]
		}
	}
	return choice
}

// approach describes a value that is only a limit. Under an average, progress must not leave
// the end component where a run has settled: however seldom, it would leave some day.
func (s *selection) approach(ctx context.Context, v *variant, c Criterion, limit []int32, value float64) (Best, error) {
	best := Best{Value: value, Limit: s.lift(v, slices.Clone(limit), nil), Progress: s.Choice}
	if !c.Average {
		return best, nil
	}
	of, _, err := v.EndComponents(ctx, func(n Node, _ int32) bool { return !v.ends(n) })
	if err != nil {
		return Best{}, err
	}
	var goals []Node
	for n := range Node(v.Nodes()) {
		if of[n] != graph.None && !s.lost[n] && v.accepting(n) {
			goals = append(goals, n)
		}
	}
	inside := Steering{Model: v.Model, Usable: func(n Node, row int32) bool { return of[n] != graph.None && Stays(v.Model, of, n, row) }}
	err = inside.Recur(ctx, goals, limit)
	best.Progress = s.lift(v, limit, nil)
	return best, err
}

// recur seeks an optimal choice that also visits the accepting nodes for ever, and returns the nodes from which it does.
func (r Rewards) recur(ctx context.Context, o *optimum, start Node) (choice []int32, attained []bool, err error) {
	choice, attained, err = r.recurBy(ctx, r.chosen(o.Choice), r.accepting)
	if err != nil || attained[start] {
		return choice, attained, err
	}
	tied, settled, err := o.ties(ctx, start)
	if err != nil {
		return nil, nil, err
	}
	return r.recurBy(ctx, tied, settled)
}

func (r Rewards) recurBy(ctx context.Context, usable func(Node, int32) bool, settled func(Node) bool) (choice []int32, attained []bool, err error) {
	v, err := r.vary(ctx, changes{usable: usable})
	if err != nil {
		return nil, nil, err
	}
	goal := func(n Node) bool { return n == v.end || n != v.Unsafe && settled(n) }
	v.loseWhereStuck(func(Node) bool { return true })
	if attained, err = AlmostSure(ctx, v.Model, goal); err != nil {
		return nil, nil, err
	}
	var goals []Node
	for n := range v.Unsafe {
		if attained[n] && goal(n) {
			goals = append(goals, n)
		}
	}
	choice = make([]int32, v.Nodes())
	steering := Steering{Model: v.Model, Usable: func(n Node, row int32) bool { return attained[n] && Stays(v.Model, attained, n, row) }}
	err = steering.Recur(ctx, goals, choice)
	return v.liftChoice(choice), attained, err
}
