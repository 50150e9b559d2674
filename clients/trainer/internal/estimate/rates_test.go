package estimate

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
)

func TestPooledRatesAreNearerAndKeepAnOutlier(t *testing.T) {
	r := rand.New(rand.NewPCG(8, 8))
	truth, rates := make([]float64, 100), make([]float64, 100)
	var waitings []Waiting
	for i := range truth {
		w := Waiting{Count: 20, Rate: &rates[i]}
		truth[i] = []float64{1, 30}[i%2]
		if i == 0 {
			truth[i], w.Count = 5, 200
		}
		for range int(w.Count) {
			w.Time += r.ExpFloat64() / truth[i]
		}
		waitings = append(waitings, w)
	}
	PoolRates(waitings)
	var own, pooled float64
	for i, w := range waitings {
		own, pooled = own+math.Abs(math.Log(w.Count/w.Time/truth[i])), pooled+math.Abs(math.Log(rates[i]/truth[i]))
	}
	if pooled > own/2 || math.Abs(rates[0]-5) > 1 {
		t.Errorf("the errors sum to %v, against %v alone; the outlier is %v", pooled, own, rates[0])
	}
}

func TestEarnFindsTheRichestSupervisorInTime(t *testing.T) {
	r := rand.New(rand.NewPCG(9, 9))
	for i := range 200 {
		g, probs := smallGraph(r)
		in := Objective{Probs: probs, Usable: all(g), Discount: []float64{0.5, 1}[i%2], Average: i%2 == 1, Sweeps: 10, Work: math.MaxInt}
		orders := 4.0
		if i%4 == 0 { // value iteration alone
			in.Sweeps, in.Work, orders = 100_000, 0, 1
		}
		for range g.Move {
			duration := math.Pow(10, -orders*r.Float64())
			in.Durations, in.Rewards = append(in.Durations, duration), append(in.Rewards, duration*float64(r.IntN(7)-2))
		}
		decay := max(-math.Log(in.Discount), 1e-7)
		perTime := func(choice []int32) float64 {
			n := int(g.States())
			system, rewards := mat.NewDense(n, n, nil), mat.NewVecDense(n, nil)
			for s, pair := range choice {
				system.Set(s, s, 1)
				if pair < 0 {
					continue
				}
				rewards.SetVec(s, in.Rewards[pair])
				for j, next := range g.Successors(pair) {
					system.Set(s, int(next), system.At(s, int(next))-g.Row(probs, pair)[j]/(1+decay*in.Durations[pair]))
				}
			}
			if err := rewards.SolveVec(system, rewards); err != nil {
				t.Fatal(err)
			}
			return decay * rewards.AtVec(0)
		}
		want := math.Inf(-1)
		eachSupervisor(g, func(choice []int32) { want = max(want, perTime(choice)) })
		if got := perTime(g.Maximise(in).Choice); got < want-1e-3 {
			t.Fatalf("%+v with %+v: got %v, want %v", g, in, got, want)
		}
	}
}
