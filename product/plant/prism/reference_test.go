package prism

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
)

// reference interprets a parsed file as plainly as it can. It shares only the parser with the
// real reader. Every value is a float64, and a state is a map.
type reference struct {
	*source
	modules []plainModule
	numbers map[string][]int // of each module's unlabelled commands
	names   []string         // of the variables, in order
	ranges  map[string][2]float64
	boolean map[string]bool
}

type plainModule struct {
	name    string
	body    *module
	renamed map[string]string
}

func (m plainModule) rename(name string) string {
	if to, found := m.renamed[name]; found {
		return to
	}
	return name
}

type valuation map[string]float64

// outcome maps the names of successors to probabilities.
type outcome struct {
	weight float64
	to     map[string]float64
}

type plainEdge struct {
	prob float64
	sets valuation
}

// referencePlant returns the outcome of each event of each reachable state, or false if an update leaves its range.
func referencePlant(src *source, numbers map[string][]int) (map[string]map[string]outcome, bool) {
	r := &reference{source: src, numbers: numbers, ranges: map[string][2]float64{}, boolean: map[string]bool{}}
	initial := valuation{}
	r.declare(initial, src.globals, plainModule{})
	for _, m := range src.modules {
		plain := plainModule{m.name.text, m, map[string]string{}}
		for _, other := range src.modules {
			if other.name.text == m.base.text {
				plain.body = other
			}
		}
		for _, pair := range m.renamings {
			plain.renamed[pair[0].text] = pair[1].text
		}
		r.modules = append(r.modules, plain)
		r.declare(initial, plain.body.variables, plain)
	}
	states := map[string]map[string]outcome{}
	for queue := []valuation{initial}; len(queue) > 0; queue = queue[1:] {
		s := queue[0]
		if states[r.name(s)] != nil {
			continue
		}
		events := map[string]outcome{}
		states[r.name(s)] = events
		for event, edges := range r.events(s) {
			o := outcome{to: map[string]float64{}}
			for _, edge := range edges {
				o.weight += edge.prob
			}
			for _, edge := range edges {
				next := maps.Clone(s)
				for name, value := range edge.sets {
					next[name] = value
					if value < r.ranges[name][0] || value > r.ranges[name][1] {
						return nil, false
					}
				}
				o.to[r.name(next)] += edge.prob / o.weight
				queue = append(queue, next)
			}
			events[event] = o
		}
		if len(events) == 0 {
			events["(stutter)"] = outcome{1, map[string]float64{r.name(s): 1}}
		}
	}
	return states, true
}

func (r *reference) declare(initial valuation, variables []*declaration, m plainModule) {
	for _, d := range variables {
		name := m.rename(d.name.text)
		r.names, r.ranges[name], r.boolean[name] = append(r.names, name), [2]float64{0, 1}, d.low == nil
		if d.low != nil {
			r.ranges[name] = [2]float64{r.eval(d.low, m, nil), r.eval(d.high, m, nil)}
		}
		initial[name] = r.ranges[name][0]
		if d.initial != nil {
			initial[name] = r.eval(d.initial, m, nil)
		}
	}
}

func (r *reference) name(s valuation) string {
	var parts []string
	for _, name := range r.names {
		if r.boolean[name] {
			parts = append(parts, name+"="+strconv.FormatBool(s[name] == 1))
		} else {
			parts = append(parts, name+"="+strconv.Itoa(int(s[name])))
		}
	}
	return strings.Join(parts, ",")
}

func (r *reference) events(s valuation) map[string][]plainEdge {
	events := map[string][]plainEdge{}
	synchronised := map[string][][]plainEdge{}
	for _, m := range r.modules {
		offers := map[string][][]plainEdge{}
		for _, c := range m.body.commands {
			action := m.rename(c.action)
			var edges []plainEdge
			offers[action] = offers[action][:len(offers[action])]
			if r.eval(c.guard, m, s) == 1 {
				edges = r.edges(c, m, s)
			}
			if len(edges) > 0 || action == "" {
				offers[action] = append(offers[action], edges)
			}
		}
		for i, edges := range offers[""] {
			if len(edges) > 0 {
				name := fmt.Sprintf("%s.%d", m.name, r.numbers[m.name][i]+1)
				events[name] = append(events[name], edges...) // a clash shows as a missing event
			}
		}
		delete(offers, "")
		for action, choices := range offers {
			if earlier, shared := synchronised[action]; shared {
				choices = multiplyChoices(earlier, choices)
			}
			synchronised[action] = choices
		}
	}
	for action, choices := range synchronised {
		for i, edges := range choices {
			if i == 0 || r.kind == ctmc {
				events[action] = append(events[action], edges...)
			} else {
				events[fmt.Sprintf("%s#%d", action, i+1)] = edges
			}
		}
	}
	return events
}

func multiplyChoices(left, right [][]plainEdge) (choices [][]plainEdge) {
	for _, a := range left {
		for _, b := range right {
			var edges []plainEdge
			for _, x := range a {
				for _, y := range b {
					sets := maps.Clone(x.sets)
					maps.Copy(sets, y.sets)
					edges = append(edges, plainEdge{x.prob * y.prob, sets})
				}
			}
			choices = append(choices, edges)
		}
	}
	return choices
}

func (r *reference) edges(c *writtenCommand, m plainModule, s valuation) (edges []plainEdge) {
	for _, u := range c.updates {
		edge := plainEdge{r.eval(u.prob, m, s), valuation{}}
		for _, a := range u.assignments {
			edge.sets[m.rename(a.variable.text)] = r.eval(a.value, m, s)
		}
		if edge.prob > 0 {
			edges = append(edges, edge)
		}
	}
	return edges
}

func (r *reference) lookUp(name string, m plainModule, s valuation) float64 {
	for _, d := range r.formulas {
		if d.name.text == name {
			return r.eval(d.value, m, s)
		}
	}
	for _, d := range r.constants {
		if d.name.text == m.rename(name) {
			return r.eval(d.value, plainModule{}, nil)
		}
	}
	return s[m.rename(name)]
}

func (r *reference) eval(t *term, m plainModule, s valuation) float64 {
	switch t.op {
	case opName:
		return r.lookUp(t.text, m, s)
	case opLiteral:
		if value, err := strconv.ParseFloat(t.text, 64); err == nil {
			return value
		}
		return float64(truth(t.text == "true"))
	}
	var args []float64
	for _, arg := range t.args {
		args = append(args, r.eval(arg, m, s))
	}
	if t.op == opNegate {
		return -args[0]
	}
	return plainOperation(t.text, args)
}

func plainOperation(symbol string, args []float64) float64 {
	a, b := args[0], args[len(args)-1]
	switch symbol {
	case "?":
		return args[2-int(a)]
	case "&", "min":
		return slices.Min(args)
	case "|", "max":
		return slices.Max(args)
	case "!":
		return 1 - a
	case "+":
		return a + b
	case "-":
		return a - b
	case "*":
		return a * b
	case "/":
		return a / b
	case "floor":
		return math.Floor(a)
	case "ceil":
		return math.Ceil(a)
	case "round":
		return math.Floor(a + 0.5)
	case "pow":
		return math.Pow(a, b)
	case "mod":
		return a - b*math.Floor(a/b)
	case "=", "<=>":
		return float64(truth(a == b))
	case "!=":
		return float64(truth(a != b))
	case "<":
		return float64(truth(a < b))
	case "<=", "=>":
		return float64(truth(a <= b))
	case ">":
		return float64(truth(a > b))
	case ">=":
		return float64(truth(a >= b))
	}
	panic("no such operation: " + symbol)
}
