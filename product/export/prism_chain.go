package export

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"iter"
	"maps"
	"slices"
	"strconv"

	"github.com/sdesgym/sdesgym/internal/closedloop"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/ltl"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// SupervisedPRISM writes the Markov chain of the states that a policy reaches, with the plant's labels and rewards.
// It is a ctmc if the objective counts time. A commit takes no step, and a violation or the end of an episode ends the run.
func SupervisedPRISM(w io.Writer, p *product.Product, pol *policy.Policy) error {
	if err := closedloop.Check(p, pol); err != nil {
		return err
	}
	c := newChain(p, pol)
	c.out = bufio.NewWriter(w)
	writeComments(c.out, "// ", escapeEach(append(observabilityNote(p, pol), drawNote(pol)...), commentText))
	kind := "dtmc"
	if c.timed {
		kind = "ctmc"
	}
	writePRISMHead(c.out, p, kind, "P", len(c.nodes)-1)
	for n := range c.nodes {
		c.writeCommands(n)
	}
	fmt.Fprint(c.out, "endmodule\n\n")
	for _, write := range []func() error{c.writeLabels, c.writeRewards} {
		if err := write(); err != nil {
			return err
		}
	}
	return c.out.Flush()
}

// chain numbers the states that a policy reaches. Its bufio.Writer keeps the first error for Flush.
type chain struct {
	*product.Product
	policy  *policy.Policy
	sides   [2]*policy.Policy // the policy without its draws, and with each taken
	timed   bool
	nodes   []chainNode
	numbers map[chainNode]int
	out     *bufio.Writer
}

// chainNode keeps the plant's state after a violation too, since that has the label which the specification forbids.
type chainNode struct {
	state     product.State // after any commits
	part      plant.State
	accepting bool // before or after them
	side      int  // that a draw has taken, or undrawn
}

const undrawn = -1

func newChain(p *product.Product, pol *policy.Policy) *chain {
	c := &chain{Product: p, policy: pol, timed: p.Objective != nil && p.Objective.PerTime, numbers: map[chainNode]int{}}
	c.sides[0], c.sides[1] = pol.Sides()
	c.number(c.enter(product.Initial, p.Plant.Initial, undrawn))
	for n := 0; n < len(c.nodes); n++ {
		c.steps(n)
	}
	return c
}

func (c *chain) enter(s product.State, part plant.State, side int) chainNode {
	node := chainNode{c.Settle(c.policy, s), part, false, side}
	for ; s != node.state; s, _ = c.Commit(s) {
		node.accepting = node.accepting || c.Accepting(s)
	}
	node.accepting = node.state != c.Unsafe() && (node.accepting || c.Accepting(s))
	if !c.policy.Coin {
		node.side = undrawn
	}
	return node
}

func (c *chain) number(node chainNode) int {
	n, known := c.numbers[node]
	if !known {
		n = len(c.nodes)
		c.numbers[node], c.nodes = n, append(c.nodes, node)
	}
	return n
}

// draw yields what a node becomes by the draw that is due there, if any, and the probability.
func (c *chain) draw(node chainNode) iter.Seq2[chainNode, float64] {
	return func(yield func(chainNode, float64) bool) {
		d, draws := c.policy.DrawAt(node.state)
		if !draws || node.side != undrawn {
			yield(node, 1)
			return
		}
		usual, other := node, node
		usual.side, other.side = 0, 1
		_ = yield(usual, 1-d.Prob) && yield(other, d.Prob)
	}
}

// chainStep is an edge of the chain. Its weight is a probability, or a rate if the chain is timed.
type chainStep struct {
	edge   int32
	weight float64
	to     int
}

// steps returns the edges of a node. Where the run ends it has one that is no event of the plant's, and earns nothing.
//
// A draw sets how long a state lasts, so a timed chain draws on the way in. It cannot at the start. There the
// rates give the right odds and the right mean time.
func (c *chain) steps(n int) (steps []chainStep, ends bool) {
	s, part := c.nodes[n].state, c.nodes[n].part
	if s == c.Unsafe() || c.Over(s) || len(c.AppendOutcomes(nil, c.sides[0], s)) == 0 {
		// A missing rule is a violation, unless the goal is reached for good.
		if s != c.Unsafe() && !c.Won(s) {
			n = c.number(c.enter(c.Unsafe(), part, undrawn))
		}
		return []chainStep{{weight: 1, to: n}}, true
	}
	meanTime := 0.0
	for drawn, share := range c.draw(c.nodes[n]) {
		side := c.sides[max(0, drawn.side)]
		pattern, _ := side.At(s)
		enabled, _ := product.AppendEnabled(nil, c.Shape(s), pattern)
		meanTime += share / c.Shape(s).Rate(enabled)
		for _, o := range c.AppendOutcomes(nil, side, s) {
			entered := c.enter(c.Successors(s)[o.Edge], c.Plant.Successors(part)[o.Edge], drawn.side)
			if !c.timed {
				steps = append(steps, chainStep{o.Edge, share * o.Prob, c.number(entered)})
				continue
			}
			for target, odds := range c.draw(entered) {
				steps = append(steps, chainStep{o.Edge, share * o.Prob * odds, c.number(target)})
			}
		}
	}
	for i := 0; c.timed && i < len(steps); i++ {
		steps[i].weight = round(steps[i].weight / meanTime)
	}
	return steps, false
}

