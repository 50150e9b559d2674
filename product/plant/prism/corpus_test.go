package prism_test

import (
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/internal/testsize"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/plant/prism"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/solve"
	"github.com/sdesgym/sdesgym/product/text"
)

func corpusFile(t testing.TB, path ...string) string {
	t.Helper()
	root := os.Getenv("SDES_CORPUS")
	if root == "" {
		t.Skip("SDES_CORPUS is not set")
	}
	return filepath.Join(append([]string{root}, path...)...)
}

func readText(t testing.TB, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	content, err := text.Decode(path, data)
	if err != nil {
		t.Fatal(err)
	}
	return content
}

// row is a line of the benchmark set's expected.tsv.
type row struct {
	file, constants, spec string
	states                int // 0 where none is published
	violation             float64
}

func benchmarkRows(t testing.TB) (rows []row) {
	t.Helper()
	lines := strings.Split(strings.TrimSpace(readText(t, corpusFile(t, "qvbs", "expected.tsv"))), "\n")
	for _, line := range lines[1:] {
		cells := strings.Split(line, "\t")
		r := row{file: cells[0], constants: cells[1], spec: cells[3]}
		var err error
		if r.violation, err = strconv.ParseFloat(cells[4], 64); err != nil {
			t.Fatal(err)
		}
		r.states, err = strconv.Atoi(cells[2])
		if err != nil && cells[2] != "-" {
			t.Fatal(err)
		}
		rows = append(rows, r)
	}
	return rows
}

func (r row) given() map[string]string {
	constants := map[string]string{}
	for pair := range strings.SplitSeq(r.constants, ",") {
		if name, value, found := strings.Cut(pair, "="); found {
			constants[name] = value
		}
	}
	return constants
}

func solveFile(t *testing.T, path string, overrides problem.Overrides) (*plant.Plant, *solve.Solution, error) {
	t.Helper()
	bundle, err := problem.Gather(path, limit.Default())
	if err != nil {
		t.Fatal(err)
	}
	return solveBundle(t, bundle, overrides)
}

func solveBundle(t *testing.T, bundle problem.Bundle, overrides problem.Overrides) (*plant.Plant, *solve.Solution, error) {
	loaded, err := problem.Load(t.Context(), bundle, overrides, limit.Default())
	if err != nil {
		return nil, nil, err
	}
	built, err := loaded.Build(t.Context(), loaded.K)
	if err != nil {
		return nil, nil, err
	}
	solution, err := solve.Exact(t.Context(), built, solve.Directed)
	return loaded.Plant, solution, err
}

// TestBenchmarkSet takes the small rows, or all if SDES_ALL_ROWS is set.
func TestBenchmarkSet(t *testing.T) {
	skipSlow(t)
	for _, r := range benchmarkRows(t) {
		if os.Getenv("SDES_ALL_ROWS") == "" && (r.states == 0 || r.states > testsize.Pick(30_000, 100_000)) {
			continue
		}
		t.Run(r.file+" "+r.constants, func(t *testing.T) {
			p, solution, err := solveFile(t, corpusFile(t, "qvbs", r.file), problem.Overrides{Spec: r.spec, Constants: r.given()})
			if err != nil {
				t.Fatal(err)
			}
			if r.states != 0 && p.NumStates() != r.states {
				t.Errorf("%d states, want %d", p.NumStates(), r.states)
			}
			if got := solution.ViolationProbability(); !(math.Abs(got-r.violation) <= 1e-6*r.violation) {
				t.Errorf("%s is violated with probability %v, want %v", r.spec, got, r.violation)
			}
		})
	}
}

// These models have no row in expected.tsv. Their sizes are Storm's.
func TestOtherBenchmarkModels(t *testing.T) {
	for _, r := range []row{
		{file: "philosophers-mdp.3.prism", states: 956},
		{file: "wlan.0.prism", constants: "COL=0", states: 2954},
	} {
		p := mustRead(t, readText(t, corpusFile(t, "qvbs", r.file)), prism.Options{Constants: r.given()})
		if p.NumStates() != r.states {
			t.Errorf("%s: %d states, want %d", r.file, p.NumStates(), r.states)
		}
	}
}

