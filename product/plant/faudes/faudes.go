// Package faudes reads the generator files (.gen) of libFAUDES, in the token and the XML dialect.
// It gives a component.Automaton, and knows no other format.
//
//   - The token dialect has <Alphabet>, <States>, <TransRel>, <InitStates> and <MarkedStates>, or <A>, <S>, <T>, <I>
//     and <M>, and comments after %. The XML dialect has <Event>, <StateSet>, <State>, <TransitionRelation> and <Transition>.
//   - An event's flags are +C+, +Co+ and the like, hexadecimal ones, <Controllable/>, or the <Controllable> list of
//     early versions. A forcible event is like any other.
//   - A state is a name, an index, name#index, or in a <Consecutive> range. A bare 2 is the state of index 2, and "2" that
//     of this name. The ranges may name 4,096 states, and one more for every four bytes of the file.
//   - A state that is not declared is added by its transition, as in libFAUDES, with a warning if others are declared.
//   - An event that is not declared is an error, unless the alphabet is empty or left out. One that is declared twice
//     has the later flags, as in libFAUDES, with a warning.
package faudes

import (
	"context"
	"errors"
	"slices"

	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant/component"
	"github.com/sdesgym/sdesgym/product/progress"
	"github.com/sdesgym/sdesgym/product/text"
)

type reader struct {
	*component.Automaton
	lexer  lexer
	limits limit.Limits
	depth  int
	tokens int
	report func() error

	sections  map[string]int // the line of each section met, by its long name
	eventOf   map[string]int32
	lastEvent int32 // which flags belong to
	states    stateTable
	initial   []reference
	ignored   []string
}

// ErrInitial is the fault of a generator that has no initial state, or several. Read returns the automaton with it,
// for a caller who picks the start.
var ErrInitial = errors.New("a plant starts in one")

// Read returns the automaton in a file. The caller names it.
// As in libFAUDES, an event is uncontrollable unless its flags say otherwise.
func Read(ctx context.Context, file, content string, limits limit.Limits) (*component.Automaton, error) {
	r := &reader{
		Automaton: &component.Automaton{File: file},
		lexer:     lexer{file: file, rest: content, line: 1},
		limits:    limits,
		sections:  map[string]int{},
		eventOf:   map[string]int32{},
		states:    newStateTable(len(content)),
	}
	r.report = func() error {
		return progress.Report(ctx, "reading an automaton", len(content)-len(r.lexer.rest), len(content))
	}
	if err := r.children(token{kind: endOfFile}, r.readOuter); err != nil {
		return nil, err
	}
	if err := r.finish(); err != nil {
		return nil, err
	}
	return r.Automaton, r.findInitial()
}

func (r *reader) errorf(at token, format string, args ...any) error {
	return text.Errorf(r.File, at.line, format, args...)
}

// children hands each token of a section to read, which must consume any section that it is given.
func (r *reader) children(section token, read func(token) error) error {
	r.depth++
	if r.depth > r.limits.Nesting {
		return text.At(r.File, section.line, limit.Exceeded("nesting of sections", r.limits.Nesting, limit.NestingFlag))
	}
	defer func() { r.depth-- }()
	for {
		t, err := r.lexer.next()
		r.tokens++
		if err == nil && r.tokens%(1<<16) == 0 {
			err = r.report()
		}
		switch {
		case err != nil:
			return err
		case t.kind == endOfFile && section.kind == endOfFile, t.kind == end && t.text == section.text:
			return nil
		case t.kind == endOfFile:
			return r.errorf(section, "%s is never closed; the file may be cut off", section)
		case t.kind == end && section.kind == endOfFile:
			return r.errorf(t, "%s closes nothing", t)
		case t.kind == end:
			return r.errorf(t, "found %s, but %s from line %d is still open", t, section, section.line)
		}
		if err := read(t); err != nil {
			return err
		}
	}
}

// skip consumes a token, with all inside it if it opens a section.
func (r *reader) skip(t token) error {
	if t.kind != begin {
		return nil
	}
	return r.children(t, r.skip)
}

// ignore skips what a plug-in of libFAUDES may have added.
func (r *reader) ignore(t token) error {
	if t.kind != begin {
		return nil
	}
	if _, structural := longNames[t.text]; structural {
		return r.errorf(t, "%s is out of place; is the section above it closed?", t)
	}
	r.warn(t, "the section %s is ignored")
	return r.skip(t)
}

const mostWarnings = 5

// warn speaks once of each of the first few kinds of section.
func (r *reader) warn(section token, format string) {
	if len(r.ignored) < mostWarnings && !slices.Contains(r.ignored, section.text) {
		r.ignored = append(r.ignored, section.text)
		r.Warnings = append(r.Warnings, r.errorf(section, format, section).Error())
	}
}

