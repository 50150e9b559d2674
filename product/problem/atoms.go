package problem

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/sdesgym/sdesgym/product/ltl"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/text"
)

// checkAtoms refuses an unknown atom: read as false, it could prove a safety that is not there.
func checkAtoms(p *plant.Plant, atoms []ltl.Atom, placeOf func(ltl.Atom) place) error {
	events := eventIndex(p)
	for _, atom := range atoms {
		var err error
		switch _, isEvent := events[atom.Name]; {
		case atom.Event && !isEvent:
			return unknownEvent(p, setting{atom.Name, placeOf(atom)}, "the atom "+text.Quote("@"+atom.Name))
		case atom.Event || atom.Name == plant.DeadlockAtom:
		default:
			_, err = p.Labelling.Atom(atom.Name)
			if err != nil && isEvent {
				err = fmt.Errorf("%w (for the event of that name write %s)", err, text.Quote(ltl.Atom{Name: atom.Name, Event: true}.String()))
			}
		}
		if err != nil {
			return placeOf(atom).wrap(err)
		}
	}
	return nil
}

// wordOrQuoted matches the names in a formula: a word, with the @ of an event, or a quoted text.
var wordOrQuoted = regexp.MustCompile(`@?[\pL\pN\pM_.]+|"(?:[^"\\]|\\.)*"`)

// checkSplitWords refuses an unknown atom by the word that the user typed. An undeclared Fault
// is parsed as F ault, and nobody would recognise "ault".
func checkSplitWords(p *plant.Plant, source string, formula *ltl.Formula) error {
	atoms := formula.Atoms()
	first := slices.IndexFunc(atoms, func(atom ltl.Atom) bool {
		return !atom.Event && atom.Name != plant.DeadlockAtom && !declares(p.Labelling, atom.Name)
	})
	if first < 0 {
		return nil
	}
	name := atoms[first].Name
	for _, word := range wordOrQuoted.FindAllString(source, -1) {
		operators, split := strings.CutSuffix(word, name)
		if split && operators != "" && strings.Trim(operators, "FGX") == "" && !declares(p.Labelling, word) {
			return fmt.Errorf("unknown atom %s (nor can it mean %s, since %s is unknown too)%s", text.Quote(word),
				text.Quote(strings.Join(strings.Split(operators, ""), " ")+" "+name), text.Quote(name), adviseOnSplit(p, word, name))
		}
	}
	return nil
}

// adviseOnSplit looks for what was meant by the whole word, or by the name that ends it.
func adviseOnSplit(p *plant.Plant, word, name string) string {
	events := eventIndex(p)
	for _, meant := range []string{word, name} {
		if _, isEvent := events[meant]; isEvent {
			return "; for the event write " + text.Quote("@"+meant)
		}
	}
	known := p.Labelling.Propositions()
	return cmp.Or(text.Suggest(word, known), text.Suggest(name, known))
}

// warnOfConstants points out a constant that is also a name of the plant. The states of an .fsm file
// are often 0, 1, 2, …, where G !2 avoids a state but G !0 holds whatever happens.
func (l *loader) warnOfConstants(p *plant.Plant, source string) {
	words := wordOrQuoted.FindAllString(comparedBit.ReplaceAllString(source, ""), -1)
	for _, c := range []struct{ word, value string }{{"0", "false"}, {"1", "true"}, {"false", "false"}, {"true", "true"}} {
		if !slices.Contains(words, c.word) || !declares(p.Labelling, c.word) {
			continue
		}
		// A PRISM plant takes true and false as expressions, which mean the same as the constants.
		if c.word != c.value || slices.Contains(p.Labelling.Propositions(), c.word) {
			l.warn("%s in the formula is the constant %s; for the plant's atom of that name write %s", c.word, c.value, text.Quote(c.word))
		}
	}
}

// comparedBit matches Spot's suffixes a=0 and a=1.
var comparedBit = regexp.MustCompile(`=\s*[01]`)
