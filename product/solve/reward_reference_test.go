package solve

import (
	"encoding/json"
	"fmt"
	"iter"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/producttest"
)

// denseChain is the naive reference for rewards: a full matrix in 512 bits. It gets averages and
// undiscounted sums as the limit of a discount of 1 - 2^-256, and so knows nothing of components.
type denseChain struct {
	product       *product.Product
	step, instant [][]*big.Float // by state and state: after a step of the plant, and after a commit
	reward        []*big.Float
	reaches       [][]bool
}

func wide(x float64) *big.Float { return new(big.Float).SetPrec(512).SetFloat64(x) }

func wideZeros(n int) (zeros []*big.Float) {
	for range n {
		zeros = append(zeros, wide(0))
	}
	return zeros
}

var (
	nearlyZero = wide(0x1p-256)
	nearlyOne  = wide(0).Sub(wide(1), nearlyZero)
)

// denseChainOf takes each state's actions with the given weights. A state without any ends the run.
func denseChainOf(p *product.Product, r *plant.Rewards, weightsAt func(product.State) map[policy.Action]float64) *denseChain {
	n := p.NumStates()
	c := &denseChain{product: p, reward: wideZeros(n)}
	for s := range product.State(n) {
		step, instant, total := wideZeros(n), wideZeros(n), wide(0)
		add := func(to *big.Float, prob *big.Float) { to.Add(to, prob); total.Add(total, prob) }
		var weights map[policy.Action]float64
		if s != p.Unsafe() {
			weights = weightsAt(s)
		}
		for a, weight := range weights {
			if committed, offered := p.Commit(s); offered && p.IsCommit(policy.Pattern{a}) {
				add(instant[committed], wide(weight))
				continue
			}
			enabled, valid := product.AppendEnabled(nil, p.Shape(s), a.Pattern())
			if !valid {
				add(step[p.Unsafe()], wide(weight))
				continue
			}
			for _, o := range p.Shape(s).AppendOutcomes(nil, enabled) {
				move, _ := p.Shape(s).Find(o.Event)
				prob := wide(0).Mul(wide(weight), wide(o.Prob))
				add(step[p.Successors(s)[o.Edge]], prob)
				c.reward[s].Add(c.reward[s], prob.Mul(prob, wide(r.State(p.PlantState[s])+r.Move(p.PlantState[s], move))))
			}
		}
		if len(weights) == 0 {
			add(step[s], wide(1))
		}
		reaches := make([]bool, n)
		for t := range n {
			step[t].Quo(step[t], total)
			instant[t].Quo(instant[t], total)
			reaches[t] = t == int(s) || step[t].Sign()+instant[t].Sign() > 0
		}
		c.reward[s].Quo(c.reward[s], total)
		c.step, c.instant, c.reaches = append(c.step, step), append(c.instant, instant), append(c.reaches, reaches)
	}
	for k := range n {
		for i := range n {
			for j := range n {
				c.reaches[i][j] = c.reaches[i][j] || c.reaches[i][k] && c.reaches[k][j]
			}
		}
	}
	return c
}

func directedChain(p *product.Product, r *plant.Rewards, pol *policy.Policy, stop func(product.State) bool) *denseChain {
	return denseChainOf(p, r, func(s product.State) map[policy.Action]float64 {
		if stop != nil && stop(s) {
			return nil
		}
		pattern, _ := pol.At(s)
		return map[policy.Action]float64{append(slices.Clone(pattern), 0)[0]: 1}
	})
}

// sum returns the discounted sum of some rewards from the initial state, by Gaussian elimination.
func (c *denseChain) sum(reward []*big.Float, discount *big.Float) *big.Float {
	n, rows, term := len(reward), [][]*big.Float{}, wide(0)
	for i := range n {
		row := append(wideZeros(n), wide(0).Set(reward[i]))
		row[i].SetInt64(1)
		for j := range n {
			row[j].Sub(row[j], term.Add(term.Mul(discount, c.step[i][j]), c.instant[i][j]))
		}
		rows = append(rows, row)
	}
	for k := n - 1; k > 0; k-- {
		for _, row := range rows[:k] {
			if row[k].Sign() != 0 {
				factor := wide(0).Quo(row[k], rows[k][k])
				for j := range row {
					row[j].Sub(row[j], term.Mul(factor, rows[k][j]))
				}
			}
		}
	}
	return term.Quo(rows[0][n], rows[0][0])
}

// narrowed drops what the discount's distance from 1 leaves of a 0.
func narrowed(x *big.Float) float64 {
	if value, _ := x.Float64(); math.Abs(value) > 1e-50 {
		return value
	}
	return 0
}

