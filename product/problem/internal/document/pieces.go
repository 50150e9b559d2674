package document

import (
	"context"
	"errors"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/sdesgym/sdesgym/product/progress"
)

// The YAML library has no streaming interface, and its nodes take about 45 bytes for each byte of a
// plant. So a large file is cut between the entries of its bulk, and parsed a piece at a time.
// A cut inside a quoted scalar or a bracket leaves that open, so a wrong cut never parses.
const pieceBytes = 64 << 10

var errNotInPieces = errors.New("the document cannot be read in pieces")

// parts is a document whose head ends with the line of the bulk's key.
type parts struct {
	head, bulk, tail string
	indent           int // of the bulk's entries
}

// split finds the block under a top-level key, and reports whether it is worth cutting.
func split(content, key string) (parts, bool) {
	start, rest := findKey(content, key)
	rest = strings.TrimSpace(rest)
	if start < 0 || rest != "" && rest[0] != '#' {
		return parts{}, false
	}
	start += len(firstLine(content[start:]))
	p := parts{head: content[:start]}
	end := start
	for line := range strings.Lines(content[start:]) {
		indent, blank := indentOf(line)
		if !blank && indent == 0 {
			break
		}
		if !blank && p.indent == 0 {
			p.indent = indent
		}
		if !blank && indent < p.indent {
			return parts{}, false
		}
		end += len(line)
	}
	p.bulk, p.tail = content[start:end], content[end:]
	if strings.TrimSpace(p.tail) == "..." {
		p.tail = ""
	}
	// A marker or a directive would make the pieces mean something else than the whole.
	marked := strings.HasPrefix(p.tail, "---") || strings.HasPrefix(p.tail, "...") || strings.HasPrefix(p.tail, "%") ||
		strings.Contains("\n"+p.head, "\n%TAG")
	return p, len(p.bulk) > pieceBytes && !marked
}

// findKey returns where the value of a top-level key starts, or -1, and the rest of that line.
func findKey(content, key string) (int, string) {
	start := len(key) + 1
	if !strings.HasPrefix(content, key+":") {
		at := strings.Index(content, "\n"+key+":")
		if at < 0 {
			return -1, ""
		}
		start += at + 1
	}
	return start, strings.TrimSuffix(firstLine(content[start:]), "\n")
}

func firstLine(s string) string {
	if end := strings.IndexByte(s, '\n'); end >= 0 {
		return s[:end+1]
	}
	return s
}

func indentOf(line string) (indent int, blank bool) {
	rest := strings.TrimLeft(line, " \t\n")
	return len(line) - len(strings.TrimLeft(line, " ")), rest == "" || rest[0] == '#'
}

// nextPiece returns whole entries from the start of bulk.
func nextPiece(bulk string, entryIndent int) string {
	size, entries := 0, false
	for line := range strings.Lines(bulk) {
		if indent, blank := indentOf(line); !blank && indent == entryIndent {
			// A line that starts with ":" or "-" continues the entry above it.
			if entries && size >= pieceBytes && !strings.ContainsRune(":-", rune(line[indent])) {
				break
			}
			entries = true
		}
		size += len(line)
	}
	return bulk[:size]
}

func (r *yamlReader) readPieces(ctx context.Context, p parts) error {
	root := r.open(mapping, 1)
	head, err := r.copyPiece(ctx, p.head, 0, 1)
	if err != nil {
		return err
	}
	// The head's last value is the empty one of the bulk's key. It becomes the bulk's mapping.
	bulk, entries, lines := r.size-1, 0, strings.Count(p.head, "\n")
	if r.at(bulk).kind != empty || r.node(bulk-1).Text() != r.options.Bulk {
		return errNotInPieces
	}
	r.at(bulk).kind = mapping
	skip := r.options.SkipBulk && !strings.Contains(p.tail, "*") // an alias may need an anchor of the bulk
	for done := 0; done < len(p.bulk) && !skip; {
		if err := progress.Report(ctx, readingStage, done, len(p.bulk)); err != nil {
			return err
		}
		piece := nextPiece(p.bulk[done:], p.indent)
		added, err := r.copyPiece(ctx, piece, lines, 2)
		if err != nil {
			return err
		}
		done, entries, lines = done+len(piece), entries+added, lines+strings.Count(piece, "\n")
	}
	r.close(bulk, entries)
	tail := 0
	if p.tail != "" {
		tail, err = r.copyPiece(ctx, p.tail, strings.Count(p.head, "\n")+strings.Count(p.bulk, "\n"), 1)
	}
	r.close(root, head+tail)
	return err
}

// copyPiece copies the keys and values of a piece that is a block mapping, and counts them.
func (r *yamlReader) copyPiece(ctx context.Context, piece string, linesAbove, depth int) (int, error) {
	root, err := r.load(ctx, piece, linesAbove)
	if err != nil {
		return 0, err
	}
	if root.Kind != yaml.MappingNode || root.Style != 0 || hasMerge(root) {
		return 0, errNotInPieces
	}
	return r.copyChildren(root, depth)
}
