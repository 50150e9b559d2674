package export_test

import (
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/export"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/producttest"
	"github.com/sdesgym/sdesgym/product/solve"
)

var conditionForm = regexp.MustCompile(`^(?:if|elif) (not )?(monitor\[.*\]|\S+?)(?: (<=|>|=|!=|in|not in) \{?(.*?)\}?)?:$`)

// follow reads the rules as a person would, given each variable's value as text.
func follow(t *testing.T, lines []string, values map[string]string) string {
	indent := ""
	for _, line := range lines {
		line, here := strings.CutPrefix(line, indent)
		switch {
		case !here:
			t.Fatalf("the rules fall through at %q", line)
		case line[0] == '#' || line[0] == ' ':
		case !strings.HasSuffix(line, ":"):
			return line
		case line == "else:" || passes(conditionForm.FindStringSubmatch(line), values):
			indent += "    "
		}
	}
	return ""
}

func passes(condition []string, values map[string]string) bool {
	value := values[condition[2]]
	switch relation, operand := condition[3], condition[4]; relation {
	case "":
		return (value == "true") == (condition[1] == "")
	case "<=", ">":
		return (must(strconv.Atoi(value)) <= must(strconv.Atoi(operand))) == (relation == "<=")
	default:
		list := ", " + operand + ", "
		listed := strings.Contains(list, ", "+value+", ") || strings.Contains(list, ", "+strconv.Quote(value)+", ")
		return listed == (relation == "=" || relation == "in")
	}
}

func valuesIn(p *product.Product, s product.State) map[string]string {
	values := map[string]string{}
	for j, value := range p.Plant.AppendValues(nil, p.PlantState[s]) {
		variable := p.Plant.Variables()[j]
		values[variable.Name] = variable.Format(value)
	}
	for _, detail := range p.Monitor.Describe(p.MonitorState[s]) {
		values["monitor["+detail.Label+"]"] = detail.Value
	}
	return values
}

func TestTheRulesAsPrintedGiveTheSupervisorsDecisions(t *testing.T) {
	products := []*product.Product{
		producttest.Load(t, "small-factory", problem.Overrides{}),
		producttest.Load(t, "patrol", problem.Overrides{}),
		producttest.ParseFile(t, "m.prism", keywords, problem.Overrides{Spec: `G "return<2" & GF NULL`}),
	}
	for seed := range 12 {
		products = append(products, producttest.Parse(t, producttest.Random(rand.New(rand.NewPCG(uint64(seed), 0)), producttest.Shape{
			States: 20, Controllable: 3, Spec: []string{"FG p", "GF p & G(@c0 -> X !@c1)"}[seed%2], K: []int{limit.Unbounded, 2, 4}[seed%3],
		})))
	}
	for i, p := range products {
		pol := must(solve.Exact(t.Context(), p, solve.Directed)).Policy
		lines := strings.Split(written(t, must(export.NewRules(t.Context(), p, pol)).WriteText), "\n")
		for _, s := range p.Reached(pol) {
			pattern, _ := pol.At(s)
			want := "commit, then decide again"
			if !p.IsCommit(pattern) {
				names := slices.DeleteFunc(p.EnabledEvents(s, pattern), func(name string) bool {
					return slices.Index(p.Plant.EventNames(), name) >= p.Plant.Controllable
				})
				want = "enable " + strings.Join(names, ", ")
				if len(names) == 0 {
					want = "enable nothing"
				}
			}
			if got := follow(t, lines, valuesIn(p, s)); got != want {
				t.Fatalf("product %d, state %s: got %q, want %q", i, p.StateName(s), got, want)
			}
		}
	}
}
