package estimate

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// A fixed-sample interval that is looked at after every sample fails several times as often as its risk.
func TestIntervalsHoldAtAllTimesAtOnce(t *testing.T) {
	const runs, samples, risk = 300, 500, 0.2
	r, c := rand.New(rand.NewPCG(7, 7)), NewConfidence(2*risk, 1)
	failed := 0
	for run := range runs {
		p, count := []float64{0.02, 0.5, 0.9}[run%3], int64(0)
		for n := int64(1); n <= samples; n++ {
			if r.Float64() < p {
				count++
			}
			if low, high := c.Interval(count, n); p < low || p > high {
				failed++
				break
			}
		}
	}
	// An outcome has the risk times its probability, and those average 0.47 here.
	if failed == 0 || float64(failed) > runs*risk*0.47 {
		t.Errorf("%d of %d runs had an interval that missed", failed, runs)
	}
}

func TestAnIntervalEndsWhereTheMartingalePassesItsLimit(t *testing.T) {
	c := NewConfidence(0.01, 5)
	for _, sample := range [][2]int64{{2, 3}, {7, 1000}, {500_000, 1_000_000}, {99, 100}} {
		count, n := float64(sample[0]), float64(sample[1])
		low, high := c.Interval(sample[0], sample[1])
		for _, p := range []float64{low, high} {
			mixture := logGamma(count+0.5) + logGamma(n-count+0.5) - logGamma(n+1) - math.Log(math.Pi)
			if excess := mixture - count*math.Log(p) - (n-count)*math.Log1p(-p) + math.Log(0.001*p); excess < -1e-6 || excess > 2e-3 {
				t.Errorf("%v: at %v the logarithm is %v off", sample, p, excess)
			}
		}
	}
}

func TestTheUnseenMassIsBoundedAtAllTimes(t *testing.T) {
	const runs, risk = 2000, 0.1
	r, c := rand.New(rand.NewPCG(8, 8)), NewConfidence(2*risk, 1)
	failed := 0
	for range runs {
		seen, missing := map[int]bool{}, 1.0
		for n := int64(1); n <= 200; n++ {
			outcome := 0 // the i-th has probability 0.9·0.1^i
			for r.Float64() < 0.1 {
				outcome++
			}
			if !seen[outcome] {
				seen[outcome], missing = true, missing-0.9*math.Pow(0.1, float64(outcome))
			}
			if missing > c.Unseen(len(seen), n) {
				failed++
				break
			}
		}
	}
	if failed < runs*risk/4 || failed > runs*risk {
		t.Errorf("the bound failed in %d of %d runs", failed, runs)
	}
	if n := c.Enough(3, 0.01); c.Unseen(3, n) >= 0.01 || c.Unseen(3, n-1) < 0.01 {
		t.Errorf("%d tries are not the fewest that are enough", n)
	}
}

func TestTheSharesOfAGrowingSetSumToLessThanOne(t *testing.T) {
	const n = 100_000
	sum := 1 / (2 * (1 + math.Log(n))) // the integral over the rest
	for j := 1; j <= n; j++ {
		sum += 1 / Growing(j)
	}
	if sum > 1 {
		t.Errorf("they sum to %v", sum)
	}
}

// around returns intervals that hold the probabilities, and leave no room for unseen outcomes.
func around(r *rand.Rand, probs []float64, width float64) Intervals {
	iv := Intervals{Low: slices.Clone(probs), High: slices.Clone(probs)}
	for i, p := range probs {
		if p > 0 {
			iv.Low[i], iv.High[i] = max(0, p-width*r.Float64()), min(1, p+width*r.Float64())
		}
	}
	return iv
}

// The extremes lie at corners, which fill the slots in some order.
func TestHoldFindsTheExtremeCorner(t *testing.T) {
	r := rand.New(rand.NewPCG(9, 9))
	for range 500 {
		g, probs := randomGraph(r)
		e, value := extremes{Graph: g, Intervals: around(r, probs, 0.15)}, make([]float64, g.States())
		for s := range value {
			value[s] = r.Float64()
		}
		successors := g.Successors(0)
		e.High[len(successors)] = 0.1
		for _, d := range []side{best, worst} {
			want := math.Inf(-int(d))
			for range 200 {
				row, rest := slices.Clone(g.Row(e.Low, 0)), 1.0
				for _, p := range row {
					rest -= p
				}
				for _, i := range r.Perm(len(row)) {
					more := min(rest, e.High[i]-row[i])
					row[i], rest = row[i]+more, rest-more
				}
				v := (&Model{Graph: g}).PairValue(&Solution{Value: value, probs: row, unseen: d.unseen()}, 0, 0)
				want = float64(d) * max(float64(d)*want, float64(d)*v)
			}
			if got := e.hold(d, value, 0, 0); !near(got, want) {
				t.Fatalf("%+v within %+v, side %v: got %v, want %v", g, e.Intervals, d, got, want)
			}
		}
	}
}

