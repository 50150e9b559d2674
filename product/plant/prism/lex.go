package prism

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/sdesgym/sdesgym/product/text"
)

type tokenKind uint8

const (
	endToken tokenKind = iota
	wordToken
	numberToken
	quotedToken // its text has no quotes
	symbolToken
)

type token struct {
	kind tokenKind
	text string
	line int
}

func (t token) String() string {
	if t.kind == endToken {
		return "the end"
	}
	return text.Quote(t.text)
}

var longSymbols = []string{"<=>", "=>", "->", "<=", ">=", "!=", ".."}

const shortSymbols = "!&|:;,()[]{}=<>+-*/%^'?"

type lexer struct {
	rest string
	line int // stays 0 for text that is not in a file
}

func (l *lexer) next() token {
	l.skipBlanks()
	if l.rest == "" {
		return token{line: l.line}
	}
	first, size := utf8.DecodeRuneInString(l.rest)
	switch {
	case first == '_' || unicode.IsLetter(first):
		return l.take(wordToken, wordLength(l.rest))
	case digits(l.rest) > 0 || first == '.' && digits(l.rest[1:]) > 0:
		return l.take(numberToken, numberLength(l.rest))
	case first == '"':
		length := 1 + strings.IndexAny(l.rest[1:], "\"\n")
		if length == 0 || l.rest[length] != '"' {
			fail(l.line, "a quotation mark is not closed")
		}
		t := l.take(quotedToken, length+1)
		t.text = t.text[1:length]
		return t
	}
	for _, symbol := range longSymbols {
		if l.rest[0] == symbol[0] && strings.HasPrefix(l.rest, symbol) {
			return l.take(symbolToken, len(symbol))
		}
	}
	if !strings.ContainsRune(shortSymbols, first) {
		fail(l.line, "unexpected character %s (%U)", text.Quote(l.rest[:size]), first)
	}
	return l.take(symbolToken, 1)
}

func (l *lexer) take(kind tokenKind, length int) token {
	t := token{kind, l.rest[:length], l.line}
	l.rest = l.rest[length:]
	return t
}

func (l *lexer) skipBlanks() {
	for l.rest != "" {
		r, length := utf8.DecodeRuneInString(l.rest)
		switch {
		case unicode.IsSpace(r):
		case strings.HasPrefix(l.rest, "//"):
			length = strings.IndexByte(l.rest, '\n')
			if length < 0 {
				length = len(l.rest)
			}
		case strings.HasPrefix(l.rest, "/*"):
			inside := strings.Index(l.rest[2:], "*/")
			if inside < 0 {
				fail(l.line, "a comment is not closed")
			}
			length = inside + len("/**/")
		default:
			return
		}
		if l.line > 0 {
			l.line += strings.Count(l.rest[:length], "\n")
		}
		l.rest = l.rest[length:]
	}
}

func wordLength(s string) int {
	for at, r := range s {
		if r != '_' && !unicode.IsLetter(r) && !unicode.IsDigit(r) && !unicode.IsMark(r) {
			return at
		}
	}
	return len(s)
}

func digits(s string) int {
	n := 0
	for n < len(s) && '0' <= s[n] && s[n] <= '9' {
		n++
	}
	return n
}

// numberLength leaves the dots of "0..3" alone.
func numberLength(s string) int {
	n := digits(s)
	if strings.HasPrefix(s[n:], ".") && !strings.HasPrefix(s[n:], "..") {
		n += 1 + digits(s[n+1:])
	}
	if n+1 < len(s) && (s[n] == 'e' || s[n] == 'E') {
		exponent := n + 1
		if s[exponent] == '+' || s[exponent] == '-' {
			exponent++
		}
		if length := digits(s[exponent:]); length > 0 {
			return exponent + length
		}
	}
	return n
}
