package supervisor_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/producttest"
	"github.com/sdesgym/sdesgym/product/solve"
	"github.com/sdesgym/sdesgym/product/supervisor"
)

const sample = "testdata/formats/supervisor-v1.json"

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

type writeFunc = func(io.Writer, *product.Product, *policy.Policy) error

func stored(t *testing.T, write writeFunc, p *product.Product) (*policy.Policy, string) {
	t.Helper()
	pol := must(solve.Exact(t.Context(), p, solve.All)).Policy
	var file bytes.Buffer
	if err := write(&file, p, pol); err != nil {
		t.Fatal(err)
	}
	return pol, file.String()
}

func randomProduct(t *testing.T, seed int) *product.Product {
	return producttest.Parse(t, producttest.Random(rand.New(rand.NewPCG(uint64(seed), 0)),
		producttest.Shape{States: 15, Controllable: 4, Spec: "GF p & G !bad & G(@c0 -> X !@c1)", K: seed % 6}))
}

func TestAPolicySurvivesItsFile(t *testing.T) {
	for seed := range 40 {
		p := randomProduct(t, seed)
		want, content := stored(t, supervisor.Write, p)
		got := must(must(supervisor.Read("f", []byte(content))).Policy(p))
		for s := range p.Unsafe() {
			before, _ := want.At(s)
			after, chosen := got.At(s)
			if !chosen || !slices.Equal(before, after) || want.Winning[s] != got.Winning[s] {
				t.Fatalf("seed %d, state %d: %v became %v", seed, s, before, after)
			}
		}
	}
}

// A run on names alone must follow the product, whichever edge the plant takes.
func TestARunFollowsTheProduct(t *testing.T) {
	for seed := range 80 {
		p := randomProduct(t, seed/2)
		pol, content := stored(t, []writeFunc{supervisor.Write, supervisor.WriteReached}[seed%2], p)
		random := rand.New(rand.NewPCG(uint64(seed), 1))
		run, err := must(supervisor.Read("f", []byte(content))).Start()
		s := product.Initial
		for step := 0; step < 30 && s != p.Unsafe(); step++ {
			pattern, _ := pol.At(s)
			want := slices.DeleteFunc(p.EnabledEvents(s, pattern), func(name string) bool { return name == "u" })
			if err != nil || !slices.Equal(must(run.Pattern()), want) || run.Winning() != pol.Winning[s] {
				t.Fatalf("seed %d, step %d: %v; want the pattern %v", seed, step, err, want)
			}
			outcomes := p.AppendOutcomes(nil, pol, s)
			o := outcomes[random.IntN(len(outcomes))]
			err = run.Observe(p.Plant.Events[o.Event].Name, p.Plant.Name(p.Plant.Successors(p.PlantState[s])[o.Edge]))
			s = p.Successors(s)[o.Edge]
		}
		if errors.Is(err, supervisor.ErrViolated) != (s == p.Unsafe()) {
			t.Fatalf("seed %d: %v in state %d", seed, err, s)
		}
	}
}

const base = `
spec: GF r
k: 2
initial: "a\"\\\n"
uncontrollable: [slip]
states:
  "a\"\\\n": {events: {go: {b: 0.5, c: 0.5}, slip: c}}
  b: {labels: [r], events: {go: b}}
  c: {events: {go: {b: 0.25, c: 0.75}}}`

