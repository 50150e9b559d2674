package export

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/ltl"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// SupervisedPRISM writes the Markov chain of the states that a policy reaches, with the plant's labels and rewards.
// It is a ctmc if the objective counts time. A commit takes no step, and a violation ends the run.
func SupervisedPRISM(w io.Writer, p *product.Product, pol *policy.Policy) error {
	if err := p.CheckPolicy(pol); err != nil {
		return err
	}
	c := newChain(p, pol)
	c.out = bufio.NewWriter(w)
	writeComments(c.out, "// ", escapeEach(observabilityNote(p, pol), commentText))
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
}

func newChain(p *product.Product, pol *policy.Policy) *chain {
	c := &chain{Product: p, policy: pol, timed: p.Objective != nil && p.Objective.PerTime, numbers: map[chainNode]int{}}
	c.number(product.Initial, p.Plant.Initial)
	for n := 0; n < len(c.nodes); n++ {
		c.steps(n)
	}
	return c
}

func (c *chain) number(s product.State, part plant.State) int {
	node := chainNode{c.Settle(c.policy, s), part, false}
	for ; s != node.state; s, _ = c.Commit(s) {
		node.accepting = node.accepting || c.Accepting(s)
	}
	node.accepting = node.state != c.Unsafe() && (node.accepting || c.Accepting(s))
	n, known := c.numbers[node]
	if !known {
		n = len(c.nodes)
		c.numbers[node], c.nodes = n, append(c.nodes, node)
	}
	return n
}

// chainStep is an edge of the chain. Its weight is a probability, or a rate if the chain is timed.
type chainStep struct {
	plant.Outcome
	to int
}

// steps returns the edges of a node. Where the run ends it has one that is no event of the plant's, and earns nothing.
func (c *chain) steps(n int) (steps []chainStep, ends bool) {
	s, part := c.nodes[n].state, c.nodes[n].part
	var outcomes []plant.Outcome
	if s != c.Unsafe() {
		outcomes = c.AppendOutcomes(nil, c.policy, s)
	}
	if len(outcomes) == 0 {
		// A missing rule is a violation, unless the goal is reached for good.
		if s != c.Unsafe() && !c.Won(s) {
			n = c.number(c.Unsafe(), part)
		}
		return []chainStep{{plant.Outcome{Prob: 1}, n}}, true
	}
	for _, o := range outcomes {
		if sh := c.Shape(s); c.timed {
			// Idling has no weight, and any rate will do for it.
			o.Prob = cmp.Or(sh.Moves[sh.MoveOf(o.Edge)].Weight, 1) * sh.Probs[o.Edge]
		}
		steps = append(steps, chainStep{o, c.number(c.Successors(s)[o.Edge], c.Plant.Successors(part)[o.Edge])})
	}
	return steps, false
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
		fmt.Fprintf(c.out, " %v:(s'=%d)", step.Prob, step.to)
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
			earned := rewards.Move(node.part, c.Plant.Shape(node.part).MoveOf(step.Edge))
			if c.nodes[step.to].state == c.Unsafe() {
				earned += violation
			}
			sum, total = sum+step.Prob*earned, total+step.Prob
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
