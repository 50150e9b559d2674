package prism

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/sdesgym/sdesgym/internal/testsize"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
)

// generator writes random models. Their numbers are small multiples of powers of 2, so that no rounding can tell two readers apart.
type generator struct {
	*rand.Rand
	kind           string
	ints, booleans []string // the names that expressions may use
}

func (g *generator) pick(options ...string) string { return options[g.IntN(len(options))] }

// fill replaces each I, B and D in a pattern by an integer, a Boolean and a double expression.
func (g *generator) fill(depth int, patterns ...string) string {
	var out strings.Builder
	for _, r := range g.pick(patterns...) {
		switch r {
		case 'I':
			out.WriteString(g.integer(depth - 1))
		case 'B':
			out.WriteString(g.boolean(depth - 1))
		case 'D':
			out.WriteString(g.fill(depth-1, "(I/2)", "(I/4+0.5)", "(1.5*I)", "min(I,0.5)", "(B?I:0.25)", "(-I/2-I)"))
		case 'V':
			out.WriteString(g.pick(g.ints...))
		case 'N':
			fmt.Fprint(&out, g.IntN(6)-2)
		case 'R':
			out.WriteString(g.pick("=", "=", "!=", "<", "<=", ">", ">="))
		default:
			out.WriteRune(r)
		}
	}
	return out.String()
}

func (g *generator) integer(depth int) string {
	if depth <= 0 {
		return g.fill(0, "V", "V", "N")
	}
	return g.fill(depth, "V", "(V+N)", "(V-N)", "(I+I)", "(I-I)", "(I*N)", "(-I)", "min(I,I)", "max(I,I,I)", "mod(I,3)",
		"pow(mod(I,4),2)", "floor(D)", "ceil(D)", "round(D)", "(B?I:I)")
}

func (g *generator) boolean(depth int) string {
	if depth <= 0 {
		return g.fill(0, "(V R N)", "(V R N)", "(N R V)", g.pick(g.booleans...), "(!"+g.pick(g.booleans...)+")", "true", "false")
	}
	v := g.pick(g.ints...)
	return g.fill(depth, "(I R I)", "(D R I)", "(B&B)", "(B|B|B)", "(B|B)", "(!B)", "(B=>B)", "(B<=>B)", "(B=B)", "(B?B:B)",
		strings.ReplaceAll("(v=N|v>=N&v<=N|v R N|B)", "v", v))
}

func (g *generator) update(own []string) string {
	var sets []string
	for _, name := range own {
		switch {
		case g.IntN(3) == 0:
		case name[0] == 'b':
			sets = append(sets, g.fill(2, "("+name+"'=B)", "("+name+"'=true)"))
		case g.IntN(150) == 0:
			sets = append(sets, g.fill(1, "("+name+"'=I+1)"))
		default:
			sets = append(sets, g.fill(2, "("+name+"'=mod(I,4)-1)", "("+name+"'=min(2,"+name+"+1))", "("+name+"'=0)", "("+name+"'="+name+")"))
		}
	}
	if sets == nil {
		return "true"
	}
	return strings.Join(sets, "&")
}

func (g *generator) command(own []string, guards ...string) string {
	action := g.pick("", "", "a", "a", "c", "d")
	if action == "" {
		own = append(own, "g")
	}
	p := g.fill(1, "0.25", "0", "1", "mod(I,3)/2")
	updates := g.pick(g.update(own), fmt.Sprintf("%s:%s + 1-%[1]s:%[3]s", p, g.update(own), g.update(own)))
	if g.kind == "ctmc" && g.IntN(2) == 0 {
		updates = fmt.Sprintf("%s:%s + %s:%s", p, g.update(own), g.pick("3", "0", p), g.update(own))
	}
	return fmt.Sprintf("  [%s] %s -> %s;\n", action, g.fill(g.IntN(3), guards...), updates)
}

