// Package fsm reads the .fsm files of UMDES, DESUMA and DESops.
//
// A file gives the number of states, then for each state a line "name marked transitions" and for
// each transition a line "event target c|uc o|uo", to which DESops may add a probability. UMDES lets c and o
// be left out, and lists further events after a line EVENTS. The first state is the initial one.
//
// Tabs part the fields, or spaces if no name holds one. An event that has uc on one line and no such flag on another is
// uncontrollable, with a warning. A probability needs both flags before it, and stands on all transitions or on none.
// Those of a state sum to 1: an event's share of that is its weight, and its successors keep their proportions.
//
// The package gives a component.Automaton, and knows no other format.
package fsm

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/sdesgym/sdesgym/product/internal/number"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant/component"
	"github.com/sdesgym/sdesgym/product/progress"
	"github.com/sdesgym/sdesgym/product/text"
)

type reader struct {
	*component.Automaton
	rest    string
	line    int
	text    string // of the line
	fields  []string
	stateOf map[string]int32
	lines   []int // by state
	eventOf map[string]int32
	stated  []bool   // by event: a line gave c or uc
	short   int      // the first line that leaves a flag out
	targets []string // by transition: a state may be named before it is defined
}

// Read returns the automaton in a file. The caller names it.
func Read(ctx context.Context, file, content string, limits limit.Limits) (*component.Automaton, error) {
	r := &reader{
		Automaton: &component.Automaton{File: file},
		rest:      content, stateOf: map[string]int32{}, eventOf: map[string]int32{},
	}
	count, err := r.readCount(limits)
	if err != nil {
		return nil, err
	}
	for s := range count {
		if s%4096 == 0 {
			if err := progress.Report(ctx, "reading an automaton", s, count); err != nil {
				return nil, err
			}
		}
		if !r.nextLine() {
			return nil, r.errorf("the file announces %d states but has %d; it may be cut off", count, s)
		}
		if err := r.readState(); err != nil {
			return nil, err
		}
	}
	if r.short == r.line && len(r.Transitions) > 1 && !strings.HasSuffix(content, "\n") {
		r.warn("only the last line leaves out flags, and it has no line end; the file may be cut off")
	}
	if err := r.readFurtherEvents(count); err != nil {
		return nil, err
	}
	if err := r.resolveTargets(); err != nil {
		return nil, err
	}
	return r.Automaton, nil
}

func (r *reader) errorf(format string, args ...any) error {
	return text.Errorf(r.File, r.line, format, args...)
}

func (r *reader) warn(format string, args ...any) {
	const mostWarnings = 5
	if len(r.Warnings) < mostWarnings {
		r.Warnings = append(r.Warnings, r.errorf(format, args...).Error())
	}
}

func (r *reader) quoteLine() string { return text.Quote(strings.Join(r.fields, " ")) }

// nextLine splits the next line that is not blank. Tabs part the fields, so that a name may hold
// spaces; a line without enough tabs is parted at any white space.
func (r *reader) nextLine() bool {
	for r.rest != "" {
		r.text, r.rest, _ = strings.Cut(r.rest, "\n")
		r.line++
		r.split(2)
		if len(r.fields) > 0 {
			return true
		}
	}
	return false
}

func (r *reader) split(enoughTabs int) {
	const mostFields = 6 // one more than any line has, which bounds the work
	parts := strings.FieldsSeq(r.text)
	if strings.Count(strings.TrimSpace(r.text), "\t") >= enoughTabs {
		parts = strings.SplitSeq(r.text, "\t")
	}
	r.fields = r.fields[:0]
	for part := range parts {
		part = strings.TrimSpace(part)
		if part != "" && len(r.fields) < mostFields {
			r.fields = append(r.fields, part)
		}
	}
}

