package export

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/sdesgym/sdesgym/product/text"
)

// cName is the C identifier of a user's name, and a comment with that name if the two differ.
//
// An identifier must not come to mean something else when the model grows, so none is ever numbered. A name that is
// no identifier has a spelled form, which gives the code of each other character. Its short form has an underscore
// there, and exists only while no other name has the same.
type cName struct{ Identifier, Comment string }

// cAlias is the short form of a constant.
type cAlias struct{ Short, Identifier string }

var (
	reservedConstant = regexp.MustCompile(`^SDES_(EVENT_CLASSES|NO_RULE|INTERFACE_ONLY)$`)
	// reservedField matches the keywords of C and C++, and the macros that a compiler or a common header defines.
	reservedField = regexp.MustCompile(`^(|[_0-9].*|SDES_.*|[A-Z0-9_]+_(MAX|MIN|WIDTH)|u?int\w*_t|NULL|EOF|` +
		`alignas|alignof|and|and_eq|asm|auto|bitand|bitor|bool|break|case|catch|char|char(8|16|32)_t|class|co_await|co_return|co_yield|` +
		`compl|concept|const|consteval|constexpr|constinit|(const|dynamic|reinterpret|static)_cast|continue|contract_assert|` +
		`decltype|default|delete|do|double|else|enum|errno|explicit|export|extern|false|float|for|friend|goto|i386|if|inline|int|` +
		`linux|long|mutable|namespace|new|noexcept|not|not_eq|nullptr|operator|or|or_eq|private|protected|public|register|` +
		`requires|restrict|return|short|signed|sizeof|static|static_assert|stderr|stdin|stdout|struct|switch|template|this|` +
		`thread_local|throw|true|try|typedef|typeid|typename|typeof|typeof_unqual|union|unix|unsigned|using|virtual|void|volatile|` +
		`wchar_t|while|xor|xor_eq)$`)
	asciiLetterOrDigit = regexp.MustCompile(`[A-Za-z0-9]`)
)

// cNamer hands out the identifiers of one scope. It must be told of all its names before it is asked for any.
type cNamer struct {
	reserved *regexp.Regexp
	shorts   map[string]int    // how many names have each short form
	owners   map[string]string // by identifier handed out: its name
	aliases  []cAlias
	err      error
}

func newCNamer(reserved *regexp.Regexp) *cNamer {
	return &cNamer{reserved: reserved, shorts: map[string]int{}, owners: map[string]string{}}
}

func (n *cNamer) declare(prefix string, names []string) {
	for _, name := range names {
		n.shorts[n.short(prefix, name)]++
	}
}

func (n *cNamer) short(prefix, name string) string {
	return n.unreserved(prefix + notInIdentifier.ReplaceAllString(name, "_"))
}

func (n *cNamer) unreserved(identifier string) string {
	if n.reserved.MatchString(identifier) {
		return "v_" + identifier
	}
	return identifier
}

// spell gives "a_x2D_b" for "a-b", and "u044F" for "я".
func spell(name string) string {
	var pieces []string
	inWord := false
	for _, r := range name {
		plain := !notInIdentifier.MatchString(string(r))
		switch {
		case plain && inWord:
			pieces[len(pieces)-1] += string(r)
		case plain:
			pieces = append(pieces, string(r))
		case r < 0x80:
			pieces = append(pieces, fmt.Sprintf("x%02X", r))
		default:
			pieces = append(pieces, fmt.Sprintf("u%04X", r))
		}
		inWord = plain
	}
	return strings.Join(pieces, "_")
}

// constants names some events or values. Two variables may differ only in case, or one may be named event.
// Then their values' prefixes are the same, and those of the later one take the spare prefix where they clash.
func (n *cNamer) constants(prefix, spare string, names []string) []cName {
	var named []cName
	for _, name := range names {
		identifier, short := n.unreserved(prefix+spell(name)), n.short(prefix, name)
		if _, taken := n.owners[identifier]; taken && spare != "" {
			identifier = spare + spell(name)
		}
		named = append(named, n.take(identifier, prefix, name))
		if short != identifier && n.shorts[short] == 1 {
			n.aliases = append(n.aliases, cAlias{n.take(short, prefix, name).Identifier, identifier})
		}
	}
	return named
}

// field names a variable. A field can have no alias, so it has its short form where that is its own and says something.
func (n *cNamer) field(name string) cName {
	identifier := n.short("", name)
	switch {
	case identifier == name || n.shorts[identifier] == 1 && asciiLetterOrDigit.MatchString(name):
	case spell(name) == name: // a keyword, beside a variable that is named v_ and that keyword
		identifier += "_"
	default:
		identifier = n.unreserved(spell(name))
	}
	return n.take(identifier, "", name)
}

func (n *cNamer) take(identifier, prefix, name string) cName {
	if owner, taken := n.owners[identifier]; taken && n.err == nil {
		n.err = fmt.Errorf("%s and %s would both be %s in C; rename one", text.Quote(owner), text.Quote(name), identifier)
	}
	n.owners[identifier] = name
	if identifier == prefix+name {
		return cName{Identifier: identifier}
	}
	return cName{identifier, " /* " + cComment(name) + " */"}
}

// A comment must not end early, open another, or hold a trigraph.
var cCommentEscapes = strings.NewReplacer("*", `\x2a`, "??", `?\x3f`, `\"`, `"`)

// cComment keeps the letters of every script, and escapes what cannot be printed.
func cComment(s string) string {
	quoted := strconv.Quote(s)
	return cCommentEscapes.Replace(quoted[1 : len(quoted)-1])
}
