package mdp

import (
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"
)

// ring returns one component whose rows lead anywhere in it, and with some probability to the unsafe node, which is the last.
func ring(t *testing.T, random *rand.Rand, size int, leak float64, maximise bool) Rewards {
	t.Helper()
	m := New()
	m.Unsafe = Node(size)
	var rewards []float64
	for n := range size {
		m.Targets = append(m.Targets, Node((n+1)%size), Node(random.IntN(size)), Node(random.IntN(size)), Node(random.IntN(size)))
		for edge := range int32(3) {
			share := 0.1 + 0.8*random.Float64()
			row := []Term{{Edge: edge, Prob: share * (1 - leak)}, {Edge: edge + 1, Prob: (1 - share) * (1 - leak)}}
			// Where some nodes cannot exit, a first upper bound has to be found.
			if leak > 0 && (size%2 == 0 || n%4 > 0) {
				row = append(row, Term{Edge: 4, Prob: leak})
			} else {
				row[0].Prob, row[1].Prob = share, 1-share
			}
			rewards = append(rewards, float64(1+random.IntN(9)))
			if err := m.AddRow(row); err != nil {
				t.Fatal(err)
			}
		}
		if leak > 0 {
			m.Targets = append(m.Targets, m.Unsafe)
		}
		m.AddNode(m.EndKind())
	}
	m.AddNode(0)
	return Rewards{Model: m, Maximise: maximise, Of: func(_ Node, row int32) float64 { return rewards[row] }}
}

func onlyComponent(t *testing.T, r Rewards) (*component, *effort) {
	t.Helper()
	d, err := decompose(t.Context(), r.Model, make([]bool, r.Nodes()))
	if err != nil || len(d.cyclic) != 1 {
		t.Fatalf("got %v and %v", d, err)
	}
	s := &solver{task: task{Model: r.Model, decomposition: d, maximise: r.Maximise, reward: r.Of, value: make([]float64, r.Nodes())}}
	s.extract(&s.component, d.cyclic[0])
	return &s.component, &effort{ctx: t.Context(), tolerance: totalTolerance}
}

func iteratePolicies(t *testing.T, c *component, e *effort, m *methods) {
	t.Helper()
	run := policyIteration{component: c, effort: e, spend: func(int) error { return nil }, policy: slices.Clone(c.choice)}
	if err := run.run(m); err != nil {
		t.Fatal(err)
	}
}

// The solver stops at whichever method ends first, so only this test makes both go the whole way.
func TestTheBoundsAlwaysHoldAndSoonMeet(t *testing.T) {
	for seed := range uint64(24) {
		random := rand.New(rand.NewPCG(seed, 0))
		r := ring(t, random, 40+int(seed/2), []float64{0.3, 0.01, 0.001}[seed%3], seed%2 == 0)
		if all, count, _ := r.EndComponents(t.Context(), nil); count > 0 && r.Maximise {
			t.Fatalf("seed %d: a run can earn for ever in %v", seed, all)
		}
		exact, effort := onlyComponent(t, r)
		iteratePolicies(t, exact, effort, newImprovers())

		c, _ := onlyComponent(t, r)
		it := &intervalIteration{component: c, effort: effort}
		for closed := false; !closed; {
			closed = it.sweep().closed
			for n, b := range c.bounds[:c.size] {
				if value := exact.bounds[n].lower; !(b.lower <= value*(1+1e-12) && value <= b.upper*(1+1e-12)) {
					t.Fatalf("seed %d, sweep %d: %v does not hold %v", seed, it.sweeps, b, value)
				}
			}
			// Without extrapolation, the smallest leak takes over ten thousand.
			if it.sweeps > 1000 {
				t.Fatalf("seed %d: the bounds are still %v", seed, c.bounds[0])
			}
		}
		if !slices.Equal(c.choice, exact.choice) {
			t.Errorf("seed %d: the sweeps chose other rows", seed)
		}
	}
}

