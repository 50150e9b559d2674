//go:build linux

package soak

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc/codes"

	"github.com/sdesgym/sdesgym/clients/remote"
	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/internal/testsize"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/server/internal/fixture"
)

// joined formats 0 to count-1, which the format may use more than once as %[1]d.
func joined(count int, format, separator string) string {
	parts := make([]string, count)
	for i := range parts {
		parts[i] = fmt.Sprintf(format, i)
	}
	return strings.Join(parts, separator)
}

func nested(depth int, open, core, shut string) string {
	return strings.Repeat(open, depth) + core + strings.Repeat(shut, depth)
}

func withPlant(spec, name, plant string) remote.Bundle {
	bundle := fixture.File("p.yaml", fmt.Sprintf("%s\nplant: %s\n", spec, name))
	bundle.Files[name] = []byte(plant)
	return bundle
}

// switches has 2^count states, and the labels p0, p1 and so on.
func switches(spec string, count int) remote.Bundle {
	return withPlant(spec, "p.prism", "mdp\n"+joined(count,
		"module m%[1]d x%[1]d : bool; [t%[1]d] true -> (x%[1]d'=!x%[1]d); endmodule label \"p%[1]d\" = x%[1]d;", "\n"))
}

func manyFiles(count int) remote.Bundle {
	bundle := fixture.Grid(2)
	for i := range count {
		bundle.Files[fmt.Sprint(i)] = nil
	}
	return bundle
}

func components(count int) remote.Bundle {
	bundle := fixture.File("p.yaml", "spec: 'true'\nplant: ["+joined(count, "c%d.fsm", ", ")+"]\n")
	for i := range count {
		bundle.Files[fmt.Sprintf("c%d.fsm", i)] = fmt.Appendf(nil, "2\n\na\t1\t1\ne%[1]d\tb\tc\to\n\nb\t0\t1\ne%[1]d\ta\tc\to\n", i)
	}
	return bundle
}

func aliasBomb() string {
	bomb := "spec: 'true'\ninitial: s\nstates:\n  s0: &a0 [x, x]\n"
	for i := range 60 {
		bomb += fmt.Sprintf("  s%d: &a%[1]d [*a%d, *a%[2]d]\n", i+1, i)
	}
	return bomb
}

func formulaBomb() string {
	bomb := "mdp\nformula f0 = x;\n"
	for i := range 60 {
		bomb += fmt.Sprintf("formula f%d = f%d * f%[2]d;\n", i+1, i)
	}
	return bomb + "module m x : [0..1000000000]; [a] f60 >= 0 -> (x'=x+1); endmodule\n"
}

type oversized struct {
	kind   string
	bundle func() remote.Bundle
}

func oversizedInputs(inputBytes int) []oversized {
	file := func(name string, content func() string) func() remote.Bundle {
		return func() remote.Bundle { return fixture.File(name, content()) }
	}
	small := func(bundle remote.Bundle) func() remote.Bundle { return func() remote.Bundle { return bundle } }
	const deep, top = 200_000, "spec: 'true'"
	fits := inputBytes - 100
	return []oversized{
		{"a request past its limit", file("p.yaml", func() string { return strings.Repeat("#", 3*inputBytes) })},
		{"a file past its limit", file("p.yaml", func() string { return strings.Repeat("#", inputBytes+1) })},
		{"a YAML list of the largest size", file("p.yaml", func() string { return "states: [" + strings.Repeat("a,", fits/2) + "]" })},
		{"a JSON list of the largest size", file("p.json", func() string { return `{"states": [` + strings.Repeat("1,", fits/2) + "1]}" })},
		{"a PRISM sum of the largest size", func() remote.Bundle {
			return withPlant(top, "p.prism", "mdp const int c = "+strings.Repeat("1+", fits/2)+";")
		}},
		{"a formula of the largest size", func() remote.Bundle { return switches("spec: "+strings.Repeat("p0&", fits/3-100)+"(", 1) }},
		{"200,000 files", func() remote.Bundle { return manyFiles(200_000) }},
		{"nested YAML", small(fixture.File("p.yaml", "states: "+nested(deep, "[", "", "]")))},
		{"nested JSON", small(fixture.File("p.json", nested(deep, `{"a":`, "1", "}")))},
		{"a YAML alias bomb", small(fixture.File("p.yaml", aliasBomb()))},
		{"a nested formula", small(switches("spec: "+nested(deep, "X(", "p0", ")"), 1))},
		{"a nested PRISM expression", small(withPlant(top, "p.prism", "mdp const int c = "+nested(deep, "(", "1", ")")+";"))},
		{"a PRISM formula bomb", small(withPlant(top, "p.prism", formulaBomb()))},
		{"a huge K", small(switches("spec: GF p0\nk: 2000000000", 1))},
		{"a HOA file with 2 billion states", small(func() remote.Bundle {
			bundle := switches("violations: v.hoa", 1)
			bundle.Files["v.hoa"] = []byte("HOA: v1\nStates: 2000000000\nStart: 0\nAP: 0\nAcceptance: 1 Inf(0)\n--BODY--\n--END--\n")
			return bundle
		}())},
		{"an exploding automaton", small(switches("spec: F(p0 & "+strings.Repeat("X ", 40)+"!p0)", 1))},
		{"an exploding monitor", small(switches("k: 1000\nspec: "+joined(8, "GF p%d", " & "), 8))},
		{"an exploding plant", small(fixture.Endless())},
		{"a plant with wide states", small(switches(top, 2000))},
		{"an exploding composition", small(components(40))},
		{"an exploding product", small(func() remote.Bundle {
			bundle := fixture.Grid(testsize.Pick(200, 700))
			bundle.Files["grid.yaml"] = []byte(strings.Replace(string(bundle.Files["grid.yaml"]), "G !bad", "GF bad\nk: 100000", 1))
			return bundle
		}())},
	}
}

