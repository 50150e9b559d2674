package mdp

import (
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"github.com/sdesgym/sdesgym/internal/work"
)

// rings returns layers of cycles, each entered by a single node. Those of the last layer lead to a safe node and the unsafe one.
func rings(t *testing.T, layers, across, size int) *Model {
	t.Helper()
	m, random := New(), rand.New(rand.NewPCG(1, 4))
	for _, leak := range []float64{0.3, 0.01} {
		if err := m.AddRow([]Term{{Edge: 0, Prob: 1 - leak}, {Edge: 1, Prob: leak / 4}, {Edge: 2, Prob: leak * 3 / 4}}); err != nil {
			t.Fatal(err)
		}
		if err := m.AddRow([]Term{{Edge: 0, Prob: 1 - leak}, {Edge: 1, Prob: leak / 2}, {Edge: 3, Prob: leak / 2}}); err != nil {
			t.Fatal(err)
		}
		m.EndKind()
	}
	safe := Node(layers * across * size)
	for ring := range layers * across {
		onward := func() Node {
			if next := ring/across + 1; next < layers {
				return Node((next*across + random.IntN(across)) * size)
			}
			return safe + Node(random.IntN(2))
		}
		for i := range size {
			m.Targets = append(m.Targets, Node(ring*size+1+i%(size-1)), onward(), onward(), onward())
			m.AddNode(uint32(ring % 2))
		}
	}
	stays, _ := m.addCertainKind()
	m.Targets = append(m.Targets, safe)
	m.AddNode(stays)
	m.Unsafe = safe + 1
	m.AddNode(0)
	return m
}

func TestLayersGiveTheSameBitsAndWorkOnAnyNumberOfCores(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	m := rings(t, 3, 8, 200)
	solve := func() (*Values, int64) {
		ctx, meter := work.Allow(t.Context(), work.Unlimited)
		v, err := Safety(ctx, m, Ask{})
		if err != nil {
			t.Fatal(err)
		}
		return v, meter.Spent
	}
	alone, aloneWork := solve()
	runtime.GOMAXPROCS(4)
	shared, sharedWork := solve()
	if !slices.Equal(alone.Violation, shared.Violation) || !slices.Equal(alone.Choice, shared.Choice) || aloneWork != sharedWork {
		t.Errorf("one core gives %v for the work %d, and four %v for %d", alone.Violation[0], aloneWork, shared.Violation[0], sharedWork)
	}
	d, _ := decompose(t.Context(), m, alone.Winning)
	s := solver{task: task{Model: m, decomposition: d}, effort: effort{ctx: t.Context()}}
	if d.depth(m) != 3 || len(s.layers().Items) != 24 {
		t.Error("the model was not solved in layers")
	}
}