func TestOnlyTheSameProblemIsAccepted(t *testing.T) {
	_, content := stored(t, supervisor.Write, producttest.Parse(t, base))
	read := must(supervisor.Read("f", []byte(content)))
	for _, test := range []struct{ old, changed, want string }{
		{"GF r", "G F r & true # the same", ""},
		{"{b: 0.5, c: 0.5}, slip: c", "{c: 1/2, b: 1/2}, slip: c", ""},
		{"k: 2", "k: 3", "pass -k 2"},
		{"GF r", "G !r", "its spec is"},
		{"{b: 0.25, c: 0.75}", "{b: 0.75, c: 0.25}", "probabilities"},
		{"slip: c}", "slip: b}", "transitions"},
		{"slip: c}", "slip: c}, weights: {slip: 2}", "probabilities"},
		{"[slip]", "[]", "controllable in only one"},
		{"{go: b}", "{go: b, stop: b}", `does not know the event "stop"`},
		{"c: {events", "c: {labels: [r], events", "monitors differ"},
		{`initial: "a\"\\\n"`, "initial: c", "it starts in"},
	} {
		_, err := read.Policy(producttest.Parse(t, strings.Replace(base, test.old, test.changed, 1)))
		if errors.Is(err, supervisor.ErrOtherProblem) != (test.want != "") || !strings.Contains(fmt.Sprint(err), test.want) {
			t.Errorf("%s: got %v, want %q", test.changed, err, test.want)
		}
	}
}

func TestDamagedFilesAreRefused(t *testing.T) {
	p := producttest.Parse(t, base)
	_, content := stored(t, supervisor.Write, p)
	for _, test := range []struct{ old, changed, want string }{
		{`"version": 1`, `"version": 4`, "newer"},
		{`"version": 1`, `"version": "1"`, `f:3: "version" cannot be a JSON string`},
		{`"k": 2`, `"k": "2"`, `f:6: "k" cannot be a JSON string`},
		{content[len(content)/2:], "", "cut off"},
		{`["go"]`, `["slip"]`, "not among the controllable"},
		{`["go"]`, `[]`, "is empty in state"},
		{`"name":"c"`, `"name":"b"`, "listed twice"},
		{`"name":"b","class":1`, `"name":"b","class":9`, "class that is not listed"},
		{`"enable":[[`, `"enable":[[7,0],[`, "not a monitor state and a pattern"},
		{`"next":[[`, `"next":[[0,0],[`, "transition that is not"},
		{`"winning":[`, `"winning":[-1,`, "not listed"},
	} {
		read, err := supervisor.Read("f", []byte(strings.Replace(content, test.old, test.changed, 1)))
		if err == nil {
			_, err = read.Policy(p)
		}
		if !strings.Contains(fmt.Sprint(err), test.want) {
			t.Errorf("%s: got %v, want %q", test.changed, err, test.want)
		}
	}
}

func TestARunSurvivesWhatTheModelDoesNotExpect(t *testing.T) {
	_, content := stored(t, supervisor.Write, producttest.Parse(t, base))
	run := must(must(supervisor.Read("f", []byte(content))).Start())
	for _, observed := range [][2]string{{"fly", "b"}, {"go", "nowhere"}} {
		if err := run.Observe(observed[0], observed[1]); !errors.Is(err, supervisor.ErrUnexpected) {
			t.Errorf("%v: got %v", observed, err)
		}
	}
	if err := run.Observe("go", "b"); err != nil || run.State() != "b" || !run.Winning() {
		t.Errorf("got %v in %s", err, run.State())
	}
}

func TestVersion1StillOpens(t *testing.T) {
	p := producttest.Load(t, "../../examples/cases/response.yaml", problem.Overrides{})
	score := must(solve.NewScorer(p).Score(t.Context(), must(must(supervisor.Load(sample)).Policy(p))))
	if math.Abs(score.Probability-0.875) > 1e-12 || !score.WinningExact {
		t.Errorf("got %+v", score)
	}
}

func FuzzRead(f *testing.F) {
	f.Add(must(os.ReadFile(sample)))
	p := producttest.Load(f, "../../examples/cases/response.yaml", problem.Overrides{})
	f.Fuzz(func(t *testing.T, data []byte) {
		read, err := supervisor.Read("f", data)
		if err != nil {
			return
		}
		if run, err := read.Start(); err == nil {
			_, _ = run.Pattern()
		}
		if pol, err := read.Policy(p); err == nil && p.CheckPolicy(pol) != nil {
			t.Error(p.CheckPolicy(pol))
		}
	})
}
