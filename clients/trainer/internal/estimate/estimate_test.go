package estimate

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// randomGraph has a last state without pairs, and gives each pair its own move. Nothing is unseen.
func randomGraph(r *rand.Rand) (*Graph, []float64) {
	states := 2 + r.IntN(9)
	g := &Graph{First: []int32{0}, Edge: []int32{0}, Slot: []int32{0}}
	var probs []float64
	for s := range states {
		for pairs := 1 + r.IntN(3); pairs > 0 && s < states-1; pairs-- {
			var counts []float64
			for range 1 + r.IntN(3) {
				g.Next, counts = append(g.Next, r.Int32N(int32(states))), append(counts, float64(1+r.IntN(5)))
			}
			row := make([]float64, len(counts)+1)
			Mean(row, append(counts, 0))
			probs = append(probs, row...)
			g.Move = append(g.Move, int32(len(g.Move)))
			g.Edge, g.Slot = append(g.Edge, int32(len(g.Next))), append(g.Slot, int32(len(probs)))
		}
		g.First = append(g.First, int32(len(g.Move)))
	}
	return g, probs
}

func naiveSurvivors(g *Graph) (pairs, states []bool) {
	pairs, states = make([]bool, len(g.Move)), slices.Repeat([]bool{true}, int(g.States()))
	for range len(states) + 1 {
		for s := range states {
			for p := g.First[s]; p < g.First[s+1]; p++ {
				pairs[p] = !slices.ContainsFunc(g.Successors(p), func(next int32) bool { return !states[next] })
			}
			states[s] = slices.Contains(pairs[g.First[s]:g.First[s+1]], true)
		}
	}
	return pairs, states
}

// naiveValues iterates plainly, over all pairs or over the fixed ones.
func naiveValues(g *Graph, probs []float64, winning []bool, fixed []int32) []float64 {
	values := make([]float64, g.States())
	for range 5000 {
		for s := range values {
			for p := g.First[s]; p < g.First[s+1]; p++ {
				sum := 0.0
				for i, next := range g.Successors(p) {
					sum += g.Row(probs, p)[i] * values[next]
				}
				if winning[s] {
					values[s] = 1
				} else if fixed == nil || fixed[s] == p {
					values[s] = max(values[s], sum)
				}
			}
		}
	}
	return values
}

func near(a, b float64) bool { return math.Abs(a-b) < 1e-6 }

func TestSurvivorsAreTheNaiveFixpoint(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for range 2000 {
		g, _ := randomGraph(r)
		survivors := g.Survivors()
		pairs, states := survivors.Pairs, survivors.States
		if wantPairs, wantStates := naiveSurvivors(g); !slices.Equal(pairs, wantPairs) || !slices.Equal(states, wantStates) {
			t.Fatalf("%+v: got %v and %v, want %v and %v", g, pairs, states, wantPairs, wantStates)
		}
	}
}

// The goal is arbitrary here, so there are circles outside it, as in a stopping rule's incomplete graph.
func TestPlanIsOptimalAndWorthItsValues(t *testing.T) {
	r, graphs := rand.New(rand.NewPCG(2, 2)), 300
	if testing.Short() {
		graphs = 20
	}
	for range graphs {
		g, probs := randomGraph(r)
		winning := make([]bool, g.States())
		winning[r.Int32N(g.States()-1)] = true
		model := NewModel(g, 0, winning)
		plan := model.Plan(probs, Planning{})
		for _, fixed := range [][]int32{nil, plan.Choice} {
			if want := naiveValues(g, probs, winning, fixed); !slices.EqualFunc(plan.Value, want, near) {
				t.Fatalf("%+v with choices %v: got %v, want %v", g, fixed, plan.Value, want)
			}
		}
	}
}

func TestGradientPredictsTheChangeInRegret(t *testing.T) {
	r, checked := rand.New(rand.NewPCG(3, 3)), 0
	for range 10000 {
		g, probs := randomGraph(r)
		winning := g.Survivors().States
		model := NewModel(g, 0, winning)
		comparison := model.Compare(g.First[:g.States()], false)
		regret := comparison.Regret(probs)
		if regret < 0.01 || len(g.Successors(0)) < 2 || slices.Contains(comparison.ours.Value[:g.States()-1], 0) {
			continue
		}
		gradient := make([]float64, len(probs))
		comparison.Gradient(gradient)
		const step = 1e-4
		probs[0], probs[1] = probs[0]+step, probs[1]-step
		if got, want := gradient[0]-gradient[1], (comparison.Regret(probs)-regret)/step; math.Abs(got-want) > 0.02*(1+math.Abs(want)) {
			t.Fatalf("%+v: the derivative is %v, want %v", g, got, want)
		}
		checked++
	}
	if checked < 50 {
		t.Fatalf("only %d graphs were fit for the check", checked)
	}
}

func TestTallyKeepsOutcomesInTheirFirstOrder(t *testing.T) {
	var tally Tally
	for _, outcome := range []int32{7, 3, 7, 9, 3, 7} {
		tally.Add(2, outcome)
		tally.Add(0, 1)
	}
	var got []int64
	for cell := range tally.Row(2) {
		got = append(got, int64(cell.Outcome), cell.Count)
	}
	if want := []int64{7, 3, 3, 2, 9, 1}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if got := [...]int64{tally.Count(0, 1), tally.Count(1, 1), tally.Count(5, 1)}; got != [...]int64{6, 0, 0} {
		t.Errorf("got counts %v, want 6, 0 and 0", got)
	}
}
