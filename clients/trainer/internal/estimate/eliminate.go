package estimate

import (
	"slices"

	"gonum.org/v1/gonum/floats"
)

// elimination evaluates the choices of a component exactly, by state elimination. It never subtracts a probability,
// so a discount very near to 1 keeps its accuracy (Grassmann, Taksar and Heyman, 1985).
type elimination struct {
	work int // the products that it may still take

	place   []int32   // by state: 1 more than its index in the component, or 0 outside it
	scratch []float64 // by index: the probabilities of the row that is being made
	rows    []reducedRow
	probs   []float64 // of all rows
}

// reducedRow says where a state leads once it and those before it are eliminated.
type reducedRow struct {
	first, end      int // in probs: those of the states after it, as far as it has any
	leaving, earned float64
}

// evaluate leaves the values as they are if its work runs out.
func (x *elimination) evaluate(e *Returns, states []int32) {
	if x.place == nil {
		x.place, x.scratch = make([]int32, e.States()), make([]float64, e.States())
	}
	for i, s := range states {
		x.place[s] = int32(i) + 1
	}
	x.rows, x.probs = x.rows[:0], x.probs[:0]
	for i := 0; i < len(states) && x.work > 0; i++ {
		x.reduce(e, i, e.Choice[states[i]])
	}
	for _, s := range states {
		x.place[s] = 0
	}
	if len(x.rows) < len(states) {
		return
	}
	for i, row := range slices.Backward(x.rows) {
		value := row.earned
		for j, probs := range x.probs[row.first:row.end] {
			value += probs * e.Value[states[i+1+j]]
		}
		e.Value[states[i]] = value
	}
}

// reduce adds the row of the i-th state.
func (x *elimination) reduce(e *Returns, i int, pair int32) {
	row, low, end := reducedRow{leaving: 1}, i, i+1
	if pair >= 0 {
		leak, probs := e.leak[e.Move[pair]], e.Row(e.in.Probs, e.Move[pair])
		row.leaving, row.earned = leak+(1-leak)*probs[len(probs)-1], e.reward(pair)
		for j, next := range e.Successors(pair) {
			p, index := (1-leak)*probs[j], int(x.place[next])-1
			if index < 0 {
				row.leaving, row.earned = row.leaving+p, row.earned+p*e.Value[next]
				continue
			}
			x.scratch[index] += p
			low, end = min(low, index), max(end, index+1)
		}
	}
	for j := low; j < i; j++ {
		if p, earlier := x.scratch[j], x.rows[j]; p > 0 {
			onward := x.probs[earlier.first:earlier.end]
			floats.AddScaled(x.scratch[j+1:][:len(onward)], p, onward)
			row.leaving, row.earned = row.leaving+p*earlier.leaving, row.earned+p*earlier.earned
			end, x.work = max(end, j+1+len(onward)), x.work-len(onward)
		}
	}
	onward := x.scratch[i+1 : end]
	if total := row.leaving + floats.Sum(onward); total > 0 {
		floats.Scale(1/total, onward)
		row.leaving, row.earned = row.leaving/total, row.earned/total
	}
	row.first, row.end = len(x.probs), len(x.probs)+len(onward)
	x.rows, x.probs = append(x.rows, row), append(x.probs, onward...)
	clear(x.scratch[low:end])
	x.work -= i - low + storingCost*len(onward)
}

// storingCost makes a bound on the work bound the memory too, to half a byte a product.
const storingCost = 16
