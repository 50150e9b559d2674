package local

import (
	"math"
	"math/bits"
	"slices"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/internal/payoff"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/plant"
)

// dynamics holds, for each shape and directed pattern, a row of outcomes ready for sampling.
type dynamics struct {
	product   *product.Product
	shapes    []plant.Shape
	states    []stateEntry
	targets   []env.State
	arrivals  []payoff.Arrival // by state; nil without acceptance
	actions   int              // without the commit, which no shape has
	maskWidth int

	outcomes []outcome
	// rows[firstRow[shape]] is the row of action 0, and those of the controllable moves follow it.
	firstRow []int32
	rows     []row

	// These spare a search and a loop in every step. They are nil if they would be too large.
	rowByAction []row  // [shape*actions+action]
	masks       []byte // [shape*maskWidth:]
}

type stateEntry struct {
	shape     uint32 // the unsafe state has the one past the plant's
	firstEdge uint32
}

// row is the index in outcomes of a distribution's first entry, or one of the special values.
type row int32

const (
	rowMasked   row = -1
	rowAbsorbed row = -2 // action 0 in the unsafe state
	rowDrawn    row = -3 // not in the tables: the lane has its own pattern
	rowSkipped  row = -4
	rowRestart  row = -5 // the step after an episode's end, under AutoresetNextStep
	rowCommit   row = -6
)

// outcome is taken by the random numbers up to threshold that no earlier one of its row took.
type outcome struct {
	threshold uint64
	edge      uint32
	event     env.Event
}

const (
	maxDenseCells = 1 << 22 // 16 MiB: past that the table no longer stays in a cache
	// Rows repeat the uncontrollable edges for each controllable move. The shapes that come after
	// this many outcomes, 1 GiB, are sampled without a table.
	maxOutcomes = 1 << 26
)

func newDynamics(p *product.Product, maskWidth int) *dynamics {
	d := &dynamics{
		product: p, shapes: p.Plant.Shapes, targets: p.Targets, states: make([]stateEntry, p.NumStates()),
		actions: p.Plant.Controllable + 1, maskWidth: maskWidth,
	}
	for s := range p.Unsafe() {
		d.states[s] = stateEntry{p.ShapeIndex(s), p.FirstEdge[s]}
	}
	d.states[p.Unsafe()].shape = uint32(len(d.shapes))
	if p.HasAcceptance() {
		d.arrivals = make([]payoff.Arrival, p.NumStates())
		for s := range d.arrivals {
			d.arrivals[s] = payoff.In(p.Monitor, p.MonitorState[s])
		}
	}
	var buffer []plant.Outcome
	for i := range d.shapes {
		sh := &d.shapes[i]
		d.firstRow = append(d.firstRow, int32(len(d.rows)))
		for move := -1; move < sh.Controllable; move++ {
			switch {
			case move < 0 && len(sh.Uncontrollable()) == 0:
				d.rows = append(d.rows, rowMasked)
			case len(d.outcomes) > maxOutcomes:
				d.rows = append(d.rows, rowDrawn)
			default:
				d.rows = append(d.rows, row(len(d.outcomes)))
				buffer = sh.AppendOutcomes(buffer[:0], []int{move}[:min(1, move+1)])
				d.outcomes = appendRow(d.outcomes, buffer)
			}
		}
	}
	if (len(d.shapes)+1)*d.actions <= maxDenseCells {
		d.tabulate()
	}
	return d
}

func (d *dynamics) tabulate() {
	rows := slices.Repeat([]row{rowMasked}, (len(d.shapes)+1)*d.actions)
	masks := make([]byte, (len(d.shapes)+1)*d.maskWidth)
	var actions []env.Action
	for shape := range len(d.shapes) + 1 {
		mask := masks[shape*d.maskWidth:][:d.maskWidth]
		d.computeMask(mask, uint32(shape))
		actions = env.Masks{Width: d.maskWidth, Bits: mask}.AppendActions(actions[:0], 0)
		for _, a := range actions {
			rows[shape*d.actions+int(a)] = d.searchRow(uint32(shape), a)
		}
	}
	d.rowByAction, d.masks = rows, masks
}

