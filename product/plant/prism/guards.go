package prism

import (
	"cmp"
	"math/bits"
	"slices"
)

// guardIndex finds the commands that a state enables without evaluating most guards.
//
// Up to 64 commands form a block. Each variable has a table there, which gives for each of its
// values the commands that its conjuncts allow, so that one AND decides them all. Many commands,
// as in a generated model, are first split by the value that they demand of one variable.
type guardIndex struct {
	blocks []guardBlock
	splits []guardSplit
}

type guardSplit struct {
	variable *variable
	byValue  map[int64]*guardIndex
}

type guardBlock struct {
	commands []int32
	filters  []guardFilter
	rest     []intCode // by command: the conjuncts that no table covers, or nil
	sameRest []uint64  // by command: a bit for each one whose rest is the same, such as busy < 3 in every module
	hasRest  uint64
}

// guardFilter decides some conjuncts by a run of bits of the state: one variable, or a few small neighbours.
type guardFilter struct {
	word    int
	shift   uint8
	allowed []uint64 // by the value of those bits, so its length is a power of 2: a bit for each command
}

func (f *guardFilter) width() int { return bits.Len(uint(len(f.allowed) - 1)) }

func (f *guardFilter) lookUp(word uint64) uint64 {
	return f.allowed[word>>(f.shift&63)&uint64(len(f.allowed)-1)]
}

// guard is what remains to be checked of a command's guard.
type guard struct {
	command   int32
	conjuncts []*expr
}

const (
	blockSize = 64
	// A split costs a map look-up, which is about as much as a block. So it must save several.
	minSplit = 4 * blockSize
	// A table must serve a few commands to beat their closures.
	minFiltered = 4
	// maxSplits bounds the passes over the guards, in breadth and in depth.
	maxSplits = 4
)

func (c *compiler) indexGuards(guards []guard, depth int) *guardIndex {
	index := &guardIndex{}
	for depth < maxSplits && len(index.splits) < maxSplits {
		v := mostDemanded(guards)
		if v == nil {
			break
		}
		var byValue map[int64][]guard
		var values []int64
		byValue, values, guards = splitGuards(guards, v)
		split := guardSplit{v, make(map[int64]*guardIndex, len(values))}
		for _, value := range values {
			split.byValue[value] = c.indexGuards(byValue[value], depth+1)
		}
		index.splits = append(index.splits, split)
	}
	for some := range slices.Chunk(guards, blockSize) {
		index.blocks = append(index.blocks, c.block(some))
	}
	return index
}

// demand recognises a conjunct that allows one value of one variable.
func demand(conjunct *expr) (span, bool) {
	r, ok := spanOf(conjunct)
	return r, ok && r.low == r.high
}

// mostDemanded returns the variable that the most guards fix, if that is worth a split.
func mostDemanded(guards []guard) (best *variable) {
	if len(guards) < minSplit {
		return nil
	}
	count, most := map[*variable]int{}, minSplit-1
	for _, g := range guards {
		for _, conjunct := range g.conjuncts {
			if r, ok := demand(conjunct); ok {
				count[r.v]++
				if count[r.v] > most {
					best, most = r.v, count[r.v]
				}
			}
		}
	}
	return best
}

func splitGuards(guards []guard, v *variable) (byValue map[int64][]guard, values []int64, others []guard) {
	byValue = map[int64][]guard{}
	for _, g := range guards {
		at := slices.IndexFunc(g.conjuncts, func(conjunct *expr) bool {
			r, ok := demand(conjunct)
			return ok && r.v == v
		})
		if at < 0 {
			others = append(others, g)
			continue
		}
		r, _ := demand(g.conjuncts[at])
		if byValue[r.low] == nil {
			values = append(values, r.low)
		}
		byValue[r.low] = append(byValue[r.low], guard{g.command, slices.Delete(g.conjuncts, at, at+1)})
	}
	return byValue, values, others
}