func TestModelsUnderAutomata(t *testing.T) {
	for _, c := range []struct {
		model, automaton string
		byK              map[int]float64
	}{
		{"frozenSmall.prism", "frozen.hoa", map[int]float64{5: 0, 20: 0.199132701}},
		{"headstails.prism", "HHbeforeTH.hoa", map[int]float64{5: 0.25, 20: 0.25}},
		{"craps.prism", "craps-mineven.hoa", map[int]float64{5: 0.421802364, 20: 0.492387201}},
		{"boolVars.prism", "boolVars-rabin.hoa", map[int]float64{5: 1, 20: 1}},
		{"twoPairs.prism", "twoPairs.hoa", map[int]float64{5: 1, 20: 1}},
		{"grid5x5.prism", "safegrid-small.hoa", map[int]float64{5: 0, 20: 0}},
	} {
		bundle := problem.Bundle{Main: "p.yaml", Files: map[string][]byte{
			"p.yaml":    []byte("plant: " + c.model + "\nautomaton: " + c.automaton),
			c.model:     []byte(readText(t, corpusFile(t, "prism-rl", c.model))),
			c.automaton: []byte(readText(t, corpusFile(t, "prism-rl", c.automaton))),
		}}
		for k, want := range c.byK {
			_, solution, err := solveBundle(t, bundle, problem.Overrides{K: &k})
			if err != nil {
				t.Errorf("%s: %v", c.model, err)
			} else if got := solution.Probability(); !(math.Abs(got-want) <= 1e-9) {
				t.Errorf("%s at K = %d: probability %v, want %v", c.model, k, got, want)
			}
		}
	}
}

func TestCases(t *testing.T) {
	const cases = "../../../examples/cases/"
	for _, c := range []struct {
		file      string
		overrides problem.Overrides
		want      float64
	}{
		{"arithmetic.prism", problem.Overrides{Spec: `G !"bad"`}, 0.75},
		{"race.prism", problem.Overrides{Spec: `G !"down"`, Uncontrollable: []string{"fail"}}, 0.9},
	} {
		_, solution, err := solveFile(t, cases+c.file, c.overrides)
		if err != nil {
			t.Errorf("%s: %v", c.file, err)
		} else if got := solution.Probability(); !(math.Abs(got-c.want) <= 1e-9) {
			t.Errorf("%s: probability %v, want %v", c.file, got, c.want)
		}
	}
	for file, want := range map[string]string{
		"update-range.prism": `:5: in state x=2: an update sets "x" to 3, outside its range [0..2]`,
		"short-sum.prism":    ":5: in state s=0: the probabilities sum to 0.5, not 1",
		"init-range.prism":   `:4: "x" starts at 5, outside its range [0..2]`,
	} {
		if _, _, err := solveFile(t, cases+"bad/"+file, problem.Overrides{Spec: "true"}); err == nil || !strings.HasSuffix(err.Error(), file+want) {
			t.Errorf("got  %v\nwant %s", err, file+want)
		}
	}
}

func TestAnEventAtomCoversAllChoicesOfItsAction(t *testing.T) {
	const model = "module m x:[0..1]; [a] x=0 -> true; [a] x=0 -> (x'=1); [b] x=1 -> true; endmodule"
	bundle := problem.Bundle{Main: "m.prism", Files: map[string][]byte{"m.prism": []byte(model)}}
	if _, solution, err := solveBundle(t, bundle, problem.Overrides{Spec: "G !@a"}); err != nil {
		t.Error(err)
	} else if solution.Probability() != 0 {
		t.Errorf("probability %v, though every run starts with a", solution.Probability())
	}
}

func BenchmarkRead(b *testing.B) {
	for _, r := range []row{
		{file: "csma.3-4.prism"},
		{file: "wlan_dl.2.prism", constants: "deadline=80"},
		{file: "zeroconf.prism", constants: "N=1000,K=8,reset=false"},
		{file: "firewire_dl.prism", constants: "delay=36,deadline=800"},
		{file: "consensus.6.prism", constants: "K=2"},
	} {
		b.Run(r.file, func(b *testing.B) {
			content := readText(b, corpusFile(b, "qvbs", r.file))
			benchmarkRead(b, content, prism.Options{Constants: r.given()})
		})
	}
}
