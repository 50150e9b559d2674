package trainer

import (
	"github.com/sdesgym/sdesgym/clients/trainer/internal/estimate"
	"github.com/sdesgym/sdesgym/env"
)

// observations are all that the model-based learner knows of the plant.
//
// Which event occurs depends on the pattern, so that is counted by move. Where an event leads does not,
// so that is counted by firing: a site, which is a plant state, with an event.
type observations struct {
	Tries   []int64        // by move
	Events  estimate.Tally // by move
	Firings estimate.Tally // by site: its events; a cell's index names the firing
	Entered estimate.Tally // by firing: plant states

	Letters []int32 // by cell of Entered: what the monitor read; empty where the structure tells

	// These are empty without an objective. Rewards leave out the price of a violation, which depends on the monitor.
	Earned  []float64 // by firing: the sum of the rewards
	Skipped []int64   // by firing: the steps whose rewards say nothing, if there were any
	// These are empty unless it is per time.
	Time  []float64  // by move: the sum of the durations
	Stays []staySums // by firing

	Surprise int64 // the most tries of a move before a new transition showed
}

// add counts a step, and reports whether its transition is new.
func (o *observations) add(id int32, m move, event env.Event, entered int32) (firing int32, isNew bool) {
	o.Tries[id]++
	o.Events.Add(id, int32(event))
	known := len(o.Entered.Cells)
	firing = o.Firings.Add(m.site, int32(event))
	o.Entered.Add(firing, entered)
	isNew = len(o.Entered.Cells) > known
	if isNew && m.plant != origin {
		o.Surprise = max(o.Surprise, o.Tries[id])
	}
	return firing, isNew
}

// addStep counts the step of a lane with its reward, and reports whether its transition is new.
func (o *observations) addStep(m *moves, move int32, batch *env.Batch, lane int) bool {
	firing, isNew := o.add(move, m.list[move], batch.Events[lane], batch.PlantStates[lane])
	if m.Objective != nil {
		o.earn(m, move, firing, batch, lane)
	}
	return isNew
}

func (o *observations) earn(m *moves, move, firing int32, batch *env.Batch, lane int) {
	objective, reward, ofEvent := m.Objective, batch.Rewards[lane], 1.0
	o.Earned = extend(o.Earned, firing)
	var stay float64
	if objective.PerTime {
		stay, ofEvent = discounted(objective, batch.Durations[lane])
		o.Time, o.Stays = extend(o.Time, move), extend(o.Stays, firing)
		o.Time[move] += batch.Durations[lane]
	}
	if objective.UntilWon && batch.Terminated[lane] && reward == 0 { // it may have begun where the sum was over
		o.Skipped = extend(o.Skipped, firing)
		o.Skipped[firing]++
		return
	}
	reward -= batch.Costs[lane] * ofEvent * m.violationPrice()
	o.Earned[firing] += reward
	if objective.PerTime {
		o.Stays[firing].add(stay, reward)
	}
}

// reward returns what a firing is expected to earn after a stay of that mean length, which counts only per time.
func (o *observations) reward(firing int32, stay float64) float64 {
	if int(firing) >= len(o.Earned) { // a simulator's start
		return 0
	}
	n := float64(o.Firings.Cells[firing].Count)
	if int(firing) < len(o.Skipped) {
		n = max(1, n-float64(o.Skipped[firing]))
	}
	if int(firing) >= len(o.Stays) {
		return o.Earned[firing] / n
	}
	return o.Stays[firing].rewardAt(stay, o.Earned[firing], n)
}

// extend makes a slice long enough to have that index.
func extend[T any](s []T, index int32) []T {
	return append(s, make([]T, max(0, int(index)+1-len(s)))...)
}

// transition is one way in which a move is known to go.
type transition struct {
	event   env.Event
	entered int32
	firing  int32
	cell    int32 // in Entered
	place   int32 // among the outcomes of its firing
}

// appendTransitions appends a move's transitions, grouped by event.
func (o *observations) appendTransitions(to []transition, all *moves, m move) []transition {
	for fired, firing := range o.Firings.Row(m.site) {
		if event := env.Event(fired.Outcome); all.enables(m, event) {
			first := len(to)
			for entered, cell := range o.Entered.Row(firing) {
				to = append(to, transition{event, entered.Outcome, firing, cell, int32(len(to) - first)})
			}
		}
	}
	return to
}
