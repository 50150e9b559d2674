//go:build unix

package main

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/sdesgym/sdesgym/clients/trainer"
	"github.com/sdesgym/sdesgym/internal/testsize"
)

// These tests run real processes. TestMain puts sdes on the PATH.

func skipLongTraining(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("too long for -short")
	}
}

// quickRun takes a learner a fraction of a second, and is long enough for several checkpoints.
func quickRun(learner string) string {
	return cmp.Or(map[string]string{
		trainer.ModelBased:     "two-robots --max-steps 2e5",
		trainer.Counterfactual: "frozen-lake-4x4 --max-steps 6e5", // it has fewer monitor states to update
	}[learner], "two-robots --max-steps 6e5")
}

// trainerProcess is one start of `sdes train`, in a folder.
type trainerProcess struct {
	*exec.Cmd
	stdout, stderr bytes.Buffer
}

func startTrainer(t *testing.T, folder, arguments string) *trainerProcess {
	t.Helper()
	p := &trainerProcess{Cmd: exec.CommandContext(t.Context(), "sdes", strings.Fields("train --json -o out.json "+arguments)...)}
	p.Dir, p.Stdout, p.Stderr = folder, &p.stdout, &p.stderr
	if err := p.Start(); err != nil {
		t.Fatal(err)
	}
	return p
}

// outcome waits for the process, and returns its result and its supervisor.
func (p *trainerProcess) outcome(t *testing.T) string {
	t.Helper()
	if err := p.Wait(); err != nil {
		t.Fatalf("%v: %s", err, &p.stderr)
	}
	return p.produced(t)
}

func (p *trainerProcess) produced(t *testing.T) string {
	t.Helper()
	supervisor, err := os.ReadFile(filepath.Join(p.Dir, "out.json"))
	if err != nil {
		t.Fatal(err)
	}
	if _, err := os.Stat(filepath.Join(p.Dir, "out.json.checkpoint")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the checkpoint outlives the run (%v)", err)
	}
	return p.stdout.String() + string(supervisor)
}

// savedSteps returns the steps in a folder's checkpoint, or -1 without one.
func savedSteps(t *testing.T, folder string) int64 {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(folder, "out.json.checkpoint"))
	if errors.Is(err, fs.ErrNotExist) {
		return -1
	}
	var checkpoint struct{ Steps int64 }
	if err := errors.Join(err, json.Unmarshal(data, &checkpoint)); err != nil {
		t.Fatal(err)
	}
	return checkpoint.Steps
}

func awaitSavedSteps(t *testing.T, folder string, least int64) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); savedSteps(t, folder) < least; time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("no checkpoint with %d steps appeared", least)
		}
	}
}

// startTrainingServer serves two-robots on a free port of the loopback interface.
func startTrainingServer(t *testing.T, flags ...string) (server *exec.Cmd, address string) {
	t.Helper()
	server = exec.CommandContext(t.Context(), "sdes", append([]string{"serve", "two-robots", "--listen", "127.0.0.1:0"}, flags...)...)
	stdout, err := server.StdoutPipe()
	if err := errors.Join(err, server.Start()); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = server.Wait() }) // the test's context has killed it
	line, err := bufio.NewReader(stdout).ReadString('\n')
	if err != nil {
		t.Fatal(err)
	}
	return server, strings.TrimSpace(strings.TrimPrefix(line, "listening on "))
}

func TestATrainerKilledAtRandomMomentsEndsAsAnUndisturbedOne(t *testing.T) {
	skipLongTraining(t)
	runs := testsize.Pick(1, 5)
	for _, learner := range trainer.Names() {
		problem := testsize.Pick(quickRun(learner)+" --lanes 256", "two-robots")
		arguments := problem + " --seed 7 --checkpoint-every 0 --learner " + learner
		began := time.Now()
		want := startTrainer(t, t.TempDir(), arguments).outcome(t)
		lifetime := time.Since(began) / 3

		kills, resumed := 0, 0
		for run := 0; run < runs || resumed == 0; run++ {
			if run > 30 {
				t.Fatalf("%s was never killed with steps saved", learner)
			}
			got, k, r := killUntilDone(t, arguments, lifetime>>max(0, run-runs+1))
			if got != want {
				t.Fatalf("%s, killed %d times, gave %.1000s\nwant %.1000s", learner, k, got, want)
			}
			kills, resumed = kills+k, resumed+r
		}
		t.Logf("%s: %d kills, %d of them with steps saved", learner, kills, resumed)
	}
}

