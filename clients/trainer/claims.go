package trainer

import (
	"context"
	"math"

	"github.com/sdesgym/sdesgym/clients/trainer/internal/estimate"
)

// This file says what a learner may claim. Each move is judged by its own samples: no claim rests on pooling.

// confidence covers two kinds of experiment: which event a move fires, and where a firing leads.
func (m *modelBased) confidence() *estimate.Confidence {
	experiments := 2 * estimate.Growing(max(len(m.moves.list), len(m.state.Seen.Firings.Cells)))
	if m.moves.listed != nil {
		experiments = float64(2*len(m.moves.list) + m.moves.PlantStates*(len(m.moves.Events)-m.moves.Controllable))
	}
	return estimate.NewConfidence(m.settings.risk(), experiments)
}

// closed reports whether a move has shown every transition of probability pMin or more.
func (b *belief) closed(move int32, c *estimate.Confidence, pMin float64) bool {
	switch {
	case b.incomplete[move]:
		return false
	case int(move) >= len(b.list):
		return true
	}
	return b.list[move].plant != origin && c.Unseen(len(b.of(move)), b.seen.Tries[move]) < pMin
}

// intervals bounds each transition by the product of the bounds on its event and on where that leads.
// With a pMin of 0 they rest on no assumption.
func (b *belief) intervals(c *estimate.Confidence, pMin float64) estimate.Intervals {
	iv := estimate.Intervals{Low: b.newProbs(), High: b.newProbs()}
	for move := range int32(len(b.list)) {
		low, high, tries := b.Row(iv.Low, move), b.Row(iv.High, move), b.seen.Tries[move]
		for i, t := range b.of(move) {
			low[i], high[i] = c.Interval(b.seen.Entered.Cells[t.cell].Count, b.seen.Firings.Cells[t.firing].Count)
			if count := b.seen.Events.Count(move, int32(t.event)); b.mayVary(move, count) {
				eventLow, eventHigh := c.Interval(count, tries)
				low[i], high[i] = low[i]*eventLow, high[i]*eventHigh
			} else {
				low[i] *= 1 - c.Unseen(len(low)-1, tries)
			}
		}
		if !b.closed(move, c, pMin) {
			high[len(high)-1] = c.Unseen(len(high)-1, tries)
		}
	}
	return iv
}

// mayVary reports whether a move is known to have an event besides the one that it fired count times.
// If it is not, any other event is an unseen outcome.
func (b *belief) mayVary(move int32, count int64) bool {
	known := b.of(move)
	return count < b.seen.Tries[move] || known[0].event != known[len(known)-1].event
}

// assumption returns p_min for a directed supervisor, and the tries that it asks of a move.
// If the start wins, an explorer needs them only for the supervisor's own moves.
func (m *modelBased) assumption(b *belief, choice []int32) check {
	subjects := len(b.list)
	if b.startWins() && m.moves.Objective == nil && m.moves.listed == nil {
		subjects = len(b.movesOf(choice))
	}
	// Confidence.Enough asks for up to twice the tries of the plain check, which half the effort leaves room for.
	return m.settings.check(survey{
		subjects: 2 * subjects, chances: int(min(math.MaxInt32, estimate.Growing(len(b.list)))),
		surprise: b.seen.Surprise, effort: m.effort(), budget: m.budget,
	})
}

// certify bounds the regret of a supervisor. sure has the states where that is known to win; nil finds them.
func (m *modelBased) certify(l *lanes, choice []int32, sure []bool, pMin float64) (estimate.Certificate, error) {
	b := m.belief
	claim := estimate.Claim{Choice: choice, Sure: sure, Intervals: b.intervals(m.confidence(), pMin), Probs: b.frequencies(), Work: certificateWork(l.steps)}
	if sure == nil {
		closed := b.Chosen(choice)
		for pair, move := range b.Move {
			closed[pair] = closed[pair] && b.Closed(claim.Intervals, move)
		}
		claim.Sure = b.Winning(closed).States
	}
	return b.Certify(l.ctx, claim)
}

// safeFor returns how likely a supervisor is to be safe up to the horizon, whatever the plant.
// Where it has no choice, it enables the pairs of a region, which may be empty.
func (m *modelBased) safeFor(ctx context.Context, choice []int32, region estimate.Region) (float64, error) {
	b, floor := m.belief, make([]float64, len(choice))
	iv, leak := b.intervals(m.confidence(), 0), 0.0
	for s := range region.States {
		sum := 0.0
		for pair := b.First[s]; pair < b.First[s+1]; pair++ {
			if region.Pairs[pair] {
				sum += iv.High[b.Slot[b.Move[pair]+1]-1]
			}
		}
		leak = max(leak, sum)
	}
	for s, inside := range region.States {
		if inside {
			floor[s] = m.settings.holdsFor(leak)
		}
	}
	return b.Safe(ctx, iv, b.initial, choice, floor, m.settings.horizon())
}

func (m *modelBased) horizonClaim(ctx context.Context) (float64, error) {
	if m.isPermissive() {
		return m.safeFor(ctx, m.plan(), m.belief.enabled())
	}
	return m.safeFor(ctx, m.belief.complete(m.directed(), m.covered(m.belief)), estimate.Region{})
}
