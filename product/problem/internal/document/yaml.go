package document

import (
	"context"
	"errors"
	"io"
	"strings"

	"go.yaml.in/yaml/v4"
	"go.yaml.in/yaml/v4/plugin/loaderlimits"

	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/text"
)

const readingStage = "reading the problem"

// pieceShare is the part of the limit on values that the library may hold at once. It spends about
// 400 bytes on a separator, so one piece takes about three times the limit on input.
const pieceShare = 16

var errTooDeep = errors.New("too deep")

// yamlReader copies the library's nodes into the tree.
type yamlReader struct {
	*tree
	options    Options
	linesAbove int // of the piece being copied
	scope      scope
	anchors    map[*yaml.Node]anchor
}

func (t *tree) readYAML(ctx context.Context, content string, options Options) error {
	r := &yamlReader{tree: t, options: options, scope: scope{}, anchors: map[*yaml.Node]anchor{}}
	for _, key := range options.Formulas {
		content = quoteFormula(content, key)
	}
	if parts, large := split(content, options.Bulk); large {
		err := r.readPieces(ctx, parts)
		if err == nil || ctx.Err() != nil {
			return err
		}
		// A cut may have fallen inside a bracket or a quote, so only the whole can tell what is wrong.
		if !r.fitsOnePiece(content) && !errors.Is(err, errNotInPieces) {
			return err
		}
		*t = tree{file: t.file, maxValues: t.maxValues, maxDepth: t.maxDepth}
		clear(r.scope)
	}
	root, err := r.load(ctx, content, 0)
	if err != nil {
		return err
	}
	return r.copy(root, 0)
}

// maxPiece returns how many separators the library may read at once.
func (r *yamlReader) maxPiece(piece string) int {
	most := r.maxValues / pieceShare
	if mayBuffer(piece) {
		most /= 4
	}
	return max(most, 2*pieceBytes)
}

func (r *yamlReader) fitsOnePiece(piece string) bool {
	return len(piece) <= 2*pieceBytes || separators(piece) <= r.maxPiece(piece)
}

// mayBuffer looks for a bracket that follows no colon, and so could open a key. The library keeps
// all tokens until such a bracket closes, which takes up to five times the memory.
func mayBuffer(piece string) bool {
	previous := byte('\n')
	for i := range len(piece) {
		if c := piece[i]; (c == '[' || c == '{') && previous != ':' {
			return true
		} else if c != ' ' {
			previous = c
		}
	}
	return false
}

// load parses a piece of the file that holds one document.
func (r *yamlReader) load(ctx context.Context, piece string, linesAbove int) (*yaml.Node, error) {
	r.linesAbove = linesAbove
	if !r.fitsOnePiece(piece) {
		const what = "YAML entries read at once (JSON has no such limit, nor has YAML whose states each start a line)"
		return nil, text.At(r.file, linesAbove+1, limit.Exceeded(what, r.maxPiece(piece), limit.InputBytesFlag))
	}
	checkDepth := loaderlimits.DepthFunc(func(depth int, _ *yaml.DepthContext) error {
		if depth > r.maxDepth {
			return errTooDeep
		}
		return nil
	})
	loader, err := yaml.NewLoader(cancellable{ctx.Err, strings.NewReader(piece)}, yaml.WithPlugin(loaderlimits.New(checkDepth), r.scope))
	if err != nil {
		return nil, err
	}
	var root *yaml.Node
	for {
		var doc yaml.Node
		switch err := loader.Load(&doc); {
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case errors.Is(err, io.EOF) && root == nil:
			return nil, text.Errorf(r.file, 0, "the file is empty")
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, r.syntaxError(piece, err)
		case len(doc.Content) == 0 || kindOf(doc.Content[0]) == empty:
			// A stray "---" holds nothing that could be lost.
		case root != nil:
			return nil, text.Errorf(r.file, linesAbove+doc.Line, "a second YAML document starts here; a file holds one problem")
		default:
			root = doc.Content[0]
		}
	}
}

// cancellable stops the library, which knows no context, by failing its input.
type cancellable struct {
	stopped func() error
	input   io.Reader
}

func (c cancellable) Read(p []byte) (int, error) {
	if err := c.stopped(); err != nil {
		return 0, err
	}
	return c.input.Read(p)
}

func kindOf(n *yaml.Node) kind {
	switch {
	case n.Kind == yaml.MappingNode:
		return mapping
	case n.Kind == yaml.SequenceNode:
		return list
	case n.Kind == yaml.AliasNode:
		return alias
	case n.Style&yaml.LiteralStyle != 0:
		return literal
	case n.Style != 0:
		return quoted
	case n.Value == "" && n.Tag != "!":
		return empty
	}
	return plain
}

func (r *yamlReader) copy(n *yaml.Node, depth int) error {
	line := r.linesAbove + n.Line
	if err := r.checkLimits(line, depth); err != nil {
		return err
	}
	if n.Tag == "!" || n.Style&yaml.TaggedStyle != 0 && (n.Tag != "!!str" || n.Kind != yaml.ScalarNode) {
		return text.Errorf(r.file, line, "YAML takes %s for a tag and would drop it; put the whole value in single quotes", text.Quote(n.Tag))
	}
	index, before := r.size, r.expanded
	switch k := kindOf(n); k {
	case alias:
		return r.copyAlias(n, line)
	case list, mapping:
		r.open(k, line)
		children, err := r.copyChildren(n, depth+1)
		if err != nil {
			return err
		}
		r.close(index, children)
	default:
		r.addScalar(k, line, n.Value)
	}
	if n.Anchor != "" {
		r.anchors[n] = anchor{index: index, expanded: r.expanded - before}
		r.expanded, n.Content = r.expanded+anchorCost, nil
	}
	return nil
}

func (r *yamlReader) copyChildren(n *yaml.Node, depth int) (int, error) {
	if n.Kind == yaml.MappingNode && hasMerge(n) {
		return r.copyMerged(n, depth)
	}
	for _, child := range n.Content {
		if err := r.copy(child, depth); err != nil {
			return 0, err
		}
	}
	return len(n.Content), nil
}