func randomModel(seed uint64) string {
	g := &generator{Rand: rand.New(rand.NewPCG(seed, 0)), ints: []string{"x", "y", "g", "k"}, booleans: []string{"b1", "b2"}}
	g.kind = g.pick("mdp", "mdp", "dtmc", "ctmc")
	var out strings.Builder
	fmt.Fprintf(&out, "%s\nconst k = 1;\nconst k2 = k+1;\nglobal g : [-1..2] init 0;\n", g.kind)
	if g.IntN(3) == 0 { // states of several words
		out.WriteString("global w1 : [0..2000000000] init 7;\nglobal w2 : [-9..1000000000] init 99;\n")
	}
	fmt.Fprintf(&out, "formula f = %s;\nformula h = %s;\n", g.integer(1), g.boolean(1))
	g.ints, g.booleans = append(g.ints, "f"), append(g.booleans, "h")
	module := func(name, number, boolean string, commands int, guards ...string) {
		fmt.Fprintf(&out, "module %s\n  %s : [-1..%s];\n  %s : bool init %s;\n", name, number, g.pick("2", "2", "9000"), boolean, g.pick("true", "false"))
		for range commands {
			out.WriteString(g.command([]string{number, boolean}, guards...))
		}
		out.WriteString("endmodule\n")
	}
	if seed%40 == 0 { // enough commands for the index to split
		module("m", "x", "b1", 330, "x=N & y=N & g=N & B", "y=N & x=N & b1 & B & g=N", "x=N & g=N & y=N", "g=N & x=N & y=N & B", "B&B&B&B&x=N", "B&B&B&B&B&y=N")
		module("n", "y", "b2", 5, "B", "true")
		return out.String()
	}
	module("m", "x", "b1", 1+g.IntN(8), "B", "B & B", "B | B", "true")
	if g.IntN(2) == 0 {
		fmt.Fprintf(&out, "module n = m [x=y, y=x, b1=b2, b2=b1%s] endmodule\n", g.pick("", ", c=e", ", c=d, d=c", ", k=k2"))
	} else {
		module("n", "y", "b2", g.IntN(6), "B", "B | B", "true")
	}
	return out.String()
}

func outcomes(p *plant.Plant) map[string]map[string]outcome {
	states := map[string]map[string]outcome{}
	for s := range plant.State(p.NumStates()) {
		events, shape := map[string]outcome{}, p.Shape(s)
		for _, m := range shape.Moves {
			o := outcome{m.Weight, map[string]float64{}}
			for edge := m.First; edge < m.End; edge++ {
				o.to[p.Name(p.Successors(s)[edge])] += shape.Probs[edge]
			}
			events[p.Events[m.Event].Name] = o
		}
		states[p.Name(s)] = events
	}
	return states
}

// commandNumbers lets the reference call each unlabelled command by one name in all states.
func commandNumbers(t *testing.T, content string) map[string][]int {
	m := newResolver(t.Context(), limit.Default()).model(newParser(t.Context(), content, 1, limit.Default()).file(), Options{})
	numbers, byModule := numberUnlabelled(m), map[string][]int{}
	for _, c := range m.commands {
		if module := m.modules[c.module]; c.action == "" {
			byModule[module] = append(byModule[module], numbers[c])
		}
	}
	return byModule
}

func TestRandomModelsMatchTheReference(t *testing.T) {
	options, states, refused := Options{Limits: limit.Default()}, 0, 0
	for seed := range uint64(testsize.Cases(240)) {
		content := randomModel(seed)
		want, valid := referencePlant(newParser(t.Context(), content, 1, options.Limits).file(), commandNumbers(t, content))
		p, err := Read(t.Context(), "random.prism", content, options)
		if !valid && err != nil && strings.Contains(err.Error(), "outside its range") {
			refused++
			continue
		}
		if !valid || err != nil {
			t.Fatalf("seed %d: the reference accepts it: %v, but Read gives %v\n%s", seed, valid, err, content)
		}
		got := outcomes(p)
		if len(got) != p.NumStates() {
			t.Fatalf("seed %d: %d states have %d names", seed, p.NumStates(), len(got))
		}
		if diff := cmp.Diff(want, got, cmp.AllowUnexported(outcome{}), cmpopts.EquateApprox(1e-12, 0)); diff != "" {
			t.Fatalf("seed %d: (-want +got)\n%s\n%s", seed, diff, content)
		}
		states += p.NumStates()
	}
	if states < testsize.Cases(3000) || refused == 0 {
		t.Errorf("the models are too tame: %d states, %d refused", states, refused)
	}
}
