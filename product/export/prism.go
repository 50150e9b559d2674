package export

import (
	"bufio"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/plant"
)

// ProductPRISM writes the product as an MDP with one choice for each directed pattern.
func ProductPRISM(w io.Writer, p *product.Product) error {
	out := bufio.NewWriter(w) // it keeps its first error for Flush
	writePRISMHead(out, p, "mdp", "Pmax", int(p.Unsafe()))
	actions := actionNames(p.Plant)
	var outcomes []plant.Outcome
	var accepting runs
	for s := range p.Unsafe() {
		command := func(action string, enabled ...int) {
			outcomes = p.Shape(s).AppendOutcomes(outcomes[:0], enabled)
			fmt.Fprintf(out, "  [%s] s=%d ->", action, s)
			for i, o := range outcomes {
				if i > 0 {
					fmt.Fprint(out, " +")
				}
				fmt.Fprintf(out, " %v:(s'=%d)", o.Prob, p.Successors(s)[o.Edge])
			}
			fmt.Fprintln(out, ";")
		}
		fmt.Fprintf(out, "  // %s\n", commentText(p.StateName(s)))
		if p.Accepting(s) {
			accepting = accepting.with(int(s))
		}
		if committed, offered := p.Commit(s); offered {
			fmt.Fprintf(out, "  [commit] s=%d -> (s'=%d);\n", s, committed)
		}
		sh := p.Shape(s)
		if len(sh.Uncontrollable()) > 0 {
			command("disable_all")
		}
		for move := range sh.Controllable {
			command(actions[sh.Moves[move].Event], move)
		}
	}
	fmt.Fprintf(out, "  // %s\n  [] s=%[2]d -> (s'=%[2]d);\nendmodule\n\nlabel \"unsafe\" = s=%[2]d;\n", product.UnsafeName, p.Unsafe())
	if p.HasAcceptance() {
		fmt.Fprintf(out, "label \"accepting\" = %s;\n", accepting)
	}
	return out.Flush()
}

// writePRISMHead opens one module with one variable.
func writePRISMHead(out io.Writer, p *product.Product, kind, operator string, last int) {
	meaning := `of keeping the monitor safe is ` + operator + `=? [ G !"unsafe" ]`
	if p.HasAcceptance() {
		meaning = `that the monitor accepts is ` + operator + `=? [ G F "accepting" ]`
	}
	fmt.Fprintf(out, "// %s\n// The probability %s\n%s\n\n", commentText(title(p)), meaning, kind)
	// PRISM refuses a range of one value.
	fmt.Fprintf(out, "module sdes\n  s : [0..%d] init 0;\n\n", max(1, last))
}

// commentText keeps to ASCII, since Storm's parser does.
func commentText(s string) string {
	quoted := strconv.QuoteToASCII(s)
	return strings.ReplaceAll(quoted[1:len(quoted)-1], `\"`, `"`)
}

// runs is a set of numbers, as ascending runs from a first to a last.
type runs [][2]int

// with adds a number above all others.
func (r runs) with(n int) runs {
	if last := len(r) - 1; last >= 0 && r[last][1] == n-1 {
		r[last][1] = n
		return r
	}
	return append(r, [2]int{n, n})
}

// String tests s by bisection, since a flat disjunction overflows a parser's stack.
func (r runs) String() string {
	switch {
	case len(r) == 0:
		return "false"
	case len(r) > 1:
		middle := len(r) / 2
		return fmt.Sprintf("(s<%d ? %s : %s)", r[middle][0], r[:middle], r[middle:])
	case r[0][0] == r[0][1]:
		return fmt.Sprintf("(s=%d)", r[0][0])
	}
	return fmt.Sprintf("(s>=%d & s<=%d)", r[0][0], r[0][1])
}

var notInIdentifier = regexp.MustCompile(`[^A-Za-z0-9_]`)

// actionNames gives each controllable event its own identifier. The prefix keeps them from being keywords.
func actionNames(p *plant.Plant) []string {
	names := make([]string, p.Controllable)
	for e := range names {
		names[e] = "enable_" + p.Events[e].Name
	}
	return prismNames(names)
}

// prismKeywords are those that Storm refuses as the name of a label too.
var prismKeywords = strings.Fields(`bool ceil const ctmc ctmdp dtmc endinit endinvariant endmodule endplayer endrewards false floor
	init int invariant ma max mdp min module player pomdp pta rewards smg true`)

// prismNames gives each name an identifier of its own. Those that are one already come first, so they stay as they are.
func prismNames(names []string, reserved ...string) []string {
	identifiers, taken := make([]string, len(names)), map[string]bool{}
	for _, name := range slices.Concat(prismKeywords, reserved) {
		taken[name] = true
	}
	for _, plain := range []bool{true, false} {
		for i, name := range names {
			identifier := notInIdentifier.ReplaceAllString(name, "_")
			if identifier == "" || '0' <= identifier[0] && identifier[0] <= '9' {
				identifier = "_" + identifier
			}
			if identifiers[i] != "" || plain && (identifier != name || taken[name]) {
				continue
			}
			for taken[identifier] {
				identifier += "_" + strconv.Itoa(i)
			}
			identifiers[i], taken[identifier] = identifier, true
		}
	}
	return identifiers
}