func (r *reader) readCount(limits limit.Limits) (int, error) {
	if !r.nextLine() {
		return 0, text.Errorf(r.File, 0, "the file is empty")
	}
	count, err := strconv.Atoi(r.fields[0])
	switch {
	case err != nil || count < 0 || len(r.fields) > 1:
		return 0, r.errorf("expected the number of states, found %s", r.quoteLine())
	case count == 0:
		return 0, r.errorf("the automaton has no states, so it has no initial state")
	case count > limits.PlantStates:
		return 0, text.At(r.File, r.line, limit.Exceeded("plant states", limits.PlantStates, limit.PlantStatesFlag))
	}
	return count, nil
}

func (r *reader) looksLikeState() bool {
	return len(r.fields) == 3 && (r.fields[1] == "0" || r.fields[1] == "1")
}

func (r *reader) readState() error {
	if !r.looksLikeState() {
		return r.errorf("expected a state as: name, 0 or 1 for marked, number of transitions; found %s; "+
			"check the number of transitions of the state above", r.quoteLine())
	}
	name, line := r.fields[0], r.line
	count, err := strconv.Atoi(r.fields[2])
	if err != nil || count < 0 {
		return r.errorf("expected the number of transitions of state %s, found %s", text.Quote(name), text.Quote(r.fields[2]))
	}
	if first, repeated := r.stateOf[name]; repeated {
		return r.errorf("state %s is defined twice, on line %d and on line %d", text.Quote(name), r.lines[first], line)
	}
	r.stateOf[name] = int32(len(r.States))
	r.States, r.Marked, r.lines = append(r.States, name), append(r.Marked, r.fields[1] == "1"), append(r.lines, line)
	sum := 0.0
	for i := range count {
		if !r.nextLine() {
			return r.errorf("state %s announces %d transitions but has %d; the file may be cut off", text.Quote(name), count, i)
		}
		if len(r.fields) > 2 && !slices.ContainsFunc(r.fields[2:], isFlag) {
			r.split(1) // two names, with spaces in them
		}
		if len(r.fields) < 2 || len(r.fields) > 5 || len(r.fields) == 3 && !isFlag(r.fields[2]) && r.looksLikeState() {
			return r.errorf("expected transition %d of the %d of state %s as: event, target, c or uc, o or uo; found %s",
				i+1, count, text.Quote(name), r.quoteLine())
		}
		if err := r.readTransition(); err != nil {
			return err
		}
		sum += r.Transitions[len(r.Transitions)-1].Prob
	}
	if err := number.CheckSum(sum); err != nil && r.Stochastic && count > 0 {
		return text.Errorf(r.File, line, "state %s: %w", text.Quote(name), err)
	}
	return nil
}

func (r *reader) readTransition() error {
	hasProb := len(r.fields) == 5
	if len(r.Transitions) == 0 {
		r.Stochastic = hasProb
	} else if hasProb != r.Stochastic {
		return r.errorf("either all transitions have a probability or none, but this one differs from that on line %d", r.Transitions[0].Line)
	}
	event, err := r.readEvent(r.fields[2:min(len(r.fields), 4)])
	if err != nil {
		return err
	}
	transition := component.Transition{From: int32(len(r.States) - 1), Event: event, Line: int32(r.line)}
	if hasProb {
		if transition.Prob, err = number.Parse(r.fields[4]); err != nil {
			return text.At(r.File, r.line, err)
		}
	}
	r.Transitions, r.targets = append(r.Transitions, transition), append(r.targets, r.fields[1])
	return nil
}

// resolveTargets also drops the transitions of probability 0, which are no edges.
func (r *reader) resolveTargets() error {
	kept := r.Transitions[:0]
	for i, transition := range r.Transitions {
		var known bool
		transition.To, known = r.stateOf[r.targets[i]]
		if !known {
			return text.Errorf(r.File, int(transition.Line), "unknown state %s%s", text.Quote(r.targets[i]), text.Suggest(r.targets[i], r.States))
		}
		if !r.Stochastic || transition.Prob > 0 {
			kept = append(kept, transition)
		}
	}
	r.Transitions = kept
	return nil
}
