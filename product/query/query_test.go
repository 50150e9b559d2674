package query

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/producttest"
	"github.com/sdesgym/sdesgym/product/solve"
)

var models = map[string]string{
	// From x=0, a sure step to x=1 and on to the goal, or a bet on the goal that may end in a trap.
	"bet.prism": `mdp
		label "goal" = x=2;
		module m
			x : [0..3];
			[walk] x<2 -> (x'=x+1);
			[bet]  x=0 -> 0.75:(x'=2) + 0.25:(x'=3);
			[rest] x>=2 -> true;
		endmodule
		rewards "time" true : 1; endrewards
		rewards "fee" [walk] true : 3; x=3 : 2; endrewards`,
	"leak.prism": `dtmc
		module m
			x : [0..2];
			[] x=0 -> 1e-30:(x'=1) + (1-1e-30):(x'=2);
			[] x>0 -> true;
		endmodule
		rewards x=0 : 5; endrewards`,
	"race.prism": `ctmc
		module m
			s : [0..2];
			[up] s=0 -> 9 : (s'=1);
			[down] s=0 -> 1 : (s'=2);
		endmodule
		rewards true : 1; endrewards`,
	"toll.prism": `mdp
		label "home" = x=2;
		module m
			x : [0..2];
			[ferry]  x=0 -> 0.5:(x'=2) + 0.5:true;
			[road]   x=0 -> (x'=1);
			[back]   x=1 -> (x'=0);
			[bridge] x=1 -> (x'=2);
			[rest]   x=2 -> true;
		endmodule
		rewards "toll" [ferry] true : 2; [bridge] true : 3; endrewards
		rewards "gain" [ferry] true : -2; [bridge] true : -3; endrewards
		rewards "charge" [road] true : 2; [back] true : -1; [bridge] true : -5; [ferry] true : 1; endrewards
		rewards "bonus" [road] true : 1; [back] true : -2; endrewards`,
	"swing.prism": "dtmc module m x : bool; [] true -> (x'=!x); endmodule rewards x : 1; !x : -1; endrewards",
	// A machine that fails at the rate 2 and is mended at the rate 3.
	"repair.prism": `ctmc
		module m
			up : bool init true;
			[fail] up -> 2 : (up'=false);
			[mend] !up -> 3 : (up'=true);
		endmodule
		rewards "uptime" up : 1; endrewards
		rewards "repairs" [mend] true : 1; endrewards`,
	"strict.yaml": "initial: s\ndeadlock: unsafe\nstates: {s: {events: {go: {t: 0.5, stuck: 0.5}}}, t: {events: {go: t}}, stuck: {}}",
}

func bundleOf(name, content string) problem.Bundle {
	return problem.Bundle{Main: name, Files: map[string][]byte{name: []byte(content)}}
}

func ask(t *testing.T, b problem.Bundle, o problem.Overrides, options Options) (*Answer, error) {
	t.Helper()
	p, err := Load(t.Context(), b, o, limit.Default())
	if err != nil {
		return nil, err
	}
	return Solve(t.Context(), p, options)
}

// matches compares an answer with a number, to a relative 1e-6, or with a truth value.
func matches(a *Answer, want string) bool {
	if a.Compared {
		return strconv.FormatBool(a.Holds) == want
	}
	value, err := strconv.ParseFloat(want, 64)
	return err == nil && (a.Value == value || math.Abs(a.Value-value) <= 1e-6*math.Abs(value) && !math.IsInf(value, 0))
}