func errorOf[T any](_ T, err error) error { return err }

// atOnce returns the error of a call that succeeded or lost the server, and otherwise any.
func atOnce(calls int, call func(int) error) error {
	errs := make([]error, calls)
	var group sync.WaitGroup
	for i := range errs {
		group.Go(func() { errs[i] = call(i) })
	}
	group.Wait()
	return errs[max(0, slices.IndexFunc(errs, func(err error) bool { return err == nil || errors.Is(err, remote.ErrUnavailable) }))]
}

func TestOversizedInputsAreRefusedWhileOthersStep(t *testing.T) {
	// The full check has the default limits. The short one lowers them, so that each is met sooner.
	inputBytes := testsize.Pick(2*mib, 32*mib)
	lowered := []string{
		"--max-input-bytes=2097152", "--max-request-bytes=4194304", "--max-memory=64MiB", "--max-build-time=1s",
		"--max-plant-states=100000", "--max-product-states=200000", "--max-monitor-states=20000", "--max-automaton-states=500",
	}
	ctx, server := bounded(t), serve(t, append(testsize.Pick(lowered, nil), "two-robots")...)
	var over atomic.Bool
	bystander := make(chan error, 1)
	go func() {
		there := fixture.Must(fixture.Dial(t, server.address, remote.Options{}).Problem(ctx, "two-robots"))
		_, err := shadow(ctx, twoRobotsHere(ctx), there, 0, func() bool { time.Sleep(time.Millisecond); return over.Load() })
		bystander <- err
	}()

	client := fixture.Dial(t, server.address, remote.Options{})
	refused := func(kind string, send func() error) {
		began, cpu := time.Now(), server.metric("process_cpu_seconds_total")
		err := send()
		refusal, _ := errors.AsType[*remote.Error](err)
		if refusal == nil || refusal.Code != codes.ResourceExhausted && refusal.Code != codes.InvalidArgument || len(refusal.Message) > 1300 {
			t.Fatalf("%s: got %.2000v", kind, err)
		}
		t.Logf("%-33s %5.1f s (%4.1f of CPU), peak so far %4.0f MiB: %.150q",
			kind, time.Since(began).Seconds(), server.metric("process_cpu_seconds_total")-cpu, server.memory("VmHWM"), err)
	}
	for _, input := range oversizedInputs(inputBytes) {
		bundle := input.bundle()
		refused(input.kind, func() error { return errorOf(client.Upload(ctx, bundle, remote.Overrides{})) })
	}
	served := fixture.Must(client.Problem(ctx, "two-robots"))
	for kind, values := range map[string]int{"a supervisor of the largest size": inputBytes - 100, "a supervisor that just fits": testsize.Pick(64*mib, 2048*mib/3)/360 - 100} {
		file := []byte(`{"format": "sdes-supervisor", "version": 1, "states": [` + strings.Repeat("0,", values) + "0]}")
		refused(kind, func() error { return errorOf(served.ReadSupervisor(ctx, "s.json", file)) })
	}
	huge := policy.New(inputBytes/2 - 100)
	refused("a policy of the largest size", func() error { return errorOf(served.Score(ctx, huge)) })
	e := fixture.Must(served.Open(ctx, env.Config{Lanes: 1}))
	refused("a step of the largest size", func() error { return errorOf(e.Step(env.Step{Actions: make([]env.Action, len(huge.Choice))})) })
	refused("20 large requests at once", func() error {
		return atOnce(20, func(int) error { return errorOf(served.Score(ctx, huge)) })
	})
	refused("8 exploding uploads at once", func() error {
		return atOnce(8, func(i int) error { return errorOf(client.Upload(ctx, fixture.Grid(1_000_000+i), remote.Overrides{})) })
	})
	over.Store(true)
	if err := <-bystander; err != nil {
		t.Errorf("another client: %v", err)
	}
}
