package closedloop_test

import (
	"math"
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

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// arrives reports whether an accepting state can be reached from s when each command comes before any uncontrollable event.
func arrives(p *product.Product, commanded *policy.Policy, s product.State, seen []bool) bool {
	if seen[s] || p.Accepting(s) {
		return !seen[s]
	}
	seen[s] = true
	if committed, commits := p.Committed(commanded, s); commits {
		return arrives(p, commanded, committed, seen)
	}
	pattern, _ := commanded.At(s)
	for _, o := range p.AppendOutcomes(nil, commanded, s) {
		occurs := len(pattern) == 0 || product.ActionOf(o.Event) == pattern[0]
		if occurs && arrives(p, commanded, p.Successors(s)[o.Edge], seen) {
			return true
		}
	}
	return false
}

func TestCommandsKeepTheProbabilityWithOrWithoutARace(t *testing.T) {
	firstStarves, waited := 0, 0
	for seed := range 600 {
		p := producttest.Parse(t, producttest.Random(rand.New(rand.NewPCG(uint64(seed), 0)), producttest.Shape{
			States: 9, Controllable: 3, Closed: 3, K: []int{limit.Unbounded, limit.Unbounded, 3}[seed%3],
			Spec: []string{"GF @c2 & G !bad", "GF p & GF @u", "FG p", "!bad U (p & @c1)"}[seed%4],
		}))
		pol := must(solve.Exact(t.Context(), p, solve.Directed)).Policy
		commands, commanded, first := closedloop.Choose(p, pol), policy.New(p.NumStates()), policy.New(p.NumStates())
		for s := range p.Unsafe() {
			pattern, _ := pol.At(s)
			first.Set(s, pattern[:min(1, len(pattern))]...)
			commanded.Set(s, commands.Action[s])
			if p.IsCommit(pattern) {
				commanded.Set(s, pattern...)
			} else if commands.Action[s] == 0 && len(pattern) > 0 {
				waited++
			} else if len(pattern) > 0 && !slices.Contains(pattern, commands.Action[s]) {
				t.Fatalf("seed %d, state %d: the command is disabled", seed, s)
			}
		}
		want, got := must(solve.StateProbabilities(t.Context(), p, pol)), must(solve.StateProbabilities(t.Context(), p, commanded))
		for s := range p.Unsafe() {
			if math.Abs(got[s]-want[s]) > 1e-9 || commands.Certain[s] != pol.Winning[s] {
				t.Fatalf("seed %d, state %d: the probability %v became %v; certain: %t", seed, s, want[s], got[s], commands.Certain[s])
			}
			if p.HasAcceptance() && pol.Winning[s] && !arrives(p, commanded, s, make([]bool, p.NumStates())) {
				t.Fatalf("seed %d, state %d: commands that come first starve", seed, s)
			}
		}
		if must(solve.StateProbabilities(t.Context(), p, first))[0] < want[0]-1e-6 {
			firstStarves++
		}
	}
	if firstStarves < 10 || waited < 10 {
		t.Errorf("the first event starves in only %d problems, and %d states wait", firstStarves, waited)
	}
}
