package plant

import (
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/sdesgym/sdesgym/product/progress"
	"github.com/sdesgym/sdesgym/product/text"
)

// RewardStructure defines what a step earns: the reward of the state that it leaves, and that of its event.
// S is State for a listed plant, and Packed for an unlisted one.
type RewardStructure[S any] struct {
	Name string // empty for a PRISM structure that has none
	// State is nil if no state earns anything.
	State func(S) (float64, error)
	// Event returns the reward of the named event as a function of the state that it leaves, or nil for none.
	Event func(name string) func(S) (float64, error)
}

// ByEvent returns the result of Event for each of the events.
func (r RewardStructure[S]) ByEvent(events []EventInfo) []func(S) (float64, error) {
	byEvent := make([]func(S) (float64, error), len(events))
	for e, event := range events {
		if r.Event != nil && event.Name != StutterEvent {
			byEvent[e] = r.Event(event.Name)
		}
	}
	return byEvent
}

// FindRewards returns the structure of a name or, as in PRISM, of a number from 1.
// The error for an unknown name says which there are.
func FindRewards[S any](structures []RewardStructure[S], name string) (RewardStructure[S], error) {
	var known []string
	named := func(r RewardStructure[S]) bool { return r.Name == name }
	for i, r := range structures {
		if named(r) && name != "" && slices.ContainsFunc(structures[i+1:], named) {
			return r, fmt.Errorf("the model has two reward structures named %s", text.Quote(name))
		} else if named(r) {
			return r, nil
		}
		if r.Name != "" {
			known = append(known, r.Name)
		}
	}
	if number, err := strconv.Atoi(name); err == nil && 1 <= number && number <= len(structures) {
		return structures[number-1], nil
	}
	advice := text.Suggest(name, known)
	switch {
	case len(structures) == 0:
		advice = "; the problem has none, so define one under rewards"
	case len(known) == 0:
		advice = "; the model's structures have no names, so give a number from 1"
	case advice == "":
		const most = 6
		advice = "; there is " + text.Quote(known[0])
		for _, other := range known[1:min(len(known), most)] {
			advice += ", " + text.Quote(other)
		}
		if len(known) > most {
			advice += fmt.Sprintf(" and %d more", len(known)-most)
		}
	}
	return RewardStructure[S]{}, fmt.Errorf("unknown reward structure %s%s", text.Quote(name), advice)
}

// Rewards is a reward structure worked out for each state of a listed plant. All its numbers are finite.
// It is immutable, and safe for concurrent use.
//
// States that earn the same share a row, apart from their shapes, so rewards cost 4 bytes a state.
type Rewards struct {
	Name      string
	Low, High float64 // the least and the most that one step earns

	rowOf []uint32  // by state: where its row starts
	rows  []float64 // a row is the state's reward, and then that of each move
}

// State returns the reward for leaving s.
func (r *Rewards) State(s State) float64 { return r.rows[r.rowOf[s]] }

// Move returns the reward of the event of a move of s, which is an index into its shape's Moves.
func (r *Rewards) Move(s State, move int) float64 { return r.rows[int(r.rowOf[s])+1+move] }

// Step returns all that a step from s by a move earns.
func (r *Rewards) Step(s State, move int) float64 { return r.State(s) + r.Move(s, move) }

// Rewards works out a reward structure for each state and move.
func (p *Plant) Rewards(ctx context.Context, structure RewardStructure[State]) (*Rewards, error) {
	r := &Rewards{Name: structure.Name, Low: math.Inf(1), High: math.Inf(-1), rowOf: make([]uint32, p.NumStates())}
	byEvent, startOf := structure.ByEvent(p.Events), map[string]uint32{}
	lastOf := make([]uint32, len(p.Shapes)) // by shape: the row that its last state had, plus 1
	var row []float64
	var key []byte
	for s := range State(p.NumStates()) {
		var err error
		if s%(1<<16) == 0 {
			err = progress.Report(ctx, "working out the rewards", int(s), p.NumStates())
		}
		if err == nil {
			row, err = p.appendRewards(row[:0], s, structure.State, byEvent)
		}
		if err != nil {
			return nil, err
		}
		last := &lastOf[p.ShapeOf[s]]
		if *last == 0 || !slices.Equal(row, r.rows[*last-1:][:len(row)]) {
			key, _ = binary.Append(key[:0], binary.LittleEndian, row) // fails only for other types
			start, known := startOf[string(key)]
			if !known {
				start = uint32(len(r.rows))
				startOf[string(key)] = start
				r.addRow(row)
			}
			if math.IsInf(r.Low, 0) || math.IsInf(r.High, 0) || math.IsNaN(r.Low) {
				return nil, fmt.Errorf("a step from state %s earns more than a 64-bit number holds", text.Quote(p.Name(s)))
			}
			*last = start + 1
		}
		r.rowOf[s] = *last - 1
	}
	return r, nil
}

func (r *Rewards) addRow(row []float64) {
	r.rows = append(r.rows, row...)
	r.Low, r.High = min(r.Low, row[0]+slices.Min(row[1:])), max(r.High, row[0]+slices.Max(row[1:]))
}

func (p *Plant) appendRewards(to []float64, s State, ofState func(State) (float64, error), byEvent []func(State) (float64, error)) ([]float64, error) {
	earned, err := earn(ofState, s)
	to = append(to, earned)
	for _, m := range p.Shape(s).Moves {
		if err != nil {
			break
		}
		earned, err = earn(byEvent[m.Event], s)
		to = append(to, earned)
	}
	return to, err
}

func earn[S any](reward func(S) (float64, error), s S) (float64, error) {
	if reward == nil {
		return 0, nil
	}
	return reward(s)
}
