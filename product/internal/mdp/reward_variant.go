package mdp

import (
	"context"
	"encoding/binary"
	"math"

	"github.com/sdesgym/sdesgym/internal/graph"
	"github.com/sdesgym/sdesgym/product/progress"
)

// changes describes a variant of a model.
type changes struct {
	// usable admits rows; nil admits all. A node that is left without any ends the run.
	usable func(n Node, row int32) bool
	// discount becomes a chance that the run ends in each step. The zero value makes no change.
	discount discounting
	// mayEnd marks the nodes that get one more row, which ends the run. It may be nil.
	mayEnd func(Node) bool
}

// variant is a model with changed rows, and only the edges that those use. Nodes keep their numbers, and share
// a kind wherever they did before and keep the same rows.
type variant struct {
	Rewards
	original Rewards
	origin   []int32 // by row: the original one, or addedRow
}

// addedRow is the origin of a row that ends the run, and earns nothing.
const addedRow = -1

// toEnd stands among the edges of a kind for the one that was added.
const toEnd = -1

func (r Rewards) vary(ctx context.Context, change changes) (*variant, error) {
	v := &variant{Rewards: r, original: r}
	v.Model, v.Durations, v.derived, v.end = New(), nil, true, r.ending()
	v.Of = func(n Node, row int32) float64 {
		if v.origin[row] == addedRow {
			return 0
		}
		return r.Of(n, v.origin[row])
	}
	v.Unsafe = Node(r.Nodes())
	if r.derived {
		v.Unsafe = r.Unsafe
	}
	edgesOf, err := v.addKinds(ctx, change)
	if err != nil {
		return nil, err
	}
	edges := 0
	for _, kind := range v.Kind[:v.Unsafe] {
		edges += len(edgesOf[kind])
	}
	v.FirstEdge, v.Targets = make([]uint32, v.Nodes()+1), make([]Node, 0, edges)
	for n := range v.Unsafe {
		for _, edge := range edgesOf[v.Kind[n]] {
			if edge == toEnd {
				v.Targets = append(v.Targets, v.end)
			} else {
				v.Targets = append(v.Targets, r.Successors(n)[edge])
			}
		}
		v.FirstEdge[n+1] = uint32(len(v.Targets))
	}
	v.FirstEdge[v.Nodes()] = uint32(edges)
	return v, nil
}

// addKinds gives each node its kind, and returns by kind the original edges that it uses.
func (v *variant) addKinds(ctx context.Context, change changes) (edgesOf [][]int32, err error) {
	v.Kind = make([]uint32, v.Unsafe+1)
	kinds := map[string]uint32{} // by its rows, which imply the original kind
	var rows []int32
	var key []byte
	for n := range v.Unsafe {
		rows, key = change.appendRows(rows[:0], &v.original, n), key[:0]
		for _, row := range rows {
			key = binary.LittleEndian.AppendUint32(key, uint32(row))
		}
		kind, known := kinds[string(key)]
		if !known {
			edges, err := v.addRows(rows, change)
			if err != nil {
				return nil, err
			}
			kind, edgesOf = v.EndKind(), append(edgesOf, edges)
			kinds[string(key)] = kind
		}
		v.Kind[n] = kind
		if n%reportEvery == reportEvery-1 {
			if err := progress.Report(ctx, "narrowing the choices", int(n), v.Nodes()); err != nil {
				return nil, err
			}
		}
	}
	return edgesOf, nil
}

// appendRows appends the origins of the rows that a node gets.
func (change changes) appendRows(to []int32, r *Rewards, n Node) []int32 {
	if r.ends(n) {
		return append(to, addedRow)
	}
	for row, end := r.Rows(n); row < end; row++ {
		if change.usable == nil || change.usable(n, row) {
			to = append(to, row)
		}
	}
	if len(to) == 0 || change.mayEnd != nil && change.mayEnd(n) {
		to = append(to, addedRow)
	}
	return to
}

// addRows adds the rows of a kind, and returns the original edges that it uses.
func (v *variant) addRows(rows []int32, change changes) (edges []int32, err error) {
	r := v.original
	var used graph.Numbering[int32, int32]
	add := func(edge int32, prob, duration float64) {
		v.Terms = append(v.Terms, Term{Edge: used.Number(edge), Prob: max(prob, math.SmallestNonzeroFloat64)})
		if r.Durations != nil {
			v.Durations = append(v.Durations, duration)
		}
	}
	for _, row := range rows {
		if row == addedRow {
			add(toEnd, 1, 1)
		} else {
			for term := r.FirstTerm[row]; term < r.FirstTerm[row+1]; term++ {
				t := r.Terms[term]
				if _, after := change.discount.over(r.lasts(term)); after > 0 {
					add(t.Edge, t.Prob*after, r.lasts(term))
				}
			}
			if prob := change.discount.decay * r.discountedDuration(row, change.discount); prob > 0 {
				add(toEnd, prob, 1)
			}
		}
		v.origin = append(v.origin, row)
		if err := v.AddRow(nil); err != nil {
			return nil, err
		}
	}
	return used.Keys, nil
}

// loseWhereStuck sends some of the nodes that have no usable row to the unsafe one, so that they do not pass for the end of a run.
func (v *variant) loseWhereStuck(where func(Node) bool) {
	for n := range v.Unsafe {
		if n != v.end && v.isStuck(n) && where(n) {
			v.Successors(n)[0] = v.Unsafe
		}
	}
}

// isStuck reports whether a node was left without a usable row.
func (v *variant) isStuck(n Node) bool { return v.origin[v.firstRow(n)] == addedRow }

// lift turns earnings in the variant into those of the original. A node that takes an added row gets the choice addedRow.
func (v *variant) lift(e *Earnings) *Earnings {
	nodes := v.original.Nodes()
	e.Value, e.Choice = e.Value[:nodes], v.liftChoice(e.Choice)
	return e
}

func (v *variant) liftChoice(choice []int32) []int32 {
	choice = choice[:v.original.Nodes()]
	for n := range Node(len(choice)) {
		if v.original.ends(n) {
			choice[n] = 0
		} else if row := v.origin[v.firstRow(n)+choice[n]]; row == addedRow {
			choice[n] = addedRow
		} else {
			choice[n] = row - v.original.firstRow(n)
		}
	}
	return choice
}
