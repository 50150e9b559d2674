package prism

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/sdesgym/sdesgym/internal/stateset"
)

// batch computes the successors of a run of states. It shares nothing that changes, so many can run at once.
type batch struct {
	*program
	ctx     context.Context
	sources packed // the states still to expand, one after the other
	running sync.WaitGroup

	// The results, in order.
	states  []int32 // by state: where its choices end
	choices []choice
	probs   []float64 // by edge
	targets packed    // by edge
	hashes  []uint64  // of the targets
	fault   *fault    // in the first state of sources

	enabling
	scratch []float64

	_ [64]byte // keeps the next batch, which another core writes, out of this one's cache line
}

// choice is an event of a state.
type choice struct {
	action int32
	rank   int32 // among the state's choices of that action
	end    int32 // where its edges end
	weight float64
}

// maxBatchWords ends a batch early when its states have very many successors.
const maxBatchWords = 1 << 17

// expand consumes at least one of the sources, or sets the fault.
func (b *batch) expand() {
	b.states, b.choices, b.probs, b.targets = b.states[:0], b.choices[:0], b.probs[:0], b.targets[:0]
	b.fault = attempt(func() {
		for len(b.sources) > 0 && len(b.targets) < maxBatchWords {
			obey(b.ctx)
			b.expandState(b.sources[:b.words])
			b.states = append(b.states, int32(len(b.choices)))
			b.sources = b.sources[b.words:]
		}
	})
	b.hashes = stateset.AppendHashes(b.hashes[:0], b.targets, b.words)
	if b.fault != nil && b.fault.line > 0 {
		b.fault.err = b.inState(b.fault.err, b.sources[:b.words])
	}
}

// inState adds to an error the state in which it happens.
func (m *model) inState(err error, s packed) error {
	const shown = 40 // variables
	name := appendState(nil, m.variables[:min(len(m.variables), shown)], s)
	if len(m.variables) > shown {
		name = append(name, ",…"...)
	}
	return fmt.Errorf("in state %.2000s: %w", name, err)
}

func (b *batch) expandState(s packed) {
	b.enable(b.guards, s)
	for first := 0; first < len(b.enabled); {
		action, end, possible := b.takeAction(b.program, first)
		if possible {
			b.expandAction(s, action, first)
		}
		first = end
	}
}

// expandAction takes each combination of one enabled command from each module.
func (b *batch) expandAction(s packed, action int32, first int) {
	// In a ctmc the commands of an action race, so they are one event.
	race := b.kind == ctmc && b.actions[action].labelled
	start, rank := len(b.probs), int32(0)
	for more, combinations := true, 0; more; combinations++ {
		if combinations > 0 || len(b.targets) > maxStateWords {
			b.checkGrowth(b.rules[b.enabled[first]].line, combinations, 1)
		}
		b.combine(s)
		more = b.nextCombination()
		if (!more || !race) && len(b.probs) > start {
			weight := 1.0
			if b.kind == ctmc {
				weight = ratesToProbs(b.probs[start:], b.rules[b.enabled[first]].line)
			}
			b.choices = append(b.choices, choice{action, rank, int32(len(b.probs)), weight})
			start, rank = len(b.probs), rank+1
		}
	}
}

// checkGrowth stops a state whose synchronised commands multiply without bound.
func (b *batch) checkGrowth(line, choices, newEdges int) {
	if choices == maxChoices {
		exceed(line, "choices of one action", maxChoices, "")
	}
	if len(b.targets)+newEdges*b.words > maxStateWords+maxBatchWords {
		exceed(line, "transitions of one state", maxStateWords/b.words, "")
	}
	obey(b.ctx)
}

func (b *batch) nextCombination() bool {
	for i := len(b.parts) - 1; i >= 0; i-- {
		p := &b.parts[i]
		p.chosen++
		if p.chosen < p.end {
			return true
		}
		p.chosen = p.first
	}
	return false
}

// combine appends the edges of the chosen commands. It starts from one edge that stays in s,
// and each command splits every edge so far into its branches.
func (b *batch) combine(s packed) {
	start := len(b.probs)
	b.probs = append(b.probs, 1)
	if len(s) == 1 { // spares a call of memmove
		b.targets = append(b.targets, s[0])
	} else {
		b.targets = append(b.targets, s...)
	}
	for _, p := range b.parts {
		if r := &b.rules[b.enabled[p.chosen]]; len(r.probs) == 1 && r.probs[0] == 1 {
			r.branches[0].apply(b.targets[start*len(s):], s)
		} else {
			b.split(r, s, start)
		}
		if len(b.probs) == start {
			return
		}
		if len(b.probs)-start > 256 {
			obey(b.ctx)
		}
	}
}

// split replaces the edges from start on by one copy of them for each possible branch of r.
func (b *batch) split(r *rule, s packed, start int) {
	probs := r.probs
	if probs == nil {
		b.scratch = r.appendProbs(b.scratch[:0], s, b.kind)
		probs = b.scratch
	}
	end, words := len(b.probs), len(s)
	b.checkGrowth(r.line, 0, (end-start)*(len(probs)-1))
	first := slices.IndexFunc(probs, func(prob float64) bool { return prob > 0 })
	if first < 0 {
		b.probs, b.targets = b.probs[:start], b.targets[:start*words]
		return
	}
	// The first branch changes the edges in place, after the others have copied them.
	for i := first + 1; i < len(probs); i++ {
		if probs[i] > 0 {
			copied := len(b.targets)
			b.targets = append(b.targets, b.targets[start*words:end*words]...)
			r.branches[i].apply(b.targets[copied:], s)
			for _, prob := range b.probs[start:end] {
				b.probs = append(b.probs, positive(prob*probs[i]))
			}
		}
	}
	r.branches[first].apply(b.targets[start*words:end*words], s)
	for edge := start; edge < end; edge++ {
		b.probs[edge] = positive(b.probs[edge] * probs[first])
	}
}

// positive keeps an edge whose probability is too small for a double.
func positive(prob float64) float64 {
	if prob == 0 {
		return math.SmallestNonzeroFloat64
	}
	return prob
}

// ratesToProbs divides rates by their sum, and returns it.
func ratesToProbs(rates []float64, line int) (total float64) {
	for _, rate := range rates {
		total += rate
	}
	if math.IsInf(total, 0) {
		fail(line, "the total rate is too large for a double")
	}
	for i := range rates {
		rates[i] = positive(rates[i] / total)
	}
	return total
}
