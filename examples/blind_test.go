package examples_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/sdesgym/sdesgym/examples"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/solve"
)

// blindPolicies see the mask and nothing else of a state: uniform, permissive, and each constant action
// with the first, the last or a uniform draw of the allowed ones where it is masked.
func blindPolicies(p *product.Product) map[string]policy.Strategy {
	actions, permissive := p.NumActions(), policy.New(p.NumStates())
	allowed := make([][]policy.Action, p.Unsafe())
	for s := range p.Unsafe() {
		allowed[s] = p.AppendActions(nil, s)
		permissive.Set(s, slices.DeleteFunc(slices.Clone(allowed[s]), func(a policy.Action) bool { return a == 0 || p.IsCommit(a.Pattern()) })...)
	}
	uniformOver := func(choose func([]policy.Action) []policy.Action) policy.Strategy {
		drawn := &policy.Stochastic{Actions: actions, Probs: make([]float64, p.NumStates()*actions)}
		for s := range p.Unsafe() {
			chosen := choose(allowed[s])
			for _, a := range chosen {
				drawn.At(s)[a] = 1 / float64(len(chosen))
			}
		}
		return drawn
	}
	fallBacks := map[string]func([]policy.Action) []policy.Action{
		"first": func(all []policy.Action) []policy.Action { return all[:1] },
		"last":  func(all []policy.Action) []policy.Action { return all[len(all)-1:] },
		"any":   func(all []policy.Action) []policy.Action { return all },
	}
	policies := map[string]policy.Strategy{"uniform": uniformOver(fallBacks["any"]), "permissive": permissive}
	for name, fallBack := range fallBacks {
		for a := range policy.Action(actions) {
			policies[fmt.Sprintf("action %d, or else %s", a, name)] = uniformOver(func(all []policy.Action) []policy.Action {
				if slices.Contains(all, a) {
					return []policy.Action{a}
				}
				return fallBack(all)
			})
		}
	}
	return policies
}

// bestBlind returns the largest share of the optimum that a blind policy gets.
func bestBlind(t *testing.T, name string) (share float64, by string) {
	t.Helper()
	p := build(t, name)
	best, err := solve.Exact(t.Context(), p, solve.Directed)
	if err != nil {
		t.Fatal(err)
	}
	for description, blind := range blindPolicies(p) {
		probability, _, err := solve.Probabilities(t.Context(), p, blind)
		if err != nil {
			t.Fatal(description, err)
		}
		if probability/best.Probability() > share {
			share, by = probability/best.Probability(), description
		}
	}
	return share, by
}

func TestNoBlindPolicyGetsHalfTheOptimumOnTheSecondStandardSuite(t *testing.T) {
	for _, name := range examples.NamedSuites()["standard-v2"].Problems {
		share, by := bestBlind(t, name)
		t.Logf("%s: %.3g by %s", name, share, by)
		if share >= 0.5 {
			t.Errorf("%s can be half solved without learning", name)
		}
	}
	for _, name := range []string{"harbour", "river-swim", "gates", "leaky-ring"} {
		if share, _ := bestBlind(t, name); share < 0.8 {
			t.Errorf("the search finds only %v of the optimum of %s, which the first version fails on", share, name)
		}
	}
}
