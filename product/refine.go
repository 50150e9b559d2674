package product

import (
	"context"
	"math"

	"github.com/sdesgym/sdesgym/internal/graph"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/progress"
)

// Refine returns the reachable product of p and a finite memory, and the memory of each safe state. The memory
// begins as first, and next updates it after each event. A supervisor with that memory is a policy of the result,
// whose runs and optimum are those of p.
func (p *Product) Refine(ctx context.Context, limits limit.Limits, first int32,
	next func(memory int32, e plant.Event, entered plant.State) int32,
) (*Product, []int32, error) {
	type refinedState struct {
		state  State
		memory int32
	}
	var met graph.Numbering[refinedState, State]
	number := func(s State, memory int32) State {
		if s == p.Unsafe() {
			return absent
		}
		return met.Number(refinedState{s, memory})
	}
	number(Initial, first)

	r := *p
	r.PlantState, r.MonitorState, r.FirstEdge, r.Targets, r.commits = nil, nil, []uint32{0}, nil, nil
	var memories []int32
	for i := 0; i < len(met.Keys); i++ {
		s, memory := met.Keys[i].state, met.Keys[i].memory
		entered := p.Plant.Successors(p.PlantState[s])
		for _, m := range p.Shape(s).Moves {
			for edge := m.First; edge < m.End; edge++ {
				r.Targets = append(r.Targets, number(p.Successors(s)[edge], next(memory, m.Event, entered[edge])))
			}
		}
		if committed, offered := p.Commit(s); offered {
			r.commits = append(r.commits, number(committed, memory))
		} else if p.commits != nil {
			r.commits = append(r.commits, absent)
		}
		r.PlantState, r.MonitorState = append(r.PlantState, p.PlantState[s]), append(r.MonitorState, p.MonitorState[s])
		r.FirstEdge, memories = append(r.FirstEdge, uint32(len(r.Targets))), append(memories, memory)
		if err := checkRefined(ctx, limits, i, len(met.Keys), len(r.Targets)); err != nil {
			return nil, nil, err
		}
	}
	r.PlantState, r.MonitorState = append(r.PlantState, p.PlantState[p.Unsafe()]), append(r.MonitorState, p.MonitorState[p.Unsafe()])
	r.FirstEdge = append(r.FirstEdge, uint32(len(r.Targets)))
	if p.commits != nil {
		r.commits = append(r.commits, absent)
	}
	for edge, target := range r.Targets {
		if target == absent {
			r.Targets[edge] = r.Unsafe()
		}
	}
	return &r, memories, nil
}

func checkRefined(ctx context.Context, limits limit.Limits, expanded, states, edges int) error {
	switch {
	case states >= limits.ProductStates:
		return limit.Exceeded("product states", limits.ProductStates, limit.ProductStatesFlag)
	case edges > min(limits.Transitions, math.MaxInt32):
		return limit.Exceeded("product transitions", limits.Transitions, limit.TransitionsFlag)
	case expanded%reportEvery == 0:
		return progress.Report(ctx, buildStage, expanded, 0)
	}
	return nil
}
