package mdp

import (
	"context"
	"slices"

	"github.com/sdesgym/sdesgym/internal/graph"
)

// average optimises the long-run average reward, or gain, and gives a run that ends the value afterwards.
//
// A run settles in some end component, where the best gain is one number for all members. So it remains
// to choose where to settle, which is a total reward (Ashok, Chatterjee, Daca, Křetínský and Meggendorfer, CAV 2017).
func (r Rewards) average(ctx context.Context, afterwards float64) (*optimum, error) {
	of, count, err := r.EndComponents(ctx, func(n Node, _ int32) bool { return !r.ends(n) })
	if err != nil {
		return nil, err
	}
	home := r.homes(of, count)
	maySettle := func(n Node) bool { return of[n] != graph.None && home[of[n]] >= 0 }
	inside := func(n Node, row int32) bool { return maySettle(n) && Stays(r.Model, of, n, row) }
	gains, err := r.gains(ctx, inside)
	if err != nil {
		return nil, err
	}

	v, err := r.vary(ctx, changes{mayEnd: func(n Node) bool { return maySettle(n) && home[of[n]] == n }})
	if err != nil {
		return nil, err
	}
	settling := v.with(func(n Node, row int32) float64 {
		row = v.origin[row]
		if row == addedRow {
			return gains.Value[n]
		}
		return afterwards * r.endingProb(n, row, discounting{})
	})
	e, err := settling.totalOverExits(ctx, nil, func(Node, int32) bool { return true })
	if err != nil {
		return nil, err
	}
	settles := make([]bool, count)
	for n, choice := range v.lift(e).Choice {
		if choice == addedRow {
			settles[of[n]] = true
		}
	}
	for n, c := range of {
		if c != graph.None && settles[c] {
			e.Choice[n] = gains.Choice[n]
		}
	}
	e.Value[r.ending()] = afterwards
	t := averageTies{Rewards: r, best: e, gains: gains, inside: inside}
	return &optimum{Earnings: e, ties: t.find}, nil
}

// homes returns, by end component, the member at which a run settles, or -1 if it may not.
func (r Rewards) homes(of []int32, count int) []Node {
	home := slices.Repeat([]Node{-1}, count)
	for n := range Node(r.Nodes()) {
		if c := of[n]; c != graph.None && (r.accepting == nil || r.accepting(n)) {
			home[c] = n
		}
	}
	return home
}

// averageTies finds the other ways to the best average.
type averageTies struct {
	Rewards
	best   *Earnings
	gains  *gains
	inside func(Node, int32) bool
}

// find lets a run settle where the rows that keep both the gain and the bias form an end component with an accepting node.
// On the way there, any row will do that keeps the expected gain.
func (t averageTies) find(ctx context.Context, _ Node) (usable func(Node, int32) bool, settled func(Node) bool, err error) {
	value := t.best.Value
	conserving := func(n Node, row int32) bool {
		return !t.ends(n) && t.inside(n, row) && t.ties(t.gains.Value[n], value[n]) && t.gains.keepsBias(t.Rewards, n, row)
	}
	of, count, err := t.EndComponents(ctx, conserving)
	if err != nil {
		return nil, nil, err
	}
	accepted := make([]bool, count)
	for n, c := range of {
		if c != graph.None && t.accepting(Node(n)) {
			accepted[c] = true
		}
	}
	home := func(n Node) bool { return of[n] != graph.None && accepted[of[n]] }
	usable = func(n Node, row int32) bool {
		if home(n) {
			return conserving(n, row) && Stays(t.Model, of, n, row)
		}
		return t.onlyLoops(n, row) || t.ties(backupEarning(0, 1, t.Row(row), t.Successors(n), n, value), value[n])
	}
	return usable, func(n Node) bool { return home(n) && t.accepting(n) }, nil
}

// onlyLoops reports whether a row never leaves its node.
func (m *Model) onlyLoops(n Node, row int32) bool {
	return !slices.ContainsFunc(m.Row(row), func(t Term) bool { return m.Successors(n)[t.Edge] != n })
}
