// Package producttest makes products for tests.
package producttest

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/problem"
)

// Load builds the problem at a path, or a bundled one.
func Load(t testing.TB, pathOrExample string, overrides problem.Overrides) *product.Product {
	t.Helper()
	bundle, err := problem.Gather(pathOrExample, limit.Default())
	if err != nil {
		t.Fatal(err)
	}
	return build(t, bundle, overrides)
}

// Parse builds a problem from the content of a YAML or JSON file.
func Parse(t testing.TB, content string) *product.Product {
	t.Helper()
	return ParseFile(t, "test.yaml", content, problem.Overrides{})
}

// ParseFile builds a problem from the content of one file, whose name gives its format.
func ParseFile(t testing.TB, name, content string, overrides problem.Overrides) *product.Product {
	t.Helper()
	return build(t, problem.Bundle{Main: name, Files: map[string][]byte{name: []byte(content)}}, overrides)
}

func build(t testing.TB, bundle problem.Bundle, overrides problem.Overrides) *product.Product {
	t.Helper()
	loaded, err := problem.Load(t.Context(), bundle, overrides, limit.Default())
	if err != nil {
		t.Fatal(err)
	}
	p, err := loaded.Build(t.Context(), loaded.K)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// Shape describes random problems. Their states carry the propositions p and bad, and their events are
// c0, c1 and so on, and the uncontrollable u.
type Shape struct {
	States       int // besides a goal and a trap
	Controllable int
	Spec         string
	K            int // may be limit.Unbounded
	Tables       bool
	// Rarity makes some weights and probabilities smaller by up to this many powers of ten.
	Rarity int
	// Closed divides the states into groups of this size. The first leads anywhere; few edges leave the others, and none leads back.
	// Without such parts, a formula that recurs nearly always has the probability 0 or 1.
	Closed int
}

type object = map[string]any

// Random returns the JSON of a random problem.
func Random(random *rand.Rand, shape Shape) string {
	states := object{
		"goal": object{"labels": []string{"p"}, "events": object{"u": "goal"}},
		"trap": object{"labels": []string{"bad"}, "events": object{"u": "trap"}},
	}
	g := generator{Rand: random, Shape: shape}
	for g.source = range shape.States {
		states[fmt.Sprint("s", g.source)] = g.state()
	}
	var k any = shape.K
	if shape.K == limit.Unbounded {
		k = limit.FormatK(shape.K)
	}
	content, err := json.Marshal(object{"spec": shape.Spec, "k": k, "initial": "s0", "uncontrollable": []string{"u"}, "states": states})
	if err != nil {
		panic(err)
	}
	return string(content)
}

type generator struct {
	*rand.Rand
	Shape
	source int // the state being made
}

func (g generator) state() object {
	var names []string
	for c := range g.Controllable {
		if g.IntN(4) > 0 {
			names = append(names, fmt.Sprint("c", c))
		}
	}
	uncontrollable := len(names) == 0 || g.IntN(3) > 0
	if uncontrollable {
		names = append(names, "u")
	}
	events, weights := object{}, object{}
	var tabled []string
	for _, name := range names {
		var targets []string
		for range 1 + g.IntN(3) {
			targets = append(targets, g.target())
		}
		events[name], weights[name] = g.distribution(targets), g.weight()
		if name == "u" || g.IntN(2) == 0 {
			tabled = append(tabled, name)
		}
	}
	state := object{"events": events, "weights": weights}
	if g.IntN(2) == 0 {
		state["labels"] = []string{"p"}
	}
	if g.Tables && len(tabled) > 0 && g.IntN(2) == 0 {
		state["patterns"] = []any{g.distribution(tabled)}
	}
	return state
}

func (g generator) target() string {
	first, end := 0, g.States+2
	if g.Closed > 0 {
		first = g.source - g.source%g.Closed
		if first > 0 && g.IntN(12) > 0 {
			end = min(first+g.Closed, g.States)
		}
	}
	switch n := first + g.IntN(end-first); n {
	case g.States:
		return "goal"
	case g.States + 1:
		return "trap"
	default:
		return fmt.Sprint("s", n)
	}
}

// weight is a small whole number more often than not, so that ties are common.
func (g generator) weight() float64 {
	weight := float64(1 + g.IntN(3))
	if g.Rarity > 0 && g.IntN(2) == 0 {
		for range g.IntN(g.Rarity + 1) {
			weight /= 10
		}
	}
	return weight
}

func (g generator) distribution(names []string) map[string]float64 {
	probs, sum := map[string]float64{}, 0.0
	for _, name := range names {
		weight := g.weight()
		probs[name] += weight
		sum += weight
	}
	for name := range probs {
		probs[name] /= sum
	}
	return probs
}
