package answer

import (
	"runtime"
	"testing"

	"github.com/sdesgym/sdesgym/internal/work"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/problem"
)

func ask(t *testing.T, example string, o problem.Overrides) Question {
	t.Helper()
	bundle, _ := problem.Example(example)
	loaded, err := problem.Load(t.Context(), bundle, o, limit.Default())
	if err != nil {
		t.Fatal(err)
	}
	return Question{Problem: *loaded}
}

func TestWorkIsTheSameOnAnyNumberOfCoresAndBoundsATrial(t *testing.T) {
	q := ask(t, "field", problem.Overrides{Constants: map[string]string{"N": "40"}})
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	a, err := q.Answer(t.Context(), Optimum)
	if err != nil {
		t.Fatal(err)
	}
	runtime.GOMAXPROCS(4)
	if trial, err := q.Try(t.Context(), a.Work); err != nil || trial != a.Trial() {
		t.Errorf("with all the work that it took, got %+v, %v", trial, err)
	}
	if _, err := q.Try(t.Context(), a.Work-1); !TooLarge(err) {
		t.Errorf("with less work, got %v", err)
	}
}

func TestTheSearchFindsWhatCountingUpDoes(t *testing.T) {
	search := Search{Question: ask(t, "two-robots", problem.Overrides{}), Allowed: work.Unlimited}
	for _, target := range []float64{0.1, 0.5, 0.74, 0.8, 0.99} {
		const most = 13
		got, reached, err := search.Smallest(t.Context(), 0, most, func(t Trial) bool { return t.Reaches(target) })
		q := search.Question
		var want Trial
		for q.K = 0; q.K <= most && !want.Reaches(target) && err == nil; q.K++ {
			want, err = q.Try(t.Context(), work.Unlimited)
		}
		if err != nil || got != want || reached != want.Reaches(target) {
			t.Errorf("target %v: got %+v, %t, %v; want %+v", target, got, reached, err, want)
		}
	}
}
