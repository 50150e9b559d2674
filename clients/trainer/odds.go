package trainer

import (
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/sdesgym/sdesgym/clients/trainer/internal/estimate"
)

// newOdds returns odds in which only the pseudo-moves have any.
func (b *belief) newOdds() []float64 {
	odds := make([]float64, len(b.transitions))
	for _, kind := range []int32{commitMove, wonMove, unknownMove} {
		b.Row(odds, b.pseudo(kind))[0] = 1
	}
	return odds
}

// frequencies returns the odds by plain counting, which is quick.
func (b *belief) frequencies() []float64 {
	odds := b.newOdds()
	for move := range int32(len(b.list)) {
		row := b.Row(odds, move)
		for i, t := range b.of(move) {
			row[i] = b.seen.weight(move, t)
		}
		estimate.Mean(row, row)
	}
	return odds
}

// withUnseen moves some of each move's odds to its unseen outcome: as much as a branch with a uniform probability,
// which the tries have all missed, is expected to take.
func (b *belief) withUnseen(odds []float64) []float64 {
	for move := range int32(len(b.list)) {
		row, n := b.Row(odds, move), float64(b.seen.Tries[move])
		unseen := 1 / ((n + 1) * (n + 2))
		floats.Scale(1-unseen, row)
		row[len(row)-1] = unseen
	}
	return odds
}

// evidence holds the observations as experiments: which event a move fires, and where a firing leads.
// A transition's probability is the product of the two.
type evidence struct {
	*belief
	events   []estimate.Experiment // by move, labelled by event
	outcomes []estimate.Experiment // by firing
	place    []int32               // by cell of observations.Entered: its place in its firing's experiment
}

func (b *belief) evidence() *evidence {
	e := &evidence{
		belief: b, events: make([]estimate.Experiment, len(b.list)),
		outcomes: make([]estimate.Experiment, len(b.seen.Firings.Cells)), place: make([]int32, len(b.seen.Entered.Cells)),
	}
	for firing := range e.outcomes {
		x := &e.outcomes[firing]
		for cell, index := range b.seen.Entered.Row(int32(firing)) {
			e.place[index], x.Counts = int32(len(x.Counts)), append(x.Counts, float64(cell.Count))
		}
		x.Odds = make([]float64, len(x.Counts))
	}
	for move := range e.events {
		x := &e.events[move]
		for _, t := range b.of(int32(move)) {
			if e.place[t.cell] == 0 {
				x.Labels = append(x.Labels, int32(t.event))
				x.Counts = append(x.Counts, float64(b.seen.Events.Count(int32(move), int32(t.event))))
			}
		}
		x.Odds = make([]float64, len(x.Counts), len(x.Counts)+1)
	}
	return e
}

// combine returns the model's odds from those of the experiments. unseen is by move, or nil.
func (e *evidence) combine(unseen []float64) []float64 {
	odds := e.newOdds()
	for move, x := range e.events {
		row, event := e.Row(odds, int32(move)), -1
		for i, t := range e.of(int32(move)) {
			if e.place[t.cell] == 0 {
				event++
			}
			row[i] = x.Odds[event] * e.outcomes[t.firing].Odds[e.place[t.cell]]
		}
		if unseen != nil {
			row[len(row)-1] = unseen[move]
		}
	}
	return odds
}

// pooled returns the likeliest odds, which borrow from like moves in other plant states.
func (e *evidence) pooled() []float64 {
	if e.seen.Time == nil {
		estimate.Pool(uncertain(e.events), len(e.moves.Events))
	} else {
		e.raceByRates()
	}

	type kind struct{ event, outcomes int }
	alike := map[kind][]estimate.Experiment{}
	for firing, x := range e.outcomes {
		k := kind{int(e.seen.Firings.Cells[firing].Outcome), len(x.Counts)}
		alike[k] = append(alike[k], x)
	}
	for _, experiments := range alike {
		if experiments = uncertain(experiments); len(experiments) > 0 {
			estimate.PoolUnlabelled(experiments)
		}
	}
	return e.combine(nil)
}

// uncertain returns the experiments that have several outcomes and some samples. It gives the others even odds.
func uncertain(experiments []estimate.Experiment) (rest []estimate.Experiment) {
	for _, x := range experiments {
		if len(x.Counts) > 1 && floats.Sum(x.Counts) > 0 {
			rest = append(rest, x)
			continue
		}
		for i := range x.Odds {
			x.Odds[i] = 1 / float64(len(x.Odds))
		}
	}
	return rest
}

// draw returns plausible odds. It judges each move by its own samples.
// A move that has had fewer than enough tries may have more transitions than it showed; prior is the count that they get.
func (e *evidence) draw(source rand.Source, prior float64, enough int64) []float64 {
	for _, x := range e.outcomes {
		estimate.Draw(source, x.Odds, x.Counts)
	}
	unseen := make([]float64, len(e.events))
	var counts []float64
	for move, x := range e.events {
		counts = counts[:0]
		for _, count := range x.Counts {
			counts = append(counts, count+1) // an event that is known to be enabled may occur
		}
		counts = append(counts, e.unseenCount(int32(move), prior, enough))
		odds := x.Odds[:len(counts)]
		estimate.Draw(source, odds, counts)
		unseen[move] = odds[len(x.Counts)]
	}
	return e.combine(unseen)
}

func (e *evidence) unseenCount(move int32, prior float64, enough int64) float64 {
	switch action := e.moves.list[move].action; {
	case e.seen.Tries[move] >= enough:
		return 0
	case action > 0 && e.seen.Events.Count(move, int32(action-1)) == 0 && !e.moves.isSimulator():
		return 1 // its own event is sure to lead somewhere
	}
	return prior
}
