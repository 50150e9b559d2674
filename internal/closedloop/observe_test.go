package closedloop_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/sdesgym/sdesgym/internal/closedloop"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/producttest"
	"github.com/sdesgym/sdesgym/product/solve"
)

// estimator follows the sets of states in which the closed loop may be.
type estimator struct {
	*product.Product
	policy *policy.Policy
}

func (e estimator) after(states []product.State, events ...string) []product.State {
	next := map[product.State]bool{}
	for _, s := range states {
		for _, o := range e.AppendOutcomes(nil, e.policy, s) {
			if slices.Contains(events, e.Plant.Events[o.Event].Name) {
				next[e.Settle(e.policy, e.Successors(s)[o.Edge])] = true
			}
		}
	}
	delete(next, e.Unsafe())
	return slices.Sorted(maps.Keys(next))
}

// decisions says whether some of the states enable an event, and whether some disable it.
func (e estimator) decisions(states []product.State, event string) (enabled, disabled bool) {
	for _, s := range states {
		pattern, _ := e.policy.At(s)
		for _, m := range e.Shape(s).Moves[:e.Shape(s).Controllable] {
			if e.Plant.Events[m.Event].Name == event {
				allowed := slices.Contains(pattern, product.ActionOf(m.Event))
				enabled, disabled = enabled || allowed, disabled || !allowed
			}
		}
	}
	return enabled, disabled
}

func (e estimator) observable(states []product.State, seen map[string]bool) bool {
	for range e.NumStates() {
		states = slices.Compact(slices.Sorted(slices.Values(append(e.after(states, e.Plant.Unobservable...), states...))))
	}
	if seen[fmt.Sprint(states)] {
		return true
	}
	seen[fmt.Sprint(states)] = true
	for _, event := range e.Plant.EventNames() {
		enabled, disabled := e.decisions(states, event)
		if enabled && disabled || !slices.Contains(e.Plant.Unobservable, event) && !e.observable(e.after(states, event), seen) {
			return false
		}
	}
	return true
}

func TestObservabilityAgreesWithTheSubsetConstruction(t *testing.T) {
	verdicts := map[bool]int{}
	for seed := range 300 {
		p := producttest.Parse(t, producttest.Random(rand.New(rand.NewPCG(uint64(seed), 0)), producttest.Shape{
			States: 2 + seed%4, Controllable: 2, Spec: []string{"G !bad", "FG p", "GF p"}[seed%3], K: []int{limit.Unbounded, 2}[seed%2],
		}))
		p.Plant.Unobservable = [][]string{{"u"}, {"c0"}, {"c1", "u"}}[seed/6%3]
		e := estimator{p, must(solve.Exact(t.Context(), p, solve.Directed)).Policy}
		start := []product.State{p.Settle(e.policy, product.Initial)}
		if start[0] == p.Unsafe() {
			continue
		}
		confusion := must(closedloop.FindConfusion(p, e.policy))
		verdicts[confusion == nil]++
		if (confusion == nil) != e.observable(start, map[string]bool{}) {
			t.Fatalf("seed %d: got %+v", seed, confusion)
		} else if confusion == nil {
			continue
		}
		var seen [2][]string
		for side, run := range []closedloop.Run{confusion.Enabled, confusion.Disabled} {
			states := start
			for _, event := range run.Events {
				states = e.after(states, event)
			}
			states = slices.DeleteFunc(slices.Clone(states), func(s product.State) bool { return p.Plant.Name(p.PlantState[s]) != run.State })
			if enabled, disabled := e.decisions(states, confusion.Event); ![]bool{enabled, disabled}[side] {
				t.Fatalf("seed %d: the closed loop has no run %v", seed, run)
			}
			seen[side] = slices.DeleteFunc(run.Events, func(event string) bool { return slices.Contains(p.Plant.Unobservable, event) })
		}
		if !slices.Equal(seen[0], seen[1]) {
			t.Fatalf("seed %d: %v and %v do not look alike", seed, seen[0], seen[1])
		}
	}
	if min(verdicts[true], verdicts[false]) < 30 {
		t.Errorf("the verdicts are one-sided: %v", verdicts)
	}
}
