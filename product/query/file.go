package query

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/ltl"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/text"
)

// File is a file of PRISM properties, with the constants, formulas and labels that it declares for them.
type File struct {
	name                     string
	declarations, properties []item
	names                    []string // of all properties, chosen or not
}

type item struct {
	name   string // of a property or a constant, or empty
	source string
	line   int
}

var (
	declaration  = regexp.MustCompile(`^(?:const|formula|label|rate|prob)\b`)
	constantName = regexp.MustCompile(`^(?:const\s+(?:(?:int|double|bool)\s+)?|rate\s+|prob\s+)(\w+)`)
	propertyName = regexp.MustCompile(`^"([^"]*)"\s*:`)
	// commentOrQuoted finds quotes too, since one may hold a "//".
	commentOrQuoted = regexp.MustCompile(`//.*|/\*(?s:.*?)\*/|"[^"\n]*"`)
)

// ReadFile takes a file apart. It parses no property, so a faulty one does not stop the others.
func ReadFile(name string, data []byte) (*File, error) {
	content, err := text.Decode(name, data)
	if err != nil {
		return nil, err
	}
	rest := commentOrQuoted.ReplaceAllStringFunc(content, func(found string) string {
		if strings.HasPrefix(found, "/") {
			return " " + strings.Repeat("\n", strings.Count(found, "\n"))
		}
		return found
	})
	f := &File{name: name}
	for line := 1; ; {
		start := strings.TrimLeftFunc(rest, func(r rune) bool { return r == ';' || unicode.IsSpace(r) })
		line += strings.Count(rest[:len(rest)-len(start)], "\n")
		if start == "" {
			break
		}
		length := itemLength(start)
		f.add(item{source: strings.TrimSpace(start[:length]), line: line})
		rest, line = start[length:], line+strings.Count(start[:length], "\n")
	}
	if len(f.properties) == 0 {
		return nil, text.Errorf(name, 0, "the file holds no property, such as Pmax=? [ F goal ]")
	}
	return f, nil
}

func (f *File) add(it item) {
	list, name := &f.properties, propertyName
	if declaration.MatchString(it.source) {
		list, name = &f.declarations, constantName
	}
	if found := name.FindStringSubmatch(it.source); found != nil {
		it.name = found[1]
	}
	*list = append(*list, it)
	if list == &f.properties {
		f.names = append(f.names, it.name)
	}
}

// itemLength measures the first declaration or property, without its semicolon. A property may lack that,
// and then ends where something that is complete is followed by something that could not continue it.
// A line that plainly starts another item ends one whose brackets stay open, so that a slip spoils no more than one.
func itemLength(source string) int {
	isProperty := !declaration.MatchString(source)
	depth, quoted, last, lineEnded := 0, false, ' ', false
	for at, r := range source {
		complete := last == ']' || lineEnded && (last == ')' || isName(last))
		begins := isName(r) || lineEnded && (r == '(' || r == '!' || strings.HasPrefix(source[at:], "<<"))
		switch {
		case quoted:
			quoted = r != '"' && r != '\n'
		case r == ';', depth <= 0 && complete && begins && isProperty && !endsWithFunction(source[:at]):
			return at
		case lineEnded && complete && begins && startsItem(source[at:]) && !closes(source[at:], depth):
			return at
		case r == '"':
			quoted = true
		case strings.ContainsRune("([{", r):
			depth++
		case strings.ContainsRune(")]}", r):
			depth--
		}
		lineEnded = lineEnded || r == '\n'
		if !unicode.IsSpace(r) {
			last, lineEnded = r, false
		}
	}
	return len(source)
}

func isName(r rune) bool { return r == '"' || r == '_' || unicode.IsLetter(r) || unicode.IsDigit(r) }

func startsItem(source string) bool { return declaration.MatchString(source) || ltl.IsProperty(source) }

