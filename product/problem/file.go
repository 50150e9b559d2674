package problem

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/problem/internal/document"
	"github.com/sdesgym/sdesgym/product/text"
)

const (
	formatVersion = 1
	defaultK      = 10
	// maxParts is far above any modular design, and bounds the work that one step of a plant can take.
	maxParts = 1000
)

// place is where a setting comes from: a line of a file, or a flag.
type place struct {
	file string
	line int
}

func (p place) errorf(format string, args ...any) error {
	return text.Errorf(p.file, p.line, format, args...)
}

func (p place) wrap(err error) error { return text.At(p.file, p.line, err) }

// setting is a piece of text from the problem file or an override. It is empty when not given.
type setting struct {
	name string
	at   place
}

// reference names a file of the bundle.
type reference struct {
	setting
	isMain bool // a plant file that stands alone names itself
}

// part is an entry of plant or requirements.
type part struct {
	reference
	alias, suffix string
	rename        document.Node
}

// file is a problem file whose keys have been checked one by one.
type file struct {
	name        string
	description string

	spec, automaton, violations setting
	query                       setting
	nonblocking                 bool
	nonblockingAt               place // empty when not given
	requirements                []part
	k                           int
	kAt                         place
	kGiven                      bool
	within                      int // or 0
	withinAt                    place
	deadlock                    setting

	initial        setting
	states, grid   document.Node
	plant          []part
	constants      map[string]string
	givenConstants map[string]string // by the overrides
	constantNames  []setting
	uncontrollable []setting // nil when not given
	controllable   []setting // likewise; its complement
	propositions   []setting
	weights        document.Node
	nondeterminism setting

	rewards   []rewardDefinition
	objective *objective
	risk      *plant.Budget // or nil
	riskAt    place
}

func (f *file) at(n document.Node) place { return place{f.name, n.Line()} }

func (f *file) references() []reference {
	var all []reference
	for _, p := range slices.Concat(f.plant, f.requirements) {
		all = append(all, p.reference)
	}
	for _, s := range []setting{f.automaton, f.violations} {
		if s.name != "" {
			all = append(all, reference{setting: s})
		}
	}
	return all
}

// readFile reads the main file of a bundle. For an outline it may pass over the states.
func readFile(ctx context.Context, b Bundle, limits limit.Limits, outline bool) (*file, error) {
	data, found := b.Files[b.Main]
	if !found {
		return nil, fmt.Errorf("the bundle lacks its main file %s", text.Quote(b.Main))
	}
	f := &file{name: b.Main, k: defaultK, kAt: place{file: b.Main}}
	if formatOf(b.Main) != unknownFormat {
		f.plant = []part{{reference: reference{setting: setting{b.Main, place{file: b.Main}}, isMain: true}}}
		return f, nil
	}
	content, err := text.Decode(b.Main, data)
	if foreign := refuseForeign(b.Main, content); foreign != nil {
		return nil, foreign
	}
	if err != nil {
		return nil, err
	}
	root, err := document.Parse(ctx, b.Main, content, document.Options{Limits: limits, Formulas: []string{"spec", "query"}, Bulk: "states", SkipBulk: outline})
	if err != nil {
		return nil, err
	}
	if err := checkVersion(root); err != nil {
		return nil, err
	}
	return f, f.read(root)
}

// checkVersion comes first, since a newer file may have keys that this version does not know.
// The files that sdes writes have versions of their own, after a "format".
func checkVersion(root document.Node) error {
	for key, value := range root.Entries() {
		if key.Text() == "format" && strings.HasPrefix(value.Text(), "sdes-") {
			return value.Errorf("this is an %s file, where a problem is needed", text.Printable(value.Text()))
		}
		if key.Text() != "version" {
			continue
		}
		version, err := strconv.Atoi(value.Text())
		if err != nil || version < 1 {
			return value.Expected("the version of the file format, which is " + strconv.Itoa(formatVersion))
		}
		if version > formatVersion {
			return value.Errorf("the file has format version %d, which is newer than version %d that this sdes reads; upgrade sdes", version, formatVersion)
		}
	}
	return nil
}

func (f *file) read(root document.Node) error {
	keys := []struct {
		name string
		read func(document.Node) error
	}{
		{"spec", f.textInto(&f.spec, "an LTL formula")},
		{"k", f.readK},
		{"within", f.readWithin},
		{"initial", f.textInto(&f.initial, "the name of a state")},
		{"states", keep(&f.states)},
		{"grid", keep(&f.grid)},
		{"uncontrollable", f.namesInto(&f.uncontrollable, "event")},
		{"controllable", f.readControllable},
		{"propositions", f.namesInto(&f.propositions, "proposition")},
		{"deadlock", f.choiceInto(&f.deadlock, stutter, unsafe, refuse)},
		{"plant", f.partsInto(&f.plant)},
		{"constants", f.readConstants},
		{"weights", keep(&f.weights)},
		{"nondeterminism", f.choiceInto(&f.nondeterminism, refuse, uniform)},
		{"requirements", f.partsInto(&f.requirements)},
		{"automaton", f.textInto(&f.automaton, "the name of a HOA file")},
		{"violations", f.textInto(&f.violations, "the name of a HOA file")},
		{"query", f.textInto(&f.query, "a PRISM property")},
		{"nonblocking", f.readNonblocking},
		{"rewards", f.readRewards},
		{"objective", f.readObjective},
		{"risk", f.readRisk},
		{"description", f.readDescription},
		{"version", keep(new(document.Node))},
	}
	fields := make([]document.Field, len(keys))
	for i, key := range keys {
		fields[i] = document.Field{Key: key.name, To: new(document.Node)}
	}
	if err := root.Unpack(fields...); err != nil {
		return err
	}
	for i, key := range keys {
		if value := *fields[i].To; value.Present() {
			if err := key.read(value); err != nil {
				return err
			}
		}
	}
	return f.checkCombination()
}

func (f *file) checkCombination() error {
	specs := slices.DeleteFunc([]setting{f.spec, f.automaton, f.violations}, func(s setting) bool { return s.name == "" })
	switch {
	case len(specs) > 1:
		return specs[1].at.errorf("give only one of spec, automaton and violations; another is on line %d", specs[0].at.line)
	case len(specs) > 0 && f.query.name != "":
		return f.query.at.errorf("a query stands in place of spec, automaton and violations, but one of them is on line %d", specs[0].at.line)
	case len(f.plant) > 0 && f.states.Present():
		return f.plant[0].at.errorf("give either plant, or initial and states, but not both")
	case f.grid.Present() && (len(f.plant) > 0 || f.states.Present()):
		return f.grid.Errorf("a grid is the whole plant, so leave out plant and states")
	case len(f.plant) > 0 || f.grid.Present():
		return nil
	case !f.states.Present():
		return text.Errorf(f.name, max(f.initial.at.line, 1), "the problem has no plant: give initial and states, or name a file under plant, or draw a grid")
	case f.initial.name == "":
		return f.states.Errorf("the key initial is missing; it names the state in which the plant starts")
	}
	return nil
}
