package export

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/sdesgym/sdesgym/internal/closedloop"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// SupervisedGen writes the closed loop as a libFAUDES generator: the states that a policy reaches, and the events
// that it enables there. A violation leads to one unmarked state without events. Probabilities are left out.
func SupervisedGen(w io.Writer, p *product.Product, pol *policy.Policy) error {
	if err := closedloop.Check(p, pol); err != nil {
		return err
	}
	if len(pol.Draws) > 0 {
		return errors.New("this supervisor randomises, which a generator cannot hold; 'sdes solve --deterministic' gives one that does not")
	}
	loop := newClosedLoop(p, pol)
	out := bufio.NewWriter(w)
	writeComments(out, "% ", escapeEach(append([]string{title(p)}, observabilityNote(p, pol)...), genComment))
	fmt.Fprintf(out, "<Generator>\n%s\n\n<Alphabet>\n", genSymbol(p.Name))
	events := genSymbols(p.Plant.EventNames())
	for e, event := range p.Plant.Events {
		flags := ""
		if event.Controllable {
			flags = "C"
		}
		if slices.Contains(p.Plant.Unobservable, event.Name) {
			flags += "o"
		}
		if flags != "" {
			fmt.Fprintln(out, events[e], "+"+flags+"+")
		} else if event.Name != plant.StutterEvent {
			fmt.Fprintln(out, events[e])
		}
	}
	states := genSymbols(loop.names())
	fmt.Fprintf(out, "</Alphabet>\n\n<States>\n%s\n</States>\n\n<TransRel>\n", strings.Join(states, "\n"))
	for _, t := range loop.transitions {
		fmt.Fprintln(out, states[t.from], events[t.event], states[t.to])
	}
	fmt.Fprintf(out, "</TransRel>\n\n<InitStates>\n%s\n</InitStates>\n\n<MarkedStates>\n", states[0])
	for i, s := range loop.states {
		if s != p.Unsafe() && p.Marked(s) {
			fmt.Fprintln(out, states[i])
		}
	}
	fmt.Fprint(out, "</MarkedStates>\n</Generator>\n")
	return out.Flush()
}

// libFAUDES takes these for markup, even in a comment.
var genCommentEscapes = strings.NewReplacer("<", "&lt;", ">", "&gt;")

func genComment(s string) string { return genCommentEscapes.Replace(commentText(s)) }

// closedLoop is the supervised plant as an observer sees it: a commit takes no step, and standing still is no event.
type closedLoop struct {
	product     *product.Product
	states      []product.State // the first is the initial one
	transitions []transition
}

type transition struct {
	from, to int32 // indices into states
	event    plant.Event
}

func newClosedLoop(p *product.Product, pol *policy.Policy) *closedLoop {
	loop := &closedLoop{product: p}
	index := slices.Repeat([]int32{-1}, p.NumStates())
	enter := func(s product.State) int32 {
		s = p.Settle(pol, s)
		if index[s] < 0 {
			index[s], loop.states = int32(len(loop.states)), append(loop.states, s)
		}
		return index[s]
	}
	enter(product.Initial)
	var outcomes []plant.Outcome
	for i := 0; i < len(loop.states); i++ {
		s, first := loop.states[i], len(loop.transitions)
		if s == p.Unsafe() {
			continue
		}
		outcomes = p.AppendOutcomes(outcomes[:0], pol, s)
		// Standing still moves the monitor's counters, so the supervisor may enable an event in the end.
		for waited := map[product.State]bool{}; len(outcomes) == 1 && p.Plant.Events[outcomes[0].Event].Name == plant.StutterEvent; {
			waited[s], s = true, p.Settle(pol, p.Successors(s)[outcomes[0].Edge])
			if waited[s] || s == p.Unsafe() {
				break
			}
			outcomes = p.AppendOutcomes(outcomes[:0], pol, s)
		}
		for _, o := range outcomes {
			if p.Plant.Events[o.Event].Name == plant.StutterEvent {
				continue
			}
			if t := (transition{int32(i), enter(p.Successors(s)[o.Edge]), o.Event}); !slices.Contains(loop.transitions[first:], t) {
				loop.transitions = append(loop.transitions, t)
			}
		}
	}
	return loop
}

func (l *closedLoop) names() []string {
	names := make([]string, len(l.states))
	for i, s := range l.states {
		// Spaces would only be escaped.
		names[i] = strings.ReplaceAll(l.product.StateName(s), " ", "")
	}
	return names
}

// genSymbols gives each name a symbol of its own. Names that need no escape come first, so they stay as they are.
func genSymbols(names []string) []string {
	symbols, uses := make([]string, len(names)), map[string]int{}
	for _, plain := range []bool{true, false} {
		for i, name := range names {
			symbol := genSymbol(name)
			if plain != (len(symbol) == len(name)+len(`""`)) {
				continue
			}
			for first := symbol; uses[symbol] > 0; {
				uses[first]++
				symbol = fmt.Sprintf(`%s~%d"`, strings.TrimSuffix(first, `"`), uses[first])
			}
			symbols[i], uses[symbol] = symbol, 1
		}
	}
	return symbols
}

// genSymbol quotes a name. libFAUDES takes printable ASCII without spaces, quotes and #, and reads & < > as XML,
// so each other byte is written as in a URL.
func genSymbol(name string) string {
	if name == "" {
		return `"%00"`
	}
	symbol := []byte{'"'}
	for _, b := range []byte(name) {
		if b <= ' ' || b > '~' || strings.IndexByte(`"#&<>`, b) >= 0 {
			symbol = fmt.Appendf(symbol, "%%%02X", b)
		} else {
			symbol = append(symbol, b)
		}
	}
	return string(symbol) + `"`
}
