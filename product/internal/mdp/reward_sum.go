package mdp

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/internal/graph"
)

// ErrNoLimit says that a sum swings for ever, since gains and losses keep coming and cancel on average.
var ErrNoLimit = errors.New("the sum of the rewards has no limit: gains and losses go on for ever, and cancel on average")

// direction is 1 where more is better, and otherwise -1. A gain is a reward of that sign, and a loss one of the other.
func (r Rewards) direction() int {
	if r.Maximise {
		return 1
	}
	return -1
}

// signs reports whether some of the rows have a gain, and some a loss.
func (r Rewards) signs(among func(Node, int32) bool) (gains, losses bool) {
	for n, row := range r.rows {
		if among(n, row) {
			gain := float64(r.direction()) * r.Of(n, row)
			gains, losses = gains || gain > 0, losses || gain < 0
		}
	}
	return gains, losses
}

// reached marks the nodes where a run from start may go on, unless it meets a decided one.
func (r Rewards) reached(start Node, decided []bool) []bool {
	seen := make([]bool, r.Nodes())
	for stack := []Node{start}; len(stack) > 0; {
		n := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		if !seen[n] && !decided[n] && !r.ends(n) {
			seen[n], stack = true, append(stack, r.Successors(n)...)
		}
	}
	return seen
}

// recurring returns the test for the rows that can be taken for ever among some nodes, and whether there are any.
func (r Rewards) recurring(ctx context.Context, among []bool) (func(Node, int32) bool, bool, error) {
	of, count, err := r.EndComponents(ctx, func(n Node, _ int32) bool { return among[n] })
	return func(n Node, row int32) bool { return of[n] != graph.None && Stays(r.Model, of, n, row) }, count > 0, err
}

// infinite returns earnings that have an infinity of some sign at each node.
func (r Rewards) infinite(sign int) *Earnings {
	return &Earnings{slices.Repeat([]float64{math.Inf(sign)}, r.Nodes()), make([]int32, r.Nodes())}
}

// sum optimises the total reward of a run from start. The total is finite only for a run that ends,
// or that settles in an end component where it earns nothing more. So that becomes one more way to end.
func (r Rewards) sum(ctx context.Context, start Node) (*Earnings, error) {
	reached := r.reached(start, make([]bool, r.Nodes()))
	recurs, mayStay, err := r.recurring(ctx, reached)
	if err != nil {
		return nil, err
	}
	if !mayStay {
		unreached := make([]bool, r.Nodes())
		for n := range unreached {
			unreached[n] = !reached[n]
		}
		return r.signedTotal(ctx, unreached, start, true)
	}
	drift, swings, err := r.drift(ctx, recurs, start)
	if err != nil || drift != 0 {
		return r.infinite(drift), err
	}
	free := func(n Node, row int32) bool { return !r.ends(n) && r.Of(n, row) == 0 }
	of, count, err := r.EndComponents(ctx, free)
	if err != nil {
		return nil, err
	}
	home := r.homes(of, count)
	v, err := r.vary(ctx, changes{mayEnd: func(n Node) bool { return of[n] != graph.None && home[of[n]] == n }})
	if err != nil {
		return nil, err
	}
	ended := make([]bool, v.Nodes())
	ended[v.end], ended[v.Unsafe] = true, true
	e, err := v.overArriving(ctx, ended, start)
	if err != nil {
		return nil, err
	}
	if swings && math.IsInf(e.Value[start], -r.direction()) {
		return nil, ErrNoLimit
	}
	v.lift(e)
	home = slices.DeleteFunc(home, func(n Node) bool { return n < 0 || e.Choice[n] != addedRow })
	staying := Steering{Model: r.Model, Usable: func(n Node, row int32) bool {
		return of[n] != graph.None && free(n, row) && Stays(r.Model, of, n, row)
	}}
	return e, staying.Recur(ctx, home, e.Choice)
}

// drift returns the sign of the best total if gains that recur make that infinite, or if losses outweigh them.
// It also reports whether both recur.
func (r Rewards) drift(ctx context.Context, recurs func(Node, int32) bool, start Node) (sign int, both bool, err error) {
	switch gains, losses := r.signs(recurs); {
	case !gains:
		return 0, false, nil
	case !losses:
		return r.direction(), false, nil
	}
	_, average, err := r.optimise(ctx, Criterion{Average: true}, start)
	if average != 0 {
		sign = int(math.Copysign(1, average))
	}
	return sign, true, err
}

// signedTotal is total for rewards of any sign, over the choices that end for certain. Each node must have one,
// and alwaysEnds says that there is no other. Unless all rewards are losses, only what a run from start can meet counts.
func (r Rewards) signedTotal(ctx context.Context, decided []bool, start Node, alwaysEnds bool) (*Earnings, error) {
	gains, losses := r.signs(func(n Node, _ int32) bool { return !decided[n] })
	if !gains || !losses && alwaysEnds {
		return r.oneSidedTotal(ctx, decided, gains, alwaysEnds)
	}
	reached := r.reached(start, decided)
	v, err := r.vary(ctx, changes{usable: func(n Node, _ int32) bool { return reached[n] }})
	if err != nil {
		return nil, err
	}
	e, err := v.totalWithGains(ctx, append(reached, false), start)
	if err != nil {
		return nil, err
	}
	for n, choice := range v.lift(e).Choice {
		e.Choice[n] = max(choice, 0)
	}
	return e, nil
}

// totalWithGains needs a model in which only the reached nodes earn anything.
func (r Rewards) totalWithGains(ctx context.Context, reached []bool, start Node) (*Earnings, error) {
	if gains, losses := r.signs(func(Node, int32) bool { return true }); gains && losses {
		return r.mixedTotal(ctx, start)
	} else if !gains {
		return r.oneSidedTotal(ctx, nil, false, false)
	}
	recurs, _, err := r.recurring(ctx, reached)
	if err != nil {
		return nil, err
	}
	if endless, _ := r.signs(recurs); endless {
		return r.infinite(r.direction()), nil
	}
	return r.oneSidedTotal(ctx, nil, true, false)
}

// oneSidedTotal finds the most gains, none of which may recur, or else the least losses. It ignores the other side.
// A cycle that earns nothing would pass for a way to the end, so each is collapsed (de Alfaro, 1999).
func (r Rewards) oneSidedTotal(ctx context.Context, decided []bool, gains, alwaysEnds bool) (e *Earnings, err error) {
	sign := float64(r.direction())
	if !gains {
		sign = -sign
	}
	side := r.with(func(n Node, row int32) float64 { return max(0, sign*r.Of(n, row)) })
	side.Maximise = gains
	if alwaysEnds {
		e, err = side.total(ctx, decided)
	} else {
		e, err = side.totalOverExits(ctx, decided, func(n Node, row int32) bool { return side.Of(n, row) == 0 })
	}
	if err != nil {
		return nil, err
	}
	for n, value := range e.Value {
		e.Value[n] = 0 + sign*value // never -0
	}
	return e, nil
}
