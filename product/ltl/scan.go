package ltl

import (
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/sdesgym/sdesgym/product/text"
)

type tokenKind uint8

const (
	end    tokenKind = iota
	symbol           // text is the usual spelling, whichever alias was typed
	word
	quoted
	event
)

type token struct {
	text     string
	from, to int // bytes of the source
	cut      int // bytes of its word that were read as operators
	kind     tokenKind
}

func (t token) is(spelled string) bool { return t.kind == symbol && t.text == spelled }

// dialect is what the scanner must know of a syntax.
type dialect struct {
	symbols                  map[string]string // from each alias to the usual spelling
	commentStart, commentEnd string
}

// longestSymbol is the length of "<-->" and of the longest character, in bytes.
const longestSymbol = 4

// aliases maps each space-separated spelling of a group to the group's first.
func aliases(groups ...string) map[string]string {
	symbols := map[string]string{}
	for _, group := range groups {
		spellings := strings.Fields(group)
		for _, alias := range spellings {
			symbols[alias] = spellings[0]
		}
	}
	return symbols
}

// scan fills p.tokens.
func (p *parser) scan(d dialect) {
	for at := p.skipBlank(0, d); at < len(p.source); {
		t := p.tokenAt(at, d)
		p.tokens = append(p.tokens, t)
		at = p.skipBlank(t.to, d)
	}
	last := len(strings.TrimRightFunc(p.source, unicode.IsSpace))
	p.tokens = append(p.tokens, token{kind: end, from: last, to: last})
}

func (p *parser) skipBlank(at int, d dialect) int {
	for {
		rest := strings.TrimLeftFunc(p.source[at:], unicode.IsSpace)
		at = len(p.source) - len(rest)
		comment, isComment := strings.CutPrefix(rest, d.commentStart)
		if !isComment {
			return at
		}
		_, after, closed := strings.Cut(comment, d.commentEnd)
		if d.commentEnd != "\n" && !p.flatComments {
			var outside string
			outside, closed = afterNested(comment)
			if closed {
				after = outside
			} else { // "/* a /* b */" can only be one comment
				p.flatComments = true
				continue
			}
		}
		if !closed && d.commentEnd != "\n" {
			p.fail(at, "this comment is never closed")
		}
		at = len(p.source) - len(after)
	}
}

// afterNested returns what follows a comment that has begun, if the comments within it are balanced.
func afterNested(comment string) (after string, balanced bool) {
	for at, depth := 0, 1; at+2 <= len(comment); at++ {
		switch comment[at : at+2] {
		case "/*":
			at, depth = at+1, depth+1
		case "*/":
			at, depth = at+1, depth-1
			if depth == 0 {
				return comment[at+1:], true
			}
		}
	}
	return "", false
}

var (
	// rangePiece matches the pieces of Spot's [2..5], and exponent a number such as 1e-5. Words would end elsewhere.
	rangePiece = regexp.MustCompile(`^(?:(\d+)\.\.|\.\.)`)
	exponent   = regexp.MustCompile(`^[\d.]+[eE][-+]\d+`)
	decimal    = regexp.MustCompile(`^-?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?$`)
)

func literal(typed string) (float64, bool) {
	value, _ := strconv.ParseFloat(typed, 64) // one that is out of range is infinite
	return value, decimal.MatchString(typed)
}

// numberAt scans the numbers that do not end where a word would.
func (p *parser) numberAt(at int) (token, bool) {
	rest, n := p.source[at:], len(p.tokens)
	if rest[0] != '.' && !isDigit(rest[0]) {
		return token{}, false
	}
	inRange := n > 0 && p.tokens[n-1].is("[") || n > 1 && p.tokens[n-2].is("[")
	switch piece := rangePiece.FindStringSubmatch(rest); {
	case inRange && piece != nil && piece[1] == "":
		return token{kind: symbol, text: "..", from: at, to: at + 2}, true
	case inRange && piece != nil:
		return token{kind: word, text: piece[1], from: at, to: at + len(piece[1])}, true
	}
	number := exponent.FindString(rest)
	return token{kind: word, text: number, from: at, to: at + len(number)}, p.prism && number != ""
}

func (p *parser) tokenAt(at int, d dialect) token {
	rest := p.source[at:]
	if t, ok := p.numberAt(at); ok {
		return t
	}
	if t, ok := p.nameAt(at); ok {
		return t
	}
	if rest[0] == '@' {
		t, ok := p.nameAt(at + 1)
		if !ok {
			p.fail(at, `expected an event right after "@", as in @start or @"any text"`)
		}
		return token{kind: event, text: t.text, from: at, to: t.to}
	}
	for size := min(longestSymbol, len(rest)); size > 0; size-- {
		if usual, ok := d.symbols[rest[:size]]; ok {
			return token{kind: symbol, text: usual, from: at, to: at + size}
		}
	}
	r, _ := utf8.DecodeRuneInString(rest)
	if strings.ContainsRune("'‘’“”`", r) {
		p.fail(at, "unexpected %s; names are quoted with straight double quotes", text.Quote(string(r)))
	}
	p.fail(at, "unexpected %s; a name or an expression that holds it needs double quotes", text.Quote(string(r)))
	return token{}
}

// nameAt scans a word or a quoted text.
func (p *parser) nameAt(at int) (token, bool) {
	rest := p.source[at:]
	if !strings.HasPrefix(rest, `"`) {
		size := wordLength(rest)
		return token{kind: word, text: rest[:size], from: at, to: at + size}, size > 0
	}
	var name []byte
	for i := 1; i < len(rest); i++ {
		if rest[i] == '"' {
			if len(name) == 0 {
				p.fail(at, "there is nothing between these quotes")
			}
			return token{kind: quoted, text: string(name), from: at, to: at + i + 1}, true
		}
		if strings.HasPrefix(rest[i:], `\"`) || strings.HasPrefix(rest[i:], `\\`) {
			i++
		}
		name = append(name, rest[i])
	}
	p.fail(at, "this quote is never closed")
	return token{}, false
}

// wordLength measures the run of letters, digits, accents, underscores and dots at the start of s.
func wordLength(s string) int {
	for at, r := range s {
		if r != '_' && r != '.' && !unicode.IsLetter(r) && !unicode.IsDigit(r) && !unicode.IsMark(r) {
			return at
		}
	}
	return len(s)
}

func isDigit(b byte) bool { return '0' <= b && b <= '9' }
