package solve

import (
	"math"
	"math/big"
	"slices"
	"testing"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/policy"
)

// The references here share no code with the solver: they use rationals, and try everything.

// patternsOf lists the patterns of a safe state.
func patternsOf(p *product.Product, s product.State, patterns Patterns) []policy.Pattern {
	sh := p.Shape(s)
	var all []policy.Pattern
	for set := range 1 << sh.Controllable {
		pattern := policy.Pattern{}
		for move := range sh.Controllable {
			if set>>move&1 == 1 {
				pattern = append(pattern, product.ActionOf(sh.Moves[move].Event))
			}
		}
		if (len(pattern) > 0 || len(sh.Uncontrollable()) > 0) && (patterns == All || len(pattern) <= 1) {
			all = append(all, pattern)
		}
	}
	if _, offered := p.Commit(s); offered {
		commit, _ := p.CommitAction()
		all = append(all, policy.Pattern{commit})
	}
	return all
}

// exactStep returns the distribution of the next state.
func exactStep(p *product.Product, pol *policy.Policy, s product.State) []*big.Rat {
	row, total := zeros(p.NumStates()), new(big.Rat)
	if committed, commits := p.Committed(pol, s); commits || p.Won(s) {
		if p.Won(s) {
			committed = s
		}
		row[committed].SetInt64(1)
		return row
	}
	for _, o := range p.AppendOutcomes(nil, pol, s) {
		prob, t := new(big.Rat).SetFloat64(o.Prob), p.Successors(s)[o.Edge]
		row[t].Add(row[t], prob)
		total.Add(total, prob)
	}
	if total.Sign() == 0 {
		row[p.Unsafe()].SetInt64(1)
		return row
	}
	for _, prob := range row {
		prob.Quo(prob, total)
	}
	return row
}

func zeros(n int) []*big.Rat {
	row := make([]*big.Rat, n)
	for i := range row {
		row[i] = new(big.Rat)
	}
	return row
}

// exactChain returns the rows of the safe states.
func exactChain(p *product.Product, pol *policy.Policy) [][]*big.Rat {
	rows := make([][]*big.Rat, p.Unsafe())
	for s := range rows {
		rows[s] = exactStep(p, pol, product.State(s))
	}
	return rows
}

// exactViolation goes by the product's own acceptance, so a policy must commit.
func exactViolation(p *product.Product, pol *policy.Policy) []*big.Rat {
	return exactLoss(exactChain(p, pol), func(class []product.State) bool { return slices.ContainsFunc(class, p.Accepting) })
}

// loseRejectedClasses sends each recurrent class that is not accepted to the unsafe state.
func loseRejectedClasses(rows [][]*big.Rat, accepted func(class []product.State) bool) {
	n := product.State(len(rows))
	reached := make([][]product.State, n+1)
	for s := range n {
		reached[s] = []product.State{s}
		for i := 0; i < len(reached[s]); i++ {
			for t := range n + 1 {
				if from := reached[s][i]; from < n && rows[from][t].Sign() > 0 && !slices.Contains(reached[s], t) {
					reached[s] = append(reached[s], t)
				}
			}
		}
	}
	for s := range n {
		transient := slices.ContainsFunc(reached[s], func(t product.State) bool { return !slices.Contains(reached[t], s) })
		if !transient && !accepted(reached[s]) {
			rows[s] = append(zeros(int(n)), big.NewRat(1, 1))
		}
	}
}

