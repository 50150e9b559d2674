package document

import (
	"strings"

	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/text"
)

type kind uint8

const (
	empty   kind = iota // nothing was written, or JSON's null
	plain               // a scalar without quotes
	literal             // a scalar under a |, whose lines are those of the file
	quoted              // any other scalar
	list
	mapping // its children are keys and values in turn
	alias
)

// value is a node of the tree. It holds no pointer, so the collector never scans a large document.
type value struct {
	kind kind
	line int32
	// A scalar is text[first:end]. A collection has first children, and its descendants stand
	// behind it up to index end. An alias stands for the value at index first.
	first, end int32
}

// pageSize lets the tree grow without being copied.
const pageSize = 1 << 10

// tree holds a document's values in the order of the file.
type tree struct {
	file  string
	pages []*[pageSize]value
	size  int32
	text  strings.Builder

	expanded  int // the number of values if every alias were written out
	maxValues int
	maxDepth  int
}

func (t *tree) at(index int32) *value { return &t.pages[index/pageSize][index%pageSize] }

func (t *tree) add(v value) int32 {
	if t.size%pageSize == 0 {
		t.pages = append(t.pages, new([pageSize]value))
	}
	*t.at(t.size) = v
	t.size++
	t.expanded++
	return t.size - 1
}

func (t *tree) addScalar(k kind, line int, s string) int32 {
	first := t.text.Len()
	t.text.WriteString(s)
	// Each use of a long name costs its length, so an alias of one counts for more.
	t.expanded += len(s) / (4 * bytesPerValue)
	return t.add(value{kind: k, line: int32(line), first: int32(first), end: int32(t.text.Len())})
}

func (t *tree) open(k kind, line int) int32 { return t.add(value{kind: k, line: int32(line)}) }

func (t *tree) close(collection int32, children int) {
	v := t.at(collection)
	v.first, v.end = int32(children), t.size
}

// next returns the index of the sibling after a value.
func (t *tree) next(index int32) int32 {
	if v := t.at(index); v.kind == list || v.kind == mapping {
		return v.end
	}
	return index + 1
}

// node follows an alias.
func (t *tree) node(index int32) Node {
	if v := t.at(index); v.kind == alias {
		index = v.first
	}
	return Node{tree: t, index: index}
}

// checkLimits is called before each value is added.
func (t *tree) checkLimits(line, depth int) error {
	if depth > t.maxDepth {
		return t.tooDeep(line)
	}
	if t.expanded > t.maxValues {
		return t.tooManyValues(line)
	}
	return nil
}

func (t *tree) tooDeep(line int) error {
	return text.At(t.file, line, limit.Exceeded("nesting of the document", t.maxDepth, limit.NestingFlag))
}

func (t *tree) tooManyValues(line int) error {
	const what = "values in the document, with aliases written out (one for every 8 bytes of the input limit)"
	return text.At(t.file, line, limit.Exceeded(what, t.maxValues, limit.InputBytesFlag))
}
