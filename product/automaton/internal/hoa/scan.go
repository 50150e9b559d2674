package hoa

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/sdesgym/sdesgym/product/automaton/internal/budget"
	"github.com/sdesgym/sdesgym/product/text"
)

type kind uint8

const (
	end kind = iota
	number
	quoted
	identifier
	aliasName
	headerName // with its colon
	symbol     // one character, or a marker such as --BODY--
)

// scanner looks one token ahead.
type scanner struct {
	file, rest string
	budget     *budget.Budget

	kind      kind
	text      string
	line      int // of the token
	restsLine int
}

func (s *scanner) fail(format string, args ...any) { s.failAt(s.line, format, args...) }

func (s *scanner) failAt(line int, format string, args ...any) {
	s.budget.Fail(text.Errorf(s.file, line, format, args...))
}

func (s *scanner) expected(what string) {
	if s.kind == end {
		s.fail("expected %s, but the file ends; it may be cut off", what)
	}
	s.fail("expected %s, found %s", what, text.Quote(s.text))
}

func (s *scanner) at(spelled string) bool { return s.text == spelled && s.kind != quoted }

func (s *scanner) accept(spelled string) bool {
	found := s.at(spelled)
	if found {
		s.advance()
	}
	return found
}

func (s *scanner) expect(spelled string) {
	if !s.accept(spelled) {
		s.expected(strconv.Quote(spelled))
	}
}

// take returns the text of a token of the given kind.
func (s *scanner) take(k kind, what string) string {
	if s.kind != k {
		s.expected(what)
	}
	taken := s.text
	s.advance()
	return taken
}

func (s *scanner) number(what string) int {
	line, digits := s.line, s.take(number, what)
	n, err := strconv.ParseInt(digits, 10, 32)
	if err != nil {
		s.failAt(line, "the number %s is too large", text.Quote(digits))
	}
	return int(n)
}

// cut takes the first bytes of what is left.
func (s *scanner) cut(size int) string {
	s.budget.Spend(1 + size/64)
	first := s.rest[:size]
	s.rest, s.restsLine = s.rest[size:], s.restsLine+strings.Count(first, "\n")
	return first
}

func (s *scanner) advance() {
	s.skipBlank()
	if s.rest == "" {
		s.kind, s.text = end, ""
		return
	}
	s.line = s.restsLine
	switch c := s.rest[0]; {
	case c == '"':
		s.kind, s.text = quoted, s.scanString()
	case isDigit(c):
		s.kind, s.text = number, s.cut(s.span(isDigit))
	case c == '@':
		s.kind, s.text = aliasName, s.cut(s.span(inName))
	case isLetter(c):
		size := s.span(inName)
		s.kind = identifier
		if strings.HasPrefix(s.rest[size:], ":") {
			s.kind, size = headerName, size+1
		}
		s.text = s.cut(size)
	default:
		s.kind, s.text = symbol, s.scanSymbol()
	}
}

func isDigit(c byte) bool  { return '0' <= c && c <= '9' }
func isLetter(c byte) bool { return 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || c == '_' }
func inName(c byte) bool   { return isLetter(c) || isDigit(c) || c == '-' || c == '.' }

// span measures the first byte and the run of members after it.
func (s *scanner) span(member func(byte) bool) int {
	size := 1
	for size < len(s.rest) && member(s.rest[size]) {
		size++
	}
	return size
}

func (s *scanner) scanSymbol() string {
	if strings.HasPrefix(s.rest, "--ABORT--") {
		s.fail("the tool that wrote this automaton gave up (--ABORT--)")
	}
	for _, marker := range []string{"--BODY--", "--END--"} {
		if strings.HasPrefix(s.rest, marker) {
			return s.cut(len(marker))
		}
	}
	_, size := utf8.DecodeRuneInString(s.rest)
	return s.cut(size)
}

func (s *scanner) scanString() string {
	var content []byte
	for i := 1; i < len(s.rest); i++ {
		if s.rest[i] == '"' {
			s.cut(i + 1)
			return string(content)
		}
		if s.rest[i] == '\\' && i+1 < len(s.rest) {
			i++
		}
		content = append(content, s.rest[i])
	}
	s.fail("this quote is never closed")
	return ""
}

func (s *scanner) skipBlank() {
	for {
		s.cut(len(s.rest) - len(strings.TrimLeftFunc(s.rest, unicode.IsSpace)))
		if !strings.HasPrefix(s.rest, "/*") {
			return
		}
		s.cut(s.commentLength())
	}
}

// commentLength measures a comment, with those nested in it.
func (s *scanner) commentLength() int {
	depth := 0
	for i := 0; i+1 < len(s.rest); i++ {
		switch s.rest[i : i+2] {
		case "/*":
			depth, i = depth+1, i+1
		case "*/":
			depth, i = depth-1, i+1
			if depth == 0 {
				return i + 1
			}
		}
	}
	s.failAt(s.restsLine, "this comment is never closed")
	return 0
}