// killUntilDone kills each process at a random moment of a lifetime, which grows in case the machine has slowed.
func killUntilDone(t *testing.T, arguments string, lifetime time.Duration) (outcome string, kills, resumed int) {
	folder := t.TempDir()
	for ; ; kills, lifetime = kills+1, lifetime+lifetime/20+time.Millisecond {
		p := startTrainer(t, folder, arguments)
		timer := time.AfterFunc(rand.N(lifetime+1), func() { _ = p.Process.Kill() }) // it may have ended
		err := p.Wait()
		timer.Stop()
		if err == nil {
			return p.produced(t), kills, resumed
		}
		if p.ProcessState.Exited() {
			t.Fatalf("%v: %s", err, &p.stderr)
		}
		if savedSteps(t, folder) > 0 {
			resumed++
		}
	}
}

func TestASignalSavesTheRun(t *testing.T) {
	// The run would take days, and only its first checkpoint is periodic.
	const arguments = "two-robots --p-min 1e-9 --checkpoint-every 100h"
	for _, signal := range []os.Signal{os.Interrupt, syscall.SIGTERM} {
		folder := t.TempDir()
		for wait := 20 * time.Millisecond; savedSteps(t, folder) <= 0; wait *= 2 {
			if err := os.RemoveAll(filepath.Join(folder, "out.json.checkpoint")); err != nil || wait > time.Minute {
				t.Fatalf("%v saved no steps (%v)", signal, err)
			}
			p := startTrainer(t, folder, arguments)
			awaitSavedSteps(t, folder, 0)
			time.Sleep(wait)
			if err := p.Process.Signal(signal); err != nil {
				t.Fatal(err)
			}
			_ = p.Wait()
			if p.ProcessState.ExitCode() != interruptedStatus || !strings.Contains(p.stderr.String(), "interrupted; the run is saved in out.json.checkpoint") {
				t.Fatalf("%v: %v, %s", signal, p.ProcessState, &p.stderr)
			}
		}
		p := startTrainer(t, folder, arguments+" --seed 1")
		if err := p.Wait(); err == nil || !strings.Contains(p.stderr.String(), `seed was "0", and is now "1"; to start afresh`) {
			t.Errorf("another seed: %v, %s", err, &p.stderr)
		}
	}
}

func TestARunIsTheSameWithOrWithoutAServer(t *testing.T) {
	skipLongTraining(t)
	_, address := startTrainingServer(t)
	for _, learner := range trainer.Names() {
		arguments := quickRun(learner) + " --seed 3 --lanes 500 --learner " + learner
		want := startTrainer(t, t.TempDir(), arguments).outcome(t)
		if got := startTrainer(t, t.TempDir(), arguments+" --server "+address).outcome(t); got != want {
			t.Errorf("%s gave %.1000s\nwant %.1000s", learner, got, want)
		}
	}
}

func TestARunOutlivesItsServer(t *testing.T) {
	skipLongTraining(t)
	const arguments = "two-robots --lanes 64 --max-steps 1e6"
	server, address := startTrainingServer(t)
	folder := t.TempDir()
	p := startTrainer(t, folder, arguments+" --checkpoint-every 0 --server "+address)
	awaitSavedSteps(t, folder, 1)
	if err := server.Process.Kill(); err != nil {
		t.Fatal(err)
	}
	if err := p.Wait(); err == nil || !strings.Contains(p.stderr.String(), "run the same command again to resume") {
		t.Fatalf("%v: %s", err, &p.stderr)
	}
	p = startTrainer(t, folder, arguments)
	if got, want := p.outcome(t), startTrainer(t, t.TempDir(), arguments).outcome(t); got != want || !strings.Contains(p.stderr.String(), "resuming from") {
		t.Errorf("%s gave %.1000s\nwant %.1000s", &p.stderr, got, want)
	}
}

func TestABlindServerGivesASupervisorWithoutAScore(t *testing.T) {
	_, address := startTrainingServer(t, "--no-evaluate")
	p := startTrainer(t, t.TempDir(), "two-robots --learner model-based --max-steps 5000 --server "+address)
	p.outcome(t)
	if stdout := p.stdout.String(); strings.Contains(stdout, `"probability"`) || !strings.Contains(stdout, `"steps": 5000`) || !strings.Contains(p.stderr.String(), "has no score") {
		t.Errorf("got %s%s", stdout, &p.stderr)
	}
	score, err := exec.CommandContext(t.Context(), "sdes", "evaluate", "two-robots", filepath.Join(p.Dir, "out.json")).CombinedOutput()
	if err != nil || !strings.Contains(string(score), "0.749375\nviolation") {
		t.Errorf("%v: %s", err, score)
	}
}
