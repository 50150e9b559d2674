// Package export writes plants, products and supervisors for people and other tools: DOT to draw, PRISM to verify,
// libFAUDES generators, readable rules, and C to deploy. It may import the product, but no solver.
package export

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/sdesgym/sdesgym/internal/closedloop"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/text"
)

const (
	unsafeStyle         = `, fillcolor="#f4b6b0", shape=octagon`
	winningStyle        = `, fillcolor="#bfe3c0"`
	acceptingStyle      = ", peripheries=2"
	uncontrollableStyle = ", style=dashed"
	commitStyle         = ", style=dotted"
)

// Graphviz gives a meaning to backslashes and to HTML entities, even in plain labels.
var dotEscapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "&", "&amp;")

// graph writes DOT. Its bufio.Writer keeps the first error for end.
type graph struct{ out *bufio.Writer }

func newGraph(w io.Writer, initial int32, title ...string) graph {
	g := graph{bufio.NewWriter(w)}
	fmt.Fprintf(g.out, "digraph {\n  label=%s; labelloc=t; rankdir=LR;\n", dotLabel(title...))
	fmt.Fprintf(g.out, "  node [shape=box, style=\"rounded,filled\", fillcolor=white];\n")
	fmt.Fprintf(g.out, "  start [shape=point, fillcolor=black];\n  start -> %d;\n", initial)
	return g
}

func dotLabel(lines ...string) string {
	escaped := make([]string, len(lines))
	for i, line := range lines {
		escaped[i] = dotEscapes.Replace(text.Printable(line))
	}
	return `"` + strings.Join(escaped, `\n`) + `"`
}

func (g graph) node(id int32, style string, lines ...string) {
	fmt.Fprintf(g.out, "  %d [label=%s%s];\n", id, dotLabel(lines...), style)
}

func (g graph) edge(from, to int32, style string, lines ...string) {
	fmt.Fprintf(g.out, "  %d -> %d [label=%s%s];\n", from, to, dotLabel(lines...), style)
}

func (g graph) eventEdge(from, to int32, event plant.EventInfo, prob float64) {
	label, style := event.Name, ""
	if prob != 1 {
		label += ": " + strconv.FormatFloat(prob, 'g', 4, 64)
	}
	if !event.Controllable {
		style = uncontrollableStyle
	}
	g.edge(from, to, style, label)
}

func (g graph) end() error {
	fmt.Fprintln(g.out, "}")
	return g.out.Flush()
}

// PlantDOT draws a plant. Each edge has its event, and its probability given that event.
func PlantDOT(w io.Writer, title string, p *plant.Plant) error {
	if p.Part != nil {
		return errors.New("the plant is too large to draw, and even to list")
	}
	propositions, err := product.NewPropositions(p)
	if err != nil {
		return err
	}
	g := newGraph(w, int32(p.Initial), title)
	for s := range plant.State(p.NumStates()) {
		labels, err := propositions.At(s)
		if err != nil {
			return err
		}
		if len(labels) > 0 {
			labels = []string{"{" + strings.Join(labels, ", ") + "}"}
		}
		g.node(int32(s), "", append([]string{p.Name(s)}, labels...)...)
		for _, m := range p.Shape(s).Moves {
			for edge := m.First; edge < m.End; edge++ {
				g.eventEdge(int32(s), int32(p.Successors(s)[edge]), p.Events[m.Event], p.Shape(s).Probs[edge])
			}
		}
	}
	return g.end()
}

// MonitorDOT draws the monitor. Each edge lists the letters that the plant produces there.
func MonitorDOT(w io.Writer, p *product.Product) error {
	g := newGraph(w, int32(automaton.Start), title(p))
	violable := false
	for q, row := range p.Monitor.Next {
		g.node(int32(q), acceptance(p, automaton.State(q)), p.Monitor.Name(automaton.State(q)))
		if committed := p.Monitor.Commit(automaton.State(q)); committed != automaton.Undefined {
			g.edge(int32(q), int32(committed), commitStyle, product.CommitName)
		}
		var targets []automaton.State
		letters := map[automaton.State][]string{}
		for letter, next := range row {
			if next == automaton.Undefined {
				continue
			}
			if letters[next] == nil {
				targets = append(targets, next)
			}
			letters[next] = append(letters[next], letterName(p.Monitor.Alphabet, letter))
		}
		for _, next := range targets {
			g.edge(int32(q), int32(next), "", letters[next]...)
		}
		violable = violable || letters[automaton.Unsafe] != nil
	}
	if violable {
		g.node(int32(automaton.Unsafe), unsafeStyle, product.UnsafeName)
	}
	return g.end()
}

