package mdp

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/sdesgym/sdesgym/internal/work"
)

// move is a successor and its rate. A target of -1 is the end of the run.
type move struct {
	target int
	rate   float64
}

// slowPlant gives the moves of each node under each of its choices.
type slowPlant struct {
	name           string
	nodes, choices int
	moves          func(n, choice int) []move
}

// regimes are busy groups of nodes, between which a few gates switch at rates from 1e-4 to 1e-13.
func regimes(random *rand.Rand, size int) slowPlant {
	count := 2 + random.IntN(7)
	each, rarity := size/count, make([]float64, count)
	for i := range rarity {
		rarity[i] = math.Pow(10, -4-9*random.Float64())
	}
	gates := 1 + random.IntN(each/2)
	return slowPlant{"regimes", count * each, 1 + random.IntN(3), func(n, _ int) []move {
		regime, first := n/each, n/each*each
		moves := []move{{first + (n+1)%each, 0.1 + random.Float64()}}
		for range 2 {
			moves = append(moves, move{first + random.IntN(each), math.Pow(10, -2*random.Float64())})
		}
		if n%each%gates == 0 {
			rare := func() float64 { return rarity[regime] * (0.5 + random.Float64()) }
			moves = append(moves, move{(first + each + random.IntN(each)) % (count * each), rare()}, move{random.IntN(count * each), rare() / 10}, move{-1, rare() / 10})
		}
		return moves
	}}
}

// queues is a line of buffers whose first machine wears out in rare steps, and may be run faster at a higher wear.
func queues(random *rand.Rand, size int) slowPlant {
	const stages = 3
	buffers := 1 + random.IntN(3)
	places := min(int(math.Round(math.Pow(float64(size)/stages, 1/float64(buffers)))), 60)
	stride, speeds := []int{stages}, []float64{1}
	for i := range buffers {
		stride, speeds = append(stride, stride[i]*places), append(speeds, 0.7+0.8*random.Float64())
	}
	wear := math.Pow(10, -2-6*random.Float64())
	repair := wear * math.Pow(10, 3*random.Float64())
	return slowPlant{"queues", stride[buffers], 1 + random.IntN(2), func(n, choice int) (moves []move) {
		stage, filled := n%stages, func(i int) int { return n / stride[i] % places }
		for machine, speed := range speeds {
			if machine > 0 && filled(machine-1) == 0 || machine < buffers && filled(machine) == places-1 {
				continue
			}
			target := n
			if machine > 0 {
				target -= stride[machine-1]
			} else {
				speed *= (1 + 0.3*float64(choice)) * (1 - 0.2*float64(stage))
			}
			if machine < buffers {
				target += stride[machine]
			}
			moves = append(moves, move{target, speed})
		}
		worn := move{n + 1, wear * float64(1+choice) * float64(1+filled(0)%2)}
		if stage == stages-1 {
			worn.target = -1
		}
		if stage > 0 {
			moves = append(moves, move{n - 1, repair})
		}
		return append(moves, worn)
	}}
}

// slowQuestion is what is asked of a plant.
type slowQuestion int

const (
	askProbability slowQuestion = iota
	askTotal
	askAverage
	askAverageInTime
	slowQuestions
)

// model has two more nodes: one whose value is 1, where some runs end if a probability is asked, and the unsafe one.
func (p slowPlant) model(t *testing.T, random *rand.Rand, question slowQuestion, maximise bool) Rewards {
	t.Helper()
	m, lucky := New(), math.Pow(10, -12*random.Float64())
	m.Unsafe = Node(p.nodes + 1)
	var rewards, durations []float64
	for n := range p.nodes {
		for choice := range p.choices {
			var row []Term
			total := 0.0
			add := func(target int, rate float64) {
				row, total = append(row, Term{Edge: int32(len(m.Targets)) - int32(m.FirstEdge[n]), Prob: rate}), total+rate
				m.Targets = append(m.Targets, Node(target))
			}
			for _, next := range p.moves(n, choice) {
				switch {
				case next.target >= 0:
					add(next.target, next.rate)
				case question == askProbability:
					add(p.nodes, next.rate*lucky*random.Float64())
					add(p.nodes+1, next.rate)
				case question == askTotal:
					add(p.nodes+1, next.rate)
				}
			}
			for i := range row {
				row[i].Prob /= total
				durations = append(durations, 1e3/total)
			}
			rewards = append(rewards, float64(n*4/p.nodes+n%3)*(1+0.1*random.Float64()))
			if err := m.AddRow(row); err != nil {
				t.Fatal(err)
			}
		}
		m.AddNode(m.EndKind())
	}
	m.AddNode(0)
	m.AddNode(0)
	r := Rewards{Model: m, Maximise: maximise, Of: func(_ Node, row int32) float64 { return rewards[row] }}
	switch question {
	case askProbability:
		r.Of = nil
	case askAverageInTime:
		r.Durations, r.Timed = durations, true
	}
	return r
}

