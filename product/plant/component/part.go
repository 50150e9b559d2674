package component

import (
	"context"
	"hash/fnv"
	"math"
	"slices"
	"strconv"

	"golang.org/x/text/unicode/norm"

	"github.com/sdesgym/sdesgym/internal/splitmix"
	"github.com/sdesgym/sdesgym/internal/stateset"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
)

// countingShare is the edges that counting the plant's states may take, for each that the requirements allow.
const countingShare = 4

// listPart lists the states that the requirements let the plant reach, and then those that their events enter.
func (n *network) listPart(ctx context.Context, options Options, m *meter) (*plant.Plant, error) {
	requirements, err := options.Requirements()
	if err != nil {
		return nil, err
	}
	r, winnable, err := n.allowed(ctx, requirements, options)
	if err != nil {
		return nil, err
	}
	if err := m.run(ctx, countingShare*r.edges); err != nil {
		return nil, err
	}
	part := &plant.Part{States: m.count(), Digest: n.digest()}
	c := n.newComposer(options)
	ofPlant, s := r.maskOf(func(automaton int) bool { return automaton < len(n.tables) }), make(plant.Packed, r.width)
	for pair, kept := range r.kept {
		if kept {
			c.number(project(s, r.pairs.At(plant.State(pair)), ofPlant)[:n.width])
		}
	}
	part.Listed = c.states.Len()
	for s := 0; s < c.states.Len() && err == nil; s++ {
		if s < part.Listed {
			err = c.expand(ctx, plant.State(s))
		} else {
			err = c.builder.EndState()
		}
	}
	if err != nil {
		return nil, err
	}
	p, err := c.finish(0)
	if err != nil {
		return nil, err
	}
	deadlocks, _ := slices.BinarySearch(p.Deadlocks, plant.State(part.Listed))
	p.Part, p.Deadlocks = part, slices.Clone(p.Deadlocks[:deadlocks])
	if part.Listed == p.NumStates() {
		part.States = part.Listed
	}
	if winnable {
		part.Winnable = r.winnable(c.states.List, len(n.tables))
	}
	return p, nil
}

// allowed returns the pairs that a nonblocking supervisor may allow, if that is asked and there are any, and otherwise the safe ones.
func (n *network) allowed(ctx context.Context, requirements []*Automaton, options Options) (_ *region, winnable bool, err error) {
	x := n.newExplorer(requirements, options.Limits)
	if options.Winnable {
		if x.views, err = x.localViews(ctx); err != nil {
			return nil, false, err
		}
		r, err := x.exploreWinnable(ctx)
		if err != nil || len(r.kept) > 0 && r.kept[0] {
			return r, true, err
		}
		x = n.newExplorer(requirements, options.Limits)
	}
	// To a census, a requirement is one more component.
	safe, err := newNetwork(ctx, x.automata, Options{Uncontrollable: []string{}, Uniform: true})
	if err != nil {
		return nil, false, err
	}
	x.tooMany = func() bool { return safe.exceeds(ctx, options.Limits.ProductStates) }
	return x.region, false, x.explore(ctx)
}

func tooManyPairs(most int) error {
	return limit.Exceeded("states that the requirements allow", most, limit.ProductStatesFlag)
}

// winnable implements plant.Part's.
func (r *region) winnable(states stateset.List, components int) func([]int) func(plant.State) bool {
	return func(requirements []int) func(plant.State) bool {
		ofRequirements := make(plant.Packed, r.width)
		for i, state := range requirements {
			r.fields[components+i].set(ofRequirements, int32(state))
		}
		return func(s plant.State) bool {
			var buffer [4]uint64
			pair := append(buffer[:0], ofRequirements...)
			for i, word := range states.At(s) {
				pair[i] |= word
			}
			return r.keeps(pair)
		}
	}
}

// digest hashes the components. It adds up their transitions, so the order in which a file lists them does not matter.
// Stored supervisors depend on every detail.
func (n *network) digest() (sum uint64) {
	for i, t := range n.tables {
		a := t.automaton
		for _, event := range a.Events {
			sum += hashNames(strconv.Itoa(i), event.Name)
		}
		for _, move := range t.moves {
			for _, step := range t.sorted[move.first:move.end] {
				names := hashNames(strconv.Itoa(i), a.States[step.From], a.Events[step.Event].Name, a.States[step.To])
				sum += splitmix.Mix(names + uint64(math.Float32bits(float32(step.Prob*move.weight))))
			}
		}
	}
	return sum
}

func hashNames(names ...string) uint64 {
	hash := fnv.New64a()
	for _, name := range names {
		hash.Write(append(norm.NFC.Bytes([]byte(name)), 0))
	}
	return splitmix.Mix(hash.Sum64())
}
