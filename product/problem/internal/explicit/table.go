package explicit

import (
	"cmp"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
)

// table is a Gymnasium environment as the Python package uploads it. It is never stored, so it has no version.
type table struct {
	Events []string
	States []string                 // the first is the one that draws the start
	Labels map[string][]plant.State // the states in which each holds

	// These have an entry for each transition, ordered by state and event. A state that has none ends the episode.
	From, To      []plant.State
	Event         []plant.Event // ignored in the first state
	Probabilities []float64
	Rewards       []float64
}

// ReadTable builds an Episodic plant with one reward structure, for an objective with the given discount.
// The solver discounts the draw of the start like a step, so each reward is divided by that discount.
func ReadTable(content string, discount float64, limits limit.Limits) (*plant.Plant, error) {
	var t table
	decoder := json.NewDecoder(strings.NewReader(content))
	decoder.DisallowUnknownFields()
	if err := cmp.Or(decoder.Decode(&t), t.check(discount)); err != nil {
		return nil, err
	}
	type move struct {
		state plant.State
		event string
	}
	b, earned, i := plant.NewBuilder(limits), map[move]float64{}, 0
	for _, name := range t.Events {
		b.Event(name, true)
	}
	for s := range plant.State(len(t.States)) {
		for last := ""; i < len(t.From) && t.From[i] == s; i++ {
			event := plant.StutterEvent
			if s > 0 {
				event = t.Events[t.Event[i]]
			}
			if event != last {
				b.Move(b.Event(event, s > 0), 1)
			}
			b.Edge(t.To[i], t.Probabilities[i])
			// Objectives are expected sums, so a transition's reward counts by its share of its event.
			earned[move{s, event}] += t.Probabilities[i] * t.Rewards[i] / discount
			last = event
		}
		if err := b.EndState(); err != nil {
			return nil, err
		}
	}
	p, err := b.Finish(0, &labelling{names: t.States, propositions: slices.Sorted(maps.Keys(t.Labels)), carriers: t.Labels})
	if err != nil {
		return nil, err
	}
	p.Episodic = true
	p.RewardStructures = []plant.RewardStructure[plant.State]{{Name: "reward", Event: func(event string) func(plant.State) (float64, error) {
		return func(s plant.State) (float64, error) { return earned[move{s, event}], nil }
	}}}
	return p, nil
}

// check leaves the distributions and the targets to the builder.
func (t *table) check(discount float64) error {
	n := len(t.From)
	switch {
	case n == 0 || len(t.To) != n || len(t.Event) != n || len(t.Probabilities) != n || len(t.Rewards) != n:
		return errors.New("the table's columns must have one entry for each transition")
	case !slices.IsSorted(t.From) || t.From[0] != 0 || int(t.From[n-1]) >= len(t.States) || slices.Contains(t.To, 0):
		return errors.New("the transitions must be ordered by their states, and leave the first state for good")
	case slices.Min(t.Event) < 0 || int(slices.Max(t.Event)) >= len(t.Events) || slices.Contains(t.Events, plant.StutterEvent) || slices.Contains(t.Events, ""):
		return errors.New("each transition needs one of the events, whose names must be neither empty nor reserved")
	case discount == 0:
		return errors.New("the discount must be above 0")
	}
	for _, carriers := range t.Labels {
		slices.Sort(carriers)
	}
	return nil
}
