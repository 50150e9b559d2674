package problem

import (
	"errors"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/sdesgym/sdesgym/product/plant"
)

// Overrides replace what the problem file says. The zero value changes nothing.
type Overrides struct {
	Spec           string // replaces spec, query, automaton and violations, but not requirements
	K              *int
	Constants      map[string]string // each replaces the file's constant of its name
	Uncontrollable []string          // replaces the file's list; nil keeps it

	Query       string // a PRISM property; it replaces the same keys as Spec, and the objective
	Initial     string
	Nonblocking *bool
	Within      *int // the steps of an episode; 0 for whole runs. A Query replaces the file's
	Risk        *plant.Budget
	Defaults    Defaults
}

// Defaults apply only where neither the problem file nor an override speaks. A stored supervisor supplies them.
type Defaults struct {
	SpecText    string // as in a Problem. Only its formula counts, since the rest names files
	K           *int
	Nonblocking bool
	Within      int
}

func (f *file) override(o Overrides) error {
	if o.Spec != "" && o.Query != "" {
		return errors.New("give either --spec or --query, but not both")
	}
	if o.Spec != "" || o.Query != "" {
		f.spec, f.query = setting{o.Spec, place{file: "--spec"}}, setting{o.Query, place{file: "--query"}}
		f.automaton, f.violations = setting{}, setting{}
	}
	if o.Query != "" {
		f.objective = nil
	}
	if o.K != nil {
		f.k, f.kAt, f.kGiven = *o.K, place{file: "-k"}, true
	}
	if o.Initial != "" {
		f.initial = setting{o.Initial, place{file: "--initial"}}
	}
	if o.Nonblocking != nil {
		f.nonblocking, f.nonblockingAt = *o.Nonblocking, place{file: "--nonblocking"}
	}
	f.givenConstants = maps.Clone(o.Constants)
	for _, name := range slices.Sorted(maps.Keys(o.Constants)) {
		f.setConstant(setting{name, place{file: "--const"}}, o.Constants[name])
	}
	if o.Uncontrollable != nil {
		f.uncontrollable, f.controllable = make([]setting, len(o.Uncontrollable)), nil
		for i, event := range o.Uncontrollable {
			f.uncontrollable[i] = setting{event, place{file: "--uncontrollable"}}
		}
	}
	f.fallBackOn(o.Defaults)
	return nil
}

func (f *file) fallBackOn(d Defaults) {
	stored := place{file: "the supervisor's specification"}
	if f.spec.name+f.query.name+f.automaton.name+f.violations.name == "" {
		f.spec = setting{f.formulaIn(d.SpecText), stored}
	}
	if !f.kGiven && d.K != nil {
		f.k, f.kAt = *d.K, stored
	}
	if f.nonblockingAt == (place{}) && d.Nonblocking {
		f.nonblocking, f.nonblockingAt = true, stored
	}
}

var (
	firstPart = regexp.MustCompile(`^(?:[^";]|"(?:[^"\\]|\\.)*")*`)
	// noFormula matches the other parts of a SpecText. In a formula, an operator follows such an atom.
	noFormula = regexp.MustCompile(`^(?:automaton|violations|requirement) `)
	operator  = regexp.MustCompile(`^\S+ (?:[&|]|<?->|xor|[URWM](?:[<\[]\S*)?) `)
)

// formulaIn returns the formula with which a SpecText begins, or "". It leaves out one that the problem adds itself.
func (f *file) formulaIn(specText string) string {
	first := strings.TrimSpace(firstPart.FindString(specText))
	switch {
	case noFormula.MatchString(first) && !operator.MatchString(first):
	case first == noDeadlock && f.deadlock.name == unsafe:
	case first == nonblockingWords:
	default:
		return first
	}
	return ""
}

// Parts of a SpecText that stand for keys of the problem file.
const (
	noDeadlock       = `G !"(deadlock)"`
	nonblockingWords = "nonblocking"
)