// appendRow turns probabilities into thresholds. They are sums of integers,
// so that a rare outcome keeps its share wherever it stands in the row.
func appendRow(to []outcome, outcomes []plant.Outcome) []outcome {
	// Rounding must go to the likeliest outcome, and the sum must not pass 2^64 before its turn.
	likeliest := 0
	for i, o := range outcomes {
		if o.Prob > outcomes[likeliest].Prob {
			likeliest = i
		}
	}
	share := func(o plant.Outcome) uint64 { return max(1, uint64(o.Prob*0x1p64)) }
	var others uint64
	for i, o := range outcomes {
		if i != likeliest {
			others += share(o)
		}
	}
	threshold := uint64(math.MaxUint64) // that is -1, modulo 2^64
	for i, o := range outcomes {
		if i == likeliest {
			threshold -= others
		} else {
			threshold += share(o)
		}
		to = append(to, outcome{threshold, uint32(o.Edge), env.Event(o.Event)})
	}
	return to
}

// sample returns the outcome that a random number takes in a row.
func sample(outcomes []outcome, first row, random uint64) *outcome {
	// Most rows are short, and their first steps go without a branch. A row's last threshold stops them.
	i := uint64(first)
	_, past := bits.Sub64(outcomes[i].threshold, random, 0)
	i += past
	_, past = bits.Sub64(outcomes[i].threshold, random, 0)
	for i += past; random > outcomes[i].threshold; {
		i++
	}
	return &outcomes[i]
}

func (d *dynamics) arrivalAt(s env.State) payoff.Arrival {
	switch {
	case d.arrivals != nil:
		return d.arrivals[s]
	case int(s) == len(d.states)-1:
		return payoff.Unsafe
	}
	return payoff.Plain
}

// rowOf returns the row of an action, which must be below d.actions.
func (d *dynamics) rowOf(s env.State, a env.Action) row {
	if d.rowByAction != nil {
		return d.rowByAction[int(d.states[s].shape)*d.actions+int(a)]
	}
	return d.searchRow(d.states[s].shape, a)
}

func (d *dynamics) searchRow(shape uint32, a env.Action) row {
	switch unsafe := int(shape) == len(d.shapes); {
	case unsafe && a == 0:
		return rowAbsorbed
	case unsafe:
		return rowMasked
	case a == 0:
		return d.rows[d.firstRow[shape]]
	}
	if move, found := d.shapes[shape].Find(plant.Event(a - 1)); found {
		return d.rows[int(d.firstRow[shape])+1+move]
	}
	return rowMasked
}

func (d *dynamics) writeShapeMask(to []byte, s env.State) {
	if shape := d.states[s].shape; d.masks != nil {
		copy(to, d.masks[int(shape)*d.maskWidth:])
	} else {
		d.computeMask(to, shape)
	}
}

func (d *dynamics) computeMask(to []byte, shape uint32) {
	clear(to)
	if int(shape) == len(d.shapes) {
		to[0] = 1
		return
	}
	sh := &d.shapes[shape]
	if len(sh.Uncontrollable()) > 0 {
		to[0] = 1
	}
	for _, m := range sh.Moves[:sh.Controllable] {
		allow(to, product.ActionOf(m.Event))
	}
}

func allow(mask []byte, a env.Action)  { mask[a>>3] |= 1 << (a & 7) }
func forbid(mask []byte, a env.Action) { mask[a>>3] &^= 1 << (a & 7) }

// writeMasks fills in the mask of each state. NoState has an empty one.
func (d *dynamics) writeMasks(to []byte, states []env.State) {
	// A copy of constant length is one instruction, and a general one is a call.
	switch {
	case d.masks != nil && d.maskWidth == 1:
		for lane, s := range states {
			if s >= 0 {
				to[lane] = d.masks[d.states[s].shape]
			}
		}
	case d.masks != nil && d.maskWidth == 2:
		for lane, s := range states {
			if s >= 0 {
				*(*[2]byte)(to[2*lane:]) = [2]byte(d.masks[2*d.states[s].shape:])
			}
		}
	default:
		for lane, s := range states {
			if s >= 0 {
				d.writeShapeMask(to[lane*d.maskWidth:][:d.maskWidth], s)
			}
		}
	}
	if commit, offered := d.product.CommitAction(); offered {
		for lane, s := range states {
			if s < 0 {
				continue
			}
			if _, here := d.product.Commit(s); here {
				allow(to[lane*d.maskWidth:], commit)
			}
		}
	}
}