func TestACertificateCoversTheRegretAndIsExactWithoutDoubt(t *testing.T) {
	r, positive := rand.New(rand.NewPCG(10, 10)), 0
	for range 1500 {
		g, probs := smallGraph(r)
		optimum, choice := 0.0, g.NoChoices()
		eachSupervisor(g, func(choice []int32) { optimum = max(optimum, naiveProbability(g, probs, choice)) })
		for s := range g.States() - 1 {
			choice[s] = g.First[s] + r.Int32N(g.First[s+1]-g.First[s])
		}
		want, model := optimum-naiveProbability(g, probs, choice), NewModel(g, 0, g.Winning(all(g)).States)
		for _, c := range []struct {
			width float64
			work  int
		}{{0, 1 << 20}, {0, 0}, {0.1, 0}, {0.5, 1 << 12}} {
			got, err := model.Certify(t.Context(), Claim{Choice: choice, Sure: naiveWins(g, choice), Intervals: around(r, probs, c.width), Probs: probs, Work: c.work})
			if err != nil || got.Regret < want-1e-9 || c.width == 0 && c.work > 0 && got.Regret > want+1e-4 {
				t.Fatalf("%+v with choices %v and %+v: got %v (%v), and the regret is %v", g, choice, c, got.Regret, err, want)
			}
		}
		if want > 0.01 && optimum < 0.99 {
			positive++
		}
	}
	if positive < 20 {
		t.Errorf("only %d supervisors had a regret where the optimum is below 1", positive)
	}
}

// State 0 may gamble, or circle with state 1. State 2 wins and state 3 is lost.
func gambleOrCircle() *Graph {
	return &Graph{
		First: []int32{0, 2, 3, 4, 4}, Move: []int32{0, 1, 2, 3},
		Edge: []int32{0, 2, 3, 5, 6}, Next: []int32{2, 3, 1, 0, 3, 2}, Slot: []int32{0, 3, 5, 8, 10},
	}
}

func TestWhatACertificateLeavesPossible(t *testing.T) {
	winning := []bool{false, false, true, false}
	for name, c := range map[string]struct {
		leak, unseen, want float64
	}{
		"the circle surely loses, however wide the gamble's interval": {1, 0, 0},
		"an unseen outcome of the circle may be the way to win":       {0.001, 0.009, 0.9 - 0.4},
		"a very rare one wins in the end, though sweeps hardly move":  {0, 1e-12, 1 - 0.4},
		"a slow circle is worth no more than the gamble after it":     {1e-12, 0, 0.6 - 0.4},
	} {
		probs := []float64{0.5, 0.5, 0, 1, 0, 1 - c.leak, c.leak, 0, 1, 0}
		iv := Intervals{Low: slices.Clone(probs), High: slices.Clone(probs)}
		iv.Low[0], iv.Low[1], iv.High[0], iv.High[1] = 0.4, 0.4, 0.6, 0.6
		iv.Low[5], iv.High[7] = iv.Low[5]-c.unseen, c.unseen
		got, err := NewModel(gambleOrCircle(), 0, winning).Certify(t.Context(), Claim{Choice: []int32{0, 2, -1, -1}, Sure: winning, Intervals: iv, Probs: probs, Work: 1 << 16})
		if err != nil || math.Abs(got.Regret-c.want) > 1e-4 {
			t.Errorf("%s: got %v (%v), want %v", name, got.Regret, err, c.want)
		}
	}
}

func TestACircleThatAcceptsCountsAsAWinForTheRival(t *testing.T) {
	g, winning := gambleOrCircle(), []bool{false, false, true, false}
	g.Next[4] = 1 // the circle has no leak
	probs := []float64{0.5, 0.5, 0, 1, 0, 0.5, 0.5, 0, 1, 0}
	claim := Claim{Choice: []int32{0, 2, -1, -1}, Sure: winning, Intervals: Intervals{Low: probs, High: probs}, Probs: probs, Work: 1 << 16}
	for accepts, want := range map[bool]float64{false: 0, true: 0.5} {
		g.Accepting = []bool{false, accepts, true, false}
		if got, err := NewModel(g, 0, winning).Certify(t.Context(), claim); err != nil || math.Abs(got.Regret-want) > 1e-4 {
			t.Errorf("accepting %v: got %v (%v), want %v", accepts, got.Regret, err, want)
		}
	}
}

func TestSafeCountsOnlyThePlantsSteps(t *testing.T) {
	g := gambleOrCircle()
	probs := []float64{0.5, 0.5, 0, 1, 0, 0.9, 0.1, 0, 1, 0}
	iv := Intervals{Low: slices.Clone(probs), High: slices.Clone(probs)}
	iv.Low[5], iv.High[7] = 0.8, 0.1 // an unseen outcome is a violation
	for _, c := range []struct {
		instant []bool
		choice  []int32
		want    float64
	}{
		{nil, []int32{1, 2, -1, -1}, 0.8 * 0.8},
		{[]bool{false, true, false, false}, []int32{1, 2, -1, -1}, math.Pow(0.8, 4)},
		{nil, []int32{0, 2, -1, -1}, 0.5 * 0.7},
	} {
		g.Instant = c.instant
		if got, err := g.Safe(t.Context(), iv, 0, c.choice, []float64{0, 0, 0.7, 0}, 4); err != nil || !near(got, c.want) {
			t.Errorf("%+v: got %v (%v)", c, got, err)
		}
	}
}