// slowComponent returns the one component of a plant's model, and its methods.
func slowComponent(t *testing.T, r Rewards, question slowQuestion) (*component, *methods) {
	t.Helper()
	decided, value := make([]bool, r.Nodes()), make([]float64, r.Nodes())
	decided[r.Unsafe-1], value[r.Unsafe-1] = true, 1
	d, err := decompose(t.Context(), r.Model, decided)
	if err != nil || len(d.cyclic) != 1 {
		t.Fatalf("got %v and %v", d, err)
	}
	s := &solver{task: task{Model: r.Model, decomposition: d, maximise: r.Maximise, reward: r.Of, value: value}}
	s.extract(&s.component, d.cyclic[0])
	if question < askAverage {
		return &s.component, newImprovers()
	}
	closed := &closedComponent{component: &s.component, steps: r, pace: 1, bias: make([]float64, s.component.size)}
	return &s.component, closed.newImprovers()
}

func results(c *component, m *methods) (values []float64) {
	if m.closed != nil {
		return []float64{m.closed.gain}
	}
	for n := range c.size {
		values = append(values, c.achieved(n))
	}
	return values
}

// A loose tolerance stops the refinement as early as its proof allows.
func TestARefinementAgreesWithEliminationOnSlowPlants(t *testing.T) {
	for seed := range uint64(96) {
		random, question := rand.New(rand.NewPCG(seed, 3)), slowQuestion(seed/4)%slowQuestions
		plant := []func(*rand.Rand, int) slowPlant{regimes, queues}[seed%2](random, 120)
		r, tolerance := plant.model(t, random, question, seed/2%2 == 0), []float64{totalTolerance, 1e-2}[seed/16%2]
		name := fmt.Sprintf("seed %d, %s, question %d", seed, plant.name, question)

		c, methods := slowComponent(t, r, question)
		refinement := newRefinement(c, methods.closed, &effort{ctx: t.Context(), tolerance: tolerance}, c.choice)
		refinement.spend = func(int) error { return nil }
		// The exact values of a poor policy must not pass for a proof.
		if question >= askAverage && seed >= 64 {
			if err := cmp.Or(refinement.makeChain(), refinement.converge(false)); err != nil {
				t.Fatalf("%s: %v", name, err)
			}
		}
		if err := refinement.solve(); err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		// The rows that it returns must attain its result, too.
		chosen := r
		choice := make([]int32, r.Nodes())
		for n, row := range c.choice {
			choice[plant.nodes-1-n] = row
		}
		chosen.Model, chosen.Of, chosen.Durations = onlyRows(t, r, choice)
		for _, model := range []Rewards{r, chosen} {
			exact, exactMethods := slowComponent(t, model, question)
			iteratePolicies(t, exact, &effort{ctx: t.Context(), tolerance: totalTolerance}, exactMethods)
			got, want := results(c, methods), results(exact, exactMethods)
			if !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a/b-1) <= tolerance }) {
				t.Errorf("%s: got %v, want %v", name, got[0], want[0])
			}
		}
	}
}

// onlyRows keeps the chosen row of each node, and all its edges.
func onlyRows(t *testing.T, r Rewards, choice []int32) (m *Model, of func(Node, int32) float64, durations []float64) {
	t.Helper()
	m = New()
	m.FirstEdge, m.Targets, m.Kind, m.Unsafe = r.FirstEdge, r.Targets, r.Kind, r.Unsafe
	for n := range r.Unsafe - 1 {
		row := r.firstRow(n) + choice[n]
		if err := m.AddRow(r.Row(row)); err != nil {
			t.Fatal(err)
		}
		m.EndKind()
		if r.Timed {
			durations = append(durations, r.Durations[r.FirstTerm[row]:r.FirstTerm[row+1]]...)
		}
	}
	if r.Of != nil {
		of = func(n Node, _ int32) float64 { return r.Of(n, r.firstRow(n)+choice[n]) }
	}
	return m, of, durations
}

// twoRegimes switches on at the rate e and off at 3e, and mixes a counter meanwhile. It earns 1 a step while it is on.
func twoRegimes(t *testing.T, size int, e float64) Rewards {
	t.Helper()
	m := New()
	m.Unsafe = Node(2 * size)
	for on, rate := range []float64{e, 3 * e} {
		busy := (1 - rate) / 3
		if err := m.AddRow([]Term{{Edge: 0, Prob: rate}, {Edge: 1, Prob: busy}, {Edge: 2, Prob: busy}, {Edge: 3, Prob: busy}}); err != nil {
			t.Fatal(err)
		}
		kind := m.EndKind()
		for x := range size {
			m.Targets = append(m.Targets, Node((1-on)*size+x), Node(on*size+(2*x+1)%size), Node(on*size+(3*x+7)%size), Node(on*size+(x+1)%size))
			m.AddNode(kind)
		}
	}
	m.AddNode(0)
	return Rewards{Model: m, Maximise: true, Of: func(n Node, _ int32) float64 { return float64(int(n) / size) }}
}

func TestRareSwitchesInABusyPlantTakeLittleWork(t *testing.T) {
	const size = 2003
	for _, e := range []float64{1e-3, 1e-6, 1e-9, 1e-15} {
		ctx, _ := work.Allow(t.Context(), 2*size*10_000)
		value, _, err := twoRegimes(t, size, e).Optimise(ctx, Criterion{Average: true}, 0)
		if err != nil || math.Abs(value-0.25) > 1e-10 {
			t.Errorf("at the rate %v: got %v and %v", e, value, err)
		}
	}
}
