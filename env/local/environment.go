package local

import (
	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/plant"
)

// environment implements env.Env and env.Saver over a product.
type environment struct {
	episodes
	problem  *Problem
	product  *product.Product
	dynamics *dynamics
	sumEnds  []bool // by state, under an objective until won
	quick    bool   // the config asks for nothing that stepQuickly leaves out

	// Scratch space, kept so that a step allocates nothing.
	enabled       []int
	probabilities []plant.Outcome
	drawn         []outcome
	ending        []departure
}

// departure is the edge by which a lane left a state.
type departure struct {
	lane int32
	from env.State
	edge uint32
}

func (e *environment) Reset(r env.Reset) (*env.Batch, error) {
	if err := e.checkReset(r); err != nil {
		return nil, err
	}
	e.reset(r, func(i int, s env.State) { e.begin(&e.lanes[i], s) })
	e.reportAllIdle()
	return e.finishBatch(), nil
}

// finishBatch fills in what follows from the states.
func (e *environment) finishBatch() *env.Batch {
	b := &e.batch
	if !e.config.OmitMasks {
		e.dynamics.writeMasks(b.Masks.Bits, b.States)
	}
	for i := range b.PlantParts {
		b.PlantParts[i], b.MonitorParts[i] = -1, -1
		if s := b.States[i]; s != env.NoState {
			b.PlantParts[i], b.MonitorParts[i] = int32(e.product.PlantState[s]), int32(e.product.MonitorState[s])
		}
	}
	if e.config.Features {
		e.writeFeatures(b.Features, b.States)
		e.writeFeatures(b.FinalFeatures, b.FinalStates)
	}
	return b
}

func (e *environment) writeFeatures(to []float32, states []env.State) {
	width := len(e.problem.Describe().Features)
	for i, s := range states {
		if row := to[i*width:][:width]; s == env.NoState {
			clear(row)
		} else {
			e.product.AppendFeatures(row[:0], s)
		}
	}
}
