package component

import (
	"cmp"
	"slices"

	"github.com/sdesgym/sdesgym/product/text"
)

// table is an automaton's transitions by state and event.
type table struct {
	automaton *Automaton
	sorted    []Transition // each with its probability within its move
	moves     []localMove
	firstMove []int32 // by state, and one more
	dense     []int32 // by event and then state: what sharer.next returns; nil where most of it would be empty
}

// localMove is the transitions of one state on one event.
type localMove struct {
	event      int32
	first, end int32 // in sorted
	weight     float64
}

func (a *Automaton) index() *table {
	order := func(x, y Transition) int {
		return cmp.Or(cmp.Compare(x.From, y.From), cmp.Compare(x.Event, y.Event), cmp.Compare(x.To, y.To))
	}
	t := &table{automaton: a, sorted: slices.Clone(a.Transitions), firstMove: make([]int32, len(a.States)+1)}
	slices.SortFunc(t.sorted, func(x, y Transition) int { return cmp.Or(order(x, y), cmp.Compare(x.Line, y.Line)) })
	if !a.Stochastic {
		// A transition relation is a set, whereas repeated probabilities add up.
		t.sorted = slices.CompactFunc(t.sorted, func(x, y Transition) bool { return order(x, y) == 0 })
	}
	for first, end := 0, 0; first < len(t.sorted); first = end {
		from, event := t.sorted[first].From, t.sorted[first].Event
		for end < len(t.sorted) && t.sorted[end].From == from && t.sorted[end].Event == event {
			end++
		}
		t.moves = append(t.moves, localMove{event, int32(first), int32(end), normalise(t.sorted[first:end], a.Stochastic)})
		t.firstMove[from+1]++
	}
	for s := range a.States {
		t.firstMove[s+1] += t.firstMove[s]
	}
	t.fillDense()
	return t
}

func (t *table) fillDense() {
	const cellsPerMove, freeCells = 8, 1 << 10
	states := len(t.automaton.States)
	cells := states * len(t.automaton.Events)
	if cells > cellsPerMove*len(t.moves)+freeCells {
		return
	}
	t.dense = slices.Repeat([]int32{refused}, cells)
	for _, m := range t.moves {
		t.dense[int(m.event)*states+int(t.sorted[m.first].From)] = onlyTarget(t.sorted[m.first:m.end])
	}
}

// What stands for the target of a move that has not just one.
const refused, several = -1, -2

func onlyTarget(move []Transition) int32 {
	switch len(move) {
	case 0:
		return refused
	case 1:
		return move[0].To
	}
	return several
}

// sharer is an automaton that has an event, with its own number for it.
type sharer struct {
	component int
	event     int32
	field     field
	table     *table
	targets   []int32 // the event's part of table.dense
}

func (t *table) sharer(component int, f field, event int32) sharer {
	sh := sharer{component: component, event: event, field: f, table: t}
	if states := len(t.automaton.States); t.dense != nil {
		sh.targets = t.dense[int(event)*states:][:states]
	}
	return sh
}

// move returns the sharer's transitions on its event, in a packed state.
func (sh *sharer) move(s []uint64) []Transition { return sh.table.move(sh.field.get(s), sh.event) }

// next returns the state to which they lead, or refused, or several.
func (sh *sharer) next(s []uint64) int32 {
	if sh.targets == nil {
		return onlyTarget(sh.move(s))
	}
	return sh.targets[sh.field.get(s)]
}

// normalise makes the transitions of a move a distribution, and returns the move's weight.
func normalise(move []Transition, stochastic bool) (weight float64) {
	if !stochastic {
		for i := range move {
			move[i].Prob = 1 / float64(len(move))
		}
		return 1
	}
	for _, transition := range move {
		weight += transition.Prob
	}
	for i := range move {
		move[i].Prob /= weight
	}
	return weight
}

func (t *table) movesOf(state int32) []localMove {
	return t.moves[t.firstMove[state]:t.firstMove[state+1]]
}

// move returns the transitions of one state on one event.
func (t *table) move(state, event int32) []Transition {
	// The search is written out, since a call for each comparison would double the time of a step.
	moves := t.movesOf(state)
	for len(moves) > 0 {
		switch middle := len(moves) / 2; {
		case moves[middle].event == event:
			return t.sorted[moves[middle].first:moves[middle].end]
		case moves[middle].event < event:
			moves = moves[middle+1:]
		default:
			moves = moves[:middle]
		}
	}
	return nil
}

func (t *table) checkDeterministic(advice string) error {
	a := t.automaton
	for i := 1; i < len(t.sorted); i++ {
		if x, y := t.sorted[i-1], t.sorted[i]; x.From == y.From && x.Event == y.Event && x.To != y.To {
			return text.Errorf(a.File, int(max(x.Line, y.Line)),
				"the automaton is nondeterministic: in state %s, event %s leads to %s and to %s; %s",
				text.Quote(a.States[x.From]), text.Quote(a.Events[x.Event].Name),
				text.Quote(a.States[x.To]), text.Quote(a.States[y.To]), advice)
		}
	}
	return nil
}
