package document

import (
	"context"
	"encoding/json"
	"errors"
	"strings"
	"unicode/utf8"

	"github.com/sdesgym/sdesgym/product/progress"
	"github.com/sdesgym/sdesgym/product/text"
)

// jsonWalker copies JSON that encoding/json has found valid. That package's own decoder would lose
// the lines and repeated keys, or, token by token, take ten times as long.
type jsonWalker struct {
	*tree
	content  string
	at, line int
	skipped  string // the top-level key whose mapping is passed over
}

func (t *tree) readJSON(ctx context.Context, content string, options Options) error {
	if data := []byte(content); !json.Valid(data) {
		return t.jsonError(content, json.Unmarshal(data, new(struct{})))
	}
	w := jsonWalker{tree: t, content: content, line: 1}
	if options.SkipBulk {
		w.skipped = options.Bulk
	}
	return w.value(ctx, 0)
}

func (t *tree) jsonError(content string, err error) error {
	var syntax *json.SyntaxError
	if !errors.As(err, &syntax) {
		return text.At(t.file, 0, err)
	}
	line := 1 + strings.Count(strings.TrimRight(content[:syntax.Offset], "\n"), "\n")
	switch {
	case strings.TrimSpace(content) == "":
		return text.Errorf(t.file, 0, "the file is empty")
	case strings.Contains(err.Error(), "exceeded max depth"):
		return t.tooDeep(line)
	case strings.Contains(err.Error(), "unexpected end"):
		return text.Errorf(t.file, line, "the JSON ends too early; the file may be cut off")
	}
	return text.Errorf(t.file, line, "not valid JSON: %w", err)
}

// peek skips to the next value or closing bracket.
func (w *jsonWalker) peek() byte {
	for ; ; w.at++ {
		switch c := w.content[w.at]; c {
		case '\n':
			w.line++
		case ' ', '\t', '\r', ',', ':':
		default:
			return c
		}
	}
}

func (w *jsonWalker) value(ctx context.Context, depth int) error {
	first := w.peek()
	if err := w.checkLimits(w.line, depth); err != nil {
		return err
	}
	if w.size%(1<<16) == 0 {
		if err := progress.Report(ctx, readingStage, w.at, len(w.content)); err != nil {
			return err
		}
	}
	switch first {
	case '{':
		return w.collection(ctx, mapping, '}', depth)
	case '[':
		return w.collection(ctx, list, ']', depth)
	case '"':
		return w.quoted()
	}
	word := w.content[w.at:]
	if end := strings.IndexAny(word, ",]} \t\r\n"); end >= 0 {
		word = word[:end]
	}
	w.at += len(word)
	if word == "null" {
		w.addScalar(empty, w.line, "")
	} else {
		w.addScalar(plain, w.line, word)
	}
	return nil
}

func (w *jsonWalker) collection(ctx context.Context, k kind, closing byte, depth int) error {
	index, children := w.open(k, w.line), 0
	if depth == 1 && w.skipped != "" && w.node(index-1).Text() == w.skipped {
		w.skipCollection()
		w.close(index, 0)
		return nil
	}
	for w.at++; w.peek() != closing; children++ {
		if err := w.value(ctx, depth+1); err != nil {
			return err
		}
	}
	w.at++
	w.close(index, children)
	return nil
}

func (w *jsonWalker) skipCollection() {
	for open := 0; ; w.at++ {
		switch w.peek() {
		case '"':
			w.skipString()
		case '{', '[':
			open++
		case '}', ']':
			open--
			if open == 0 {
				w.at++
				return
			}
		}
	}
}

// skipString moves from the opening quote to the closing one.
func (w *jsonWalker) skipString() (escaped bool) {
	for w.at++; w.content[w.at] != '"'; w.at++ {
		if w.content[w.at] == '\\' {
			escaped = true
			w.at++
		}
	}
	return escaped
}

func (w *jsonWalker) quoted() error {
	start := w.at
	escaped := w.skipString()
	w.at++
	literal := w.content[start:w.at]
	if !escaped {
		w.addScalar(quoted, w.line, literal[1:len(literal)-1])
		return nil
	}
	// Unmarshal puts the replacement character for half a surrogate pair, so two names could become one.
	var s string
	if json.Unmarshal([]byte(literal), &s) != nil || strings.ContainsRune(s, utf8.RuneError) {
		return text.Errorf(w.file, w.line, "the string %s has an escape that is no character", text.Quote(literal))
	}
	w.addScalar(quoted, w.line, s)
	return nil
}
