package component_test

import (
	"math/rand/v2"
	"testing"

	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant/component"
	"github.com/sdesgym/sdesgym/product/plant/internal/listing"
)

func TestOpenAgreesWithCompose(t *testing.T) {
	random, options, checked := rand.New(rand.NewPCG(3, 4)), component.Options{Uniform: true, Limits: limit.Default()}, 0
	for trial := range 100 {
		var components []*component.Automaton
		for _, name := range []string{"A", "B", "C"}[:1+trial%3] {
			components = append(components, component.RandomAutomaton(random, name))
		}
		p, err := component.Compose(t.Context(), components, options)
		if err != nil {
			t.Fatal(err)
		}
		u, err := component.Open(t.Context(), components, options)
		if err != nil {
			t.Fatal(err)
		}
		states, err := listing.Agree(p, u, 10)
		checked += states
		if err != nil {
			t.Fatalf("trial %d: %v", trial, err)
		}
	}
	if checked < 250 {
		t.Errorf("only %d states were checked", checked)
	}
}
