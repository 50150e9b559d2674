package local

import (
	"math"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/internal/stateset"
	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
)

// numbering numbers plant states and product states in the order in which they are met.
type numbering struct {
	table *stateset.Table
	parts []parts // by state
	// In a large plant, most plant states are met with one monitor state only. So only the others need the map.
	firstState  []env.State // by plant state; NoState for none
	otherStates map[parts]env.State
}

type parts struct {
	plant   int32
	monitor automaton.State
}

var unsafeParts = parts{-1, env.MonitorUnsafe}

func newNumbering(words int) *numbering {
	return &numbering{table: stateset.NewTable(words), otherStates: map[parts]env.State{}}
}

func (n *numbering) plants() int32 { return int32(n.table.Len()) }

func (n *numbering) plantAt(number int32) plant.Packed { return n.table.At(plant.State(number)) }

func (n *numbering) plantNumber(s plant.Packed) int32 {
	number := int32(n.table.Number(s, stateset.Hash(s)))
	if int(number) == len(n.firstState) {
		n.firstState = append(n.firstState, env.NoState)
	}
	return number
}

// find returns a state's number without giving it one.
func (n *numbering) find(s plant.Packed, q automaton.State) (env.State, bool) {
	number, met := n.table.Find(s, stateset.Hash(s))
	if !met {
		return env.NoState, false
	}
	return n.findState(parts{int32(number), q})
}

func (n *numbering) findState(p parts) (env.State, bool) {
	if p != unsafeParts {
		if s := n.firstState[p.plant]; s == env.NoState || n.parts[s] == p {
			return s, s != env.NoState
		}
	}
	s, met := n.otherStates[p]
	return s, met
}

func (n *numbering) stateNumber(p parts) env.State {
	s, met := n.findState(p)
	if met {
		return s
	}
	s, n.parts = env.State(len(n.parts)), append(n.parts, p)
	if p != unsafeParts && n.firstState[p.plant] == env.NoState {
		n.firstState[p.plant] = s
	} else {
		n.otherStates[p] = s
	}
	return s
}

func (n *numbering) checkSize(limits limit.Limits) error {
	if most := min(limits.ProductStates, math.MaxInt32); max(len(n.parts), n.table.Len()) >= most {
		return limit.Exceeded("states that have been met", most, limit.ProductStatesFlag)
	}
	return nil
}