// readOuter reads the generator, and the wrappers that early versions put around it.
func (r *reader) readOuter(t token) error {
	if t.kind != begin {
		return r.errorf(t, "expected <Generator>, found %s", t)
	}
	switch t.text {
	case "Generator", "System":
		if first, repeated := r.sections["Generator"]; repeated {
			return r.errorf(t, "a second generator starts here, after that on line %d; give each its own file", first)
		}
		r.sections["Generator"] = t.line
		return r.children(t, r.readSection)
	case "aGenerator", "cGenerator":
		return r.children(t, r.readOuter)
	}
	if r.sections["Generator"] == 0 {
		return r.errorf(t, "expected <Generator>, found %s", t)
	}
	return r.readSection(t)
}

var longNames = map[string]string{
	"A": "Alphabet", "Alphabet": "Alphabet",
	"S": "States", "States": "States", "StateSet": "States",
	"T": "TransRel", "TransRel": "TransRel", "TransitionRelation": "TransRel",
	"I": "InitStates", "InitStates": "InitStates",
	"M": "MarkedStates", "MarkedStates": "MarkedStates",
}

func (r *reader) readSection(t token) error {
	if t.kind != begin {
		if len(r.sections) > 1 {
			return r.errorf(t, "expected a section, found %s", t)
		}
		return nil // the generator's name
	}
	name, known := longNames[t.text]
	if !known {
		return r.readAttributeSection(t)
	}
	if first, repeated := r.sections[name]; repeated {
		return r.errorf(t, "the section %s is given twice, on line %d and on line %d", t, first, t.line)
	}
	if r.sections["TransRel"] > 0 && (name == "Alphabet" || name == "States") {
		return r.errorf(t, "%s must come before the transitions", t)
	}
	r.sections[name] = t.line
	switch name {
	case "Alphabet":
		return r.children(t, r.readEvent)
	case "States":
		return r.children(t, r.declareState)
	case "TransRel":
		return r.readTransitions(t)
	case "InitStates":
		return r.readStateSet(t, r.markInitial)
	}
	return r.readStateSet(t, func(s reference) { r.Marked[s.state] = true })
}

// readTransitions declares a state by its first use, as libFAUDES does, and an event too if the alphabet is empty.
func (r *reader) readTransitions(section token) error {
	r.states.implicit, r.states.declared = true, len(r.States)
	implicitEvents := len(r.Events) == 0
	var triple []token
	err := r.children(section, func(t token) error {
		switch {
		case t.kind == begin && t.text == "Transition" && len(triple) == 0:
			return r.readXMLTransition(t, implicitEvents)
		case t.kind == begin || t.kind == flags:
			return r.ignore(t)
		}
		triple = append(triple, t)
		if len(triple) < 3 {
			return nil
		}
		defer func() { triple = triple[:0] }()
		return r.addTransition(triple[0], triple[1], triple[2], implicitEvents)
	})
	r.states.implicit = false
	if err == nil && len(triple) > 0 {
		return r.errorf(triple[0], "the transition from %s is incomplete: each has a state, an event and a state", triple[0])
	}
	return err
}

func (r *reader) readXMLTransition(t token, implicitEvents bool) error {
	var parts [3]token
	for i, name := range [...]string{"x1", "event", "x2"} {
		value := t.attributes[name]
		if value == "" {
			return r.errorf(t, "the transition has no attribute %s", name)
		}
		parts[i] = token{kind: classify(value), text: value, line: t.line}
	}
	parts[1].kind = word
	if err := r.addTransition(parts[0], parts[1], parts[2], implicitEvents); err != nil {
		return err
	}
	return r.children(t, r.ignore)
}

func (r *reader) addTransition(from, event, to token, implicitEvents bool) error {
	source, err := r.state(from)
	if err != nil {
		return err
	}
	if _, known := r.eventOf[event.text]; !known && implicitEvents {
		if err := r.declareEvent(event); err != nil {
			return err
		}
	}
	e, err := r.event(event)
	if err != nil {
		return err
	}
	target, err := r.state(to)
	r.Transitions = append(r.Transitions, component.Transition{From: source, Event: e, To: target, Line: int32(from.line)})
	return err
}

func (r *reader) finish() error {
	generator := token{line: r.sections["Generator"]}
	switch {
	case generator.line == 0:
		return r.errorf(generator, "the file holds no <Generator>")
	case r.sections["TransRel"] == 0:
		return r.errorf(generator, "the generator has no section <TransRel>")
	}
	r.nameAnonymousStates()
	return nil
}

func (r *reader) findInitial() error {
	if len(r.initial) == 0 {
		return text.Errorf(r.File, r.sections["Generator"], "the generator has no initial state, but %w", ErrInitial)
	}
	first := r.initial[0]
	for _, other := range r.initial {
		if other.state != first.state {
			return text.Errorf(r.File, other.line, "the generator has several initial states, %s and %s, but %w",
				text.Quote(r.States[first.state]), text.Quote(r.States[other.state]), ErrInitial)
		}
	}
	r.Initial = int(first.state)
	return nil
}
