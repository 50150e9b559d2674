package faudes

import (
	"strconv"
	"strings"

	"github.com/sdesgym/sdesgym/product/text"
)

type tokenKind uint8

const (
	endOfFile tokenKind = iota
	begin               // <Name attribute="value">
	end                 // </Name>, which also follows <Name/>
	word                // a name, in quotes or not
	integer             // digits without quotes: a state's index
	flags               // +C+ or 0x0b
)

type token struct {
	kind       tokenKind
	text       string
	attributes map[string]string
	line       int
}

func (t token) String() string {
	switch t.kind {
	case endOfFile:
		return "the end of the file"
	case begin:
		return text.Quote("<" + t.text + ">")
	case end:
		return text.Quote("</" + t.text + ">")
	}
	return text.Quote(t.text)
}

// lexer serves both dialects, as in libFAUDES. Neither is strict XML: comments start with %, and
// attributes need no quotes.
type lexer struct {
	file    string
	rest    string
	line    int
	closing string // the name of an empty element whose end is still to be given
}

const space = " \t\n\r\f\v"

var entities = strings.NewReplacer("&amp;", "&", "&quot;", `"`, "&apos;", "'", "&lt;", "<", "&gt;", ">")

func unescape(s string) string {
	if !strings.Contains(s, "&") {
		return s
	}
	return entities.Replace(s)
}

func (l *lexer) take(size int) string {
	taken := l.rest[:size]
	l.rest, l.line = l.rest[size:], l.line+strings.Count(taken, "\n")
	return taken
}

func (l *lexer) takeUntil(stops string) string {
	if size := strings.IndexAny(l.rest, stops); size >= 0 {
		return l.take(size)
	}
	return l.take(len(l.rest))
}

func (l *lexer) skipSpace() { l.take(len(l.rest) - len(strings.TrimLeft(l.rest, space))) }

func (l *lexer) accept(prefix string) bool {
	var found bool
	l.rest, found = strings.CutPrefix(l.rest, prefix)
	return found
}

// enclosed takes what stands between an opening mark of the given size and a closing one.
func (l *lexer) enclosed(opening int, closing string) (string, error) {
	size := strings.Index(l.rest[opening:], closing)
	if size < 0 {
		return "", text.Errorf(l.file, l.line, "%s is never closed; the file may be cut off", text.Quote(l.rest[:opening]))
	}
	return l.take(opening + size + len(closing))[opening:][:size], nil
}

// skipIgnored passes over white space, comments and declarations.
func (l *lexer) skipIgnored() (err error) {
	for err == nil {
		switch l.skipSpace(); {
		case strings.HasPrefix(l.rest, "%"):
			l.takeUntil("\n")
		case strings.HasPrefix(l.rest, "<!--"):
			_, err = l.enclosed(len("<!--"), "-->")
		case strings.HasPrefix(l.rest, "<?"):
			_, err = l.enclosed(len("<?"), "?>")
		case strings.HasPrefix(l.rest, "<!") && !strings.HasPrefix(l.rest, "<!["):
			_, err = l.enclosed(len("<!"), ">")
		default:
			return nil
		}
	}
	return err
}

func (l *lexer) next() (t token, err error) {
	if l.closing != "" {
		t, l.closing = token{kind: end, text: l.closing, line: l.line}, ""
		return t, nil
	}
	if err := l.skipIgnored(); err != nil {
		return t, err
	}
	t = token{kind: word, line: l.line}
	switch {
	case l.rest == "":
		t.kind = endOfFile
	case strings.HasPrefix(l.rest, "<![CDATA["):
		t.text, err = l.enclosed(len("<![CDATA["), "]]>")
	case l.rest[0] == '<':
		return l.tag()
	case l.rest[0] == '>':
		return t, text.Errorf(l.file, l.line, `a ">" stands outside a tag`)
	case l.rest[0] == '"' || l.rest[0] == '\'':
		t.text, err = l.quoted()
	case l.rest[0] == '+':
		t.kind, t.text = flags, l.takeUntil(space+"<>")
		if len(t.text) < 2 || strings.IndexByte(t.text[1:], '+') != len(t.text)-2 {
			return t, text.Errorf(l.file, t.line, "expected flags such as +C+, found %s", t)
		}
	default:
		t.text = unescape(l.takeUntil(space + "<>"))
		t.kind = classify(t.text)
	}
	return t, err
}

func classify(bare string) tokenKind {
	if strings.Trim(bare, "0123456789") == "" {
		return integer
	}
	if strings.HasPrefix(bare, "0x") {
		if _, err := strconv.ParseUint(bare, 0, 64); err == nil {
			return flags
		}
	}
	return word
}

func (l *lexer) quoted() (string, error) {
	line := l.line
	s, err := l.enclosed(1, l.rest[:1])
	if strings.Contains(s, "\n") && strings.Contains(s, "<") {
		return "", text.Errorf(l.file, line, "a quote is not closed")
	}
	return unescape(s), err
}

func (l *lexer) tag() (token, error) {
	t := token{kind: begin, line: l.line}
	l.accept("<")
	if l.accept("/") {
		t.kind = end
	}
	t.text = l.takeUntil(space + "<>/")
	for t.text != "" {
		l.skipSpace()
		if l.accept(">") {
			return t, nil
		}
		if t.kind == begin && l.accept("/>") {
			l.closing = t.text
			return t, nil
		}
		if t.kind == end || !l.attribute(&t) {
			break
		}
	}
	if l.rest == "" {
		return t, text.Errorf(l.file, t.line, "the tag %s is never closed; the file may be cut off", t)
	}
	return t, text.Errorf(l.file, t.line, "the tag %s is malformed", t)
}

// maxAttributes is far above the three of a transition.
const maxAttributes = 64

func (l *lexer) attribute(t *token) bool {
	name := l.takeUntil(space + "<>/=")
	l.skipSpace()
	if _, repeated := t.attributes[name]; repeated || name == "" || !l.accept("=") || len(t.attributes) == maxAttributes {
		return false
	}
	if t.attributes == nil {
		t.attributes = map[string]string{}
	}
	l.skipSpace()
	if strings.HasPrefix(l.rest, `"`) || strings.HasPrefix(l.rest, "'") {
		value, err := l.quoted()
		t.attributes[name] = value
		return err == nil
	}
	t.attributes[name] = unescape(l.takeUntil(space + "<>/"))
	return true
}
