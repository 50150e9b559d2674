package prism_test

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"runtime"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant/prism"
	"github.com/sdesgym/sdesgym/product/progress"
)

// repeat joins n copies of a format, whose arguments are a copy's number and the next.
func repeat(n int, format string) string {
	var out strings.Builder
	for i := range n {
		fmt.Fprintf(&out, format+"%.0[3]s", i, i+1, "")
	}
	return out.String()
}

// counters has size^n states.
func counters(n, size int) string {
	return fmt.Sprintf("const top=%d;\n", size-1) + repeat(n, "module m%[1]d x%[1]d:[0..top]; [] x%[1]d<top -> 0.5:(x%[1]d'=x%[1]d+1)+0.5:(x%[1]d'=0); endmodule\n")
}

func chain(states int) string {
	return fmt.Sprintf("module m x:[1..%d]; [] x<%[1]d -> 0.5:(x'=x+1)+0.5:true; endmodule", states)
}

// flat has a command for each state, as a generated model does.
func flat(states int) string {
	return fmt.Sprintf("module m s:[0..%d];\n", states-1) + repeat(states-1, "[a] s=%d -> (s'=%d);\n") + "endmodule"
}

func TestResultsDoNotDependOnTheCores(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	// The last module gives some states so many successors that batches end early.
	model := counters(6, 5) + "module fan [] x0=4&x1=4 -> 0:true" + strings.Repeat("+1/999:true", 999) + "; endmodule"
	broken := model + " module bad b:[0..0]; [] x0+x1+x2+x3+x4+x5=13 -> (b'=1); endmodule"
	var first []any
	for _, cores := range []int{1, 2, 8} {
		runtime.GOMAXPROCS(cores)
		p := mustRead(t, model, prism.Options{})
		_, err := read(t, broken, prism.Options{})
		got := []any{p.Events, p.Shapes, p.ShapeOf, p.Targets, p.Name(9999), fmt.Sprint(err)}
		if first == nil {
			first = got
		}
		if p.NumStates() != 15625 || err == nil || !reflect.DeepEqual(got, first) {
			t.Errorf("%d cores give another plant, of %d states, or another error: %v", cores, p.NumStates(), err)
		}
	}
}

func skipSlow(t *testing.T) {
	if testing.Short() {
		t.Skip("the other tests give the race detector the same goroutines")
	}
}

func TestLongModels(t *testing.T) {
	skipSlow(t)
	for name, c := range map[string]struct {
		model  string
		states int
	}{
		"chain":   {chain(100_000), 100_000},
		"flat":    {flat(20_000), 20_000},
		"wide":    {repeat(300, "global g%[1]d:[0..999999] init %[1]d;") + counters(3, 20), 8000},
		"cases":   {"module m x:[0..3000]; [] true -> (x'=" + repeat(3000, "x=%d?%d:") + "0); endmodule", 3001},
		"options": {"module m x:[0..50000]; [] " + repeat(50_000, "x=%[1]d|") + "false -> (x'=x+1); endmodule", 50_001},
	} {
		if p := mustRead(t, c.model, prism.Options{}); p.NumStates() != c.states {
			t.Errorf("%s: %d states, want %d", name, p.NumStates(), c.states)
		}
	}
}

