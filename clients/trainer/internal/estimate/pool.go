package estimate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/combin"
)

// Experiment is a distribution to estimate.
type Experiment struct {
	Counts []float64
	Probs  []float64 // the estimate
}

// Laplace estimates a distribution by its own counts, and one more of each outcome.
func (e Experiment) Laplace() {
	total := floats.Sum(e.Counts) + float64(len(e.Counts))
	for i, count := range e.Counts {
		e.Probs[i] = (count + 1) / total
	}
}

// Pool estimates distributions with equally many outcomes, which may follow one rule but for the order of those.
// A move slips with the same probabilities wherever it is made.
//
// It fits the rule and the share of experiments that follow it by expectation maximisation,
// and gives each experiment its posterior mean. One that its counts set apart keeps its own estimate.
func Pool(experiments []Experiment) {
	outcomes := len(experiments[0].Counts)
	if outcomes == 1 || outcomes > mostPooledOutcomes {
		for _, e := range experiments {
			e.Laplace()
		}
		return
	}
	p := pooling{rule: make([]float64, outcomes), logRule: make([]float64, outcomes), share: 0.5, orders: combin.Permutations(outcomes, outcomes)}
	p.posterior = make([]float64, len(p.orders)+1)
	for i := range p.rule {
		p.rule[i] = math.Ldexp(1, -i) // equal ones would stay equal
	}
	for i := range cappedIterations + freeIterations {
		blur, stride := p.spread, 1
		if i < cappedIterations {
			blur = 1 / (firstCap * math.Pow(capGrowth, float64(i)))
		}
		if i < cappedIterations+freeIterations-fullIterations {
			stride += len(experiments) * len(p.posterior) / (roughWork * outcomes)
		}
		p.iterate(experiments, stride, blur)
	}
}

const (
	mostPooledOutcomes = 4 // the work grows with their factorial
	// At first no experiment counts for more than firstCap observations, and the cap grows by capGrowth.
	// The rule thus starts near them all, and closes in on those that agree.
	cappedIterations, firstCap, capGrowth = 30, 8, 1.5
	// Then it learns how far its followers stray from it.
	freeIterations = 10
	// Only the last iterations weigh all experiments. The others weigh about roughWork orders for each outcome.
	fullIterations, roughWork = 3, 500
)

type pooling struct {
	rule, logRule []float64 // by outcome
	share         float64   // of the experiments that follow the rule
	spread        float64   // of their true probabilities about it: 1 over the number of observations that it is worth
	orders        [][]int   // the ways to match an experiment's outcomes with the rule's

	posterior []float64 // of one experiment: by order, and last for going its own way
	sums      poolSums
}

// poolSums are the statistics of the followers, from which the next rule comes.
type poolSums struct {
	followers          float64
	counts             []float64 // by outcome
	chiSquare, freedom float64
	size               float64 // the degrees of freedom, each times its observations
}

func (p *pooling) iterate(experiments []Experiment, stride int, blur float64) {
	Mean(p.rule, p.rule)
	for i, prob := range p.rule {
		p.logRule[i] = math.Log(prob)
	}
	p.sums = poolSums{counts: repeat(0.5, len(p.rule)), size: 1} // half an observation keeps each outcome possible
	weighed := 0
	for i := 0; i < len(experiments); i += stride {
		p.weigh(experiments[i], blur)
		weighed++
	}
	p.rule, p.share = p.sums.counts, (p.sums.followers+1)/float64(weighed+2)
	// Chance alone gives χ² a mean of its freedom, and twice that as variance. A spread that is too small would hide
	// small differences, so it gets two deviations more, though not so much that a few experiments cease to pool.
	allowance := min(2*math.Sqrt(2*p.sums.freedom), p.sums.freedom/4)
	p.spread = (max(0, p.sums.chiSquare-p.sums.freedom) + allowance) / p.sums.size
}

// weigh sets an experiment's probabilities under the present rule, and adds its part to the next one.
// It counts for at most 1/blur observations of the rule.
func (p *pooling) weigh(e Experiment, blur float64) {
	n, own := floats.Sum(e.Counts), len(p.orders)
	scale, logPrior, freedom := 1/(1+n*blur), math.Log(p.share/float64(own)), float64(len(e.Counts)-1)
	for k, order := range p.orders {
		p.posterior[k] = logPrior
		for i, count := range e.Counts {
			p.posterior[k] += scale * count * p.logRule[order[i]]
		}
	}
	p.posterior[own] = math.Log(1-p.share) + logEvidence(e.Counts, scale)
	logSum := floats.LogSumExp(p.posterior)

	e.Laplace() // the posterior mean that goes with logEvidence
	floats.Scale(math.Exp(p.posterior[own]-logSum), e.Probs)
	for k, order := range p.orders {
		probability := math.Exp(p.posterior[k] - logSum)
		p.sums.followers += probability
		p.sums.freedom += probability * freedom
		p.sums.size += probability * freedom * n
		for i, count := range e.Counts {
			common := p.rule[order[i]]
			e.Probs[i] += probability * scale * (common + count*blur)
			p.sums.counts[order[i]] += probability * scale * count
			p.sums.chiSquare += probability * (count - n*common) * (count - n*common) / (n * common)
		}
	}
}

// logEvidence is the log-likelihood of scaled counts if all distributions are equally likely.
func logEvidence(counts []float64, scale float64) float64 {
	k := float64(len(counts))
	sum := logGamma(k) - logGamma(k+scale*floats.Sum(counts))
	for _, count := range counts {
		sum += logGamma(1 + scale*count)
	}
	return sum
}

func logGamma(x float64) float64 {
	y, _ := math.Lgamma(x)
	return y
}

func repeat(x float64, n int) []float64 { return slices.Repeat([]float64{x}, n) }