func TestBothMethodsFindTheSameAverage(t *testing.T) {
	for seed := range uint64(48) {
		r := ring(t, rand.New(rand.NewPCG(seed, 1)), 60, 0, seed%2 == 0)
		if seed%3 == 0 {
			r.Durations = slices.Repeat([]float64{1}, len(r.Terms))
			for n := Node(0); n < 60; n += 2 {
				r.Durations[r.FirstTerm[r.firstRow(n)]] = 0 // the edge to the next node
			}
		}
		if earned := r.Of; seed%4 == 1 {
			// One node earns, and it is seldom entered.
			r.Of = func(n Node, row int32) float64 { return earned(n, row) * float64(1-min(n, 1)) }
			for n, row := range r.rows {
				for i, term := range r.Row(row) {
					if other := &r.Row(row)[1-i]; r.Successors(n)[term.Edge] == 0 && r.Successors(n)[other.Edge] != 0 {
						r.Row(row)[i].Prob, other.Prob = 1e-14, 1-1e-14
					}
				}
			}
			r.Maximise = true
		}
		if seed >= 24 {
			timeRows(&r, rand.New(rand.NewPCG(seed, 2)))
		}
		var gains [2]float64
		for i := range gains {
			members, effort := onlyComponent(t, r)
			c := &closedComponent{component: members, steps: r, pace: 1, bias: make([]float64, members.size)}
			if i == 0 {
				iteratePolicies(t, members, effort, c.newImprovers())
			} else {
				it := iteration{sweeper: c.newSweeper(effort), component: members, effort: effort}
				if done, err := it.run(maxSweeps, 0); !done {
					t.Fatalf("seed %d: the sweeps stall: %v", seed, err)
				}
			}
			gains[i] = c.gain
		}
		if !(math.Abs(gains[0]/gains[1]-1) < 1e-9) {
			t.Errorf("seed %d: policy iteration gives %v, and the sweeps %v", seed, gains[0], gains[1])
		}
	}
}

// timeRows makes the steps of each row last from 1 to a million.
func timeRows(r *Rewards, random *rand.Rand) {
	durations := make([]float64, len(r.Terms))
	for _, row := range r.rows {
		scale := math.Pow(10, 6*random.Float64())
		for term := r.FirstTerm[row]; term < r.FirstTerm[row+1]; term++ {
			durations[term] = scale * r.lasts(term)
		}
	}
	r.Durations, r.Timed = durations, true
}

func TestTheSweepsFindTheAverageOfAPeriodicChain(t *testing.T) {
	m := New()
	m.Unsafe = 2
	onward, _ := m.addCertainKind()
	for n := range Node(2) {
		m.Targets = append(m.Targets, 1-n)
		m.AddNode(onward)
	}
	m.AddNode(0)
	r := Rewards{Model: m, Of: func(n Node, _ int32) float64 { return float64(n) }}
	members, effort := onlyComponent(t, r)
	c := &closedComponent{component: members, steps: r, pace: 1, bias: make([]float64, 2)}
	it := iteration{sweeper: newRelativeIteration(c, effort), component: members, effort: effort}
	if done, err := it.run(100, 0); !done || math.Abs(c.gain-0.5) > 1e-9 {
		t.Errorf("got %v: %v", c.gain, err)
	}
}

func TestSettlingABiasLosesNoDigits(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	r := ring(t, random, 20, 0, true)
	members, effort := onlyComponent(t, r)
	it := newRelativeIteration(&closedComponent{component: members, steps: r}, effort)
	exact := func(x float64) *big.Rat { return new(big.Rat).SetFloat64(x) }
	for n := range it.moving {
		it.moving[n] = random.NormFloat64()
	}
	var want []float64
	for n := range it.size {
		for choice := range int32(3) {
			sum := new(big.Rat)
			for _, term := range it.chosenRow(n, choice) {
				difference := new(big.Rat).Sub(exact(it.moving[it.Successors(n)[term.Edge]]), exact(it.moving[n]))
				sum.Add(sum, difference.Mul(difference, exact(term.Prob)))
			}
			// The reward cancels all of the sum that a float holds.
			rounded, _ := sum.Float64()
			rest, _ := sum.Sub(sum, exact(rounded)).Float64()
			it.shaped[len(want)], want = -rounded, append(want, rest)
		}
	}
	it.settle(0)
	for i := range want {
		if math.Abs(it.shaped[i]-want[i]) > 1e-30 {
			t.Fatalf("row %d has %v, want %v", i, it.shaped[i], want[i])
		}
	}
}
