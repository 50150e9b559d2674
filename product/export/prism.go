package export

import (
	"bufio"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// ProductPRISM writes the product as an MDP with one choice for each directed pattern.
func ProductPRISM(w io.Writer, p *product.Product) error {
	m := newPRISMModel(w, p, "mdp", "Pmax", p.Unsafe())
	actions := actionNames(p.Plant)
	identity := func(s product.State) product.State { return s }
	var outcomes []plant.Outcome
	for s := range p.Unsafe() {
		sh := p.Shape(s)
		m.begin(s, s)
		if committed, offered := p.Commit(s); offered {
			m.jump("commit", s, committed)
		}
		if len(sh.Uncontrollable()) > 0 {
			outcomes = sh.AppendOutcomes(outcomes[:0], nil)
			m.command("disable_all", s, outcomes, identity)
		}
		for move := range sh.Controllable {
			outcomes = sh.AppendOutcomes(outcomes[:0], []int{move})
			m.command(actions[sh.Moves[move].Event], s, outcomes, identity)
		}
	}
	return m.end()
}

// SupervisedPRISM writes the Markov chain of the states that a policy reaches.
func SupervisedPRISM(w io.Writer, p *product.Product, pol *policy.Policy) error {
	if err := p.CheckPolicy(pol); err != nil {
		return err
	}
	reached := p.Reached(pol)
	number := make([]product.State, p.NumStates())
	number[p.Unsafe()] = product.State(len(reached))
	for n, s := range reached {
		number[s] = product.State(n)
	}
	writeComments(w, "// ", escapeEach(observabilityNote(p, pol), commentText))
	m := newPRISMModel(w, p, "dtmc", "P", number[p.Unsafe()])
	var outcomes []plant.Outcome
	for _, s := range reached {
		m.begin(s, number[s])
		if committed, commits := p.Committed(pol, s); commits {
			m.jump("", number[s], number[committed])
			continue
		}
		outcomes = p.AppendOutcomes(outcomes[:0], pol, s)
		m.command("", s, outcomes, func(s product.State) product.State { return number[s] })
	}
	return m.end()
}

// prismModel writes one module with one variable. Its bufio.Writer keeps the first error for end.
type prismModel struct {
	out     *bufio.Writer
	product *product.Product
	unsafe  product.State

	accepting [][2]product.State // runs of numbers, from first to last
}

func newPRISMModel(w io.Writer, p *product.Product, kind, operator string, unsafe product.State) *prismModel {
	m := &prismModel{out: bufio.NewWriter(w), product: p, unsafe: unsafe}
	meaning := `of keeping the monitor safe is ` + operator + `=? [ G !"unsafe" ]`
	if p.HasAcceptance() {
		meaning = `that the monitor accepts is ` + operator + `=? [ G F "accepting" ]`
	}
	fmt.Fprintf(m.out, "// %s\n// The probability %s\n%s\n\n", commentText(title(p)), meaning, kind)
	// PRISM refuses a range of one value.
	fmt.Fprintf(m.out, "module sdes\n  s : [0..%d] init 0;\n\n", max(1, unsafe))
	return m
}

// commentText keeps to ASCII, since Storm's parser does.
func commentText(s string) string {
	quoted := strconv.QuoteToASCII(s)
	return strings.ReplaceAll(quoted[1:len(quoted)-1], `\"`, `"`)
}

func (m *prismModel) comment(s string) { fmt.Fprintf(m.out, "  // %s\n", commentText(s)) }

// begin opens the commands of s, which has this number in the model. The numbers must ascend.
func (m *prismModel) begin(s, number product.State) {
	m.comment(m.product.StateName(s))
	if !m.product.HasAcceptance() || !m.product.Accepting(s) {
		return
	}
	if last := len(m.accepting) - 1; last >= 0 && m.accepting[last][1] == number-1 {
		m.accepting[last][1] = number
	} else {
		m.accepting = append(m.accepting, [2]product.State{number, number})
	}
}

func (m *prismModel) jump(action string, from, to product.State) {
	fmt.Fprintf(m.out, "  [%s] s=%d -> (s'=%d);\n", action, from, to)
}

// command writes one choice of s. One without outcomes forfeits.
func (m *prismModel) command(action string, s product.State, outcomes []plant.Outcome, number func(product.State) product.State) {
	fmt.Fprintf(m.out, "  [%s] s=%d ->", action, number(s))
	if len(outcomes) == 0 {
		fmt.Fprintf(m.out, " (s'=%d)", m.unsafe)
	}
	for i, o := range outcomes {
		if i > 0 {
			fmt.Fprint(m.out, " +")
		}
		fmt.Fprintf(m.out, " %v:(s'=%d)", o.Prob, number(m.product.Successors(s)[o.Edge]))
	}
	fmt.Fprintln(m.out, ";")
}

func (m *prismModel) end() error {
	m.comment(product.UnsafeName)
	fmt.Fprintf(m.out, "  [] s=%[1]d -> (s'=%[1]d);\nendmodule\n\nlabel \"unsafe\" = s=%[1]d;\n", m.unsafe)
	if m.product.HasAcceptance() {
		fmt.Fprintf(m.out, "label \"accepting\" = %s;\n", inRuns(m.accepting))
	}
	return m.out.Flush()
}

// inRuns tests for ascending runs of numbers by bisection, since a flat disjunction overflows a parser's stack.
func inRuns(runs [][2]product.State) string {
	switch {
	case len(runs) == 0:
		return "false"
	case len(runs) > 1:
		middle := len(runs) / 2
		return fmt.Sprintf("(s<%d ? %s : %s)", runs[middle][0], inRuns(runs[:middle]), inRuns(runs[middle:]))
	case runs[0][0] == runs[0][1]:
		return fmt.Sprintf("(s=%d)", runs[0][0])
	}
	return fmt.Sprintf("(s>=%d & s<=%d)", runs[0][0], runs[0][1])
}

var notInIdentifier = regexp.MustCompile(`[^A-Za-z0-9_]`)

// actionNames gives each controllable event its own identifier. The prefix keeps them from being keywords.
func actionNames(p *plant.Plant) []string {
	names, taken := make([]string, p.Controllable), map[string]bool{}
	for e := range names {
		name := "enable_" + notInIdentifier.ReplaceAllString(p.Events[e].Name, "_")
		for taken[name] {
			name += "_" + strconv.Itoa(e)
		}
		names[e], taken[name] = name, true
	}
	return names
}
