package document

import (
	"iter"

	"github.com/sdesgym/sdesgym/product/text"
)

// Node is a value of a document. The zero Node stands for a key that is absent.
type Node struct {
	tree  *tree
	index int32
}

func (n Node) value() value {
	if n.tree == nil {
		return value{}
	}
	return *n.tree.at(n.index)
}

// Present reports whether the node is in the document.
func (n Node) Present() bool { return n.tree != nil }

// Line returns the line on which the node starts.
func (n Node) Line() int { return int(n.value().line) }

// IsScalar reports whether the node is text.
func (n Node) IsScalar() bool { return plain <= n.value().kind && n.value().kind <= quoted }

// IsList reports whether the node is a list.
func (n Node) IsList() bool { return n.value().kind == list }

// IsMapping reports whether the node is a mapping.
func (n Node) IsMapping() bool { return n.value().kind == mapping }

// IsNull reports whether nothing, or YAML's null, was written.
// It is asked only where a collection belongs; elsewhere "null" is a name like any other.
func (n Node) IsNull() bool {
	switch n.Text() {
	case "", "~", "null", "Null", "NULL":
		return n.value().kind == empty || n.value().kind == plain
	}
	return false
}

// Text returns a scalar as typed, and "" for anything else.
func (n Node) Text() string {
	if !n.IsScalar() {
		return ""
	}
	v := n.value()
	return n.tree.text.String()[v.first:v.end]
}

// Len counts the items of a list or the entries of a mapping.
func (n Node) Len() int {
	switch {
	case n.IsList():
		return int(n.value().first)
	case n.IsMapping():
		return int(n.value().first) / 2
	}
	return 0
}

// Items yields the items of a list. Any other value that is not null is a list of one.
func (n Node) Items() iter.Seq[Node] {
	return func(yield func(Node) bool) {
		if !n.IsList() {
			if !n.IsNull() {
				yield(n)
			}
			return
		}
		for at, end := n.index+1, n.value().end; at < end; at = n.tree.next(at) {
			if !yield(n.tree.node(at)) {
				return
			}
		}
	}
}

// Entries yields the keys and values of a mapping, which CheckMapping has passed.
func (n Node) Entries() iter.Seq2[Node, Node] {
	return func(yield func(Node, Node) bool) {
		if !n.IsMapping() {
			return
		}
		for key, end := n.index+1, n.value().end; key < end; {
			at := n.tree.next(key)
			if !yield(n.tree.node(key), n.tree.node(at)) {
				return
			}
			key = n.tree.next(at)
		}
	}
}

// Errorf returns an error at the node's line.
func (n Node) Errorf(format string, args ...any) error {
	return text.Errorf(n.tree.file, n.Line(), format, args...)
}

// ErrorfIn returns an Errorf for a line of a scalar's text, counted from 0.
func (n Node) ErrorfIn(line int) func(format string, args ...any) error {
	if n.value().kind != literal {
		return n.Errorf
	}
	return func(format string, args ...any) error {
		return text.Errorf(n.tree.file, n.Line()+1+line, format, args...)
	}
}

// Place puts an error at the node's line, unless it is nil or has a place.
func (n Node) Place(err error) error { return text.At(n.tree.file, n.Line(), err) }

// describe names the node in a message.
func (n Node) describe() string {
	switch {
	case n.IsList():
		return "a list"
	case n.IsMapping():
		return "a mapping"
	case n.IsScalar():
		return text.Quote(n.Text())
	}
	return "nothing"
}
