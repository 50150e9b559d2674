package estimate

import (
	"cmp"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
)

func square(x float64) float64 { return x * x }

// errorRatio samples 200 coins 100 times each, and returns the squared error of a pooled estimate over that of the plain shares.
func errorRatio(bias func(r *rand.Rand, coin int) float64) float64 {
	r := rand.New(rand.NewPCG(1, 1))
	experiments, truth := make([]Experiment, 200), make([]float64, 200)
	for coin := range experiments {
		truth[coin] = bias(r, coin)
		experiments[coin] = Experiment{Counts: make([]float64, 2), Probs: make([]float64, 2)}
		for range 100 {
			if r.Float64() < truth[coin] {
				experiments[coin].Counts[0]++
			} else {
				experiments[coin].Counts[1]++
			}
		}
	}
	Pool(experiments)
	var pooled, plain float64
	for coin, e := range experiments {
		pooled += square(e.Probs[0]-truth[coin]) + square(e.Probs[1]-1+truth[coin])
		plain += 2 * square(e.Counts[0]/100-truth[coin])
	}
	return pooled / plain
}

func TestPoolingHelpsWithLikeCoinsAndDoesNoHarmToOthers(t *testing.T) {
	for _, c := range []struct {
		name string
		bias func(r *rand.Rand, coin int) float64
		most float64
	}{
		{"alike", func(*rand.Rand, int) float64 { return 0.3 }, 0.05},
		{"fair", func(*rand.Rand, int) float64 { return 0.5 }, 0.2},
		{"alike, but either way up", func(_ *rand.Rand, coin int) float64 { return []float64{0.3, 0.7}[coin%2] }, 0.05},
		{"one in ten is odd", func(_ *rand.Rand, coin int) float64 { return 0.3 + 0.65*math.Floor(float64(coin%10)/9) }, 0.3},
		{"all different", func(r *rand.Rand, _ int) float64 { return r.Float64() }, 1.1},
		{"all a little different", func(r *rand.Rand, _ int) float64 { return 0.2 + 0.2*r.Float64() }, 0.8},
	} {
		if ratio := errorRatio(c.bias); !(ratio <= c.most) {
			t.Errorf("%s: the error is %.2f times that of the plain shares, want at most %v", c.name, ratio, c.most)
		}
	}
}

// The two coins of a pair differ by less than one deviation of their samples. Each side is pooled apart, as events are.
func TestPoolingTellsCloseCoinsApartAsWellAsCountingDoes(t *testing.T) {
	const pairs, tosses = 100, 1000
	source := rand.NewPCG(2, 2)
	r, pooledRight, plainRight := rand.New(source), 0.0, 0.0
	right := func(better, worse float64) float64 { return (1 + float64(cmp.Compare(worse, better))) / 2 }
	for range 10 {
		sides, better := [2][]Experiment{}, make([]int, pairs)
		for pair := range better {
			better[pair] = r.IntN(2)
			for side := range sides {
				fails := distuv.Binomial{N: tosses, P: 0.1 + 0.006*float64(side^better[pair]), Src: source}.Rand()
				sides[side] = append(sides[side], Experiment{Counts: []float64{tosses - fails, fails}, Probs: make([]float64, 2)})
			}
		}
		Pool(sides[0])
		Pool(sides[1])
		for pair, side := range better {
			pooledRight += right(sides[side][pair].Probs[1], sides[1-side][pair].Probs[1])
			plainRight += right(sides[side][pair].Counts[1], sides[1-side][pair].Counts[1])
		}
	}
	if pooledRight < 0.97*plainRight {
		t.Errorf("pooling chose rightly %v times, and counting %v times", pooledRight, plainRight)
	}
}