// exactLoss solves a chain's linear system by Gauss-Jordan elimination. It uses up the rows.
func exactLoss(rows [][]*big.Rat, accepted func(class []product.State) bool) []*big.Rat {
	n := len(rows)
	loseRejectedClasses(rows, accepted)
	risky := append(make([]bool, n), true)
	for range n {
		for s, row := range rows {
			for t, prob := range row {
				risky[s] = risky[s] || risky[t] && prob.Sign() > 0
			}
		}
	}
	for s, row := range rows {
		if !risky[s] {
			rows[s] = zeros(n + 1)
			continue
		}
		leaves := new(big.Rat).Sub(big.NewRat(1, 1), row[s])
		row[s].SetInt64(0)
		for _, prob := range row {
			prob.Quo(prob, leaves)
		}
		for _, other := range rows {
			if weight := new(big.Rat).Set(other[s]); weight.Sign() != 0 {
				other[s].SetInt64(0)
				for t, prob := range row {
					other[t].Add(other[t], new(big.Rat).Mul(weight, prob))
				}
			}
		}
	}
	values := make([]*big.Rat, n+1)
	for s, row := range rows {
		values[s] = row[n]
	}
	values[n] = big.NewRat(1, 1)
	return values
}

// bruteForce returns each state's least violation probability over all supervisors, or nil if there are more than most.
func bruteForce(p *product.Product, patterns Patterns, most int) []*big.Rat {
	var options [][]policy.Pattern
	supervisors := 1
	for s := range p.Unsafe() {
		options = append(options, patternsOf(p, s, patterns))
		supervisors *= len(options[s])
		if supervisors > most {
			return nil
		}
	}
	best := slices.Repeat([]*big.Rat{big.NewRat(1, 1)}, p.NumStates())
	for number := range supervisors {
		pol := policy.New(p.NumStates())
		for s, here := range options {
			pol.Set(product.State(s), here[number%len(here)]...)
			number /= len(here)
		}
		for s, value := range exactViolation(p, pol) {
			if value.Cmp(best[s]) < 0 {
				best[s] = value
			}
		}
	}
	return best
}

// naiveWinning removes states until none is left whose every pattern may leave.
func naiveWinning(p *product.Product) []bool {
	winning := append(slices.Repeat([]bool{true}, int(p.Unsafe())), false)
	for changed := true; changed; {
		changed = false
		for s := range p.Unsafe() {
			stays := func(pattern policy.Pattern) bool { return staysIn(p, winning, s, pattern) }
			if winning[s] && !slices.ContainsFunc(patternsOf(p, s, Directed), stays) {
				winning[s], changed = false, true
			}
		}
	}
	return winning
}

func staysIn(p *product.Product, region []bool, s product.State, pattern policy.Pattern) bool {
	sh := p.Shape(s)
	for i, m := range sh.Moves {
		if i >= sh.Controllable || slices.Contains(pattern, product.ActionOf(m.Event)) {
			if slices.ContainsFunc(p.Successors(s)[m.First:m.End], func(t product.State) bool { return !region[t] }) {
				return false
			}
		}
	}
	return true
}

func asFloat(x *big.Rat) float64 {
	f, _ := x.Float64()
	return f
}

// assertClose holds a violation probability to a relative 1e-9, which implies both promises.
func assertClose(t *testing.T, what string, got, want float64) {
	t.Helper()
	if !(math.Abs(got-want) <= 1e-9*want+1e-307) {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

// assertOdds holds both probabilities to their promises.
func assertOdds(t *testing.T, what string, probability, violation float64, wantViolation *big.Rat) {
	t.Helper()
	assertClose(t, what, violation, asFloat(wantViolation))
	if want := asFloat(new(big.Rat).Sub(big.NewRat(1, 1), wantViolation)); !(math.Abs(probability-want) <= min(1e-9, 1e-6*want)+1e-307) {
		t.Fatalf("%s: the probability is %v, want %v", what, probability, want)
	}
}

func isBetween(x *big.Rat) bool { return x.Sign() > 0 && x.Cmp(big.NewRat(1, 1)) < 0 }

func mustSolve(t testing.TB, p *product.Product, patterns Patterns) *Solution {
	t.Helper()
	solution, err := Exact(t.Context(), p, patterns)
	if err != nil {
		t.Fatal(err)
	}
	return solution
}

func mustEvaluate(t *testing.T, p *product.Product, pol *policy.Policy) float64 {
	t.Helper()
	violation, err := Violation(t.Context(), p, pol)
	if err != nil {
		t.Fatal(err)
	}
	return violation
}
