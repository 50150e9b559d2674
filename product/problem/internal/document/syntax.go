package document

import (
	"errors"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/sdesgym/sdesgym/product/text"
)

// quoteFormula puts the formula under a top-level key in quotes, if it needs them. One that goes on
// over more lines then fails to parse, and syntaxError gives the advice.
func quoteFormula(content, key string) string {
	start, rest := findKey(content, key)
	formula, closed := cutComment(rest)
	if !closed || !needsQuotes(formula) || formula[0] == rest[0] {
		return content
	}
	return content[:start] + " '" + strings.ReplaceAll(formula, "'", "''") + "'" + content[start+len(rest):]
}

// cutComment knows that no comment starts inside a quoted atom, and reports whether all are closed.
func cutComment(line string) (formula string, closed bool) {
	inAtom := false
	for i := range len(line) {
		if line[i] == '"' {
			inAtom = !inAtom
		}
		if line[i] == '#' && !inAtom && i > 0 && (line[i-1] == ' ' || line[i-1] == '\t') {
			line = line[:i]
			break
		}
	}
	return strings.Trim(line, " \t"), !inAtom
}

// needsQuotes reports whether YAML would take the start of a formula for a tag, an anchor, a list
// or a reserved character, or its first atom for the whole of it.
func needsQuotes(formula string) bool {
	if atom, after, found := strings.Cut(strings.TrimPrefix(formula, `"`), `"`); found && formula[0] == '"' {
		return after != "" && !strings.Contains(atom, `\`)
	}
	return formula != "" && strings.ContainsRune("!&[@", rune(formula[0]))
}

// syntaxError words the library's error, with advice where its own message would puzzle.
func (r *yamlReader) syntaxError(piece string, err error) error {
	var load *yaml.LoadError
	if !errors.As(err, &load) {
		return text.Errorf(r.file, 0, "not valid YAML: %w", err)
	}
	lines := strings.Count(strings.TrimRight(piece, "\n"), "\n") + 1
	line := load.Mark.Line
	if load.Stage == yaml.ReaderStage {
		line = 1 + strings.Count(piece[:min(load.Mark.Index, len(piece))], "\n")
	}
	atEnd := line > lines || line == lines && load.Mark.Column > len([]rune(lineOf(piece, line)))
	line = min(line, lines)
	if errors.Is(err, errTooDeep) || load.Message == errTooDeep.Error() {
		return r.tooDeep(r.linesAbove + line)
	}
	message := strings.Trim(text.Quote(load.Message), `"`)
	opened := load.ContextMark.Line
	switch {
	case r.inFormula(piece, line) || atEnd && r.inFormula(piece, opened):
		return text.Errorf(r.file, r.linesAbove+line, "not valid YAML: %s; put the whole formula in single quotes", message)
	case strings.ContainsFunc(lineOf(piece, line)+lineOf(piece, opened), isOddSpace):
		message += "; a no-break space stands nearby, which YAML does not count as a space"
	case strings.HasPrefix(lineOf(piece, line), "```"):
		message += "; remove the Markdown fence"
	case strings.Contains(load.Message, "expected ':'") && opened > 0:
		line = opened
	case atEnd:
		message += "; a bracket or a quote is not closed, or the file is cut off"
		if opened > 0 {
			line = min(opened, line)
		}
	case strings.HasPrefix(strings.TrimLeft(lineOf(piece, line), " "), "\t"):
		message += "; indent with spaces, not tabs"
	case opened > 0 && opened != line && strings.Contains(load.ContextMsg, "flow"):
		return text.Errorf(r.file, r.linesAbove+line, "not valid YAML: %s, in the bracket opened on line %d", message, r.linesAbove+opened)
	}
	return text.Errorf(r.file, r.linesAbove+line, "not valid YAML: %s", message)
}

// inFormula reports whether a line belongs to the formula's entry.
func (r *yamlReader) inFormula(piece string, number int) bool {
	inside := false
	for line := range strings.Lines(piece) {
		number--
		if number < 0 {
			break
		}
		if indent, blank := indentOf(line); !blank && indent == 0 {
			key, _, _ := strings.Cut(line, ":")
			inside = slices.Contains(r.options.Formulas, key)
		}
	}
	return inside
}

func lineOf(piece string, number int) string {
	for line := range strings.Lines(piece) {
		number--
		if number == 0 {
			return strings.TrimSuffix(line, "\n")
		}
	}
	return ""
}
