package main

import (
	"bytes"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/sdesgym/sdesgym/product/problem"
)

// outputOf runs a command in this process, and returns its stdout.
func outputOf(t *testing.T, args ...string) (string, error) {
	var stdout bytes.Buffer
	root := newRootCommand(&app{stdout: &stdout, stderr: io.Discard})
	root.SetArgs(args)
	err := root.ExecuteContext(t.Context())
	return stdout.String(), err
}

func decodeOutputOf(t *testing.T, result any, args ...string) {
	t.Helper()
	stdout, err := outputOf(t, args...)
	if err == nil {
		err = json.Unmarshal([]byte(stdout), result)
	}
	if err != nil {
		t.Fatalf("%s: %v", args, err)
	}
}

func TestCheckSummarisesAPlantWithOrWithoutASpec(t *testing.T) {
	file := filepath.Join(t.TempDir(), "small.yaml")
	const content = `
initial: s
uncontrollable: [fault]
states:
  s: {events: {go: {s: 0.5, "stuck\e": 0.5}, fault: s}}
  "stuck\e": {labels: [bad]}
  island: {events: {swim: s}}`
	if err := os.WriteFile(file, []byte(content), 0o644); err != nil {
		t.Fatal(err)
	}
	want := checkResult{
		problemSummary: newSummary("small", "", 10), InitialState: "s", PlantStates: 2, Transitions: 3,
		Controllable: []string{"go", "swim"}, Uncontrollable: []string{"fault"}, UnusedEvents: []string{"swim"}, Propositions: []string{"bad"},
		Deadlocks: sample{1, []string{"stuck\x1b"}}, Unreachable: sample{1, []string{"island"}},
	}
	for spec, states := range map[string]int{"": 0, "G !bad": 2} {
		args := []string{"check", "--json", file}
		if spec != "" {
			args = append(args, "--spec", spec)
		}
		var got checkResult
		decodeOutputOf(t, &got, args...)
		want.Spec, want.ProductStates, want.Warnings = spec, states, got.Warnings
		if diff := cmp.Diff(want, got, cmp.AllowUnexported(checkResult{})); diff != "" || len(got.Warnings) != 1 {
			t.Errorf("with spec %q: %s%q", spec, diff, got.Warnings)
		}
	}
	if stdout, err := outputOf(t, "check", file); err != nil || !strings.Contains(stdout, `1: {"stuck\x1b"}`) {
		t.Errorf("the deadlock is not named safely: %v\n%s", err, stdout)
	}
}

func TestACopiedExamplePacksLikeTheBundledOne(t *testing.T) {
	t.Chdir(t.TempDir())
	var list struct{ Examples []struct{ Name string } }
	decodeOutputOf(t, &list, "examples", "--json")
	if len(list.Examples) != len(problem.ExampleNames()) {
		t.Errorf("listed %v", list.Examples)
	}
	for _, example := range list.Examples {
		var copied struct{ Main string }
		var got problem.Bundle
		decodeOutputOf(t, &copied, "examples", example.Name, "-o", ".", "--json")
		decodeOutputOf(t, &got, "pack", copied.Main)
		if want, _ := problem.Example(example.Name); !cmp.Equal(want, got) {
			t.Errorf("%s: %s", example.Name, cmp.Diff(want, got))
		}
	}
}

func TestExamplesPrintsASingleFileAsItIs(t *testing.T) {
	want, _ := problem.Example("example1")
	if got, err := outputOf(t, "examples", "example1"); err != nil || got != string(want.Files[want.Main]) {
		t.Errorf("%v\n%s", err, got)
	}
}

func TestExamplesNeverReplacesAChangedFile(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := os.WriteFile("patrol.prism", []byte("mine"), 0o644); err != nil {
		t.Fatal(err)
	}
	_, err := outputOf(t, "examples", "patrol", "-o", ".")
	files, _ := filepath.Glob("*")
	if kept, _ := os.ReadFile("patrol.prism"); err == nil || string(kept) != "mine" || len(files) != 1 {
		t.Errorf("%v; the folder holds %s, and the model is %.20q", err, files, kept)
	}
}
