package prism

import (
	"cmp"
	"slices"
)

// minSummed terms make tables faster than their closures.
const minSummed = 4

// sumTable gives the sum of some terms by a run of bits of the state: one variable, or a few small neighbours.
type sumTable struct {
	word   int
	shift  uint8
	width  int
	values []int32 // by the value of those bits
}

func (t *sumTable) lookUp(word uint64) int32 {
	return t.values[word>>(t.shift&63)&uint64(len(t.values)-1)]
}

// sum compiles a sum whose terms each read one variable, such as the count of busy modules, to one look-up
// for each byte of the state that it reads. Every module's guard may hold such a sum. It returns nil for any other.
func (c *compiler) sum(e *expr) intCode {
	if int64(e.size) > c.tableWork {
		return nil
	}
	terms, ok := appendTerms(nil, e)
	c.tableWork -= int64(len(terms)) // a sum that is refused comes back in parts
	var constant int64
	terms = slices.DeleteFunc(terms, func(term *expr) bool {
		if term.sole == nil {
			constant += term.integer
		}
		return term.sole == nil
	})
	if !ok || len(terms) < minSummed {
		return nil
	}
	slices.SortFunc(terms, func(a, b *expr) int {
		return cmp.Or(a.sole.word-b.sole.word, int(a.sole.shift)-int(b.sole.shift))
	})
	var tables []sumTable
	for len(terms) > 0 {
		t := sumTable{word: terms[0].sole.word, shift: terms[0].sole.shift}
		count := 0
		for ; count < len(terms); count++ {
			v := terms[count].sole
			width := max(t.width, int(v.shift)-int(t.shift)+v.width())
			if count > 0 && (v.word != t.word || width > 8) {
				break
			}
			t.width = width
		}
		if !c.fillSum(&t, terms[:count]) {
			return nil
		}
		tables, terms = append(tables, t), terms[count:]
	}
	return func(s packed) int64 {
		total := constant
		for i := range tables {
			total += int64(tables[i].lookUp(s[tables[i].word]))
		}
		return total
	}
}

// appendTerms splits e at its additions, and reports whether each term reads one variable or is a small constant.
func appendTerms(to []*expr, e *expr) (_ []*expr, ok bool) {
	if e.sole != nil || e.op != opAdd {
		return append(to, e), e.sole != nil || e.is(int64(int32(e.integer)))
	}
	to, ok = appendTerms(to, e.args[1])
	if !ok {
		return to, false
	}
	return appendTerms(to, e.args[0])
}

// fillSum reports false if the table costs too much, or a term can fail or is large enough to overflow.
func (c *compiler) fillSum(t *sumTable, terms []*expr) bool {
	work := int64(len(terms)+4) << t.width
	if 1<<t.width > maxTabled || work > c.tableWork {
		return false
	}
	c.tableWork -= work
	t.values = make([]int32, 1<<t.width)
	for _, term := range terms {
		v, byOffset, fits := term.sole, []int64(nil), true
		if !c.tabulate(term, c.integer(term), func(value int64) { byOffset = append(byOffset, value) }) {
			return false
		}
		for bits := range t.values {
			if offset := uint64(bits) >> (v.shift - t.shift) & v.mask; offset < uint64(len(byOffset)) {
				total := int64(t.values[bits]) + byOffset[offset]
				t.values[bits], fits = int32(total), fits && total == int64(int32(total))
			}
		}
		if !fits {
			return false
		}
	}
	return true
}