func (c *compiler) block(guards []guard) guardBlock {
	b := guardBlock{rest: make([]intCode, len(guards)), sameRest: make([]uint64, len(guards))}
	rests := make([][]*expr, len(guards))
	filterOf := map[*variable]int{}
	var refused []int // the values at which a conjunct is false
	for i, g := range guards {
		b.commands = append(b.commands, g.command)
		var rest []*expr
		for _, conjunct := range g.conjuncts {
			refused = refused[:0]
			offset := 0
			if len(guards) < minFiltered || !c.tabulate(conjunct, c.integer(conjunct), func(holds int64) {
				if holds == 0 {
					refused = append(refused, offset)
				}
				offset++
			}) {
				rest = append(rest, conjunct)
				continue
			}
			v := conjunct.sole
			if _, found := filterOf[v]; !found {
				filterOf[v] = len(b.filters)
				b.filters = append(b.filters, guardFilter{v.word, v.shift, slices.Repeat([]uint64{^uint64(0)}, 1<<v.width())})
			}
			allowed := b.filters[filterOf[v]].allowed
			for _, value := range refused {
				allowed[value] &^= 1 << i
			}
		}
		if rest == nil {
			continue
		}
		rests[i], b.hasRest = rest, b.hasRest|1<<i
		first := slices.IndexFunc(rests, func(other []*expr) bool { return slices.EqualFunc(other, rest, sameExpr) })
		b.rest[i], b.sameRest[first] = c.all(rest), b.sameRest[first]|1<<i
	}
	for _, same := range b.sameRest {
		for others := same; others != 0; others &= others - 1 {
			b.sameRest[bits.TrailingZeros64(others)] = same
		}
	}
	b.filters = c.joinFilters(b.filters)
	return b
}

// sameExpr reports whether two expressions are written alike. It gives up on very large ones.
func sameExpr(a, b *expr) bool {
	const maxCompared = 1 << 10
	return a == b || a.size == b.size && a.size <= maxCompared && a.op == b.op && a.typ == b.typ && a.sole == b.sole &&
		a.integer == b.integer && a.double == b.double && slices.EqualFunc(a.args, b.args, sameExpr)
}

// joinFilters makes one filter of neighbours that fit in a byte.
func (c *compiler) joinFilters(filters []guardFilter) (joined []guardFilter) {
	slices.SortFunc(filters, func(a, b guardFilter) int { return cmp.Or(a.word-b.word, int(a.shift)-int(b.shift)) })
	for _, f := range filters {
		if len(joined) == 0 {
			joined = append(joined, f)
			continue
		}
		last := &joined[len(joined)-1]
		width := max(last.width(), int(f.shift)-int(last.shift)+f.width())
		if f.word != last.word || width > 8 || c.tableWork < 4<<width {
			joined = append(joined, f)
			continue
		}
		c.tableWork -= 4 << width
		allowed := make([]uint64, 1<<width)
		for value := range allowed {
			word := uint64(value) << last.shift
			allowed[value] = last.lookUp(word) & f.lookUp(word)
		}
		last.allowed = allowed
	}
	return joined
}

// appendEnabled appends the commands that s enables. They ascend unless the index has splits.
func (index *guardIndex) appendEnabled(to []int32, s packed) []int32 {
	for i := range index.blocks {
		b := &index.blocks[i]
		allowed := ^uint64(0) >> (blockSize - len(b.commands))
		for j := range b.filters {
			f := &b.filters[j]
			allowed &= f.lookUp(s[f.word])
		}
		for undecided := allowed & b.hasRest; undecided != 0; {
			at := bits.TrailingZeros64(undecided)
			undecided &^= b.sameRest[at]
			if b.rest[at](s) == 0 {
				allowed &^= b.sameRest[at]
			}
		}
		for ; allowed != 0; allowed &= allowed - 1 {
			to = append(to, b.commands[bits.TrailingZeros64(allowed)])
		}
	}
	for _, split := range index.splits {
		if part := split.byValue[split.variable.get(s)]; part != nil {
			to = part.appendEnabled(to, s)
		}
	}
	return to
}
