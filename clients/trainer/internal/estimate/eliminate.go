package estimate

import (
	"slices"

	"gonum.org/v1/gonum/floats"
)

// mostEliminated keeps the dense matrix at 8 MB, and its elimination within 3e8 products.
const mostEliminated = 1000

// elimination evaluates the choices of a component exactly, by state elimination. It never subtracts a probability,
// so a discount very near to 1 keeps its accuracy (Grassmann, Taksar and Heyman, 1985).
type elimination struct {
	place []int32   // by state: 1 more than its row, or 0 outside the component
	rows  []float64 // each has the odds of the component's states, the odds of leaving them, and what is earned
}

func (x *elimination) evaluate(e *Earnings, states []int32) {
	n := len(states)
	leaving, earned := n, n+1
	row := func(i int) []float64 { return x.rows[i*(n+2):][:n+2] }
	x.fill(e, states)
	for i := range n {
		r := row(i)
		for j, odds := range r[:i] { // r changes ahead of the loop
			if odds > 0 {
				floats.AddScaled(r[j+1:], odds, row(j)[j+1:])
			}
		}
		if onward := floats.Sum(r[i+1 : leaving+1]); onward > 0 {
			floats.Scale(1/onward, r[i+1:])
		}
	}
	for i, s := range slices.Backward(states) {
		r := row(i)
		e.Value[s] = r[earned]
		for j := i + 1; j < n; j++ {
			e.Value[s] += r[j] * e.Value[states[j]]
		}
	}
}

func (x *elimination) fill(e *Earnings, states []int32) {
	n := len(states)
	if x.place == nil {
		x.place = make([]int32, e.States())
	}
	x.rows = slices.Grow(x.rows[:0], n*(n+2))[:n*(n+2)]
	clear(x.rows)
	for i, s := range states {
		x.place[s] = int32(i) + 1
	}
	for i, s := range states {
		pair, r := e.Choice[s], x.rows[i*(n+2):]
		if pair < 0 {
			continue
		}
		leak, odds := e.leak[e.Move[pair]], e.Row(e.in.Odds, e.Move[pair])
		leaving, earned := leak+(1-leak)*odds[len(odds)-1], e.reward(pair)
		for j, next := range e.Successors(pair) {
			if p := (1 - leak) * odds[j]; x.place[next] > 0 {
				r[x.place[next]-1] += p
			} else {
				leaving, earned = leaving+p, earned+p*e.Value[next]
			}
		}
		r[n], r[n+1] = leaving, earned
	}
	for _, s := range states {
		x.place[s] = 0
	}
}
