package problem

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/plant/component"
	"github.com/sdesgym/sdesgym/product/plant/faudes"
	"github.com/sdesgym/sdesgym/product/plant/fsm"
	"github.com/sdesgym/sdesgym/product/text"
)

// maxNameBytes bounds a component's name and suffix, which are copied for each state and event.
const maxNameBytes = 256

// compose returns a listed or an unlisted plant, as join does.
func compose[P any](ctx context.Context, l *loader, join func(context.Context, []*component.Automaton, component.Options) (*P, error)) (*P, error) {
	components, err := l.readAutomata(ctx, l.plant)
	if err != nil {
		return nil, err
	}
	if err := l.startIn(components); err != nil {
		return nil, err
	}
	options := component.Options{Uniform: l.nondeterminism.name == uniform, Limits: l.limits, Stutters: l.nonblocking}
	if l.uncontrollable != nil || l.controllable != nil {
		options.Uncontrollable = []string{}
		isControllable := l.isControllable()
		for _, a := range components {
			options.Uncontrollable = append(options.Uncontrollable, slices.DeleteFunc(a.EventNames(), isControllable)...)
		}
	}
	if len(l.requirements) > 0 {
		options.Requirements = func() ([]*component.Automaton, error) { return l.checkedRequirements(ctx, components) }
		options.Winnable = l.winnableSuffices()
	}
	l.components = components
	p, err := join(ctx, components, options)
	if err != nil {
		return nil, l.plant[0].at.wrap(err)
	}
	l.warnOfFlags(components)
	return p, nil
}

// startIn moves the components to the problem's initial state, which is named as the plant names its states.
func (l *loader) startIn(components []*component.Automaton) error {
	if l.initial.name == "" {
		return nil
	}
	locals, err := component.FindState(components, l.initial.name)
	for i, local := range locals {
		components[i].Initial = local
	}
	return l.initial.at.wrap(err)
}

// warnOfFlags says where the supervisor gets more power, or less, than the files' author may expect.
func (l *loader) warnOfFlags(components []*component.Automaton) {
	listed, isControllable := l.uncontrollable != nil || l.controllable != nil, l.isControllable()
	var unobservable, freed []string
	anyControllable := false
	for _, a := range components {
		controls := slices.ContainsFunc(a.Events, func(e component.Event) bool { return e.Controllable })
		anyControllable = anyControllable || controls
		// A .gen file without any +C+ is mostly a plain generator, which says nothing of control.
		flagged := controls || formatOf(a.File) == fsmFormat
		for _, event := range a.Events {
			if event.Unobservable {
				unobservable = append(unobservable, event.Name)
			}
			if flagged && !event.Controllable && l.uncontrollable != nil && isControllable(event.Name) {
				freed = append(freed, event.Name)
			}
		}
	}
	if len(unobservable) > 0 {
		l.warn("the plant flags %s as unobservable, but a supervisor is made as if it saw every event and state", someOf("event", unobservable))
	}
	if len(freed) > 0 {
		l.warn("the list of uncontrollable events replaces the files' flags, and so makes %s controllable", someOf("event", freed))
	}
	if !anyControllable && !listed {
		l.warn("no event is flagged controllable, so there is nothing to control; list the uncontrollable events to make the others controllable")
	}
}

// someOf gives the first of some names and counts the rest.
func someOf(noun string, names []string) string {
	slices.Sort(names)
	if others := len(slices.Compact(names)) - 1; others > 0 {
		return noun + " " + text.Quote(names[0]) + " and " + strconv.Itoa(others) + " more"
	}
	return noun + " " + text.Quote(names[0])
}

