//go:build linux

package soak

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sdesgym/sdesgym/clients/remote"
	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/env/local"
	"github.com/sdesgym/sdesgym/internal/testsize"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/server/internal/fixture"
)

func twoRobotsHere(ctx context.Context) env.Problem {
	bundle, _ := problem.Example("two-robots")
	loaded := fixture.Must(problem.Load(ctx, bundle, problem.Overrides{}, limit.Default()))
	return local.New(fixture.Must(loaded.Build(ctx, loaded.K)))
}

// shadow steps a remote environment beside a local one of the same seed until done, and counts the batches.
func shadow(ctx context.Context, here, there env.Problem, seed uint64, done func() bool) (batches int, err error) {
	config := env.Config{Lanes: 1 + int(seed%16), Seed: seed, Autoreset: env.AutoresetSameStep, MaxSteps: 50}
	near := fixture.Must(here.Open(ctx, config))
	far, err := there.Open(ctx, config)
	if err != nil {
		return 0, err
	}
	defer far.Close()
	random := rand.New(rand.NewPCG(seed, 0))
	step := env.Step{Actions: make([]env.Action, config.Lanes)}
	want := fixture.Must(near.Reset(env.Reset{}))
	got, err := far.Reset(env.Reset{})
	for ; err == nil; batches++ {
		if !reflect.DeepEqual(want, got) || near.Counts() != far.Counts() {
			return batches, fmt.Errorf("seed %d, batch %d: got %v, want %v", seed, batches, got, want)
		}
		if batches > 0 && done() {
			break
		}
		for lane := range step.Actions {
			allowed := want.Masks.AppendActions(make([]env.Action, 0, 16), lane)
			step.Actions[lane] = allowed[random.IntN(len(allowed))]
		}
		want = fixture.Must(near.Step(step))
		got, err = far.Step(step)
	}
	return batches, err
}

func TestEachOfManyClientsSeesItsOwnSeededRun(t *testing.T) {
	clients, duration := testsize.Pick(32, 256), testsize.Pick(300*time.Millisecond, time.Minute)
	ctx, server := bounded(t), serve(t, "two-robots")
	here := twoRobotsHere(ctx)
	var problems []env.Problem
	for range clients {
		problems = append(problems, fixture.Must(fixture.Dial(t, server.address, remote.Options{}).Problem(ctx, "two-robots")))
	}
	batches, errs := make([]int, clients), make([]error, clients)
	var over atomic.Bool
	var group sync.WaitGroup
	for i, there := range problems {
		group.Go(func() { batches[i], errs[i] = shadow(ctx, here, there, uint64(i), over.Load) })
	}
	time.Sleep(duration)
	over.Store(true)
	group.Wait()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
	total, fewest := 0, math.MaxInt
	for _, count := range batches {
		total, fewest = total+count, min(fewest, count)
	}
	t.Logf("%d clients for %v: %d batches (%d for the slowest client), %.0f steps, no error and no difference; server's peak %.0f MiB",
		clients, duration, total, fewest, server.metric("sdes_steps_total"), server.memory("VmHWM"))
}

func TestMemoryReturnsAfterAbandonedEnvironments(t *testing.T) {
	const perConnection, lanes, slack = 100, 4096, 16 // the environments of one connection hold about 30 MiB
	environments := testsize.Pick(500, 10_000)
	ctx, server := bounded(t), serve(t, "two-robots")
	before, goroutines := server.memory("VmRSS"), server.metric("go_goroutines")
	for range environments / perConnection {
		client := fixture.Must(remote.Dial(server.address, remote.Options{}))
		p := fixture.Must(client.Problem(ctx, "two-robots"))
		for i := range perConnection {
			own, abandon := context.WithCancel(ctx)
			fixture.Must(fixture.Must(p.Open(own, env.Config{Lanes: lanes})).Reset(env.Reset{}))
			t.Cleanup(abandon)
			if i%4 == 0 {
				abandon() // the others go with their connection
			}
		}
		client.Close()
	}
	fixture.Eventually(t, "all are reclaimed", func() bool {
		return server.metric("sdes_environments")+server.metric("sdes_lanes") == 0 && server.metric("go_goroutines") <= goroutines+2
	})
	if peak := server.memory("VmHWM"); peak < before+slack {
		t.Fatalf("the peak, %.0f MiB, is too low to show anything", peak)
	}
	began := time.Now()
	fixture.Eventually(t, "the memory is back", func() bool { return server.memory("VmRSS") < before+slack })
	waited := time.Since(began)
	time.Sleep(testsize.Pick(0, 3*time.Second))
	t.Logf("%d abandoned environments of %d lanes: %.0f MiB before, %.0f at the peak, within %d of the start after %.1f s, then %.0f",
		environments, lanes, before, server.memory("VmHWM"), slack, waited.Seconds(), server.memory("VmRSS"))
}
