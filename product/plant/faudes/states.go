package faudes

import (
	"slices"
	"strconv"
	"strings"

	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/text"
)

// stateTable finds states. Each has an index, and may have a name too: 2 is the state of index 2,
// which need not be the one named "2".
type stateTable struct {
	byIndex map[int]int32
	byName  map[string]int32
	indices []int // by state

	highest int // of the indices

	declared int  // how many states came before the transitions
	implicit bool // a state is declared by its first use
	// inRanges is how many more states ranges may name. A state with a transition takes bytes of
	// its own, so only a file made to exhaust memory names far more states than it has bytes.
	inRanges int
}

// reference is a mention of a state.
type reference struct {
	state int32
	line  int
}

func newStateTable(fileSize int) stateTable {
	return stateTable{byIndex: map[int]int32{}, byName: map[string]int32{}, inRanges: 4096 + fileSize/4}
}

func (r *reader) index(t token) (int, error) {
	index, err := strconv.ParseUint(t.text, 10, 31)
	if err != nil {
		return 0, r.errorf(t, "expected a state's index, found %s", t)
	}
	return int(index), nil
}

func (r *reader) addState(at token, index int, name string) error {
	if _, repeated := r.states.byName[name]; repeated {
		return r.errorf(at, "state %s is declared twice", text.Quote(name))
	}
	if _, repeated := r.states.byIndex[index]; repeated {
		return r.errorf(at, "two states have the index %d", index)
	}
	if len(r.States) >= r.limits.PlantStates {
		return text.At(r.File, at.line, limit.Exceeded("plant states", r.limits.PlantStates, limit.PlantStatesFlag))
	}
	s := int32(len(r.States))
	r.states.highest = max(r.states.highest, index)
	r.states.byIndex[index] = s
	if name != "" {
		r.states.byName[name] = s
	}
	r.States, r.Marked, r.states.indices = append(r.States, name), append(r.Marked, false), append(r.states.indices, index)
	return nil
}

// declareState reads one token of the set of states. A name has its place for an index, or a
// suffix as in idle#7.
func (r *reader) declareState(t token) error {
	switch {
	case t.kind == begin && t.text == "Consecutive":
		return r.readRange(t, func(index int) error { return r.addState(t, index, "") })
	case t.kind == begin && t.text == "State":
		return r.declareXMLState(t)
	case t.kind == begin || t.kind == flags:
		return r.ignore(t)
	case t.text == "":
		return r.errorf(t, "a state's name is empty")
	}
	name, digits, hasIndex := strings.Cut(t.text, "#")
	if t.kind == integer {
		name, digits, hasIndex = "", t.text, true
	}
	return r.addIndexed(t, name, digits, hasIndex)
}

func (r *reader) addIndexed(at token, name, digits string, hasIndex bool) error {
	if !hasIndex {
		return r.addState(at, len(r.States)+1, name)
	}
	index, err := r.index(token{kind: integer, text: digits, line: at.line})
	if err != nil {
		return err
	}
	return r.addState(at, index, name)
}

func (r *reader) declareXMLState(t token) error {
	digits, hasIndex := t.attributes["id"]
	if err := r.addIndexed(t, t.attributes["name"], digits, hasIndex); err != nil {
		return err
	}
	s := int32(len(r.States) - 1)
	return r.children(t, func(mark token) error {
		if mark.kind != begin || mark.text != "Initial" && mark.text != "Marked" {
			return r.ignore(mark)
		}
		holds, err := r.truth(mark)
		switch {
		case err != nil:
			return err
		case mark.text == "Marked":
			r.Marked[s] = holds
		case holds:
			r.markInitial(reference{state: s, line: mark.line})
		}
		return r.skip(mark)
	})
}

// markInitial keeps two different states at most, which is enough to refuse the file.
func (r *reader) markInitial(s reference) {
	if len(r.initial) == 0 || len(r.initial) == 1 && r.initial[0].state != s.state {
		r.initial = append(r.initial, s)
	}
}

