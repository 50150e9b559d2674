package task_test

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/internal/task"
	"github.com/sdesgym/sdesgym/internal/task/tasktest"
	"github.com/sdesgym/sdesgym/product/limit"
)

type keys = map[string]any

func grid(spec string, rows ...string) keys {
	return keys{"grid": keys{"map": rows}, "spec": spec, "within": 9}
}

func with(document keys, key string, value any) keys {
	changed := maps.Clone(document)
	changed[key] = value
	return changed
}

func loop(state, event string) keys {
	return keys{"spec": "true", "within": 9, "initial": state, "states": keys{state: keys{"events": keys{event: state}}}}
}

func TestTasksThatDifferAreRefusedWithTheFirstDifference(t *testing.T) {
	endless := grid("F a", "Sa")
	delete(endless, "within")
	for _, c := range []struct {
		first, second keys
		want          string
	}{
		{loop("s", "go"), loop("s", "run"), `task 1: tasks must share their actions, but its action 1 is "run", and that of the first task is "go"`},
		{grid("F a", "Sa"), with(grid("F a", "Sa"), "uncontrollable", []string{"up"}), `its action 4 is missing, and that of the first task is "up"`},
		{loop("s", "go"), loop("t", "go"), `its feature 0 is "state=t" from 0 to 1, and that of the first task is "state=s"`},
		{grid("F a", "Sa"), grid("F a", "S.a"), "it has a map of 1 × 3 with wrap: false, and the first task has a map of 1 × 2"},
		{grid("F a", "Sa"), endless, "only one of it and the first task has within"},
		{grid("F a", "Sa"), with(grid("F a", "Sa"), "objective", keys{"minimise": "steps"}), "task 1: it has an objective"},
	} {
		if _, err := tasktest.List(t, c.first, c.second); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %s", err, c.want)
		}
	}
}

func TestALaterTaskNeedsRoomInTheLayout(t *testing.T) {
	for want, later := range map[string]keys{
		`the label "b"`:                 grid("F b", "Sb"),
		`the label "@up"`:               grid("F @up", "Sa"),
		"episodes of more than 9 steps": with(grid("F a", "Sa"), "within", 10),
	} {
		set, _ := tasktest.Observed(t, task.Sight{}, grid("F a", "Sa"))
		made, _, err := task.New(t.Context(), tasktest.Load(t, later), limit.Default())
		if err == nil {
			err = set.Admit(made)
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestAnObservationShowsTheMapAndTheTask(t *testing.T) {
	set, observer := tasktest.Observed(t, task.Sight{AutomatonStates: 2}, grid("!c U (a & F b)", "aS#", "b.c"))
	only, _ := set.Task(t.Context(), 0)
	run, row := only.Begin(), make([]float32, len(observer.Row))
	observer.Observe(row, &run)
	const a, b, c, wall = 1, 2, 4, 8
	squares := []uint64{
		wall, wall, wall, wall, wall,
		wall, a, 0, wall, wall,
		wall, b, 0, c, wall,
	}
	if got := unpack(row, 15, 4); !slices.Equal(got, squares) {
		t.Errorf("the map is %v, want %v", got, squares)
	}
	want := slices.Concat(
		[]float32{0b0010, 0b1000, 2},                                       // progress, lose and distance
		[]float32{0, 1, 0, -1, 1, 1, -2, 1}, []float32{2, 1}, []float32{9}, // next, distances and the steps left
	)
	if !slices.Equal(row[4:], want) {
		t.Errorf("got\n%v, want\n%v", row[4:], want)
	}
}

// unpack returns the planes of each square as bits.
func unpack(row []float32, squares, planes int) []uint64 {
	codes := make([]uint64, squares)
	for i := range squares * planes {
		codes[i/planes] |= uint64(row[i/16]) >> (i % 16) & 1 << (i % planes)
	}
	return codes
}

func TestAMapWithManyLabelsHasSeveralWords(t *testing.T) {
	set, observer := tasktest.Observed(t, task.Sight{}, keys{"grid": keys{"map": []string{"Sabcdefghijklmnopq"}, "wrap": true}, "spec": "F q"})
	only, _ := set.Task(t.Context(), 0)
	run, row := only.Begin(), make([]float32, len(observer.Row))
	observer.Observe(row, &run)
	if got, want := unpack(row, 18, 17)[7:11], []uint64{1 << 15, 1 << 16, 0, 1}; !slices.Equal(got, want) {
		t.Errorf("p, q, the start and a are %v, want %v", got, want)
	}
}