func TestPropertiesHavePRISMsMeaning(t *testing.T) {
	for _, c := range [][3]string{
		{"bet.prism", `Pmax=? [ F "goal" ]`, "1"},
		{"bet.prism", `Pmin=? [ F "goal" ]`, "0.75"},
		{"bet.prism", `Pmax=? [ F<=1 "goal" ]`, "0.75"},
		{"bet.prism", `Pmin=? [ F<2 "goal" ]`, "0"},
		{"bet.prism", `Pmax=? [ x!=1 U>=2 "goal" ]`, "0.75"},
		{"bet.prism", `Pmax=? [ G<=0 x=0 ]`, "1"},
		{"bet.prism", `Pmax=? [ F G x=3 ]`, "0.25"},
		{"bet.prism", `Pmin=? [ (G F "goal") | (X x=1) ]`, "0.75"},
		{"bet.prism", `P>=0.75 [ F "goal" ]`, "true"},
		{"bet.prism", `P>0.75 [ F "goal" ]`, "false"},
		{"bet.prism", `Pmax>0.75 [ F "goal" ]`, "true"},
		{"bet.prism", `P<0.9 [ F "goal" ]`, "false"},
		{"bet.prism", `P<=0.25 [ F x=3 ]`, "true"},
		{"bet.prism", `P>=1 [ F "goal" ]`, "false"},
		{"bet.prism", `P>0 [ F "goal" ]`, "true"},
		{"bet.prism", `P>0 [ F x=3 ]`, "false"},
		{"bet.prism", `Pmin<=0 [ F x=3 ]`, "true"},
		{"bet.prism", `P<1 [ F x=3 ]`, "true"},
		{"bet.prism", `Rmin=? [ F "goal" ]`, "2"},
		{"bet.prism", `Rmax=? [ F "goal" ]`, "inf"},
		{"bet.prism", `Rmin=? [ F x=0 ]`, "0"},
		{"bet.prism", `R{"fee"}min=? [ F "goal" ]`, "6"},
		{"bet.prism", `R{2}max=? [ C<=1 ]`, "3"},
		{"bet.prism", `R{2}max=? [ C<=21 ]`, "10"},
		{"bet.prism", `R{2}max=? [ C<=0 ]`, "0"},
		{"bet.prism", `R{"fee"}max=? [ S ]`, "0.5"},
		{"bet.prism", `R{"fee"}min=? [ LRA ]`, "0"},
		{"bet.prism", `R<=100 [ F "goal" ]`, "false"},
		{"bet.prism", `R>=2 [ F "goal" ]`, "true"},
		{"bet.prism", `Tmin=? [ F x>=2 ]`, "1"},
		{"bet.prism", `LRAmin=? [ "goal" ]`, "0.75"},
		{"leak.prism", `P=? [ F x=1 ]`, "1e-30"},
		{"leak.prism", `Pmin=? [ F<=3 x=1 ]`, "1e-30"},
		{"leak.prism", `P>=1 [ G x!=1 ]`, "false"},
		{"leak.prism", `P>0 [ F x=1 ]`, "true"},
		{"leak.prism", `P<1e-29 [ F x=1 ]`, "true"},
		{"leak.prism", `R=? [ F x=2 ]`, "inf"},
		{"leak.prism", `R=? [ F x>0 ]`, "5"},
		{"race.prism", `P=? [ G s!=2 ]`, "0.9"},
		{"race.prism", `Pmax=? [ G s!=2 ]`, "0.9"},
		{"race.prism", `P>0.8 [ F "deadlock" & s=1 ]`, "true"},
		{"race.prism", `R=? [ F s>0 ]`, "0.1"},
		{"race.prism", `T=? [ X s>0 ]`, "0.1"},
		{"race.prism", `S=? [ s=1 ]`, "0.9"},
		{"repair.prism", `S=? [ up ]`, "0.6"},
		{"repair.prism", `R{"repairs"}=? [ S ]`, "1.2"},
		{"repair.prism", `R{"uptime"}=? [ F (!up & F (up & F !up)) ]`, "1"},
		{"toll.prism", `Rmin=? [ true U "home" ]`, "3"},
		{"toll.prism", `Rmin=? [ x!=1 U "home" ]`, "4"},
		{"toll.prism", `Rmax=? [ x!=1 U "home" ]`, "inf"},
		{"toll.prism", `Rmin=? [ F @bridge ]`, "3"},
		{"toll.prism", `Tmin=? [ F<=2 "home" ]`, "2"},
		{"toll.prism", `Rmax=? [ C ]`, "4"},
		{"toll.prism", `Rmin=? [ C ]`, "0"},
		{"toll.prism", `R{"gain"}min=? [ F "home" ]`, "-4"},
		{"toll.prism", `R{"charge"}min=? [ F "home" ]`, "-3"},
		{"toll.prism", `R{"charge"}min=? [ C ]`, "-3"},
		{"strict.yaml", `Pmax=? [ F<=3 true ]`, "0.5"},
	} {
		for _, options := range []Options{{}, {Supervisor: true}} {
			a, err := ask(t, bundleOf(c[0], models[c[0]]), problem.Overrides{Query: c[1]}, options)
			if err != nil || !matches(a, c[2]) || options.Supervisor != (a.Policy != nil) {
				t.Errorf("%s on %s, with %+v: got %+v, %v; want %s", c[1], c[0], options, a, err, c[2])
			}
		}
	}
}

