package export_test

import (
	"io"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/export"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/producttest"
	"github.com/sdesgym/sdesgym/product/solve"
)

// guardsOf returns the lines of each guard by its event.
func guardsOf(t *testing.T, p *product.Product, text string) map[string][]string {
	guards, event := map[string][]string{}, ""
	for line := range strings.Lines(text) {
		if line[0] == '#' {
			continue
		} else if line[0] != ' ' {
			event, line, _ = strings.Cut(line, ": ")
		}
		if event != product.CommitName && !slices.Contains(p.Plant.EventNames(), event) {
			t.Fatalf("%q is no event", event)
		}
		guards[event] = append(guards[event], strings.TrimSpace(line))
	}
	return guards
}

// holds reads a guard as a person would.
func holds(lines []string, values map[string]string) bool {
	result := false
	for _, line := range lines {
		line, and := strings.CutPrefix(line, "and ")
		line, negated := strings.CutPrefix(strings.TrimPrefix(line, "or "), "not (")
		if negated {
			line = strings.TrimSuffix(line, ")")
		}
		term := line == "true" || line != "false" && !slices.ContainsFunc(strings.Split(line, " and "), func(test string) bool {
			return !passes(conditionForm.FindStringSubmatch("if "+test+":"), values)
		})
		if and {
			result = result && term != negated
		} else {
			result = result || term != negated
		}
	}
	return result
}

func TestTheGuardsAsPrintedGiveTheSupervisorsDecisions(t *testing.T) {
	products := []*product.Product{
		producttest.Load(t, "small-factory", problem.Overrides{}),
		producttest.Load(t, "elevator", problem.Overrides{K: new(8)}),
		producttest.Load(t, "harbour", problem.Overrides{}),
		producttest.ParseFile(t, "m.prism", keywords, problem.Overrides{Spec: `G "return<2" & GF NULL`}),
	}
	for seed := range 24 {
		products = append(products, producttest.Parse(t, producttest.Random(rand.New(rand.NewPCG(uint64(seed), 0)), producttest.Shape{
			States: 20, Controllable: 3, Spec: []string{"FG p", "GF p & G(@c0 -> X !@c1)"}[seed%2], K: []int{limit.Unbounded, 2, 4}[seed%3],
		})))
	}
	for i, p := range products {
		pol := must(solve.Exact(t.Context(), p, solve.Directed)).Policy
		guards := guardsOf(t, p, written(t, func(w io.Writer) error { return export.SupervisedGuards(t.Context(), w, p, pol) }))
		needed := map[string]bool{}
		for _, s := range p.Reached(pol) {
			values := valuesIn(p, s)
			pattern, _ := pol.At(s)
			if _, offered := p.Commit(s); offered && holds(guards[product.CommitName], values) != p.IsCommit(pattern) {
				t.Fatalf("product %d, state %s: the guard of the commit is wrong", i, p.StateName(s))
			}
			if p.IsCommit(pattern) {
				needed[product.CommitName] = true
				continue
			}
			for _, m := range p.Shape(s).Moves[:p.Shape(s).Controllable] {
				name, enabled := p.Plant.Events[m.Event].Name, slices.Contains(pattern, product.ActionOf(m.Event))
				if (guards[name] == nil || holds(guards[name], values)) != enabled {
					t.Fatalf("product %d, state %s: the guard of %s is wrong: %q", i, p.StateName(s), name, guards[name])
				}
				if !enabled {
					needed[name] = true
				}
			}
		}
		if len(needed) != len(guards) {
			t.Errorf("product %d has %d guards, and needs those of %v", i, len(guards), needed)
		}
	}
}

// Five vehicles, each of which must keep out of a zone while either neighbour is in it.
const vehicles = `mdp
module v0 a : [0..2]; [go0] a=0 -> (a'=1); [on0] a=1 -> (a'=2); [out0] a=2 -> (a'=0); endmodule
module v1 = v0 [a=b, go0=go1, on0=on1, out0=out1] endmodule
module v2 = v0 [a=c, go0=go2, on0=on2, out0=out2] endmodule
module v3 = v0 [a=d, go0=go3, on0=on3, out0=out3] endmodule
module v4 = v0 [a=e, go0=go4, on0=on4, out0=out4] endmodule
label "crash" = a>0&b>0 | b>0&c>0 | c>0&d>0 | d>0&e>0 | e>0&a>0;`

func TestIndependentReasonsGiveShortGuardsWithEqualities(t *testing.T) {
	p := producttest.ParseFile(t, "m.prism", vehicles, problem.Overrides{Spec: "G !crash"})
	pol := must(solve.Exact(t.Context(), p, solve.Directed)).Policy
	guards := guardsOf(t, p, written(t, func(w io.Writer) error { return export.SupervisedGuards(t.Context(), w, p, pol) }))
	if len(guards) != 5 || !slices.Equal(guards["go1"], []string{"a = 0 and c = 0"}) {
		t.Errorf("got %q", guards)
	}
	rules := written(t, must(export.NewRules(t.Context(), p, pol)).WriteText)
	if regexp.MustCompile(`<= 0|> 1`).MatchString(rules) {
		t.Errorf("a bound stands for one value in\n%s", rules)
	}
}
