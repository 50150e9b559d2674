package supervisor

import (
	"bufio"
	"io"
	"runtime"
	"strconv"

	"github.com/sdesgym/sdesgym/internal/closedloop"
	"github.com/sdesgym/sdesgym/internal/supervisorfile"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/internal/parallel"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/policy"
)

// Write stores a policy with a rule for every state where it has a pattern.
func Write(w io.Writer, p *product.Product, pol *policy.Policy) error {
	if err := p.CheckPolicy(pol); err != nil {
		return err
	}
	return newWriter(p, pol, nil).write(w)
}

// WriteReached stores only the part of a policy that a run from the initial state can need.
func WriteReached(w io.Writer, p *product.Product, pol *policy.Policy) error {
	if err := p.CheckPolicy(pol); err != nil {
		return err
	}
	part := policy.New(p.NumStates())
	part.Patterns = pol.Patterns
	if pol.Winning != nil {
		part.Winning = make([]bool, p.NumStates())
	}
	entered := make([]bool, p.Plant.NumStates())
	entered[p.Plant.Initial] = true
	var outcomes []plant.Outcome
	for _, s := range p.Reached(pol) {
		part.Choice[s] = pol.Choice[s]
		if pol.Winning != nil {
			part.Winning[s] = pol.Winning[s]
		}
		outcomes = p.AppendOutcomes(outcomes[:0], pol, s)
		for _, o := range outcomes {
			entered[p.Plant.Successors(p.PlantState[s])[o.Edge]] = true
		}
	}
	return newWriter(p, part, entered).write(w)
}

// writer streams the file, one entry a line: it may have millions of them.
type writer struct {
	*product.Product
	policy *policy.Policy
	listed []bool // by plant state; nil for all

	commands closedloop.Commands // empty without acceptance, where any enabled event will do

	// The product states of plant state s are members[firstMember[s]:firstMember[s+1]].
	firstMember []int32
	members     []product.State
	nameHashes  []uint64

	patternIndex []int // by pattern of the policy: its index in the file, which has none for the commit
}

func newWriter(p *product.Product, pol *policy.Policy, listed []bool) *writer {
	w := &writer{
		Product: p, policy: pol, listed: listed, members: make([]product.State, p.Unsafe()),
		firstMember: make([]int32, p.Plant.NumStates()+1), nameHashes: make([]uint64, p.Plant.NumStates()),
	}
	if p.HasAcceptance() {
		w.commands = closedloop.Choose(p, pol)
	}
	for _, part := range p.PlantState[:p.Unsafe()] {
		w.firstMember[part]++
	}
	for s := range p.Plant.NumStates() {
		w.firstMember[s+1] += w.firstMember[s]
	}
	for s := p.Unsafe() - 1; s >= 0; s-- {
		w.firstMember[p.PlantState[s]]--
		w.members[w.firstMember[p.PlantState[s]]] = s
	}
	return w
}

func (w *writer) write(to io.Writer) error {
	return w.head().Stream(to, func(out *bufio.Writer) (string, error) {
		if err := w.writeStates(out); err != nil {
			return "", err
		}
		return fingerprint(w.Plant, w.nameHashes, w.Plant.EventNames()), nil
	})
}

// head returns all of the file that does not grow with the plant.
func (w *writer) head() *supervisorfile.File {
	h := &supervisorfile.File{
		Problem: w.Name, Spec: w.Spec, K: w.K, Initial: w.Plant.Name(w.Plant.Initial),
		Claims: w.policy.Winning != nil, Acceptance: w.HasAcceptance(), Nonblocking: w.Nonblocking,
		Constants: w.Constants,
	}
	for s := product.Initial; s < w.Unsafe() && !h.Chooses; s++ {
		_, h.Chooses = w.choice(s)
	}
	for e, event := range w.Plant.Events {
		h.Events = append(h.Events, supervisorfile.Event{Name: event.Name, Controllable: event.Controllable, Class: w.Monitor.EventClass[e]})
	}
	for class := range w.Monitor.StateClasses {
		atoms := []string{}
		for atom, holds := range w.Monitor.Valuation(class * w.Monitor.EventClasses) {
			if holds {
				atoms = append(atoms, w.Monitor.Atoms[atom].Name)
			}
		}
		h.Classes = append(h.Classes, atoms)
	}
	for _, pattern := range w.policy.Patterns {
		w.patternIndex = append(w.patternIndex, len(h.Patterns))
		if w.IsCommit(pattern) {
			continue
		}
		names := []string{}
		for _, a := range pattern {
			names = append(names, w.Plant.Events[a-1].Name)
		}
		h.Patterns = append(h.Patterns, names)
	}
	for q := range w.Monitor.Next {
		h.Monitor = append(h.Monitor, w.monitorEntry(automaton.State(q)))
	}
	return h
}

