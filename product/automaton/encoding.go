package automaton

import (
	"bytes"
	"encoding/binary"
	"hash/maphash"
)

// encoding is a state of the monitor, or of some of its parts, as a run of numbers. Most are one byte long.
type encoding []byte

func (code encoding) with(n int) encoding { return binary.AppendUvarint(code, uint64(n)) }

// next takes the first number off the encoding.
func (code *encoding) next() int {
	if rest := *code; len(rest) > 0 && rest[0] < 0x80 {
		*code = rest[1:]
		return int(rest[0])
	}
	n, size := binary.Uvarint(*code)
	*code = (*code)[size:]
	return int(n)
}

// stateSet numbers distinct encodings in order. It holds no pointer for each, so millions cost the collector nothing.
type stateSet struct {
	data  []byte
	ends  []int   // by number
	slots []State // open addressing; a number plus one, or 0 when free
	seed  maphash.Seed
}

func newStateSet() stateSet { return stateSet{slots: make([]State, 16), seed: maphash.MakeSeed()} }

func (s *stateSet) at(q State) encoding {
	if q == 0 {
		return s.data[:s.ends[0]]
	}
	return s.data[s.ends[q-1]:s.ends[q]]
}

func (s *stateSet) slot(code encoding) *State {
	for at := maphash.Bytes(s.seed, code); ; at++ {
		if slot := &s.slots[at&uint64(len(s.slots)-1)]; *slot == 0 || bytes.Equal(s.at(*slot-1), code) {
			return slot
		}
	}
}

func (s *stateSet) find(code encoding) (State, bool) {
	number := *s.slot(code)
	return number - 1, number != 0
}

// add copies in an encoding that is new.
func (s *stateSet) add(code encoding) State {
	if 2*len(s.ends) >= len(s.slots) {
		s.slots = make([]State, 2*len(s.slots))
		for q := range State(len(s.ends)) {
			*s.slot(s.at(q)) = q + 1
		}
	}
	s.data = append(s.data, code...)
	s.ends = append(s.ends, len(s.data))
	*s.slot(code) = State(len(s.ends))
	return State(len(s.ends) - 1)
}
