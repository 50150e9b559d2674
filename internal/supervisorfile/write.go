package supervisorfile

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"runtime"
	"strconv"

	"github.com/sdesgym/sdesgym/internal/graph"
	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/ltl"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// Writer stores a policy, whether its plant is listed or was explored. It streams the file, one entry a line,
// since there may be millions of them.
type Writer struct {
	// File has what it says of the problem. AddClass, AddMonitor and Write fill in the rest.
	File
	PlantEvents []plant.EventInfo
	EventClass  []int32
	Policy      *policy.Policy

	// PlantState and MonitorState are the parts of the policy's states. The plant's is negative where there is none.
	PlantStates  int
	PlantState   []plant.State
	MonitorState []automaton.State

	// Workers calls work on so many goroutines, and the functions below must allow that. If it is nil, there is one.
	Workers func(n int, work func(worker int))
	// AppendName also returns the class of a plant state, or a negative one to leave it out.
	AppendName func(to []byte, s plant.State) ([]byte, int32)
	// Allows reports whether a pattern, which may be the commit, is one in a state.
	Allows func(policy.State, policy.Pattern) bool
	// Choice returns the event to command in a state, or Wait, if that is to be stored. It may be nil.
	Choice func(policy.State) (event int32, stored bool)
	// Finish returns the plant's fingerprint, once all states have been named. It is nil for a partial file.
	Finish func() string

	members      graph.Lists[policy.State] // by plant state
	patternIndex []int32                   // by pattern of the policy: its index in the file, or isCommit
}

const isCommit = -1

// Monitor describes the states of a monitor.
type Monitor interface {
	Name(automaton.State) string
	Accepting(automaton.State) bool
	Commit(automaton.State) automaton.State
}

// AddClass adds the next class of states, in which these atoms hold.
func (w *Writer) AddClass(atoms []ltl.Atom, holding automaton.Letter) {
	names := []string{}
	for i, holds := range holding {
		if holds {
			names = append(names, atoms[i].Name)
		}
	}
	w.Classes = append(w.Classes, names)
}

// AddMonitor takes the defined entries of next, on the classes of states that keep passes. It may be nil for all.
func (w *Writer) AddMonitor(m Monitor, next [][]automaton.State, eventClasses int, keep func(class int) bool) {
	for q := range automaton.State(len(next)) {
		entry := MonitorState{Name: m.Name(q), Next: [][]int32{}, Accepting: w.Acceptance && m.Accepting(q)}
		if committed := m.Commit(q); committed != automaton.Undefined {
			entry.Commit = (*int32)(&committed)
		}
		for letter, entered := range next[q] {
			if class := letter / eventClasses; entered != automaton.Undefined && (keep == nil || keep(class)) {
				entry.Next = append(entry.Next, []int32{int32(class), int32(letter % eventClasses), int32(entered)})
			}
		}
		w.Monitor = append(w.Monitor, entry)
	}
}

// Write writes the file in the lowest version that holds it.
func (w *Writer) Write(to io.Writer) error {
	w.completeHead()
	// A bufio.Writer keeps its first error for Flush.
	f, out := &w.File, bufio.NewWriter(to)
	fmt.Fprintf(out, "{\n\"format\": %s,\n\"version\": %d,\n\"problem\": %s,\n\"spec\": %s,\n\"k\": %d,\n\"initial\": %s,\n",
		Encode(newest.Format), f.version(), Encode(f.Problem), Encode(f.Spec), f.K, Encode(f.Initial))
	fmt.Fprintf(out, "\"claims_winning\": %t,\n", f.Claims)
	if f.version() > 1 {
		fmt.Fprintf(out, "\"acceptance\": %t,\n\"nonblocking\": %t,\n\"partial\": %t,\n", f.Acceptance, f.Nonblocking, f.Partial)
	}
	if f.Chooses {
		fmt.Fprint(out, "\"chooses\": true,\n")
	}
	if f.Draws != "" {
		fmt.Fprintf(out, "\"draws\": %s,\n", Encode(f.Draws))
	}
	if f.Within > 0 {
		fmt.Fprintf(out, "\"within\": %d,\n", f.Within)
	}
	if len(f.Constants) > 0 {
		fmt.Fprintf(out, "\"constants\": %s,\n", Encode(f.Constants))
	}
	writeList(out, "events", f.Events)
	writeList(out, "classes", f.Classes)
	writeList(out, "patterns", f.Patterns)
	writeList(out, "monitor", f.Monitor)
	fmt.Fprint(out, `"states": [`)
	if err := w.writeStates(out); err != nil {
		return err
	}
	if w.Finish != nil {
		f.Fingerprint = w.Finish()
	}
	fmt.Fprintf(out, "\n],\n\"plant_fingerprint\": %s\n}\n", Encode(f.Fingerprint))
	return out.Flush()
}

func (w *Writer) completeHead() {
	w.Claims = w.Policy.Winning != nil
	if len(w.Policy.Draws) > 0 && w.Policy.Coin {
		w.Draws = Once
	} else if len(w.Policy.Draws) > 0 {
		w.Draws = EachVisit
	}
	commit := policy.Action(1)
	for e, event := range w.PlantEvents {
		w.Events = append(w.Events, Event{Name: event.Name, Controllable: event.Controllable, Class: w.EventClass[e]})
		if event.Controllable {
			commit++
		}
	}
	for _, pattern := range w.Policy.Patterns {
		if len(pattern) == 1 && pattern[0] == commit {
			w.patternIndex = append(w.patternIndex, isCommit)
			continue
		}
		names := []string{}
		for _, a := range pattern {
			names = append(names, w.Events[a-1].Name)
		}
		w.patternIndex, w.Patterns = append(w.patternIndex, int32(len(w.Patterns))), append(w.Patterns, names)
	}
	w.members = graph.Group(w.PlantStates, func(add func(int, policy.State)) {
		for s, part := range w.PlantState {
			if part >= 0 {
				add(int(part), policy.State(s))
			}
		}
	})
	for i := 0; w.Choice != nil && i < len(w.members.Items) && !w.Chooses; i++ {
		_, w.Chooses = w.Choice(w.members.Items[i])
	}
}

