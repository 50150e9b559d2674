package trainer

import (
	"math/rand/v2"

	"github.com/sdesgym/sdesgym/clients/trainer/internal/estimate"
)

// This file estimates a belief's transition probabilities in three ways: by counting, by pooling, and by a draw from the posterior.

// newProbs returns probabilities in which only the pseudo-moves have any.
func (b *belief) newProbs() []float64 {
	probs := make([]float64, len(b.transitions))
	for _, kind := range []int32{commitMove, wonMove, unknownMove} {
		b.Row(probs, b.pseudo(kind))[0] = 1
	}
	return probs
}

// estimator has the factors of a transition's probability. The weights of a move are then scaled to a sum of 1.
type estimator struct {
	event   func(move int32, t transition) float64 // the weight of its event
	outcome func(t transition) float64             // the probability that the event leads there
	unseen  func(move int32) float64               // the weight of all that the move has not shown; nil for none
}

func (b *belief) estimate(e estimator) []float64 {
	probs := b.newProbs()
	for move := range int32(len(b.list)) {
		row, weight := b.Row(probs, move), 0.0
		for i, t := range b.of(move) {
			if t.place == 0 {
				weight = e.event(move, t)
			}
			row[i] = weight * e.outcome(t)
		}
		if e.unseen != nil {
			row[len(row)-1] = e.unseen(move)
		}
		estimate.Mean(row, row)
	}
	return probs
}

// eventCount is one more than the truth, since an event that is known to be enabled may occur.
func (o *observations) eventCount(move int32, t transition) float64 {
	return float64(o.Events.Count(move, int32(t.event)) + 1)
}

// frequencies returns the estimate by plain counting, which is quick.
func (b *belief) frequencies() []float64 {
	return b.estimate(estimator{event: b.seen.eventCount, outcome: func(t transition) float64 {
		return float64(b.seen.Entered.Cells[t.cell].Count) / float64(b.seen.Firings.Cells[t.firing].Count)
	}})
}

// pooled returns the best estimate. An event borrows its outcomes, and its rate, from the other plant states where their counts agree.
func (b *belief) pooled() []float64 {
	type kind struct{ event, outcomes int }
	firings, alike := b.seen.experiments(), map[kind][]estimate.Experiment{}
	for firing, x := range firings {
		k := kind{int(b.seen.Firings.Cells[firing].Outcome), len(x.Counts)}
		alike[k] = append(alike[k], x)
	}
	for _, experiments := range alike {
		estimate.Pool(experiments)
	}
	e := estimator{event: b.seen.eventCount, outcome: firings.outcome}
	if b.seen.Time != nil {
		rates := b.rates()
		e.event = func(_ int32, t transition) float64 { return rates[t.firing] }
	}
	return b.estimate(e)
}

// draw returns a plausible plant, and judges each move by its own samples.
// A move that has had fewer than enough tries may have more transitions than it showed; prior is the count that they get.
func (b *belief) draw(firings experiments, source rand.Source, prior float64, enough int64) []float64 {
	for _, x := range firings {
		x.Draw(source)
	}
	return b.estimate(estimator{
		event:   func(move int32, t transition) float64 { return estimate.DrawWeight(source, b.seen.eventCount(move, t)) },
		outcome: firings.outcome,
		unseen: func(move int32) float64 {
			action := b.list[move].action
			switch {
			case len(b.of(move)) == 0:
				return 1
			case b.seen.Tries[move] >= enough:
				return 0
			case action > 0 && b.seen.Events.Count(move, int32(action-1)) == 0 && !b.moves.isSimulator():
				return estimate.DrawWeight(source, 1) // its own event is sure to lead somewhere
			}
			return estimate.DrawWeight(source, prior)
		},
	})
}

// experiments has, by firing, where it has led.
type experiments []estimate.Experiment

func (o *observations) experiments() experiments {
	firings := make(experiments, len(o.Firings.Cells))
	for firing := range firings {
		x := &firings[firing]
		for cell := range o.Entered.Row(int32(firing)) {
			x.Counts, x.Probs = append(x.Counts, float64(cell.Count)), append(x.Probs, 0)
		}
	}
	return firings
}

func (x experiments) outcome(t transition) float64 { return x[t.firing].Probs[t.place] }