// closes reports whether some brackets are open, and the rest of the item closes them.
func closes(rest string, open int) bool {
	// No property is as long, and looking further would take quadratic time on a file of broken ones.
	const lookAhead = 4096
	quoted := false
	for _, r := range rest[:min(len(rest), lookAhead)] {
		switch {
		case open <= 0, r == ';' && !quoted:
			return false
		case quoted:
			quoted = r != '"' && r != '\n'
		case r == '"':
			quoted = true
		case strings.ContainsRune("([{", r):
			open++
		case strings.ContainsRune(")]}", r) && open == 1:
			return true
		case strings.ContainsRune(")]}", r):
			open--
		}
	}
	return false
}

// endsWithFunction reports whether the last word needs arguments, which may begin on the next line.
func endsWithFunction(source string) bool {
	source = strings.TrimRightFunc(source, unicode.IsSpace)
	word := source[len(strings.TrimRightFunc(source, isName)):]
	return slices.Contains([]string{"filter", "multi", "quantile", "min", "max", "pow", "floor", "ceil"}, word)
}

// Len counts the properties.
func (f *File) Len() int { return len(f.properties) }

// Choose returns the file with only one of its properties, given by its name or else by its number from 1.
func (f *File) Choose(nameOrNumber string) (*File, error) {
	chosen := *f
	chosen.properties = slices.DeleteFunc(slices.Clone(f.properties), func(it item) bool { return it.name == "" || it.name != nameOrNumber })
	number, err := strconv.Atoi(nameOrNumber)
	switch named := chosen.properties; {
	case len(named) > 1:
		return nil, text.Errorf(f.name, named[1].line, "the name %s is also on line %d; choose the property by its number", text.Quote(nameOrNumber), named[0].line)
	case len(named) == 1:
	case err == nil && 1 <= number && number <= f.Len():
		chosen.properties = f.properties[number-1 : number]
	default:
		return nil, text.Errorf(f.name, 0, "there is no property %s; they are numbered from 1 to %d%s", text.Quote(nameOrNumber), f.Len(), text.Suggest(nameOrNumber, f.names))
	}
	return &chosen, nil
}

// Answers holds an answer for each property of a file, and the warnings about the plant.
type Answers struct {
	Problem  *problem.Problem // without a specification
	Each     []*Answer
	Warnings []string
}

// Solve answers each property on the plant of a bundle. The overrides may give values to the file's own constants too.
// A property that cannot be answered has the reason in its Answer.
func (f *File) Solve(ctx context.Context, b problem.Bundle, o problem.Overrides, limits limit.Limits, options Options) (*Answers, error) {
	given := o.Constants
	o.Constants = maps.Clone(given)
	for _, d := range f.declarations {
		delete(o.Constants, d.name)
	}
	subject, err := problem.LoadSubject(ctx, b, o, limits)
	if err != nil {
		return nil, err
	}
	answers := &Answers{Problem: subject.Problem, Warnings: subject.Problem.Warnings}
	for _, d := range f.declarations {
		err := errors.New("only a PRISM model takes constants, formulas and labels from a file of properties")
		if model := subject.Problem.Plant.Model; model != nil {
			err = model.Define(d.source+";", given)
		}
		// Going on could let a property use the model's own meaning of that name.
		if err != nil {
			return nil, text.At(f.name, d.line, err)
		}
	}
	for _, property := range f.properties {
		answer, err := f.solve(ctx, subject, property, options)
		if ctx.Err() != nil {
			return nil, ctx.Err()
		} else if err != nil {
			answer = &Answer{Name: property.name, Query: property.source, Err: text.At(f.name, property.line, err)}
		}
		answers.Each = append(answers.Each, answer)
	}
	return answers, nil
}

func (f *File) solve(ctx context.Context, subject *problem.Subject, property item, options Options) (*Answer, error) {
	p, err := subject.Ask(ctx, property.source, f.name, property.line)
	if err != nil {
		for _, name := range f.names {
			if name != "" && strings.Contains(err.Error(), "unknown atom "+text.Quote(name)) {
				return nil, fmt.Errorf("nested queries are not supported, and %s is another property", text.Quote(name))
			}
		}
		return nil, err
	}
	answer, err := Solve(ctx, p, options)
	if err != nil {
		return nil, err
	}
	answer.Warnings = append(p.Warnings, answer.Warnings...)
	return answer, nil
}
