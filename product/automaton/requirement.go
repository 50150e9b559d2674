package automaton

import (
	"strconv"
	"strings"

	"github.com/sdesgym/sdesgym/product/automaton/internal/bdd"
	"github.com/sdesgym/sdesgym/product/ltl"
	"github.com/sdesgym/sdesgym/product/plant"
)

// Requirement is a deterministic automaton over events. An event of its alphabet that it refuses is a violation.
type Requirement struct {
	Name             string
	States, Alphabet []string
	Initial          int
	Marked           []bool // by state; nil if all are. Only a Nonblocking specification reads it.
	// Next returns the state after an event of the alphabet, or -1 to refuse it. It must be safe for concurrent use.
	Next func(state, event int) int
}

// FromRequirement returns a specification over event atoms.
// Events outside the alphabet leave the requirement where it is, and so does the first letter, which has no event.
func FromRequirement(r Requirement) *Spec {
	atoms := make([]ltl.Atom, len(r.Alphabet))
	for i, event := range r.Alphabet {
		atoms[i] = ltl.Atom{Name: event, Event: true}
	}
	return newSpec(nil).add(Part{Name: r.Name, Requirement: true}, form{machine: &requirement{r.Initial, r.Next, stateLabels(r.States), r.Marked}}, atoms)
}

// requirement is a machine whose encoding holds its state.
type requirement struct {
	initial int
	next    func(state, event int) int
	labels  []string // by state
	marked  []bool
}

func (r *requirement) isMarked(q int) bool { return r.marked == nil || r.marked[q] }

// stateLabels returns names that cannot be mistaken for each other within a monitor state's name.
func stateLabels(names []string) []string {
	labels := make([]string, len(names))
	distinct := map[string]bool{"": true}
	for q, name := range names {
		labels[q], distinct[name] = name, true
		if strings.ContainsAny(name, ` ,:=`) || strconv.Quote(name) != `"`+name+`"` {
			labels[q] = strconv.Quote(name)
		}
	}
	if len(distinct) <= len(names) {
		for q := range labels {
			labels[q] = "q" + strconv.Itoa(q)
		}
	}
	return labels
}

func (r *requirement) outlook(from *encoding) outlook {
	from.next()
	return outlook{}
}

func (r *requirement) letters(_ encoding, a alphabet) []bdd.Node {
	classes, none := make([]bdd.Node, len(a.atoms)), bdd.True
	for event, atom := range a.atoms {
		classes[event], none = a.And(none, a.Variable(atom)), a.Without(none, a.Variable(atom))
	}
	return append(classes, none)
}

func (r *requirement) appendStart(to encoding) encoding { return to.with(r.initial) }

func (r *requirement) step(in *stepping, atoms []int) bool {
	q := in.from.next()
	for event, atom := range atoms {
		if in.letter[atom] {
			q = r.next(q, event)
			break
		}
	}
	if q < 0 {
		return false
	}
	in.to, in.unmarked = in.to.with(q), in.unmarked || !r.isMarked(q)
	return true
}

func (r *requirement) describe(from encoding) (string, encoding) {
	label := r.labels[from.next()]
	return label, from
}

func (r *requirement) features(int) []plant.Feature {
	return []plant.Feature{upTo("", len(r.labels)-1)}
}

func (r *requirement) setFeatures(to []float32, from encoding, _ int) ([]float32, encoding) {
	to[0] = float32(from.next())
	return to[1:], from
}

// draw takes it that at most one event holds in a letter.
func (r *requirement) draw(d *drawing, atoms []int) {
	first := len(d.states)
	d.starts = append(d.starts, first+r.initial)
	noEvent := d.alias(cube(atoms, func(int) bool { return false }))
	for q, label := range r.labels {
		drawn := drawnState{name: label, edges: []drawnEdge{{label: noEvent, to: first + q}}}
		for event, atom := range atoms {
			next := r.next(q, event)
			if next < 0 {
				next = len(r.labels)
			}
			drawn.edges = append(drawn.edges, drawnEdge{label: strconv.Itoa(atom), to: first + next})
		}
		d.states = append(d.states, drawn)
	}
	d.addSink()
}
