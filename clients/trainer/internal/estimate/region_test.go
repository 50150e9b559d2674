package estimate

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
)

// smallGraph is a randomGraph whose supervisors can be enumerated. Every other one has accepting states.
func smallGraph(r *rand.Rand) (*Graph, []float64) {
	g, probs := randomGraph(r)
	for g.States() > 6 {
		g, probs = randomGraph(r)
	}
	if r.IntN(2) == 0 {
		for s := range g.States() {
			g.Accepting = append(g.Accepting, s < g.States()-1 && r.IntN(3) == 0)
		}
	}
	return g, probs
}

func eachSupervisor(g *Graph, visit func(choice []int32)) {
	choice := g.NoChoices()
	var from func(s int32)
	from = func(s int32) {
		if s == g.States()-1 {
			visit(choice)
			return
		}
		for choice[s] = g.First[s]; choice[s] < g.First[s+1]; choice[s]++ {
			from(s + 1)
		}
	}
	from(0)
}

// naiveWins says where a supervisor wins surely: all that it reaches has a choice, and can reach an accepting state.
func naiveWins(g *Graph, choice []int32) []bool {
	wins := make([]bool, g.States())
	for s := range wins {
		wins[s] = !slices.ContainsFunc(g.Reached(int32(s), choice), func(t int32) bool {
			return choice[t] < 0 || g.Accepting != nil && !slices.ContainsFunc(g.Reached(t, choice), func(u int32) bool { return g.Accepting[u] })
		})
	}
	return wins
}

// naiveSum solves x = rewards + discount·P·x for a supervisor. The states that stop have x = rewards.
func naiveSum(g *Graph, probs []float64, choice []int32, rewards []float64, discount float64, stops func(s int32) bool) []float64 {
	n := int(g.States())
	system := mat.NewDense(n, n, nil)
	for s := range n {
		system.Set(s, s, 1)
		if choice[s] >= 0 && !stops(int32(s)) {
			for i, next := range g.Successors(choice[s]) {
				system.Set(s, int(next), system.At(s, int(next))-discount*g.Row(probs, choice[s])[i])
			}
		}
	}
	var x mat.VecDense
	if err := x.SolveVec(system, mat.NewVecDense(n, rewards)); err != nil {
		panic(err)
	}
	return x.RawVector().Data
}

// naiveProbability is a supervisor's probability from state 0.
func naiveProbability(g *Graph, probs []float64, choice []int32) float64 {
	wins, rewards := naiveWins(g, choice), make([]float64, g.States())
	for s := range wins {
		if wins[s] {
			rewards[s] = 1
		}
	}
	return naiveSum(g, probs, choice, rewards, 1, func(s int32) bool {
		return wins[s] || !slices.ContainsFunc(g.Reached(s, choice), func(t int32) bool { return wins[t] })
	})[0]
}

func all(g *Graph) []bool { return slices.Repeat([]bool{true}, len(g.Move)) }

func TestWinningIsWhereSomeSupervisorWinsSurely(t *testing.T) {
	r := rand.New(rand.NewPCG(5, 5))
	for range 500 {
		g, _ := smallGraph(r)
		want := make([]bool, g.States())
		eachSupervisor(g, func(choice []int32) {
			for s, wins := range naiveWins(g, choice) {
				want[s] = want[s] || wins
			}
		})
		region := g.Winning(all(g))
		if !slices.Equal(region.States, want) {
			t.Fatalf("%+v: got %v, want %v", g, region.States, want)
		}
		odd := func(pair int32) bool { return pair%2 == 1 }
		if got := naiveWins(g, g.Progress(region, odd)); !slices.Equal(got, want) {
			t.Fatalf("%+v: the choices that make progress win in %v, want %v", g, got, want)
		}
	}
}

func TestEarnFindsTheRichestSupervisor(t *testing.T) {
	r := rand.New(rand.NewPCG(6, 6))
	for i := range 300 {
		g, probs := smallGraph(r)
		in := Objective{Probs: probs, Usable: all(g), Discount: []float64{0, 0.9, 1}[i%3], Average: i%3 == 2, Sweeps: 100_000}
		if i%2 == 0 {
			in.Sweeps, in.Work = 0, math.MaxInt
		}
		for range g.Move {
			in.Rewards = append(in.Rewards, float64(r.IntN(7)-2))
		}
		perStep := func(choice []int32) float64 {
			rewards, discount := make([]float64, g.States()), min(in.Discount, 1-1e-8)
			for s, pair := range choice[:len(choice)-1] {
				rewards[s] = in.Rewards[pair]
			}
			return (1 - discount) * naiveSum(g, probs, choice, rewards, discount, func(int32) bool { return false })[0]
		}
		want := math.Inf(-1)
		eachSupervisor(g, func(choice []int32) { want = max(want, perStep(choice)) })
		if got := perStep(g.Maximise(in).Choice); got < want-1e-4 {
			t.Fatalf("%+v with %+v: got %v, want %v", g, in, got, want)
		}
	}
}