// readRange reads <Consecutive> 1 9 </Consecutive> or <Consecutive from="1" to="9"/>.
func (r *reader) readRange(section token, each func(index int) error) error {
	var bounds []int
	add := func(t token) error {
		index, err := r.index(t)
		bounds = append(bounds, index)
		if err == nil && len(bounds) > 2 {
			return r.errorf(t, "%s takes a first and a last index, but %s follows", section, t)
		}
		return err
	}
	for _, name := range []string{"from", "to"} {
		if digits, given := section.attributes[name]; given {
			if err := add(token{kind: integer, text: digits, line: section.line}); err != nil {
				return err
			}
		}
	}
	if err := r.children(section, add); err != nil {
		return err
	}
	if len(bounds) != 2 || bounds[0] > bounds[1] {
		return r.errorf(section, "%s takes a first and a last index, in that order", section)
	}
	count := bounds[1] - bounds[0] + 1
	if count > r.limits.PlantStates {
		return text.At(r.File, section.line, limit.Exceeded("plant states", r.limits.PlantStates, limit.PlantStatesFlag))
	}
	if count > r.states.inRanges {
		const what = "states in this range (a file of this size cannot give transitions to more)"
		return text.At(r.File, section.line, limit.Exceeded(what, r.states.inRanges, ""))
	}
	r.states.inRanges -= count
	for index := bounds[0]; index <= bounds[1]; index++ {
		if err := each(index); err != nil {
			return err
		}
	}
	return nil
}

// readStateSet reads the initial or the marked states.
func (r *reader) readStateSet(section token, each func(reference)) error {
	mention := func(t token) error {
		s, err := r.state(t)
		if err == nil {
			each(reference{state: s, line: t.line})
		}
		return err
	}
	return r.children(section, func(t token) error {
		switch {
		case t.kind == word || t.kind == integer:
			return mention(t)
		case t.kind == begin && t.text == "Consecutive":
			return r.readRange(t, func(index int) error {
				return mention(token{kind: integer, text: strconv.Itoa(index), line: t.line})
			})
		case t.kind == begin && t.text == "State":
			named := token{kind: word, text: t.attributes["name"], line: t.line}
			if digits, given := t.attributes["id"]; given {
				named.kind, named.text = integer, digits
			}
			if err := mention(named); err != nil {
				return err
			}
			return r.skip(t)
		}
		return r.ignore(t)
	})
}

// state finds the state of an index or a name.
func (r *reader) state(t token) (int32, error) {
	s, known := r.states.byName[t.text]
	index, name := r.states.highest+1, t.text
	if t.kind == integer {
		var err error
		if index, err = r.index(t); err != nil {
			return 0, err
		}
		s, known = r.states.byIndex[index]
		name = ""
	}
	switch {
	case known:
		return s, nil
	case r.states.implicit && t.text != "":
		r.warnOfUndeclared(t)
		return int32(len(r.States)), r.addState(t, index, name)
	case t.kind == integer:
		return 0, r.errorf(t, "no state has the index %d; a name of digits needs quotes", index)
	}
	return 0, r.errorf(t, "unknown state %s%s", t, text.Suggest(t.text, r.States))
}

// warnOfUndeclared speaks of the first state that a file's list leaves out, since it may be a slip of the pen.
func (r *reader) warnOfUndeclared(t token) {
	if r.states.declared == 0 || len(r.States) > r.states.declared {
		return
	}
	advice := text.Suggest(t.text, r.States)
	if t.kind == integer && slices.Contains(r.States, t.text) {
		advice = "; without quotes it is an index, and not the state of that name"
	}
	r.Warnings = append(r.Warnings, r.errorf(t, "state %s is not among the declared states, so it is added, as in libFAUDES%s", t, advice).Error())
}

// nameAnonymousStates names them by their indices, behind a # where another state has that name.
func (r *reader) nameAnonymousStates() {
	for s, name := range r.States {
		if name != "" {
			continue
		}
		for name = strconv.Itoa(r.states.indices[s]); ; name = "#" + name {
			if _, taken := r.states.byName[name]; !taken {
				break
			}
		}
		r.States[s] = name
	}
}
