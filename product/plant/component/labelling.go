package component

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/sdesgym/sdesgym/product/internal/feature"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/text"
)

// markedAtom holds where all components are marked, and with a component's name where that one is.
const markedAtom = "marked"

// meaning is what an atom asks: that a component is in a state, or marked.
type meaning struct {
	component int   // or everyComponent
	state     int32 // or anyMarked
}

const (
	everyComponent = -1
	anyMarked      = -1
)

type labelling struct {
	components []*Automaton
	fields     []field
	meanings   map[string][]meaning // more than one makes an atom ambiguous
}

func newLabelling(ctx context.Context, components []*Automaton, fields []field) (*labelling, error) {
	l := &labelling{fields: fields, meanings: map[string][]meaning{markedAtom: {{everyComponent, anyMarked}}}}
	for i, a := range components {
		l.components = append(l.components, &Automaton{Name: a.Name, States: a.States, Marked: a.Marked})
		l.define(a.Name+"."+markedAtom, meaning{i, anyMarked})
		for s, name := range a.States {
			if s%4096 == 0 && ctx.Err() != nil {
				return nil, ctx.Err()
			}
			l.define(a.Name+"."+name, meaning{i, int32(s)})
			l.define(name, meaning{i, int32(s)})
		}
	}
	return l, nil
}

func (l *labelling) define(atom string, m meaning) {
	if len(l.meanings[atom]) < 2 && atom != plant.DeadlockAtom {
		l.meanings[atom] = append(l.meanings[atom], m)
	}
}

// AppendName joins the components' states with "|", as libFAUDES does.
func (l *labelling) AppendName(to []byte, s plant.Packed) []byte {
	for i, a := range l.components {
		if i > 0 {
			to = append(to, '|')
		}
		if name := a.States[l.fields[i].get(s)]; len(l.components) > 1 && strings.ContainsAny(name, `|"`) {
			to = strconv.AppendQuote(to, name)
		} else {
			to = append(to, name...)
		}
	}
	return to
}

// FindState undoes the naming of a plant's states: it returns each component's state in the one of that name.
func FindState(components []*Automaton, name string) ([]int, error) {
	locals, rest := make([]int, len(components)), name
	for i, a := range components {
		own, more := rest, false
		if quoted, err := strconv.QuotedPrefix(rest); len(components) > 1 && err == nil && rest[0] == '"' {
			own, _ = strconv.Unquote(quoted)
			rest, more = strings.CutPrefix(rest[len(quoted):], "|")
		} else if len(components) > 1 {
			own, rest, more = strings.Cut(rest, "|")
		}
		if more != (i < len(components)-1) {
			return nil, fmt.Errorf("%s is no state of the plant; name a state of each of its %d components, joined by |", text.Quote(name), len(components))
		}
		locals[i] = slices.Index(a.States, own)
		if locals[i] < 0 {
			return nil, fmt.Errorf("%s has no state %s%s", text.Quote(a.Name), text.Quote(own), text.Suggest(own, a.States))
		}
	}
	return locals, nil
}

// Propositions lists each atom once: with its component's name only where there are several components.
func (l *labelling) Propositions() []string {
	atoms := []string{markedAtom}
	for _, a := range l.components {
		prefix := ""
		if len(l.components) > 1 {
			prefix = a.Name + "."
			atoms = append(atoms, prefix+markedAtom)
		}
		for _, name := range a.States {
			atoms = append(atoms, prefix+name)
		}
	}
	slices.Sort(atoms)
	return slices.DeleteFunc(atoms, func(atom string) bool { return len(l.meanings[atom]) != 1 })
}

// Declares reports whether a name has a meaning, even one of several.
func (l *labelling) Declares(name string) bool { return len(l.meanings[name]) > 0 }

func (l *labelling) Atom(name string) (func(plant.Packed) (bool, error), error) {
	meanings := l.meanings[name]
	if len(meanings) == 0 {
		return nil, l.unknown(name)
	}
	if len(meanings) > 1 {
		return nil, fmt.Errorf("the atom %s is ambiguous: it may mean %s or %s",
			text.Quote(name), l.describe(meanings[0]), l.describe(meanings[1]))
	}
	m := meanings[0]
	return func(s plant.Packed) (bool, error) { return l.holds(m, s), nil }, nil
}

func (l *labelling) unknown(name string) error {
	known := l.Propositions()
	for _, a := range l.components {
		known = append(known, a.States...)
	}
	advice := text.Suggest(name, known)
	if first := l.components[0]; advice == "" {
		advice = "; the atoms are marked and the components' states, such as " + text.Quote(first.Name+"."+first.States[0])
	}
	return fmt.Errorf("unknown atom %s%s", text.Quote(name), advice)
}

func (l *labelling) describe(m meaning) string {
	if m.state == anyMarked {
		return "the marked states"
	}
	a := l.components[m.component]
	return "the state " + text.Quote(a.Name+"."+a.States[m.state])
}

func (l *labelling) holds(m meaning, s plant.Packed) bool {
	if m.component == everyComponent {
		for i := range l.components {
			if !l.holds(meaning{i, anyMarked}, s) {
				return false
			}
		}
		return true
	}
	local := l.fields[m.component].get(s)
	return local == m.state || m.state == anyMarked && l.components[m.component].Marked[local]
}

func (l *labelling) Features() []plant.Feature {
	var features []plant.Feature
	for _, a := range l.components {
		features = append(features, feature.Describe(a.Name, a.States)...)
	}
	return features
}

func (l *labelling) AppendFeatures(to []float32, s plant.Packed) []float32 {
	for i, a := range l.components {
		to = feature.Append(to, int(l.fields[i].get(s)), len(a.States))
	}
	return to
}

func (l *labelling) Variables() []plant.Variable {
	variables := make([]plant.Variable, len(l.components))
	for i, a := range l.components {
		variables[i] = plant.Variable{Name: a.Name, High: int32(len(a.States) - 1), Names: a.States}
	}
	return variables
}

func (l *labelling) AppendValues(to []int32, s plant.Packed) []int32 {
	for _, f := range l.fields {
		to = append(to, f.get(s))
	}
	return to
}

func (l *labelling) ActionOf(event string) string { return event }