func TestAChainHasASupervisorOnlyIfEventsAreListed(t *testing.T) {
	for query, want := range map[string]string{`Pmax=? [ F s=2 ]`: "1", `Pmin=? [ F s=2 ]`: "0.1", `P=? [ F s=2 ]`: "0.1"} {
		overrides := problem.Overrides{Query: query, Uncontrollable: []string{"down"}}
		if a, err := ask(t, bundleOf("race.prism", models["race.prism"]), overrides, Options{}); err != nil || !matches(a, want) {
			t.Errorf("%s: got %+v, %v; want %s", query, a, err, want)
		}
	}
}

func TestWhatHasNoAnswerIsRefused(t *testing.T) {
	for _, c := range [][3]string{
		{"bet.prism", `P=? [ F "goal" ]`, "depends on the supervisor"},
		{"bet.prism", `R=? [ S ]`, "depends on the supervisor"},
		{"bet.prism", `R{"tim"}min=? [ S ]`, `did you mean "time"`},
		{"bet.prism", `R{3}min=? [ S ]`, "unknown reward structure"},
		{"bet.prism", `Pmax=? [ F "gaol" ]`, "unknown atom"},
		{"bet.prism", `Pmax=? [ F<=x "goal" ]`, "expected a number of steps"},
		{"bet.prism", `Rmin=? [ F G "goal" ]`, "co-safe"},
		{"bet.prism", `Rmin=? [ (F x=1) => F x=2 ]`, "co-safe"},
		{"race.prism", `P=? [ F<=3 X s=1 ]`, "a bound in time is supported on one"},
		{"race.prism", `P=? [ G (s=0 => F<=3 s=1) ]`, "a bound in time is supported on one"},
		{"race.prism", `R=? [ F<=3 s=1 ]`, "a bound in time is supported on one"},
		{"race.prism", `P=? [ F[3,2] s=1 ]`, "no time lies"},
		{"toll.prism", `R{"bonus"}min=? [ F "home" ]`, "minus infinity"},
		{"swing.prism", `R=? [ C ]`, "no limit"},
		{"strict.yaml", `Pmin=? [ F true ]`, "only Pmax"},
	} {
		if _, err := ask(t, bundleOf(c[0], models[c[0]]), problem.Overrides{Query: c[1]}, Options{}); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%s on %s: got %v, want %s", c[1], c[0], err, c[2])
		}
	}
}

// The value alone comes from backward induction, and with a supervisor from the product with a counter.
func TestBothWaysToABoundedProbabilityAgree(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	pick := func(choices ...string) string { return choices[r.IntN(len(choices))] }
	for range 200 {
		content := producttest.Random(r, producttest.Shape{States: 5, Controllable: 2, Spec: "true", Tables: true, Rarity: r.IntN(2) * 20})
		first := r.IntN(2) * r.IntN(4)
		path := fmt.Sprintf("%s[%d,%d] %s", pick("F", "G", "!bad U", "(p => bad) U"), first, first+r.IntN(40), pick("p", "!bad", "p <=> bad", "p | bad"))
		overrides := problem.Overrides{Query: fmt.Sprintf("%s=? [ %s(%s) ]", pick("Pmin", "Pmax"), pick("", "!"), path)}
		quick, err := ask(t, bundleOf("p.json", content), overrides, Options{})
		full, fullErr := ask(t, bundleOf("p.json", content), overrides, Options{Supervisor: true})
		if err := cmp.Or(err, fullErr); err != nil {
			t.Fatal(err)
		}
		met, missed, err := solve.Probabilities(t.Context(), full.Product, full.Policy)
		if strings.HasPrefix(overrides.Query, "Pmin") {
			met, missed = missed, met
		}
		for _, pair := range [][2]float64{{full.Value, quick.Value}, {full.Complement, quick.Complement}, {met, quick.Value}, {missed, quick.Complement}} {
			if err != nil || !(math.Abs(pair[0]-pair[1]) <= 1e-6*pair[1]+1e-300) {
				t.Fatalf("%s: %v by the product and %v by induction; %v\n%s", overrides.Query, pair[0], pair[1], err, content)
			}
		}
	}
}

