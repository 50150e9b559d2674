package bench_test

import (
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/clients/bench"
	"github.com/sdesgym/sdesgym/clients/bench/report"
)

const samplePath = "testdata/formats/sdes-bench-run-v1.json"

func sample() string { return strings.ReplaceAll(string(must(os.ReadFile(samplePath))), "\r\n", "\n") }

func write(t *testing.T, path, content string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o666); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestTheStoredSampleReadsAndWritesBack(t *testing.T) {
	r := must(bench.Load(samplePath))[0]
	if r.Seed != 3 || r.Checkpoints[0].Regret != 0.5 || *r.Problem.RandomProbability != 0.125 {
		t.Errorf("got %+v", r)
	}
	want := strings.Replace(sample(), "  \"converged\": false,\n", "", 1) // optional, and left out when false
	if written := string(must(json.MarshalIndent(r, "", "  "))) + "\n"; written != want {
		t.Errorf("the format has changed:\n%s", written)
	}
}

func TestTheLaterSamplesReadAndWriteBack(t *testing.T) {
	for _, path := range must(filepath.Glob("testdata/formats/sdes-bench-run-v[2-9]*.json")) {
		want := strings.ReplaceAll(string(must(os.ReadFile(path))), "\r\n", "\n")
		if written := string(must(json.MarshalIndent(must(bench.Load(path))[0], "", "  "))) + "\n"; written != want {
			t.Errorf("the format of %s has changed:\n%s", path, written)
		}
	}
	folder := t.TempDir()
	stored := strings.TrimSpace(string(must(os.ReadFile("testdata/formats/sdes-bench-map-v1.map"))))
	write(t, filepath.Join(folder, "run.map"), stored)
	if written := must(json.Marshal(must(bench.Load(write(t, filepath.Join(folder, "run.json"), sample())))[0].Map)); string(written) != stored {
		t.Errorf("the format of maps has changed:\n%s", written)
	}
}

func TestBadFilesAreRefusedWithTheirCause(t *testing.T) {
	for _, c := range [][3]string{
		{`"version": 1`, `"version": 4`, "newer"},
		{`sdes-bench-run`, `other`, "not an sdes-bench-run file"},
		{"did.\"\n}\n", "", "cut off"},
		{`"seed": 3`, `"seed": -3`, "run.json:20:"},
		{`"seed": 3`, `"sead": 3`, "sead"},
		{`"seed": 3,`, ``, `"seed" is missing`},
		{`"ind2": 1,`, ``, `"checkpoints[1].ind2" is missing`},
		{`"ind2": 1,`, `"ind2": null,`, `"checkpoints[1].ind2" is missing`},
		{`"my-learner"`, `""`, "must not be empty"},
		{`0.125`, `1.5`, "from 0 to 1"},
		{`"ind1": 0.5`, `"ind1": -0.5`, "from 0 to 1"},
		{`"regret": 0.5`, `"regret": 0`, "the probabilities give 0.5"},
		{`"steps": 200`, `"steps": 201`, "more than the mark"},
		{`"violations": 6`, `"violations": -6`, "negative"},
		{`"seconds": 0.001`, `"seconds": 1e300`, "seconds"},
		{`"budget": 200`, `"budget": 200, "access": "total"`, "generative or episodic"},
		{`"spec":`, `"objective": "maximise", "spec":`, "both an objective and its optimal value"},
		{`"spec":`, `"horizon": 5, "spec":`, "must have an estimate"},
		{`"mark": 100`, `"mark": 200`, "must ascend"},
		{`"budget": 200`, `"budget": 300`, "no checkpoint at its budget"},
	} {
		_, err := bench.Load(write(t, filepath.Join(t.TempDir(), "run.json"), strings.Replace(sample(), c[0], c[1], 1)))
		wantError(t, err, "run.json", c[2])
	}
}

func TestASeedCountsOnce(t *testing.T) {
	folder := t.TempDir()
	variant := func(name, from, to string) {
		write(t, filepath.Join(folder, name), strings.Replace(sample(), from, to, 1))
	}
	variant("a-failed.json", `"converged": false`, `"error": "killed"`)
	variant("b.json", `"lanes": 64`, `"lanes": 64.0`)
	variant("c-slower.json", `0.003`, `0.004`)
	variant("d-failed.json", `"converged": false`, `"error": "killed"`)
	write(t, filepath.Join(folder, ".half-written.json"), "{")
	write(t, filepath.Join(folder, "notes.txt"), "{")
	if results := must(bench.Load(folder, folder)); len(results) != 1 || results[0].Failed() {
		t.Errorf("got %+v, want the finished run alone", results)
	}
	variant("e.json", `"violations": 17`, `"violations": 18`)
	_, err := bench.Load(folder)
	wantError(t, err, "b.json", "e.json", "different outcomes")
}

func TestLinkedFoldersAreReadOnce(t *testing.T) {
	folder, elsewhere := t.TempDir(), t.TempDir()
	write(t, filepath.Join(elsewhere, "run.json"), sample())
	if os.Symlink(elsewhere, filepath.Join(folder, "linked")) != nil || os.Symlink(folder, filepath.Join(folder, "loop")) != nil {
		t.Skip("no symbolic links here")
	}
	if results, err := bench.Load(folder); err != nil || len(results) != 1 {
		t.Errorf("got %v, %v", results, err)
	}
}

func FuzzWhateverLoadsCanBeReported(f *testing.F) {
	for _, path := range must(filepath.Glob("testdata/formats/*.json")) {
		f.Add(string(must(os.ReadFile(path))))
	}
	f.Add(strings.NewReplacer("0.001", "5e-324", "0.003", "9e8", "200", "9223372036854775807").Replace(sample()))
	f.Add(strings.NewReplacer("0.25", "5e-324", "0.75", "5e-324", "0.125", "0", `t": 0.5`, `t": 0`).Replace(sample()))
	f.Fuzz(func(t *testing.T, content string) {
		results, err := bench.Load(write(t, filepath.Join(t.TempDir(), "run.json"), content))
		if err != nil {
			t.Skip()
		}
		r, err := report.New(results, report.Target{})
		if err != nil {
			t.Fatal(err)
		}
		asJSON := func(w io.Writer) error { return json.NewEncoder(w).Encode(r) }
		for _, output := range []func(io.Writer) error{r.WriteText, r.WriteCSV, r.WriteHTML, asJSON} {
			if err := output(io.Discard); err != nil {
				t.Fatal(err)
			}
		}
	})
}
