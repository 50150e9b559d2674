package task

import (
	"fmt"
	"slices"

	"github.com/sdesgym/sdesgym/internal/monitor"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
)

// The special entries of the part "next".
const (
	lostState   = -1
	beyondState = -2
)

// farthest is the most that a distance shows. Observations need a range, and few deadlines are longer.
const farthest = 1000

// wordBits is how many flags one feature holds. A float for each would be most of a batch.
const wordBits = 16

func wordsOf(flags int) int { return (flags + wordBits - 1) / wordBits }

func flagFeatures(name string, flags int) (features []plant.Feature) {
	for word := range wordsOf(flags) {
		features = append(features, plant.Feature{Name: fmt.Sprint(name, " ", word), High: 1<<wordBits - 1})
	}
	return features
}

// Sight says how much of its task an agent sees.
type Sight struct {
	AutomatonStates int  // adds the monitor's nearest states
	WithoutClock    bool // leaves out the steps left
}

// Part is a run of features, by the name and shape under which an agent sees it.
type Part struct {
	Name  string
	Shape []int32
	Flags bool // its entries are the bits of the features, 16 in each
}

// Observer turns runs into rows of features. tasks.proto defines the parts.
type Observer struct {
	*Layout
	Sight
	Parts []Part
	Row   []plant.Feature

	columns int // of "progress" and "lose"
	moves   int // of "next"
}

// NewObserver refuses a row that would be too long.
func NewObserver(l *Layout, sight Sight) (*Observer, error) {
	o := &Observer{Layout: l, Sight: sight, Row: slices.Clone(l.Features), columns: 1 + len(l.Labels), moves: 1 + len(l.Labels)}
	if l.Commit {
		o.moves++
	}
	states := sight.AutomatonStates
	if states < 0 {
		return nil, fmt.Errorf("automaton_states must not be negative, not %d", states)
	}
	if len(l.Features)+2*o.columns+states*(o.moves+1) > mostFeatures {
		return nil, limit.Exceeded("features of a task, with its labels and automaton_states", mostFeatures, "")
	}
	o.Parts = []Part{{Name: "features", Shape: []int32{int32(len(l.Features))}}}
	if v := l.View; v != nil {
		o.Parts[0].Shape, o.Parts[0].Flags = []int32{int32(v.Rows), int32(v.Columns), int32(v.Planes())}, true
	}
	for _, name := range []string{"progress", "lose"} {
		o.Parts, o.Row = append(o.Parts, Part{name, []int32{int32(o.columns)}, true}), append(o.Row, flagFeatures(name, o.columns)...)
	}
	o.add("distance", monitor.Never, farthest, 1)
	if states > 0 {
		o.add("next", beyondState, float32(states-1), states, o.moves)
		o.add("distances", monitor.Never, farthest, states)
	}
	if o.Clocked() {
		o.add("steps_left", 0, float32(l.Within), 1)
	}
	return o, nil
}

func (o *Observer) add(name string, low, high float32, shape ...int) {
	part, count := Part{Name: name}, 1
	for _, size := range shape {
		part.Shape, count = append(part.Shape, int32(size)), count*size
	}
	o.Parts = append(o.Parts, part)
	for i := range count {
		o.Row = append(o.Row, plant.Feature{Name: fmt.Sprintf("%s %d", name, i), Low: low, High: high})
	}
}

// Clocked reports whether a row ends with the steps left.
func (o *Observer) Clocked() bool { return o.Within > 0 && !o.WithoutClock }

// Observe writes a run's row.
func (o *Observer) Observe(row []float32, r *Run) {
	o.ObservePlant(row, r)
	g, atomOf, q := r.Task.goal, r.Task.atomOf, r.Monitor
	words := wordsOf(o.columns)
	progress, lose, rest := row[len(o.Features):][:words], row[len(o.Features)+words:][:words], row[len(o.Features)+2*words:]
	clear(progress)
	clear(lose)
	for column := range o.columns {
		letter, word, bit := letterIn(atomOf, column), column/wordBits, float32(int(1)<<(column%wordBits))
		progress[word] += bit * flag(q >= 0 && g.progress[q][letter])
		lose[word] += bit * flag(q < 0 || g.lose[q][letter])
	}
	rest[0] = float32(min(g.Distance(q), farthest))
	if o.AutomatonStates > 0 {
		next := rest[1:]
		o.observeAutomaton(next, next[o.AutomatonStates*o.moves:][:o.AutomatonStates], r)
	}
}

// ObservePlant is Observe for a row that already has the run's task and state of the monitor.
func (o *Observer) ObservePlant(row []float32, r *Run) {
	r.Task.See(row[:len(o.Features)], r.State)
	if o.Clocked() {
		row[len(row)-1] = float32(r.StepsLeft)
	}
}

// letterIn returns the goal's letter for a column. A label that the formula does not name is as none.
func letterIn(atomOf []int32, column int) int {
	if column == 0 {
		return 0
	}
	return int(1 + atomOf[column-1])
}

// observeAutomaton numbers the states breadth first from the run's own.
func (o *Observer) observeAutomaton(next, distances []float32, r *Run) {
	g := r.Task.goal
	var stateBuffer [32]monitor.State
	var targetBuffer [32]float32
	states := stateBuffer[:0]
	number := func(q monitor.State) float32 {
		switch at := slices.Index(states, q); {
		case g.Distance(q) == monitor.Never:
			return lostState
		case at >= 0:
			return float32(at)
		case len(states) == len(distances):
			return beyondState
		}
		states = append(states, q)
		return float32(len(states) - 1)
	}
	number(r.Monitor)
	for i := range distances {
		row := next[i*o.moves:][:o.moves]
		if i >= len(states) {
			distances[i] = monitor.Never
			for column := range row {
				row[column] = lostState
			}
			continue
		}
		q, targets := states[i], targetBuffer[:0]
		distances[i] = float32(min(g.Distance(q), farthest))
		for _, target := range g.Next[q][:1+len(g.atoms)] {
			targets = append(targets, number(target))
		}
		for column := range o.columns {
			row[column] = targets[letterIn(r.Task.atomOf, column)]
		}
		if o.Commit {
			row[o.columns] = number(g.Commit(q))
		}
	}
}

func flag(set bool) float32 {
	if set {
		return 1
	}
	return 0
}
