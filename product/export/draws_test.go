package export_test

import (
	"bytes"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/export"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/producttest"
	"github.com/sdesgym/sdesgym/product/solve"
	"github.com/sdesgym/sdesgym/product/supervisor"
)

// randomising returns a random problem, and a directed policy that draws in about half its states.
func randomising(t *testing.T, seed int, coin bool) (*product.Product, *policy.Policy) {
	random := rand.New(rand.NewPCG(uint64(seed), 0))
	p := producttest.Parse(t, producttest.Random(random, producttest.Shape{States: 8, Controllable: 3, Spec: "GF p & G !bad", K: []int{3, limit.Unbounded}[seed%2]}))
	pol := policy.New(p.NumStates())
	for s := range p.Unsafe() {
		actions := p.AppendActions(nil, s)
		random.Shuffle(len(actions), func(i, j int) { actions[i], actions[j] = actions[j], actions[i] })
		pol.Set(s, actions[0])
		if len(actions) > 1 && random.IntN(2) == 0 {
			pol.Draws = append(pol.Draws, policy.Draw{State: s, Other: pol.Intern(actions[1]), Prob: 0.25})
			pol.Coin = coin
		}
	}
	return p, pol
}

func TestDrawsSurviveTheFileAndTheChain(t *testing.T) {
	for seed := range 60 {
		p, pol := randomising(t, seed/2, seed%2 == 0)
		want, _, err := solve.Probabilities(t.Context(), p, pol)
		var file bytes.Buffer
		must(0, err)
		must(0, []func(io.Writer, *product.Product, *policy.Policy) error{supervisor.Write, supervisor.WriteReached}[seed/4%2](&file, p, pol))
		read := must(must(supervisor.Read("f", file.Bytes())).Policy(p))
		if got, _, err := solve.Probabilities(t.Context(), p, read); err != nil || math.Abs(got-want) > 1e-12 {
			t.Fatalf("seed %d: the file gives %v, %v; want %v", seed, got, err, want)
		}
		model := written(t, func(w io.Writer) error { return export.SupervisedPRISM(w, p, pol) })
		spec := []string{`G !"unsafe"`, `GF "accepting"`}[seed/2%2]
		chain := producttest.ParseFile(t, "chain.prism", model, problem.Overrides{Spec: spec, K: new(limit.Unbounded)})
		if got := must(solve.Exact(t.Context(), chain, solve.Directed)).Probability(); math.Abs(got-want) > 1e-9 {
			t.Fatalf("seed %d: the chain gives %v, want %v", seed, got, want)
		}
	}
}

func TestRulesAndGuardsShowTheOdds(t *testing.T) {
	p := producttest.Parse(t, `{spec: "true", initial: s, states: {s: {events: {fast: t, slow: t}}, t: {events: {back: s}}}}`)
	pol := must(solve.Exact(t.Context(), p, solve.Directed)).Policy
	pol.Set(product.Initial, 3)
	pol.Draws = []policy.Draw{{State: product.Initial, Other: pol.Intern(2), Prob: 0.125}}
	for want, write := range map[string]func(io.Writer) error{
		"    with probability 0.125 enable fast; otherwise enable slow":         must(export.NewRules(t.Context(), p, pol)).WriteText,
		"(in place of all that, with probability 0.125 enable fast): state = s": func(w io.Writer) error { return export.SupervisedGuards(t.Context(), w, p, pol) },
	} {
		if got := written(t, write); !slices.Contains(strings.Split(got, "\n"), want) {
			t.Errorf("%q is not in\n%s", want, got)
		}
	}
	if err := export.SupervisedGen(io.Discard, p, pol); err == nil || !strings.Contains(err.Error(), "--deterministic") {
		t.Errorf("a generator: got %v", err)
	}
}