// choice returns the event to command in s, or supervisorfile.Wait, unless a draw among the enabled events does as well.
func (w *writer) choice(s product.State) (event int32, stored bool) {
	pattern, _ := w.policy.At(s)
	if w.commands.Certain == nil || !w.commands.Certain[s] || len(pattern) == 0 || w.IsCommit(pattern) {
		return 0, false
	}
	action := w.commands.Action[s]
	_, valid := product.AppendEnabled(make([]int, 0, 16), w.Shape(s), pattern)
	return int32(action) - 1, valid && (len(pattern) > 1 || action == 0)
}

func (w *writer) monitorEntry(q automaton.State) supervisorfile.MonitorState {
	entry := supervisorfile.MonitorState{Name: w.Monitor.Name(q), Next: [][]int32{}, Accepting: w.HasAcceptance() && w.Monitor.Accepting(q)}
	if committed := w.Monitor.Commit(q); committed != automaton.Undefined {
		entry.Commit = (*int32)(&committed)
	}
	for letter, next := range w.Monitor.Next[q] {
		if next != automaton.Undefined {
			classes := w.Monitor.EventClasses
			entry.Next = append(entry.Next, []int32{int32(letter / classes), int32(letter % classes), int32(next)})
		}
	}
	return entry
}

// writeStates formats runs of states on all cores, and writes them in order.
func (w *writer) writeStates(out *bufio.Writer) error {
	const run = 1 << 12
	states := w.Plant.NumStates()
	buffers := make([][]byte, min(runtime.GOMAXPROCS(0), (states+run-1)/run))
	skip := len(",") // the first entry has none before it
	for first := 0; first < states; first += run * len(buffers) {
		parallel.Workers(len(buffers), func(worker int) {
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

// appendState appends a comma and the entry of s, and notes the hash of the state's name.
func (w *writer) appendState(to []byte, s plant.State) []byte {
	before := len(to)
	to = append(to, ",\n  {\"name\":\""...)
	start := len(to)
	to = w.Plant.Labelling.AppendName(to, s)
	w.nameHashes[s] = hashName(to[start:])
	if w.listed != nil && !w.listed[s] {
		return to[:before]
	}
	if needsEscape(to[start:]) {
		to = append(to[:start-1], supervisorfile.Encode(string(to[start:]))...)
	} else {
		to = append(to, '"')
	}
	to = strconv.AppendInt(append(to, `,"class":`...), int64(w.Monitor.StateClass[s]), 10)

	members := w.members[w.firstMember[s]:w.firstMember[s+1]]
	to = w.appendPairs(to, `,"enable":[[`, members, w.rule)
	to = w.appendPairs(to, `,"choose":[[`, members, w.choice)
	to = w.appendMonitorStates(to, `,"commit":[`, members, func(member product.State) bool {
		_, commits := w.Committed(w.policy, member)
		return commits
	})
	to = w.appendMonitorStates(to, `,"winning":[`, members, func(member product.State) bool {
		return w.policy.Winning != nil && w.policy.Winning[member]
	})
	return append(to, '}')
}

// rule returns the index in the file of the pattern of s, if it has one.
func (w *writer) rule(s product.State) (int32, bool) {
	var moves [16]int
	pattern, chosen := w.policy.At(s)
	if _, valid := product.AppendEnabled(moves[:0], w.Shape(s), pattern); !chosen || !valid {
		return 0, false
	}
	return int32(w.patternIndex[w.policy.Choice[s]]), true
}

// appendPairs appends the list of the members' monitor states that have an entry, each with it, unless that is empty.
func (w *writer) appendPairs(to []byte, opening string, members []product.State, entry func(product.State) (int32, bool)) []byte {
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
func (w *writer) appendMonitorStates(to []byte, opening string, members []product.State, test func(product.State) bool) []byte {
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
