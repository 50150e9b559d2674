package supervisor_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/producttest"
	"github.com/sdesgym/sdesgym/product/solve"
	"github.com/sdesgym/sdesgym/product/supervisor"
)

// settle can stay in p for ever, from b on. It gets there with probability 0.75.
const settle = `
spec: FG p
k: inf
initial: a
states:
  a: {labels: [p], events: {go: {away: 0.75, lost: 0.25}}}
  away: {events: {go: b}}
  b: {labels: [p], events: {stay: b, leave: away}}
  lost: {events: {stay: lost}}`

func guessing(t *testing.T, seed, k int) *product.Product {
	return producttest.Parse(t, producttest.Random(rand.New(rand.NewPCG(uint64(seed), 0)),
		producttest.Shape{States: 8, Controllable: 1 + seed%2, Spec: "FG p & G !bad", K: k}))
}

func TestARunCommitsWhereThePolicyDoes(t *testing.T) {
	commits := 0
	for seed := range 40 {
		p := guessing(t, seed/2, limit.Unbounded)
		pol, content := stored(t, []writeFunc{supervisor.Write, supervisor.WriteReached}[seed%2], p)
		read := must(supervisor.Read("f", []byte(content)))
		want, _, _ := solve.Probabilities(t.Context(), p, pol)
		if got, _, err := solve.Probabilities(t.Context(), p, must(read.Policy(p))); err != nil || math.Abs(got-want) > 1e-12 {
			t.Fatalf("seed %d: %v became %v, %v", seed, want, got, err)
		}
		random, run := rand.New(rand.NewPCG(uint64(seed), 1)), must(read.Start())
		for s, step := product.Initial, 0; step < 30 && s != p.Unsafe(); step++ {
			if committed, does := p.Committed(pol, s); does {
				s, commits = committed, commits+1
				continue
			}
			pattern, _ := pol.At(s)
			want := slices.DeleteFunc(p.EnabledEvents(s, pattern), func(name string) bool { return name == "u" })
			if !slices.Equal(must(run.Pattern()), want) {
				t.Fatalf("seed %d, step %d: want the pattern %v", seed, step, want)
			}
			outcomes := p.AppendOutcomes(nil, pol, s)
			o := outcomes[random.IntN(len(outcomes))]
			err := run.Observe(p.Plant.Events[o.Event].Name, p.Plant.Name(p.Plant.Successors(p.PlantState[s])[o.Edge]))
			s = p.Successors(s)[o.Edge]
			if errors.Is(err, supervisor.ErrViolated) != (s == p.Unsafe()) {
				t.Fatalf("seed %d: %v in state %d", seed, err, s)
			}
		}
	}
	if commits == 0 {
		t.Error("no run committed")
	}
}

// The bounded probability is a lower bound for the formula's, and no supervisor beats the optimum.
func TestASupervisorForSomeKIsJudgedByTheFormula(t *testing.T) {
	better := 0
	for seed := range 40 {
		bounded, unbounded := guessing(t, seed, seed%3), guessing(t, seed, limit.Unbounded)
		pol, content := stored(t, supervisor.Write, bounded)
		low, _, _ := solve.Probabilities(t.Context(), bounded, pol)
		high := must(solve.Exact(t.Context(), unbounded, solve.All)).Probability()
		fitted, pol, err := must(supervisor.Read("f", []byte(content))).Fit(t.Context(), unbounded, limit.Default())
		if err != nil {
			t.Fatal(err)
		}
		got, _, err := solve.Probabilities(t.Context(), fitted, pol)
		if err != nil || got < low-1e-9 || got > high+1e-9 {
			t.Errorf("seed %d: got %v, %v; want from %v to %v", seed, got, err, low, high)
		}
		if got > low+1e-9 {
			better++
		}
	}
	if better == 0 {
		t.Error("the formula never forgave what the bound did not")
	}
}

func TestAStrictRunRefusesWhatWasDisabledAndWhatTheModelLacks(t *testing.T) {
	p := producttest.Parse(t, settle)
	_, content := stored(t, supervisor.Write, p)
	read := must(supervisor.Read("f", []byte(content)))
	for _, test := range []struct {
		options      supervisor.Options
		event, state string
		want         error
	}{
		{supervisor.Options{}, "stay", "away", nil},
		{supervisor.Options{Strict: true}, "stay", "away", supervisor.ErrDisabled},
		{supervisor.Options{Strict: true}, "go", "b", nil},
		{supervisor.Options{Model: p.Plant}, "go", "b", supervisor.ErrUnexpected},
		{supervisor.Options{Model: p.Plant}, "go", "away", nil},
	} {
		run := must(read.StartWith(test.options))
		if err := run.Observe(test.event, test.state); !errors.Is(err, test.want) || (run.State() == "a") != (err != nil) {
			t.Errorf("%+v: got %v in %s", test, err, run.State())
		}
	}
	other := producttest.Parse(t, strings.Replace(settle, "0.75, lost: 0.25", "0.5, lost: 0.5", 1))
	if _, err := read.StartWith(supervisor.Options{Model: other.Plant}); !errors.Is(err, supervisor.ErrOtherProblem) {
		t.Errorf("got %v", err)
	}
}

func TestAccentsMatchInEitherForm(t *testing.T) {
	const composed, decomposed = "caf\u00e9", "cafe\u0301"
	p := producttest.Parse(t, strings.NewReplacer("away", composed, "go", composed).Replace(settle))
	_, content := stored(t, supervisor.Write, p)
	read := must(supervisor.Read("f", []byte(strings.ReplaceAll(content, composed, decomposed))))
	if got, _, err := solve.Probabilities(t.Context(), p, must(read.Policy(p))); got != 0.75 {
		t.Errorf("got %v, %v", got, err)
	}
	if err := must(read.StartWith(supervisor.Options{Model: p.Plant})).Observe(composed, composed); err != nil {
		t.Error(err)
	}
}

const unboundedSample = "testdata/formats/supervisor-v2.json"

func TestVersion2StillOpens(t *testing.T) {
	p, pol, err := must(supervisor.Load(unboundedSample)).Fit(t.Context(), producttest.Parse(t, settle), limit.Default())
	if err != nil {
		t.Fatal(err)
	}
	if got, _, err := solve.Probabilities(t.Context(), p, pol); got != 0.75 {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestDamagedCommitsAreRefused(t *testing.T) {
	content := string(must(os.ReadFile(unboundedSample)))
	for _, test := range []struct{ old, changed, want string }{
		{`"accepting":true`, `"commit":99`, "commits to a state that is not listed"},
		{`"commit":[`, `"commit":[99,`, `has no "commit"`},
		{`"monitor": [`, `"monitor": [{"name":"","next":[],"commit":0},`, "lead back to it"},
	} {
		_, err := supervisor.Read("f", []byte(strings.Replace(content, test.old, test.changed, 1)))
		if !strings.Contains(fmt.Sprint(err), test.want) {
			t.Errorf("%s: got %v, want %q", test.changed, err, test.want)
		}
	}
}