func writeList[T any](out *bufio.Writer, key string, entries []T) {
	fmt.Fprintf(out, "%q: [", key)
	separator := ""
	for _, entry := range entries {
		fmt.Fprintf(out, "%s\n  %s", separator, Encode(entry))
		separator = ","
	}
	fmt.Fprint(out, "\n],\n")
}

// writeStates formats runs of states on all cores, and writes them in order.
func (w *Writer) writeStates(out *bufio.Writer) error {
	const run = 1 << 12
	states, cores, workers := w.PlantStates, runtime.GOMAXPROCS(0), w.Workers
	if workers == nil {
		cores, workers = 1, func(_ int, work func(int)) { work(0) }
	}
	buffers := make([][]byte, min(cores, (states+run-1)/run))
	skip := len(",") // the first entry has none before it
	for first := 0; first < states; first += run * len(buffers) {
		workers(len(buffers), func(worker int) {
			buffer := buffers[worker][:0]
			for s := first + worker*run; s < min(states, first+(worker+1)*run); s++ {
				buffer = w.appendState(buffer, plant.State(s))
			}
			buffers[worker] = buffer
		})
		for _, buffer := range buffers {
			if len(buffer) == 0 {
				continue
			}
			if _, err := out.Write(buffer[skip:]); err != nil {
				return err
			}
			skip = 0
		}
	}
	return nil
}

// appendState appends a comma and the entry of s.
func (w *Writer) appendState(to []byte, s plant.State) []byte {
	before := len(to)
	to = append(to, ",\n  {\"name\":\""...)
	start := len(to)
	to, class := w.AppendName(to, s)
	switch {
	case class < 0:
		return to[:before]
	case needsEscape(to[start:]):
		to = append(to[:start-1], Encode(string(to[start:]))...)
	default:
		to = append(to, '"')
	}
	to = strconv.AppendInt(append(to, `,"class":`...), int64(class), 10)

	members := w.members.At(int(s))
	to = w.appendPairs(to, `,"enable":[[`, members, func(member policy.State) (int32, bool) { return w.rule(member, false) })
	if w.Chooses {
		to = w.appendPairs(to, `,"choose":[[`, members, w.Choice)
	}
	if w.Draws != "" {
		to = w.appendDraws(to, members)
	}
	to = w.appendMonitorStates(to, `,"commit":[`, members, func(member policy.State) bool {
		_, commits := w.rule(member, true)
		return commits
	})
	to = w.appendMonitorStates(to, `,"winning":[`, members, func(member policy.State) bool { return w.Claims && w.Policy.Winning[member] })
	return append(to, '}')
}

// rule returns the index in the file of the pattern of s, and whether that is one there, and a commit just if one is asked for.
func (w *Writer) rule(s policy.State, commit bool) (int32, bool) {
	pattern, chosen := w.Policy.At(s)
	if !chosen {
		return 0, false
	}
	index := w.patternIndex[w.Policy.Choice[s]]
	return index, (index == isCommit) == commit && w.Allows(s, pattern)
}

func (w *Writer) appendDraws(to []byte, members []policy.State) []byte {
	var draws []Draw
	for _, member := range members {
		_, ruled := w.rule(member, false)
		if d, found := w.Policy.DrawAt(member); found && ruled {
			draws = append(draws, Draw{int32(w.MonitorState[member]), w.patternIndex[d.Other], d.Prob})
		}
	}
	if draws == nil {
		return to
	}
	return append(append(to, `,"draw":`...), Encode(draws)...)
}

// appendPairs appends the list of the members' monitor states that have an entry, each with it, unless that is empty.
func (w *Writer) appendPairs(to []byte, opening string, members []policy.State, entry func(policy.State) (int32, bool)) []byte {
	for _, member := range members {
		if value, found := entry(member); found {
			to = strconv.AppendInt(append(to, opening...), int64(w.MonitorState[member]), 10)
			to = strconv.AppendInt(append(to, ','), int64(value), 10)
			opening = "],["
		}
	}
	if opening == "],[" {
		to = append(to, "]]"...)
	}
	return to
}

// appendMonitorStates appends the list of the members' monitor states that pass a test, unless it is empty.
func (w *Writer) appendMonitorStates(to []byte, opening string, members []policy.State, test func(policy.State) bool) []byte {
	for _, member := range members {
		if test(member) {
			to = strconv.AppendInt(append(to, opening...), int64(w.MonitorState[member]), 10)
			opening = ","
		}
	}
	if opening == "," {
		to = append(to, ']')
	}
	return to
}

func needsEscape(name []byte) bool {
	for _, b := range name {
		if b < ' ' || b == '"' || b == '\\' {
			return true
		}
	}
	return false
}

// Encode returns a name or an entry as JSON. It leaves & and < as they are, for the sake of formulas.
func Encode(value any) []byte {
	var buffer bytes.Buffer
	encoder := json.NewEncoder(&buffer)
	encoder.SetEscapeHTML(false)
	// Strings, finite numbers and lists of them always encode.
	_ = encoder.Encode(value)
	return bytes.TrimSpace(buffer.Bytes())
}