func TestPursuingMeetsTheGoalAndAttainsTheBestRewardIfAnySupervisorDoes(t *testing.T) {
	r, kinds := rand.New(rand.NewPCG(7, 7)), map[bool]int{}
	for i := range 4000 {
		g, probs := smallGraph(r)
		region := g.Winning(all(g))
		in := Objective{Probs: probs, Usable: region.Pairs, Discount: []float64{0.9, 1}[i%2], Average: i%2 == 1, Sweeps: 10, Work: math.MaxInt}
		for range g.Move {
			in.Rewards = append(in.Rewards, float64(r.IntN(2)))
		}
		rich := g.Maximise(in)
		if !region.States[0] || naiveWins(g, rich.Choice)[0] {
			continue
		}
		attained := false
		eachSupervisor(g, func(choice []int32) {
			in.Usable = g.Chosen(choice)
			attained = attained || naiveWins(g, choice)[0] && !rich.Beats(g.Maximise(in), 0)
		})
		got := rich.PursueBest(region, 0)
		if !naiveWins(g, got.Choice)[0] || rich.Beats(got, 0) == attained {
			t.Fatalf("%+v with %+v: got %v of %v by %v; attained: %t", g, in, got.Value[0], rich.Value[0], got.Choice, attained)
		}
		kinds[attained]++
	}
	if min(kinds[true], kinds[false]) < 10 {
		t.Errorf("too few cases of some kind: %v", kinds)
	}
}

func TestTiesDoNotKeepValueIterationGoing(t *testing.T) {
	// State 0 earns 1 a step, before or after a commit, and either may go back to it.
	g := &Graph{
		First: []int32{0, 2, 4}, Move: []int32{0, 1, 0, 0}, Edge: []int32{0, 1, 2, 3, 4}, Next: []int32{0, 1, 1, 0},
		Slot: []int32{0, 2, 4}, Instant: []bool{false, true},
	}
	e := g.Maximise(Objective{Probs: []float64{1, 0, 1, 0}, Rewards: []float64{1, 0, 1, 1}, Usable: all(g), Discount: 0.9, Sweeps: math.MaxInt})
	if math.Abs(e.Value[0]-10) > 1e-6 {
		t.Errorf("got %v, want 10", e.Value[0])
	}
}

func TestACommitIsNotDiscounted(t *testing.T) {
	// State 0 earns 3 a step, or commits to state 1, which earns 4.
	g := &Graph{
		First: []int32{0, 2, 3}, Move: []int32{0, 1, 2}, Edge: []int32{0, 1, 2, 3}, Next: []int32{0, 1, 1},
		Slot: []int32{0, 2, 4, 6}, Instant: []bool{false, true, false},
	}
	in := Objective{Probs: []float64{1, 0, 1, 0, 1, 0}, Rewards: []float64{3, 0, 4}, Usable: all(g), Discount: 0.5, Sweeps: 1000}
	if got := g.Maximise(in).Choice; got[0] != 1 {
		t.Errorf("got %v, want the commit", got)
	}
}

func TestARouteTakesTheBetterBonusAndRestartsFromADeadEnd(t *testing.T) {
	// State 0 leads to state 1, which has a bonus and is a dead end, or by state 2 to state 3, which has another.
	g := &Graph{
		First: []int32{0, 2, 3, 4, 5}, Move: []int32{0, 0, 0, 0, 0}, Edge: []int32{0, 1, 2, 3, 4, 5},
		Next: []int32{1, 2, 1, 3, 3}, Slot: []int32{0, 2},
	}
	for far, want := range map[float64][]int32{1.05: {0, 2, 3, 4}, 2: {1, Restart, 3, 4}} {
		route := g.Route(&Navigation{Probs: []float64{1, 0}, Bonus: []float64{0, 0, 1, 0, far}, Discount: 0.9})
		if !slices.Equal(route.Choice, want) {
			t.Errorf("with a far bonus of %v: got %v, want %v", far, route.Choice, want)
		}
	}
}
