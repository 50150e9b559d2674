package problem

import (
	"context"
	"hash/crc32"
	"math"
	"sync"

	"golang.org/x/text/unicode/norm"

	"github.com/sdesgym/sdesgym/internal/splitmix"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/plant/component"
)

// This file serves composed plants that are too large to list whole: see plant.Part.

// checkedRequirements reads the requirements ahead of their turn, which leaves no trace in the loader.
func (l *loader) checkedRequirements(ctx context.Context, components []*component.Automaton) ([]*component.Automaton, error) {
	ahead := *l
	ahead.warnings, ahead.opened = nil, nil
	requirements, err := ahead.readAutomata(ctx, l.requirements)
	if err != nil {
		return nil, err
	}
	u, err := component.Open(ctx, components, component.Options{Uncontrollable: []string{}, Uniform: true})
	if err != nil {
		return nil, err
	}
	outline := u.Outline()
	index := eventIndex(outline)
	for _, a := range requirements {
		if _, err := requirement(outline, index, a); err != nil {
			return nil, err
		}
	}
	return requirements, nil
}

// winnableSuffices reports whether the problem is likely to need only the runs of a nonblocking supervisor.
// An episode may end before it blocks, and a budget lets a run be lost.
func (l *loader) winnableSuffices() bool {
	hasBudget := l.objective != nil && l.objective.Budget != nil
	return l.nonblocking && !l.allSafe && l.within == 0 && !hasBudget && l.deadlock.name != refuse
}

// wider reads a problem again when the winnable part of its plant turns out to be too little.
type wider struct {
	loader  loader // as it was before the plant was read
	mutex   sync.Mutex
	problem *Problem
}

func (w *wider) load(ctx context.Context) (_ *Problem, err error) {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	if w.problem == nil {
		l := w.loader
		l.allSafe, l.warnings, l.opened = true, nil, nil
		w.problem, err = l.listedProblem(ctx)
	}
	return w.problem, err
}

// buildWide builds a product that has the lost states too. Its plant may be another than the problem's.
func (p *Problem) buildWide(ctx context.Context, k int, build productBuilder) (*product.Product, error) {
	if p.wider == nil || p.Plant.Part == nil || p.Plant.Part.Winnable == nil {
		return p.build(ctx, k, build)
	}
	loaded, err := p.wider.load(ctx)
	if err != nil {
		return nil, err
	}
	wide := *p
	wide.Plant = loaded.Plant
	if p.Objective != nil {
		wide.Objective = new(*p.Objective)
		if err := wide.workOutRewards(ctx); err != nil {
			return nil, err
		}
	}
	return wide.build(ctx, k, build)
}

// addToDigest lets the factors of the events' weights tell one plant from another.
func addToDigest(p *plant.Plant, factors []float64) {
	for e, factor := range factors {
		if p.Part != nil && factor != 1 {
			name := crc32.ChecksumIEEE(norm.NFC.Bytes([]byte(p.Events[e].Name)))
			p.Part.Digest += splitmix.Mix(splitmix.Mix(uint64(name)) + math.Float64bits(factor))
		}
	}
}

// isUnlistedState reports whether a name is no atom, but a state that may lie beyond the listed part.
func (l *loader) isUnlistedState(p *plant.Plant, name string) bool {
	if p.Part == nil || declares(p.Labelling, name) {
		return false
	}
	_, err := component.FindState(l.components, name)
	return err == nil
}
