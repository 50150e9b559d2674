package automaton

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/sdesgym/sdesgym/product/ltl"
)

// This file holds naive references for the monitor without a bound. They share no code with the translation.

// chain is a Markov chain whose states know the truth of some formulas.
type chain []chainState

type chainState struct {
	start  float64
	letter valuation
	next   map[int]float64
	truth  []bool // a stack, of which an operator takes its operands
}

// randomChain has closed parts, or nearly every probability would be 0 or 1.
func randomChain(r *rand.Rand, atoms []ltl.Atom) chain {
	const transient, closedParts = 3, 3
	letters := randomWord(r, atoms, transient)
	ranges := slices.Repeat([][2]int{{}}, transient)
	for range closedParts {
		first := len(letters)
		letters = append(letters, randomWord(r, atoms, 1+r.IntN(3))...)
		ranges = append(ranges, slices.Repeat([][2]int{{first, len(letters)}}, len(letters)-first)...)
	}
	c := make(chain, len(letters))
	for s := range c {
		c[s].letter, c[s].next = letters[s], map[int]float64{}
		if s < transient {
			ranges[s] = [2]int{0, len(c)}
		}
		for range 2 {
			c[s].next[ranges[s][0]+r.IntN(ranges[s][1]-ranges[s][0])] += 0.5
		}
	}
	c[0].start = 1
	return c
}

// probability is the algorithm of Courcoubetis and Yannakakis (JACM 1995), which uses no automaton.
func (c chain) probability(f *ltl.Formula) (p float64) {
	for _, s := range slices.Clone(c).knowing(f) {
		p += s.start * float64(oneIf(s.truth[0]))
	}
	return p
}

// knowing splits each state into one where f is going to hold and one where it is not.
func (c chain) knowing(f *ltl.Formula) chain {
	for _, operand := range f.Operands() {
		c = c.knowing(operand)
	}
	below := len(c[0].truth) - len(f.Operands())
	holds := func(s, t int, later bool) bool {
		var operands [][]bool
		for i := range f.Operands() {
			operands = append(operands, []bool{c[s].truth[below+i], c[t].truth[below+i]})
		}
		return lasso{steps: []valuation{c[s].letter, c[t].letter}}.unfold(f, operands, 0, later)
	}
	type edge struct {
		to            int
		p, ifSo, ifNo float64
	}
	edges := make([][]edge, len(c))
	for s := range c {
		for t, p := range c[s].next {
			edges[s] = append(edges[s], edge{t, p, float64(oneIf(holds(s, t, true))), float64(oneIf(holds(s, t, false)))})
		}
	}
	greatest := f.Op() == ltl.Always || f.Op() == ltl.Release || f.Op() == ltl.WeakUntil
	chance := converge(slices.Repeat([]float64{float64(oneIf(greatest))}, len(c)), func(s int, chance []float64) (sum float64) {
		for _, e := range edges[s] {
			sum += e.p * (e.ifSo*chance[e.to] + e.ifNo*(1-chance[e.to]))
		}
		return sum
	})
	type copyOf struct {
		state  int
		truth  bool
		chance float64
	}
	var copies []copyOf
	for s, p := range chance {
		copies = append(copies, copyOf{s, true, p}, copyOf{s, false, 1 - p})
	}
	copies = slices.DeleteFunc(copies, func(k copyOf) bool { return k.chance < 1e-10 })
	split := make(chain, len(copies))
	for i, k := range copies {
		s, sum := c[k.state], 0.0
		split[i] = chainState{s.start * k.chance, s.letter, map[int]float64{}, append(slices.Clone(s.truth[:below]), k.truth)}
		for j, to := range copies {
			if p := s.next[to.state]; p > 0 && holds(k.state, to.state, to.truth) == k.truth {
				split[i].next[j], sum = p*to.chance, sum+p*to.chance
			}
		}
		for j := range split[i].next {
			split[i].next[j] /= sum
		}
	}
	return split
}

func converge(values []float64, update func(s int, values []float64) float64) []float64 {
	for change := 1.0; change > 1e-14; {
		change = 0
		for s := range values {
			value := update(s, values)
			change, values[s] = max(change, math.Abs(value-values[s])), value
		}
	}
	return values
}

// asChain returns the chain whose one run is the lasso.
func (l lasso) asChain() chain {
	c := make(chain, len(l.steps))
	for s := range c {
		c[s] = chainState{start: float64(oneIf(s == 0)), letter: l.steps[s], next: map[int]float64{l.after(s): 1}}
	}
	return c
}

// bestAcceptance returns the probability that a chain's run is accepted when the monitor commits as well as it can.
func bestAcceptance(t testing.TB, m *Monitor, c chain) float64 {
	type pair struct {
		state   int
		monitor State
	}
	var pairs []pair
	number := map[pair]int{}
	visit := func(p pair) int {
		if _, known := number[p]; !known {
			number[p], pairs = len(pairs), append(pairs, p)
		}
		return number[p]
	}
	var choices [][]map[int]float64 // by pair: a step, and perhaps a commit
	for visit(pair{0, step(t, m, Start, c[0].letter)}); len(choices) < len(pairs); {
		from, stepped := pairs[len(choices)], map[int]float64{}
		for s := range c {
			if p := c[from.state].next[s]; p > 0 {
				stepped[visit(pair{s, step(t, m, from.monitor, c[s].letter)})] += p
			}
		}
		choices = append(choices, []map[int]float64{stepped})
		if committed := commit(t, m, from.monitor); committed != Undefined {
			choices[len(choices)-1] = append(choices[len(choices)-1], map[int]float64{visit(pair{from.state, committed}): 1})
		}
	}
	values := make([]float64, len(pairs))
	for s, wins := range almostSure(choices, func(s int) bool { return m.Accepting(pairs[s].monitor) }) {
		values[s] = float64(oneIf(wins))
	}
	return converge(values, func(s int, values []float64) (best float64) {
		for _, choice := range choices[s] {
			sum := 0.0
			for to, p := range choice {
				sum += p * values[to]
			}
			best = max(best, sum)
		}
		return best
	})[0]
}

// commit also checks what Commit promises.
func commit(t testing.TB, m *Monitor, q State) State {
	committed, err := m.Commit(q)
	if err != nil || committed != Undefined && (committed == Unsafe || m.Accepting(committed) || m.Won(q) || !m.HasCommit()) {
		t.Fatalf("the commit of %q leads to %d: %v", m.Name(q), committed, err)
	}
	return committed
}

// almostSure is the textbook's nested fixpoint for visiting accepting states for ever with probability 1.
func almostSure(choices [][]map[int]float64, accepting func(int) bool) []bool {
	for outer := slices.Repeat([]bool{true}, len(choices)); ; {
		inner := make([]bool, len(choices))
		advances := func(choice map[int]float64) (nearer bool) {
			for to := range choice {
				if !outer[to] {
					return false
				}
				nearer = nearer || inner[to] || accepting(to)
			}
			return nearer
		}
		for changed := true; changed; {
			changed = false
			for s := len(choices) - 1; s >= 0; s-- {
				if !inner[s] && outer[s] && slices.ContainsFunc(choices[s], advances) {
					inner[s], changed = true, true
				}
			}
		}
		if slices.Equal(inner, outer) {
			return inner
		}
		outer = inner
	}
}
