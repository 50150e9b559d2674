// Package tasktest makes small random tasks for tests.
package tasktest

import (
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/sdesgym/sdesgym/internal/task"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/problem"
)

var formulas = []string{
	"F a", "!b U a", "G !b", "GF a & G !b", "FG a", "F (a & b)", "F (a & X b)", "G (a -> F b)", "F @u & F a",
	"GF a & FG !b", "a R b", "F<=2 a", "b | G a", "!a U (b & F @x)",
}

// Random returns a problem file of four states. Its events are x, y and the uncontrollable u.
// A plant that is deterministic has u only where it has nothing else.
func Random(random *rand.Rand, within int, deterministic bool) map[string]any {
	states := map[string]any{}
	for s := range 4 {
		events, labels := map[string]any{}, []string{}
		for i, event := range []string{"x", "y", "u"} {
			first := random.IntN(4)
			switch alone := deterministic && (event == "u") != (s == 2); {
			case alone || i != s && random.IntN(4) == 0:
			case deterministic:
				events[event] = fmt.Sprint(first)
			default:
				events[event] = map[string]float64{fmt.Sprint(first): 0.25, fmt.Sprint((first + 1) % 4): 0.75}
			}
		}
		for _, label := range []string{"a", "b"} {
			if random.IntN(3) == 0 {
				labels = append(labels, label)
			}
		}
		states[fmt.Sprint(s)] = map[string]any{"events": events, "labels": labels}
	}
	document := map[string]any{
		"spec": formulas[random.IntN(len(formulas))], "k": []string{"inf", "inf", "3"}[random.IntN(3)],
		"initial": "0", "states": states, "uncontrollable": []string{"u"}, "propositions": []string{"a", "b"},
	}
	if within > 0 {
		document["within"] = within
	}
	return document
}

// Load reads a problem file.
func Load(t *testing.T, document any) *problem.Problem {
	t.Helper()
	content, err := json.Marshal(document)
	if err != nil {
		t.Fatal(err)
	}
	bundle := problem.Bundle{Main: "task.json", Files: map[string][]byte{"task.json": content}}
	loaded, err := problem.Load(t.Context(), bundle, problem.Overrides{}, limit.Default())
	if err != nil {
		t.Fatalf("%v in %s", err, content)
	}
	return loaded
}

// List returns the set of some problem files.
func List(t *testing.T, documents ...any) (*task.Set, error) {
	t.Helper()
	return task.List(t.Context(), 0, len(documents), func(_ context.Context, i int) (*problem.Problem, error) {
		return Load(t, documents[i]), nil
	}, limit.Default())
}

// Observed is List for problems that fit, with their observer.
func Observed(t *testing.T, sight task.Sight, documents ...any) (*task.Set, *task.Observer) {
	t.Helper()
	set, err := List(t, documents...)
	if err != nil {
		t.Fatal(err)
	}
	observer, err := task.NewObserver(set.Layout, sight)
	if err != nil {
		t.Fatal(err)
	}
	return set, observer
}