// readAutomata reads, renames and names the entries of plant or requirements.
func (l *loader) readAutomata(ctx context.Context, parts []part) ([]*component.Automaton, error) {
	uses := map[string]int{}
	for _, p := range parts {
		if p.alias == "" {
			uses[stem(p.name)+p.suffix]++
		}
	}
	automata, lineOf, numbered := make([]*component.Automaton, len(parts)), map[string]int{}, map[string]int{}
	for i, p := range parts {
		name := p.alias
		if name == "" {
			name = stem(p.name) + p.suffix
			if uses[name] > 1 {
				numbered[name]++
				name += "_" + strconv.Itoa(numbered[name])
			}
		}
		if first, taken := lineOf[name]; taken {
			return nil, p.at.errorf("two automata are named %s, on line %d and on line %d", text.Quote(name), first, p.at.line)
		}
		if max(len(name), len(p.suffix)) > maxNameBytes {
			return nil, p.at.wrap(limit.Exceeded("bytes in an automaton's name or suffix", maxNameBytes, ""))
		}
		a, err := l.readAutomaton(ctx, p)
		if err != nil {
			return nil, err
		}
		automata[i], a.Name, lineOf[name] = a, name, p.at.line
	}
	return automata, nil
}

func (l *loader) readAutomaton(ctx context.Context, p part) (*component.Automaton, error) {
	read := faudes.Read
	switch formatOf(p.name) {
	case faudesFormat:
	case fsmFormat:
		read = fsm.Read
	case prismFormat:
		return nil, p.at.errorf("%s is in the PRISM language, which can only be the whole plant; components and requirements are .gen or .fsm files", text.Quote(p.name))
	default:
		return nil, p.at.errorf("cannot tell the format of %s: automata end in .gen or .fsm, and PRISM plants in .prism, .nm, .pm or .sm", text.Quote(p.name))
	}
	name, content, err := l.open(p.reference)
	if err != nil {
		return nil, err
	}
	a, err := read(ctx, name, content, l.limits)
	startIsOpen := errors.Is(err, faudes.ErrInitial) && slices.Contains(l.plant, p)
	if startIsOpen && l.initial.name == "" {
		return nil, fmt.Errorf("%w; pick it with --initial, or under initial in a problem file", err)
	} else if err != nil && !startIsOpen {
		return nil, err
	}
	for _, warning := range a.Warnings {
		if !slices.Contains(l.warnings, warning) {
			l.warn("%s", warning)
		}
	}
	l.warnOfNoMarks(a)
	return a, p.renameEvents(a)
}

// renameEvents applies rename, all at once, and puts the suffix behind the events that it leaves out.
func (p part) renameEvents(a *component.Automaton) error {
	if err := p.rename.CheckMapping("event"); err != nil {
		return err
	}
	newName := make(map[string]string, len(a.Events))
	for _, event := range a.Events {
		newName[event.Name] = event.Name + p.suffix
	}
	for old, renamed := range p.rename.Entries() {
		if _, known := newName[old.Text()]; !known {
			return old.Errorf("rename: %s has no event %s%s", text.Quote(p.name), text.Quote(old.Text()), text.Suggest(old.Text(), a.EventNames()))
		}
		var err error
		if newName[old.Text()], err = renamed.Name("the event's new name"); err != nil {
			return err
		}
	}
	return p.at.wrap(a.Rename(func(old string) string { return newName[old] }))
}

// warnOfIgnoredMarks speaks of the requirements that mark some states and not others, unless the problem
// says whether it is nonblocking.
func (l *loader) warnOfIgnoredMarks(requirements []*component.Automaton) {
	var marking []string
	for _, a := range requirements {
		if slices.Contains(a.Marked, true) && slices.Contains(a.Marked, false) {
			marking = append(marking, a.Name)
		}
	}
	if len(marking) > 0 && l.nonblockingAt == (place{}) {
		l.warn("the marked states of %s are ignored, so a supervisor may block there for ever; "+
			"say `nonblocking: true` to keep them reachable, or `nonblocking: false`", someOf("requirement", marking))
	}
}

// requirement makes a monitor of an automaton. Its flags play no part.
func requirement(p *plant.Plant, index map[string][]plant.Event, a *component.Automaton) (*automaton.Spec, error) {
	alphabet := make([]setting, len(a.Events))
	for e, event := range a.Events {
		alphabet[e] = setting{event.Name, place{a.File, event.Line}}
	}
	if err := checkEvents(p, index, alphabet, "requirement "+text.Quote(a.Name)); err != nil {
		return nil, err
	}
	next, err := a.Next()
	if err != nil {
		return nil, err
	}
	return automaton.FromRequirement(automaton.Requirement{
		Name: a.Name, States: a.States, Alphabet: a.EventNames(), Initial: a.Initial, Marked: a.Marked, Next: next,
	}), nil
}