func TestLimits(t *testing.T) {
	const m = " module m x:[0..1]; endmodule"
	limits := limit.Default()
	limits.PlantStates, limits.Transitions, limits.InputBytes = 10_000, 500_000, 8<<20
	for _, c := range []struct{ model, what, flag string }{
		{chain(2_000_000_000), "plant states", limit.PlantStatesFlag},
		{counters(9, 100), "plant states", limit.PlantStatesFlag},
		{repeat(4000, "global g%[1]d:[0..2000000000];") + chain(9000), "plant states of 16008 bytes each", limit.PlantStatesFlag},
		{chain(9000) + " module n" + strings.Repeat(" []true->true;", 60) + " endmodule", "plant transitions", limit.TransitionsFlag},
		{repeat(60, "module m%[1]d [a]true->true; [a]true->true; endmodule "), "choices of one action", ""},
		{repeat(60, "module m%[1]d [a]true->0.5:true+0.5:true; endmodule "), "transitions of one state", ""},
		{repeat(20, "formula f%[2]d = f%[1]d+f%[1]d;") + "formula f0 = x; module m x:[0..1];" + repeat(99, "[]true->(x'=f20);") + "endmodule",
			"terms in the model after renaming", limit.InputBytesFlag},
		{repeat(60, "formula f%[2]d = f%[1]d+f%[1]d;") + "formula f0 = x;" + m, "terms in an expression with its formulas written out", ""},
		{"formula f = x" + strings.Repeat("+x", 60_000) + ";" + m, "operations in a row", ""},
		{"formula f = " + strings.Repeat("(", 600) + m, "nesting of an expression", limit.NestingFlag},
		{"formula f = " + strings.Repeat("!-", 300) + m, "nesting of an expression", limit.NestingFlag},
		{repeat(600, "const c%d = c%d;") + m, "nesting of definitions", limit.NestingFlag},
		{repeat(600, "module m%d = m%d[] endmodule ") + "module m600 endmodule", "nesting of renamed modules", limit.NestingFlag},
		{"module m " + repeat(1000, "[]1=2->true;") + "endmodule" + repeat(1000, " module n%[1]d=m[] endmodule"), "terms in the model after renaming", limit.InputBytesFlag},
		{"system " + strings.Repeat("(", 3<<20), "words and symbols in the model", limit.InputBytesFlag},
		{strings.Repeat(" ", 9<<20), "input bytes", limit.InputBytesFlag},
	} {
		_, err := read(t, c.model, prism.Options{Limits: limits})
		if passed := new(limit.Error); !errors.As(err, &passed) || passed.What != c.what || passed.Flag != c.flag {
			t.Errorf("%.60s: got %.200v, want the limit on %s", c.model, err, c.what)
		}
	}
	if p := mustRead(t, chain(10_000), prism.Options{Limits: limits}); p.NumStates() != 10_000 {
		t.Errorf("a model at the limit has %d states", p.NumStates())
	}
}

func TestProgressAndCancellation(t *testing.T) {
	for _, model := range []string{chain(2_000_000_000), counters(9, 100)} {
		ctx, cancel := context.WithCancel(t.Context())
		var reports []int64
		ctx = progress.With(ctx, func(_ string, done, _ int64) {
			reports = append(reports, done)
			if len(reports) == 2 {
				cancel()
			}
		})
		_, err := prism.Read(ctx, "m.prism", model, prism.Options{Limits: limit.Default()})
		if !errors.Is(err, context.Canceled) || len(reports) != 2 || reports[1] <= reports[0] {
			t.Errorf("got %v after the reports %v", err, reports)
		}
		cancel()
	}
}

func TestAtomsOutliveTheContextOfRead(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	p, err := prism.Read(ctx, "m.prism", chain(3), prism.Options{Limits: limit.Default()})
	cancel()
	if err == nil {
		_, err = p.Labelling.Atom("x=1")
	}
	if err != nil {
		t.Error(err)
	}
}

func BenchmarkShapesOfModels(b *testing.B) {
	for _, c := range [][2]string{{"chain", chain(1_000_000)}, {"wide", counters(2, 1000)}, {"flat", flat(100_000)}} {
		b.Run(c[0], func(b *testing.B) {
			benchmarkRead(b, c[1], prism.Options{})
		})
	}
}

func benchmarkRead(b *testing.B, content string, options prism.Options) {
	states := 0
	for b.Loop() {
		states += mustRead(b, content, options).NumStates()
	}
	b.ReportMetric(float64(b.Elapsed())/float64(states), "ns/state")
}