// The value alone comes from a product that commits in end components only.
func TestCommitsThatWaitLoseNothing(t *testing.T) {
	r, between := rand.New(rand.NewPCG(2, 0)), 0
	paths := []string{"F G p", "G F !p", "(F G p) | (F G bad)", "(F G !bad) & (F G (p => X p))", "(G F p) => (G F bad)", "!p U (G (p => F bad))", "F (!p & X G !bad)"}
	for range 300 {
		content := producttest.Random(r, producttest.Shape{States: 9, Controllable: 2, Spec: "true", Tables: true, Closed: 3})
		overrides := problem.Overrides{Query: fmt.Sprintf("%s=? [ %s ]", []string{"Pmin", "Pmax"}[r.IntN(2)], paths[r.IntN(len(paths))])}
		patterns := []solve.Patterns{solve.Directed, solve.All}[r.IntN(2)]
		quick := must(ask(t, bundleOf("p.json", content), overrides, Options{Patterns: patterns}))(t)
		full := must(ask(t, bundleOf("p.json", content), overrides, Options{Patterns: patterns, Supervisor: true}))(t)
		if !(math.Abs(quick.Value-full.Value) <= 1e-6*full.Value) {
			t.Fatalf("%s: %v, and with all commits %v\n%s", overrides.Query, quick.Value, full.Value, content)
		}
		if 0 < full.Value && full.Value < 1 {
			between++
		}
	}
	if between < 100 {
		t.Errorf("only %d values lie between 0 and 1", between)
	}
}

func corpus(t *testing.T, name string) string {
	t.Helper()
	if os.Getenv("SDES_CORPUS") == "" {
		t.Skip("SDES_CORPUS is not set")
	}
	return filepath.Join(os.Getenv("SDES_CORPUS"), name)
}

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func corpusRows(t *testing.T, name string) (rows [][]string) {
	for _, line := range strings.Split(strings.TrimSpace(string(must(os.ReadFile(corpus(t, name)))(t))), "\n")[1:] {
		rows = append(rows, strings.Split(line, "\t"))
	}
	return rows
}

func TestPublishedResults(t *testing.T) {
	for _, row := range corpusRows(t, "qvbs/queries.tsv") {
		model, props, constants, name, want := row[0], row[1], row[2], row[3], row[5]
		overrides := problem.Overrides{Constants: map[string]string{}}
		for assignment := range strings.SplitSeq(constants, ",") {
			if constant, value, found := strings.Cut(assignment, "="); found {
				overrides.Constants[constant] = value
			}
		}
		file := must(ReadFile(props, must(os.ReadFile(corpus(t, "qvbs/"+props)))(t)))(t)
		bundle := must(problem.Gather(corpus(t, "qvbs/"+model), limit.Default()))(t)
		answers := must(must(file.Choose(name))(t).Solve(t.Context(), bundle, overrides, limit.Default(), Options{}))(t)
		if a := answers.Each[0]; a.Err != nil || !matches(a, want) {
			t.Errorf("%q: got %+v", row, a)
		}
	}
}

func TestPublishedAutomataHaveTheOptimumOfTheirLanguage(t *testing.T) {
	for _, row := range corpusRows(t, "prism-rl/unbounded.tsv") {
		bundle := bundleOf("p.yaml", fmt.Sprintf("plant: %s\nautomaton: %s\nk: inf", row[0], row[1]))
		for _, name := range row[:2] {
			bundle.Files[name] = must(os.ReadFile(corpus(t, "prism-rl/"+name)))(t)
		}
		p := must(problem.Load(t.Context(), bundle, problem.Overrides{}, limit.Default()))(t)
		best := must(solve.Exact(t.Context(), must(p.Build(t.Context(), p.K))(t), solve.Directed))(t)
		if !matches(&Answer{Value: best.Probability()}, row[2]) {
			t.Errorf("%q: got %v", row, best.Probability())
		}
	}
}
