package examples_test

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"maps"
	"math"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/examples"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/solve"
)

func build(t *testing.T, name string) *product.Product {
	t.Helper()
	b, found := problem.Example(name)
	if !found {
		t.Fatal("it is listed, but its files cannot be gathered")
	}
	if b.Name() != name {
		t.Errorf("it is named %s", b.Name())
	}
	return buildBundle(t, b)
}

func buildBundle(t *testing.T, b problem.Bundle) *product.Product {
	t.Helper()
	p, err := problem.Load(t.Context(), b, problem.Overrides{}, limit.Default())
	if err != nil {
		t.Fatal(err)
	}
	if p.Name != b.Name() || len(p.Warnings) > 0 {
		t.Errorf("it is named %s, and warns %q", p.Name, p.Warnings)
	}
	built, err := p.Build(t.Context(), p.K)
	if err != nil {
		t.Fatal(err)
	}
	return built
}

func TestEachExampleIsWorthLearningAndAsDocumented(t *testing.T) {
	manual, err := os.ReadFile("../docs/examples.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, example := range examples.List() {
		t.Run(example.Name, func(t *testing.T) {
			p := build(t, example.Name)
			best, err := solve.Exact(t.Context(), p, solve.Directed)
			if err != nil {
				t.Fatal(err)
			}
			random, err := solve.RandomProbability(t.Context(), p)
			if err != nil {
				t.Fatal(err)
			}
			if best.Probability() < random+0.03 && p.Objective == nil {
				t.Errorf("the optimum %v is not clearly above a random policy's %v", best.Probability(), random)
			}
			if n, largest := p.NumStates(), example.Name == "warehouse"; largest && n < 1_000_000 || !largest && n > 15_000 {
				t.Errorf("it has %d product states", n)
			}
			cells := fmt.Sprintf("| %d | %.4g | %.2g |", p.NumStates(), best.Probability(), random)
			row := regexp.MustCompile("\\| `" + example.Name + "` .*" + regexp.QuoteMeta(cells))
			if !row.Match(manual) && !slices.Contains(examples.Suites()[2].Problems, example.Name) {
				t.Errorf("docs/examples.md lacks the row\n%s", row)
			}
		})
	}
}

func TestIgnoringTheRareFaultLosesTheReactor(t *testing.T) {
	for _, c := range []struct {
		name, old, replacement string
		want                   float64
	}{
		{"without trips the tank is not worth its risk", "TRIP_RATE = 0.001", "TRIP_RATE = 0", 1},
		{"without the tank a trip comes some day", "stage = IDLE & tank = ABSENT", "false", 0},
	} {
		t.Run(c.name, func(t *testing.T) {
			b, _ := problem.Example("batch-reactor")
			const model = "batch-reactor.prism"
			b.Files[model] = []byte(strings.Replace(string(b.Files[model]), c.old, c.replacement, 1))
			best, err := solve.Exact(t.Context(), buildBundle(t, b), solve.Directed)
			if err != nil {
				t.Fatal(err)
			}
			if best.Probability() != c.want {
				t.Errorf("the optimum is %v, want %v", best.Probability(), c.want)
			}
		})
	}
}

func TestEveryEmbeddedFileBelongsToAnExample(t *testing.T) {
	var used []string
	for _, example := range examples.List() {
		b, _ := problem.Example(example.Name)
		for file := range b.Files {
			used = append(used, path.Join(path.Dir(example.Path), file))
		}
	}
	embedded, err := fs.Glob(examples.Files(), "*/*")
	slices.Sort(used)
	if err != nil || !slices.Equal(slices.Compact(used), embedded) {
		t.Errorf("embedded %q, used %q, %v", embedded, used, err)
	}
}

// If this fails, stored results no longer speak of the same problems: raise the suite's version.
func TestTheStandardAndTheSafeSuiteAreFixed(t *testing.T) {
	for selected, want := range map[string]string{
		"standard": "standard 1 ec4f5d9252fa9bd7", "standard-v1": "standard 1 ec4f5d9252fa9bd7", "standard-v2": "standard 2 954f0fa421082e12", "safe": "safe 1 06d647e9f0557525",
	} {
		suite, hash := examples.NamedSuites()[selected], sha256.New()
		for _, name := range suite.Problems {
			b, _ := problem.Example(name)
			for _, file := range slices.Sorted(maps.Keys(b.Files)) {
				fmt.Fprintln(hash, file, strings.ReplaceAll(string(b.Files[file]), "\r\n", "\n"))
			}
		}
		if got := fmt.Sprintf("%s %d %.8x", suite.Name, suite.Version, hash.Sum(nil)); got != want {
			t.Errorf("%s is %q", selected, got)
		}
	}
}

func TestEachBudgetOfTheSafeSuiteBindsAndIsAsDocumented(t *testing.T) {
	manual, err := os.ReadFile("../docs/examples.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range examples.Suites()[2].Problems {
		p := build(t, name)
		best, err := solve.Exact(t.Context(), p, solve.Directed)
		front, _, failed := solve.Front(t.Context(), p, p.Within)
		if err != nil || failed != nil {
			t.Fatal(name, err, failed)
		}
		most, safest, richest := p.Objective.Budget.Most, front[0], front[len(front)-1]
		if safest.Risk > most/2 || richest.Risk < 2*most {
			t.Errorf("%s has the budget %v, and a front from %v to %v", name, most, safest, richest)
		}
		value, _ := best.ObjectiveValue()
		if cells := fmt.Sprintf("| %.4g | %.4g | %.4g |", safest.ObjectiveValue, value, richest.ObjectiveValue); !strings.Contains(string(manual), cells) {
			t.Errorf("docs/examples.md lacks, for %s, %s", name, cells)
		}
	}
}

func TestTheFrozenLakesHaveTheirKnownOptima(t *testing.T) {
	for name, want := range map[string]float64{"frozen-lake-4x4": 14.0 / 17, "frozen-lake-8x8": 1} {
		if best, err := solve.Exact(t.Context(), build(t, name), solve.Directed); err != nil || math.Abs(best.Probability()-want) > 1e-9 {
			t.Errorf("%s: got %v, want %v", name, err, want)
		}
	}
}