func letterName(a *product.Alphabet, letter int) string {
	var names []string
	for i, holds := range a.Valuation(letter) {
		if atom := a.Atoms[i]; holds && atom.Event {
			names = append(names, "@"+atom.Name)
		} else if holds {
			names = append(names, atom.Name)
		}
	}
	return "{" + strings.Join(names, ", ") + "}"
}

// ProductDOT draws the product as PlantDOT does a plant, with the winning states in green. Those may be nil.
func ProductDOT(w io.Writer, p *product.Product, winning []bool) error {
	g := newGraph(w, int32(product.Initial), title(p))
	for s := range p.Unsafe() {
		g.productNode(p, s, winning)
		if committed, offered := p.Commit(s); offered {
			g.edge(int32(s), int32(committed), commitStyle, product.CommitName)
		}
		for _, m := range p.Shape(s).Moves {
			for edge := m.First; edge < m.End; edge++ {
				g.eventEdge(int32(s), int32(p.Successors(s)[edge]), p.Plant.Events[m.Event], p.Shape(s).Probs[edge])
			}
		}
	}
	if p.Unsafe() == product.Initial || slices.Contains(p.Targets, p.Unsafe()) {
		g.node(int32(p.Unsafe()), unsafeStyle, product.UnsafeName)
	}
	return g.end()
}

// SupervisedDOT draws the states that a policy reaches. Each edge has the probability that the next step takes it.
func SupervisedDOT(w io.Writer, p *product.Product, pol *policy.Policy) error {
	if err := closedloop.Check(p, pol); err != nil {
		return err
	}
	g := newGraph(w, int32(product.Initial), slices.Concat([]string{title(p)}, observabilityNote(p, pol), drawNote(pol))...)
	violable := p.Unsafe() == product.Initial
	for _, s := range p.Reached(pol) {
		var odds []string
		if d, draws := pol.DrawAt(s); draws {
			odds = append(odds, chance(d.Prob, pol.Coin)+" enable "+listEvents(p.Plant, pol.Patterns[d.Other]))
		}
		g.productNode(p, s, pol.Winning, odds...)
		if committed, commits := p.Committed(pol, s); commits {
			g.edge(int32(s), int32(committed), commitStyle, product.CommitName)
			continue
		}
		outcomes := p.AppendOutcomes(nil, pol, s)
		if len(outcomes) == 0 && !p.Won(s) {
			g.edge(int32(s), int32(p.Unsafe()), ", style=dotted", "(no rule)")
			violable = true
		}
		for _, o := range outcomes {
			target := p.Successors(s)[o.Edge]
			g.eventEdge(int32(s), int32(target), p.Plant.Events[o.Event], o.Prob)
			violable = violable || target == p.Unsafe()
		}
	}
	if violable {
		g.node(int32(p.Unsafe()), unsafeStyle, product.UnsafeName)
	}
	return g.end()
}

func (g graph) productNode(p *product.Product, s product.State, winning []bool, more ...string) {
	style := acceptance(p, p.MonitorState[s])
	if winning != nil && winning[s] {
		style += winningStyle
	}
	g.node(int32(s), style, append([]string{p.Plant.Name(p.PlantState[s]), p.Monitor.Name(p.MonitorState[s])}, more...)...)
}

// acceptance gives a double border to the states that must recur.
func acceptance(p *product.Product, q automaton.State) string {
	if p.HasAcceptance() && p.Monitor.Accepting(q) {
		return acceptingStyle
	}
	return ""
}

func title(p *product.Product) string {
	words := fmt.Sprintf("%s: %s, K = %s", p.Name, p.Spec, limit.FormatK(p.K))
	if p.Within > 0 {
		words += fmt.Sprintf(", within %d steps", p.Within)
	}
	return words
}
