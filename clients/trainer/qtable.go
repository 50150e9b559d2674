package trainer

import (
	"cmp"
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/clients/trainer/internal/estimate"
	"github.com/sdesgym/sdesgym/env"
)

// qTable holds the values of the Q-learners. It has a row for each state, and grows as states are met.
// Exported fields go into checkpoints.
type qTable struct {
	Pairs    []pairValue  // for the specification
	Outcomes []outcomeKey // by pair: the only one seen, or manyOutcomes
	Returns  []float64    // by pair: for the objective, if there is one
	Actions  []env.Action // by pair
	Rows     []qRow
	RowOf    []int32     // by state: its row, or noRow
	Plants   []plantRows // by plant state, in counterfactual learning
	// Successors counts, by pair, the rows that it led to. It is kept only for an objective with acceptance: see finalChoices.
	Successors estimate.Tally
	Hopeless   []bool // by row, as far as any is: a sum until won was seen to end there unwon
	// Per time: the sums of the durations and of the rewards, and their number.
	Time, Earned float64
	Timed        int64

	Multiplier multiplier // under a budget of risk

	Episodes     []qEpisode // by lane
	Begun, Ended int64
	// RandomLead is how many more steps were taken in episodes from a random state than in those from the initial one.
	RandomLead int64

	initialValue float64
	price        float64 // of Multiplier
	objective    bool
}

// qRow has the pairs First to End.
type qRow struct{ First, End, Monitor int32 }

const noRow = -1

// plantRows are the rows that share a plant state, and so their moves.
type plantRows struct {
	Actions []env.Action // without the commit
	Rows    []int32      // by ascending monitor state
}

func (t *qTable) addRow(monitor int32, actions []env.Action) int32 {
	first := int32(len(t.Actions))
	t.Actions = append(t.Actions, actions...)
	for len(t.Pairs) < len(t.Actions) { // a checkpoint may bring the values without the rows
		t.Pairs = append(t.Pairs, pairValue{Q: t.initialValue})
	}
	t.Outcomes = append(t.Outcomes, make([]outcomeKey, len(actions))...)
	if t.objective {
		t.Returns = append(t.Returns, make([]float64, len(actions))...)
	}
	t.Rows = append(t.Rows, qRow{First: first, End: int32(len(t.Actions)), Monitor: monitor})
	return int32(len(t.Rows)) - 1
}

// outcomeKey stands for an event and the state that it entered.
type outcomeKey int64

const manyOutcomes outcomeKey = -1

func keyOf(event env.Event, entered int32) outcomeKey {
	return outcomeKey(event+2)<<32 | outcomeKey(uint32(entered)) // above 0 even for env.NoEvent
}

func (t *qTable) visit(pair int32, outcome outcomeKey) {
	if t.Pairs[pair].Visits > 0 && t.Outcomes[pair] != outcome {
		outcome = manyOutcomes
	}
	t.Outcomes[pair] = outcome
	t.Pairs[pair].Visits++
}

func (t *qTable) isHopeless(row int32) bool {
	return uint(row) < uint(len(t.Hopeless)) && t.Hopeless[row]
}

func (t *qTable) rowOf(s env.State) int32 {
	if int(s) >= len(t.RowOf) {
		return noRow
	}
	return t.RowOf[s]
}

func (t *qTable) setRowOf(s env.State, row int32) {
	for int(s) >= len(t.RowOf) {
		t.RowOf = append(t.RowOf, noRow)
	}
	t.RowOf[s] = row
}

// find returns the place of a monitor state among a plant state's rows, and whether it is there.
func (t *qTable) find(plant, monitor int32) (int, bool) {
	if plant < 0 || int(plant) >= len(t.Plants) || monitor < 0 {
		return 0, false
	}
	rows := t.Plants[plant].Rows
	if int(monitor) < len(rows) && t.Rows[rows[monitor]].Monitor == monitor {
		return int(monitor), true
	}
	return slices.BinarySearchFunc(rows, monitor, func(row, monitor int32) int { return cmp.Compare(t.Rows[row].Monitor, monitor) })
}

func (t *qTable) rowAt(plant, monitor int32) int32 {
	if i, found := t.find(plant, monitor); found {
		return t.Plants[plant].Rows[i]
	}
	return noRow
}

// ranking orders the pairs of a row. A qTable is the plain one, by Q alone.
type ranking interface {
	// greedy returns the best pair. While exploring, it takes the first of equal pairs from the offset on, going round.
	// For the final choice only pairs that were tried count, so it may be -1.
	greedy(row, offset int32, final bool) int32
	value(row int32) float64 // for the specification
	adapt(l *lanes)          // to a batch of steps
}

func (t *qTable) adapt(*lanes) {}

func (t *qTable) value(row int32) float64 {
	if row == noRow {
		return t.initialValue
	}
	best, r := math.Inf(-1), t.Rows[row]
	for _, pair := range t.Pairs[r.First:r.End] {
		if pair.Q > best {
			best = pair.Q
		}
	}
	return best
}

// greedy takes the most tried of equal pairs as the final choice.
func (t *qTable) greedy(row, offset int32, final bool) int32 {
	r, best := t.Rows[row], int32(-1)
	for i := range r.End - r.First {
		pair := r.First + offset + i
		if pair >= r.End {
			pair -= r.End - r.First
		}
		switch p := t.Pairs[pair]; {
		case final && p.Visits == 0:
		case best < 0, p.Q > t.Pairs[best].Q, final && p.Q == t.Pairs[best].Q && p.Visits > t.Pairs[best].Visits:
			best = pair
		}
	}
	return best
}
