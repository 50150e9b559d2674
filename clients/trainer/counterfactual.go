package trainer

import (
	"slices"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/internal/payoff"
)

// Counterfactual experiences (Toro Icarte, Klassen, Valenzano and McIlraith, JAIR 2022): the plant does not depend on
// the monitor, and the monitor is known. So a step is a valid sample for every row of the plant state that it left.

// mostCounterfactuals bounds the updates of one step, and the rows that are made for a plant state unasked.
// A monitor that counts several deadlines has thousands of states.
const mostCounterfactuals = 128

// sharedRow returns the row of a state by its parts. It keeps the actions of a plant state that is new.
func (q *qLearning) sharedRow(plant, monitor int32, actions []env.Action) int32 {
	t := &q.table
	t.Plants = extend(t.Plants, plant)
	shared := &t.Plants[plant]
	if shared.Actions == nil {
		shared.Actions = slices.DeleteFunc(slices.Clone(actions), q.problem.IsCommit)
	}
	i, found := t.find(plant, monitor)
	if !found {
		actions = shared.Actions
		if q.commitOf(monitor) >= 0 {
			actions = append(slices.Clip(actions), env.Action(q.problem.Controllable+1))
		}
		shared.Rows = slices.Insert(shared.Rows, i, t.addRow(monitor, actions))
	}
	return shared.Rows[i]
}

func (q *qLearning) commitOf(monitor int32) int32 {
	if !q.problem.Commit {
		return env.MonitorUndefined
	}
	return q.monitor.MonitorCommit[monitor]
}

// learnCounterfactuals repeats the step of a lane in the other rows of the plant state that it left.
func (q *qLearning) learnCounterfactuals(l *lanes, lane int, x experience) {
	t, e, batch := &q.table, &q.table.Episodes[lane], l.batch
	if x.arrival == payoff.Commit { // the plant has not moved
		return
	}
	// Under generative access the rows are those of the states that exist, and all were made at the start.
	monitors := len(q.monitor.MonitorNext)
	lacksRows := q.episodic && len(t.Plants[e.Plant].Rows) < monitors
	if lacksRows && monitors <= mostCounterfactuals {
		for monitor := range int32(monitors) {
			q.sharedRow(e.Plant, monitor, nil)
		}
	}
	rows := t.Plants[e.Plant].Rows
	if surplus := int32(len(rows) - mostCounterfactuals); surplus > 0 {
		first := min(surplus, max(0, l.below(surplus+mostCounterfactuals)-mostCounterfactuals/2))
		rows = rows[first:][:mostCounterfactuals]
	}
	entered, column := batch.PlantStates[lane], e.Pair-t.Rows[e.Row].First
	for _, row := range rows {
		if row == e.Row {
			continue
		}
		r := t.Rows[row]
		if monitor := q.monitor.Read(r.Monitor, batch.Letters[lane]); monitor != env.MonitorUndefined {
			x.pair, x.next, x.arrival = r.First+column, t.rowAt(entered, monitor), payoff.Into(q.monitor, monitor)
			q.update(&x)
		}
		if monitor := q.commitOf(r.Monitor); monitor >= 0 { // a commit needs no sample at all
			q.update(&experience{r.End - 1, t.rowAt(e.Plant, monitor), payoff.Commit, keyOf(env.NoEvent, -1), commitEarning})
		}
	}
	e.Plant = batch.PlantParts[lane]
}
