package trainer

import (
	"context"
	"math"
	"slices"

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
	case b.blind[move]:
		return false
	case int(move) >= len(b.list):
		return true
	}
	return b.list[move].plant != origin && c.Unseen(len(b.of(move)), b.seen.Tries[move]) < pMin
}

// intervals bounds each transition by the product of the bounds on its event and on where that leads.
// With a pMin of 0 they rest on no assumption.
func (b *belief) intervals(c *estimate.Confidence, pMin float64) estimate.Intervals {
	iv := estimate.Intervals{Low: b.newOdds(), High: b.newOdds()}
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
		var moves []int32
		for _, s := range b.Reached(b.initial, choice) {
			if choice[s] >= 0 {
				moves = append(moves, b.Move[choice[s]])
			}
		}
		slices.Sort(moves)
		subjects = len(slices.Compact(moves))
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
	claim := estimate.Claim{Choice: choice, Sure: sure, Intervals: b.intervals(m.confidence(), pMin), Odds: b.frequencies(), Work: certificateWork(l.steps)}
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

// judgeResult adds two-stage's claims on the supervisor that it returns, which may still be stage 1's.
func (t *twoStage) judgeResult(l *lanes, f *findings) error {
	inside, rule := t.safeInside(f), t.state.Stage2.rule
	if f.startWins {
		f.safe = inside
	}
	if rule == nil {
		return nil
	}
	model, counts := rule.model()
	supervisor, choice, floor := t.Policy(), model.NoChoices(), make([]float64, t.States)
	for s := range t.Unsafe {
		if supervisor.Winning[s] {
			floor[s] = inside
			continue
		}
		choice[s] = t.first[s] // action 0, unless the pattern has an event
		if pattern, _ := supervisor.At(s); len(pattern) > 0 {
			choice[s] += int32(slices.Index(t.actions(s), pattern[0]))
		}
	}
	if f.regret > t.settings.Tolerance {
		certificate, err := rule.certify(l, model, counts, choice)
		if f.regret = certificate.Regret; err != nil {
			return err
		}
	}
	var err error
	f.safe, err = model.Safe(l.ctx, rule.intervals(model, counts, 0), int32(t.Initial), choice, floor, t.settings.horizon())
	return err
}

// safeInside bounds the probability of staying in W up to the horizon. The survivors have all been
// tried without leaving it, which bounds their leaks, and a pattern leaks no more than its actions together.
func (t *twoStage) safeInside(f *findings) float64 {
	if f.fixedRegion || f.tried == 0 {
		return 0
	}
	survivors, widest := &t.state.Stage1.Estimate, int32(0)
	for _, runs := range survivors.States {
		widest = max(widest, runs.Surviving)
	}
	return t.settings.holdsFor(float64(widest) * t.settings.logOdds(len(survivors.Pairs)) / float64(f.tried))
}
