package product

import (
	"github.com/sdesgym/sdesgym/internal/monitor"
	"github.com/sdesgym/sdesgym/product/automaton"
)

// Monitor is the part of the monitor that the plant exercises.
type Monitor struct {
	*Alphabet
	UsesK bool // false if the spec means the same at every K
	// Next[q][letter] is the next state, automaton.Unsafe, or automaton.Undefined if the plant never
	// produces that letter there. A row ends at its last defined entry.
	Next [][]automaton.State

	table *monitor.Table
}

// Name returns the name of a state, which shows its counters.
func (m *Monitor) Name(q automaton.State) string { return m.table.Name(q) }

// Parts lists the conjuncts of the specification.
func (m *Monitor) Parts() []automaton.Part { return m.table.Parts() }

// Violated lists the indices of the Parts that fail when the safe state q reads a letter. It is safe for concurrent use.
func (m *Monitor) Violated(q automaton.State, letter int) []int { return m.table.Violated(q, letter) }

// Describe takes the name of a safe state apart.
func (m *Monitor) Describe(q automaton.State) []automaton.Detail { return m.table.Describe(q) }

// Lookup returns the entry of Next for any letter.
func (m *Monitor) Lookup(q automaton.State, letter int) automaton.State {
	return m.table.Lookup(q, letter)
}

// Table returns the monitor over the letters that it has read.
func (m *Monitor) Table() *automaton.Table {
	var read []bool
	for _, row := range m.Next {
		read = append(read, make([]bool, max(0, len(row)-len(read)))...)
		for letter, next := range row {
			read[letter] = read[letter] || next != automaton.Undefined
		}
	}
	table := &automaton.Table{Atoms: m.Atoms}
	var letters []int
	for letter := range read {
		if read[letter] {
			letters = append(letters, letter)
			table.Letters = append(table.Letters, m.Valuation(letter))
		}
	}
	for q := range automaton.State(len(m.Next)) {
		row := make([]automaton.State, len(letters))
		for i, letter := range letters {
			row[i] = m.Lookup(q, letter)
		}
		table.Names, table.Next = append(table.Names, m.Name(q)), append(table.Next, row)
		if m.HasAcceptance() {
			table.Accepting, table.Commit = append(table.Accepting, m.Accepting(q)), append(table.Commit, m.Commit(q))
		}
	}
	return table
}
