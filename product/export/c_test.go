package export_test

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/export"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/producttest"
	"github.com/sdesgym/sdesgym/product/solve"
	"github.com/sdesgym/sdesgym/product/supervisor"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// driver reads lines of a random number, an event, or -1 for a start, and the variables. It answers each with the status, the command and the enabled events.
const driver = `
#define SDES_INTERFACE_ONLY
#include "supervisor.c"
#include <stdio.h>
#include <string.h>

int main(void) {
    static sdes_run run;
    sdes_state state;
    int32_t values[sizeof state / sizeof(int32_t)];
    long event, value;
    double number;
    sdes_status status;
    while (scanf("%lf %ld", &number, &event) == 2) {
        for (size_t i = 0; i < sizeof values / sizeof *values; i++) {
            if (scanf("%ld", &value) != 1) return 1;
            values[i] = (int32_t)value;
        }
        memcpy(&state, values, sizeof state);
        status = event < 0 ? sdes_start(&run, &state) : sdes_observe(&run, (int32_t)event, &state);
#ifdef SDES_RANDOMISES
        if (status == SDES_DRAW) status = sdes_draw(&run, number);
#endif
        printf("%d", (int)status);
        printf(" (%d)", (int)sdes_choose(&run));
        for (int32_t e = 0; e < SDES_CONTROLLABLE; e++) {
            if (sdes_enabled(&run, e)) printf(" %d", (int)e);
        }
        printf("\n");
    }
    return 0;
}
`

// given is the random number of a step. With 0, a run draws the first enabled event, which C takes.
type given float64

func (g *given) Float64() float64 { return float64(*g) }

// transcript walks a plant under the Go runtime, now and then by a disabled event, and notes what the driver must answer.
func transcript(p *product.Product, pol *policy.Policy) (input, want string) {
	var file, questions, answers bytes.Buffer
	must(0, supervisor.Write(&file, p, pol))
	stored, random := must(supervisor.Read("f", file.Bytes())), rand.New(rand.NewPCG(1, 2))
	var number given
	note := func(event plant.Event, s plant.State, run *supervisor.Run, err error) {
		if len(pol.Draws) > 0 {
			number = given(random.Float64())
		}
		fmt.Fprintln(&questions, number, event, strings.Trim(fmt.Sprint(p.Plant.AppendValues(nil, s)), "[]"))
		var pattern []string
		var command string
		if run != nil {
			command, _ = run.Choose()
			var noPattern error
			pattern, noPattern = run.Pattern()
			if err == nil {
				err = noPattern
			}
		}
		statuses := []error{nil, supervisor.ErrViolated, supervisor.ErrNoRule, supervisor.ErrDisabled}
		fmt.Fprint(&answers, slices.IndexFunc(statuses, func(status error) bool { return errors.Is(err, status) }))
		fmt.Fprintf(&answers, " (%d)", slices.Index(p.Plant.EventNames(), command))
		for _, name := range pattern {
			fmt.Fprint(&answers, " ", slices.Index(p.Plant.EventNames(), name))
		}
		fmt.Fprintln(&answers)
	}
	for range 40 {
		s := p.Plant.Initial
		run, err := stored.StartWith(supervisor.Options{Strict: true, Random: &number})
		note(-1, s, run, err)
		for step := 0; step < 100 && !errors.Is(err, supervisor.ErrViolated); step++ {
			if _, err := run.Pattern(); err != nil {
				break
			}
			sh := p.Plant.Shape(s)
			edge := random.Int32N(int32(len(sh.Probs)))
			event, target := sh.Moves[sh.MoveOf(edge)].Event, p.Plant.Successors(s)[edge]
			if err = run.Observe(p.Plant.Events[event].Name, p.Plant.Name(target)); err == nil {
				s = target
			}
			note(event, target, run, err)
		}
	}
	return questions.String(), answers.String()
}

const keywords = `mdp
module m
  return : [-3..2] init 0; NULL : bool; _x : [0..1];
  [int_] return<2 -> 0.5:(return'=return+1) + 0.5:(NULL'=!NULL);
  [CLASSES] return>-3 -> (return'=return-1) & (_x'=1-_x);
endmodule`

func TestCRunsInStepWithTheGoRuntime(t *testing.T) {
	compiler, err := exec.LookPath("cc")
	if err != nil {
		t.Skip("there is no C compiler")
	}
	products := map[string]*product.Product{
		"two-robots":    producttest.Load(t, "two-robots", problem.Overrides{}),
		"small-factory": producttest.Load(t, "small-factory", problem.Overrides{}),
		"hostile":       producttest.Parse(t, hostile),
		"comments":      producttest.Parse(t, `{spec: 'G !"*/ ??/"', initial: "*/", states: {"*/": {events: {"/*": "é", "??/": "*/"}}, "é": {labels: ["*/ ??/"]}}}`),
		"lost":          producttest.Parse(t, `{spec: G !a, initial: s, uncontrollable: [u], states: {s: {labels: [a], events: {u: s}}}}`),
		"keywords":      producttest.ParseFile(t, "m.prism", keywords, problem.Overrides{Spec: `G "return<2" & GF NULL`}),
	}
	for seed, spec := range []string{"FG p", "FG p | GF bad", "GF p & G(@c0 -> X !@c1)", "G(p -> F @c1) & G !bad"} {
		products[spec] = producttest.Parse(t, producttest.Random(rand.New(rand.NewPCG(uint64(seed), 0)),
			producttest.Shape{States: 40, Controllable: 10, Spec: spec, K: []int{limit.Unbounded, limit.Unbounded, 3, 3}[seed]}))
	}
	products["within"] = producttest.Load(t, "frozen-lake-4x4", problem.Overrides{Within: new(12)})
	drawing := map[string]*policy.Policy{}
	products["draws"], drawing["draws"] = randomising(t, 3, false)
	products["coin"], drawing["coin"] = randomising(t, 3, true)
	for name, p := range products {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			pol := cmp.Or(drawing[name], must(solve.Exact(t.Context(), p, solve.Directed)).Policy)
			if name == "two-robots" { // a supervisor with gaps
				reached := p.Reached(pol)
				pol.Choice[reached[len(reached)/2]] = policy.Forfeit
			}
			rules, folder := must(export.NewRules(t.Context(), p, pol)), t.TempDir()
			source := written(t, func(w io.Writer) error { return rules.WriteC(t.Context(), w) })
			must(0, os.WriteFile(filepath.Join(folder, "supervisor.c"), []byte(source), 0o600))
			must(0, os.WriteFile(filepath.Join(folder, "driver.c"), []byte(driver), 0o600))
			compile := exec.CommandContext(t.Context(), compiler,
				"-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-Wno-type-limits", "-o", "driver", "driver.c", "supervisor.c")
			compile.Dir = folder
			if complaints, err := compile.CombinedOutput(); err != nil {
				t.Fatalf("%v: %s", err, complaints)
			}
			input, want := transcript(p, pol)
			run := exec.CommandContext(t.Context(), filepath.Join(folder, "driver"))
			run.Stdin = strings.NewReader(input)
			got := strings.Split(string(must(run.Output())), "\n")
			for i, line := range strings.Split(want, "\n") {
				if got[i] != line {
					t.Fatalf("after line %d, %q, C answers %q and Go %q", i, strings.Split(input, "\n")[i], got[i], line)
				}
			}
		})
	}
}
