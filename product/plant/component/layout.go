package component

import "math/bits"

// field is where a packed state holds one component's state.
type field struct {
	word, shift int
	mask        uint64
}

func (f field) get(packed []uint64) int32 { return int32(packed[f.word] >> (f.shift & 63) & f.mask) }

func (f field) set(packed []uint64, local int32) {
	packed[f.word] = packed[f.word]&^(f.mask<<f.shift) | uint64(local)<<f.shift
}

// layout says how states are packed.
type layout struct {
	fields []field // by component
	width  int     // words in a state
}

// maskOf has the bits of some automata's fields.
func (l layout) maskOf(chosen func(automaton int) bool) []uint64 {
	mask := make([]uint64, l.width)
	for i, f := range l.fields {
		if chosen(i) {
			mask[f.word] |= f.mask << f.shift
		}
	}
	return mask
}

// project copies the masked bits of a state, and returns the copy.
func project(to, packed, mask []uint64) []uint64 {
	for i := range to {
		to[i] = packed[i] & mask[i]
	}
	return to
}

// layOut packs the automata in order, so more of them leave the first ones' fields where they are.
func layOut(components []*Automaton) layout {
	l, used := layout{width: 1}, 0
	for _, a := range components {
		size := bits.Len(uint(len(a.States) - 1))
		if used+size > 64 {
			l.width, used = l.width+1, 0
		}
		l.fields = append(l.fields, field{word: l.width - 1, shift: used, mask: 1<<size - 1})
		used += size
	}
	return l
}