func (c *denseChain) mean(reward []*big.Float) float64 {
	return narrowed(wide(0).Mul(nearlyZero, c.sum(reward, nearlyOne)))
}

func (c *denseChain) value(o *plant.Objective) float64 {
	if o.Average {
		return c.mean(c.reward)
	}
	return narrowed(c.sum(c.reward, wide(o.Discount)))
}

// always reports whether each state that s reaches can reach a goal.
func (c *denseChain) always(s int, goal func(product.State) bool) bool {
	for t, reached := range c.reaches[s] {
		hope := false
		for u, onward := range c.reaches[t] {
			hope = hope || onward && product.State(u) != c.product.Unsafe() && goal(product.State(u))
		}
		if reached && !hope {
			return false
		}
	}
	return true
}

// odds returns the probability that the chain's own monitor accepts, and the complement.
func (c *denseChain) odds() odds {
	p := c.product
	winning, losing := wideZeros(p.NumStates()), wideZeros(p.NumStates())
	for s := range p.NumStates() {
		to := losing
		if c.always(s, func(t product.State) bool { return !p.HasAcceptance() || p.Accepting(t) }) {
			to = winning
		}
		for _, prob := range c.step[s] {
			to[s].Add(to[s], prob)
		}
	}
	return odds{Met: c.mean(winning), Missed: c.mean(losing)}
}

// until needs a chain that stops at the goal.
func (c *denseChain) until(goal func(product.State) bool) float64 {
	if !c.always(0, goal) {
		return math.Inf(1)
	}
	return narrowed(c.sum(c.reward, nearlyOne))
}

// directedSupervisors yields each one that has no memory, or nothing if there are more than most.
func directedSupervisors(p *product.Product, most int) iter.Seq[*policy.Policy] {
	return func(yield func(*policy.Policy) bool) {
		count := 1
		for s := range p.Unsafe() {
			count = min(count*len(p.AppendActions(nil, s)), most+1)
		}
		for number := 0; number < count && count <= most; number++ {
			actions, rest := make([]policy.Action, p.NumStates()), number
			for s := range p.Unsafe() {
				offered := p.AppendActions(nil, s)
				actions[s], rest = offered[rest%len(offered)], rest/len(offered)
			}
			if !yield(policy.Directed(actions)) {
				return
			}
		}
	}
}

// rewardedProduct is a random problem with an objective whose rewards are drawn from a few, so that ties are common.
func rewardedProduct(t *testing.T, random *rand.Rand, shape producttest.Shape, amounts []float64, objective map[string]any) *product.Product {
	t.Helper()
	var file map[string]any
	if err := json.Unmarshal([]byte(producttest.Random(random, shape)), &file); err != nil {
		t.Fatal(err)
	}
	states, events := map[string]float64{}, map[string]float64{}
	draw := func() float64 { return amounts[random.IntN(len(amounts))] }
	described := file["states"].(map[string]any)
	// These two would absorb nearly every run, and leave no choice of where to settle.
	for _, name := range []string{"goal", "trap"} {
		states[name] = draw()
		if random.IntN(3) > 0 {
			described[name].(map[string]any)["events"] = map[string]any{"u": fmt.Sprint("s", random.IntN(shape.States))}
		}
	}
	for s := range shape.States {
		state := described[fmt.Sprint("s", s)].(map[string]any)
		states[fmt.Sprint("s", s)] = draw()
		if random.IntN(2) == 0 {
			state["events"].(map[string]any)["jump"] = fmt.Sprint("s", random.IntN(shape.States))
			events["jump"] = draw()
		}
		if offered := state["events"].(map[string]any); len(offered) > 1 && random.IntN(2) == 0 {
			delete(offered, "u")
			delete(state["weights"].(map[string]any), "u")
		}
		if _, offered := state["events"].(map[string]any)["c0"]; offered {
			events["c0"] = draw()
		}
	}
	if shape.K < 0 {
		file["k"] = "inf"
	}
	file["rewards"], file["objective"] = map[string]any{"r": map[string]any{"states": states, "events": events}}, objective
	content, err := json.Marshal(file)
	if err != nil {
		t.Fatal(err)
	}
	return producttest.Parse(t, string(content))
}

// assertReward allows for the rounding of rewards that cancel.
func assertReward(t *testing.T, what string, got, want float64) {
	t.Helper()
	if got != want && !(math.Abs(got-want) <= 1e-7*math.Abs(want)+1e-13 && !math.IsInf(want, 0)) {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}