// round drops the last two digits, so that a rate reads as it does in the model.
func round(x float64) float64 {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'g', 15, 64), 64)
	return rounded
}

func (c *chain) writeCommands(n int) {
	name := c.StateName(c.nodes[n].state)
	if c.nodes[n].state == c.Unsafe() {
		name = c.Plant.Name(c.nodes[n].part) + " | " + name
	}
	fmt.Fprintf(c.out, "  // %s\n  [] s=%d ->", commentText(name), n)
	steps, _ := c.steps(n)
	for i, step := range steps {
		if i > 0 {
			fmt.Fprint(c.out, " +")
		}
		fmt.Fprintf(c.out, " %v:(s'=%d)", step.weight, step.to)
	}
	fmt.Fprintln(c.out, ";")
}

// mostLabelTests keeps the labels to seconds. An automaton has a label for each of its states.
const mostLabelTests = 1 << 28

func (c *chain) writeLabels() error {
	where := func(holds func(chainNode) bool) string {
		var set runs
		for n, node := range c.nodes {
			if holds(node) {
				set = set.with(n)
			}
		}
		return set.String()
	}
	fmt.Fprintf(c.out, "label \"unsafe\" = %s;\n", where(func(node chainNode) bool { return node.state == c.Unsafe() }))
	if c.HasAcceptance() {
		fmt.Fprintf(c.out, "label \"accepting\" = %s;\n", where(func(node chainNode) bool { return node.accepting }))
	}
	names := slices.DeleteFunc(slices.Clone(c.Plant.Labelling.Propositions()), func(name string) bool {
		return name == "init" && c.Plant.Model != nil // PRISM's own, which the chain has too
	})
	if len(names)*len(c.nodes) > mostLabelTests {
		fmt.Fprintf(c.out, "// The plant has %d labels. These are the ones that the specification reads.\n", len(names))
		names = slices.DeleteFunc(names, func(name string) bool {
			return name != plant.MarkedAtom && !slices.Contains(c.Monitor.Atoms, ltl.Atom{Name: name})
		})
	}
	for i, identifier := range prismNames(names, "unsafe", "accepting", "deadlock") {
		test, err := c.Plant.Labelling.Atom(names[i])
		if err != nil {
			return err
		}
		set := where(func(node chainNode) (holds bool) {
			if err == nil {
				holds, err = test(node.part)
			}
			return holds
		})
		if err != nil {
			return err
		}
		fmt.Fprintf(c.out, "label %q = %s;%s\n", identifier, set, renamed(identifier, names[i]))
	}
	return nil
}

func renamed(identifier, name string) string {
	if identifier == name {
		return ""
	}
	return " // " + commentText(name)
}

func (c *chain) writeRewards() error {
	var names []string
	for _, structure := range c.Plant.RewardStructures {
		names = append(names, structure.Name)
	}
	for i, identifier := range prismNames(names) {
		rewards, err := c.Plant.Rewards(context.Background(), c.Plant.RewardStructures[i])
		if err != nil {
			// The solver needs no structure but the objective's, so a fault in another must not cost the chain.
			fmt.Fprintf(c.out, "\n// The rewards %d are left empty: %s\nrewards\n  false : 0;\nendrewards\n", i+1, commentText(err.Error()))
			continue
		}
		if names[i] == "" {
			fmt.Fprint(c.out, "\nrewards\n")
		} else {
			fmt.Fprintf(c.out, "\nrewards %q%s\n", identifier, renamed(identifier, names[i]))
		}
		violation := 0.0
		if o := c.Objective; o != nil && o.Rewards.Name == names[i] && (names[i] != "" || o.Name == strconv.Itoa(i+1)) {
			violation = o.Violation
		}
		c.writeStructure(rewards, violation)
	}
	return nil
}

// writeStructure gives each step the mean of what its events earn, which keeps every expected reward.
func (c *chain) writeStructure(rewards *plant.Rewards, violation float64) {
	ofStates, ofSteps := map[float64]runs{}, map[float64]runs{}
	for n, node := range c.nodes {
		steps, ends := c.steps(n)
		if ends {
			continue
		}
		sum, total := 0.0, 0.0
		for _, step := range steps {
			earned := rewards.Move(node.part, c.Plant.Shape(node.part).MoveOf(step.edge))
			if c.nodes[step.to].state == c.Unsafe() {
				earned += violation
			}
			sum, total = sum+step.weight*earned, total+step.weight
		}
		ofState, ofStep := rewards.State(node.part), sum/total
		ofStates[ofState], ofSteps[ofStep] = ofStates[ofState].with(n), ofSteps[ofStep].with(n)
	}
	delete(ofStates, 0)
	delete(ofSteps, 0)
	if len(ofStates)+len(ofSteps) == 0 {
		fmt.Fprintln(c.out, "  false : 0;") // Storm refuses an empty structure
	}
	for _, reward := range slices.Sorted(maps.Keys(ofStates)) {
		fmt.Fprintf(c.out, "  %s : %v;\n", ofStates[reward], reward)
	}
	for _, reward := range slices.Sorted(maps.Keys(ofSteps)) {
		fmt.Fprintf(c.out, "  [] %s : %v;\n", ofSteps[reward], reward)
	}
	fmt.Fprintln(c.out, "endrewards")
}
