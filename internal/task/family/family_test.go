package family

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/internal/task"
	"github.com/sdesgym/sdesgym/internal/task/tasktest"
	"github.com/sdesgym/sdesgym/product/solve"
)

func tasksOf(t *testing.T, name, split string, seed uint64, count int) (*task.Set, []*task.Task) {
	t.Helper()
	set, err := Open(name, split, seed, count)
	tasks := make([]*task.Task, count)
	for i := 0; i < count && err == nil; i++ {
		tasks[i], err = set.Task(t.Context(), int32(i))
	}
	if err != nil {
		t.Fatal(err)
	}
	return set, tasks
}

func TestAVersionKeepsItsTasks(t *testing.T) {
	got := ""
	for _, f := range All() {
		hash := sha256.New()
		for _, split := range f.Splits() {
			_, tasks := tasksOf(t, f.Name, split, 0, 12)
			for _, each := range tasks {
				if err := json.NewEncoder(hash).Encode(each.Document()); err != nil {
					t.Fatal(err)
				}
			}
		}
		got += fmt.Sprintf("%s %d %x\n", f.Name, f.Version, hash.Sum(nil)[:8])
	}
	const want = `letter-world 1 44409cf968fbb3bc
slippery-letter-world 1 23a77ee3f383d8ae
lakes-small 1 cb6753f6bcd2075e
lakes-medium 1 16e5abdff6c276a1
lakes-large 1 10b2e57b3b9e9004
patrols 1 98ecc7a2997e9b72
machine-line 1 bfd6dcfa70419e2e
`
	if got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

// A drawn task shares its plant and monitor with others, so it must be held to the file that it claims to be.
func TestATaskIsItsProblemFile(t *testing.T) {
	for _, f := range All() {
		for _, split := range f.Splits() {
			set, tasks := tasksOf(t, f.Name, split, 1, len(f.formulas[split]))
			var documents []any
			for _, each := range tasks {
				documents = append(documents, each.Document())
			}
			read, readObserver := tasktest.Observed(t, task.Sight{}, documents...)
			observer, _ := task.NewObserver(set.Layout, task.Sight{})
			skipped := len(observer.Features) - len(readObserver.Features) // a line has features of its own
			for i, drawn := range tasks {
				same, _ := read.Task(t.Context(), int32(i))
				if a, b := optimum(t, drawn), optimum(t, same); math.Abs(a-b) > 1e-9 || a == 0 {
					t.Errorf("%s %s %d: the optimum is %v, and that of its file %v", f.Name, split, i, a, b)
				}
				random, a, b := rand.New(rand.NewPCG(1, 2)), drawn.Begin(), same.Begin()
				rowA, rowB := make([]float32, len(observer.Row)), make([]float32, len(readObserver.Row))
				for step := 0; step < 25 && !a.Lost(); step++ {
					observer.Observe(rowA, &a)
					readObserver.Observe(rowB, &b)
					from := 0
					if skipped != 0 {
						from = len(readObserver.Features)
					}
					if !slices.Equal(rowA[from+skipped:], rowB[from:]) {
						t.Fatalf("%s %s %d, step %d: it shows\n%v\nand its file\n%v", f.Name, split, i, step, rowA, rowB)
					}
					sh := a.Task.Plant.Shape(a.State)
					outcomes := sh.AppendOutcomes(nil, []int{random.IntN(max(sh.Controllable, 1))}[:min(sh.Controllable, 1)])
					taken := outcomes[random.IntN(len(outcomes))]
					a.Take(taken)
					b.Take(taken)
				}
			}
		}
	}
}

func optimum(t *testing.T, of *task.Task) float64 {
	t.Helper()
	p, _, err := of.Product(t.Context())
	var best *solve.Solution
	switch {
	case err != nil:
	case of.Within > 0:
		best, err = solve.Episode(t.Context(), p, of.Within, solve.Directed)
	default:
		best, err = solve.Exact(t.Context(), p, solve.Directed)
	}
	if err != nil {
		t.Fatal(err)
	}
	if steps := best.Episode().StepScore; steps != nil {
		return best.Probability() * steps.OptimalMeanSteps
	}
	return best.Probability()
}

func mapOf(each *task.Task) []string {
	return each.Document().(document)["grid"].(document)["map"].([]string)
}

// On a map of 2 × 2, chance alone would give the splits the same maps.
func TestTrainingAndTestShareNoMap(t *testing.T) {
	b, splitOf := board{side: 2}, map[string]string{}
	for i := range uint64(400) {
		d := &drawing{split: []string{train, test}[i%2], state: i}
		_, squares := b.scatter(d, 1, 1)
		if known := splitOf[fmt.Sprint(squares)]; known != "" && known != d.split {
			t.Fatalf("both have %v", squares)
		}
		splitOf[fmt.Sprint(squares)] = d.split
	}
	if len(splitOf) != 12 {
		t.Errorf("%d of the 12 maps were drawn", len(splitOf))
	}
}

func TestTrainingHasNoPublishedFormula(t *testing.T) {
	shape := func(formula string) string { return singleLetter.ReplaceAllString(formula, "p") }
	for _, formula := range letterFormulas[published] {
		if slices.ContainsFunc(slices.Concat(letterFormulas[train], letterFormulas[test]), func(seen string) bool { return shape(seen) == shape(formula) }) {
			t.Errorf("another split has the shape of %s", formula)
		}
	}
}

func TestLetterWorldKeepsItsRules(t *testing.T) {
	_, tasks := tasksOf(t, "letter-world", train, 0, 200)
	for _, each := range tasks {
		squares := strings.Join(mapOf(each), "")
		if sorted := string(slices.Sorted(slices.Values([]byte(squares)))); squares[0] != 'S' || sorted != strings.Repeat(".", 24)+"Saabbccddeeffgghhiijjkkll" {
			t.Fatalf("the map is %v", mapOf(each))
		}
		reached := []int{0}
		for i := 0; i < len(reached); i++ {
			row, col := reached[i]/7, reached[i]%7
			for _, next := range []int{(row+1)%7*7 + col, (row+6)%7*7 + col, row*7 + (col+1)%7, row*7 + (col+6)%7} {
				if squares[reached[i]] < 'a' && !slices.Contains(reached, next) {
					reached = append(reached, next)
				}
			}
		}
		if len(reached) != 49 {
			t.Fatalf("only %d squares of %v can be reached", len(reached), mapOf(each))
		}
	}
}

func TestThePublishedFormulasHaveTheirKnownOptima(t *testing.T) {
	const maps = 150 // which gives a standard error of about 0.13
	_, tasks := tasksOf(t, "letter-world", published, 0, 5*maps)
	for formula, want := range []float64{6.70, 5.25, 8.30, 7.76, 5.37} {
		mean := 0.0
		for i := formula; i < len(tasks); i += 5 {
			mean += optimum(t, tasks[i]) / maps
		}
		if math.Abs(mean-want) > 0.35 {
			t.Errorf("formula %d takes %.2f steps, want %.2f", formula, mean, want)
		}
	}
}

func BenchmarkDrawing(b *testing.B) {
	for _, f := range All() {
		set, _ := Open(f.Name, train, 0, 0)
		b.Run(f.Name, func(b *testing.B) {
			for i := int32(0); b.Loop(); i++ {
				_, _ = set.Make(b.Context(), i)
			}
		})
	}
}
