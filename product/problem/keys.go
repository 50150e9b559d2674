package problem

import (
	"slices"
	"strings"

	"github.com/sdesgym/sdesgym/product/internal/number"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/problem/internal/document"
)

// The values of the keys deadlock and nondeterminism.
const (
	stutter = "stutter"
	unsafe  = "unsafe"
	refuse  = "error"
	uniform = "uniform"
)

func keep(to *document.Node) func(document.Node) error {
	return func(n document.Node) error {
		*to = n
		return nil
	}
}

func (f *file) textInto(to *setting, what string) func(document.Node) error {
	return func(n document.Node) error {
		name, err := n.Name(what)
		*to = setting{name, f.at(n)}
		return err
	}
}

func (f *file) choiceInto(to *setting, choices ...string) func(document.Node) error {
	return func(n document.Node) error {
		if !slices.Contains(choices, n.Text()) {
			return n.Expected("one of " + strings.Join(choices, ", "))
		}
		*to = setting{n.Text(), f.at(n)}
		return nil
	}
}

func (f *file) namesInto(to *[]setting, noun string) func(document.Node) error {
	return func(n document.Node) error {
		names, err := n.Names(noun)
		*to = make([]setting, len(names))
		for i, name := range names {
			(*to)[i] = setting{name.Text(), f.at(name)}
		}
		return err
	}
}

func (f *file) readDescription(n document.Node) error {
	if n.IsList() || n.IsMapping() {
		return n.Expected("text")
	}
	f.description = strings.TrimSpace(n.Text())
	return nil
}

func (f *file) readK(n document.Node) error {
	k, ok := limit.ParseK(n.Text())
	if !ok {
		return n.Expected("a whole number from 0 up for k, or inf")
	}
	f.k, f.kAt, f.kGiven = k, f.at(n), true
	return nil
}

func (f *file) readNonblocking(n document.Node) (err error) {
	f.nonblockingAt = f.at(n)
	f.nonblocking, err = n.Bool()
	return err
}

func (f *file) readControllable(n document.Node) error {
	if f.uncontrollable != nil {
		return n.Errorf("give either controllable or uncontrollable: each makes all other events the opposite")
	}
	return f.namesInto(&f.controllable, "event")(n)
}

func (f *file) readConstants(n document.Node) error {
	if err := n.CheckNumbers("constant"); err != nil {
		return err
	}
	for key, value := range n.Entries() {
		typed, err := value.Name("the value of a constant")
		if err != nil {
			return err
		}
		if strings.Contains(typed, ",") && strings.Trim(typed, "-0123456789,.") == "" {
			return value.Place(number.DecimalComma(typed))
		}
		f.setConstant(setting{key.Text(), f.at(key)}, typed)
	}
	return nil
}

func (f *file) setConstant(name setting, value string) {
	if f.constants == nil {
		f.constants = map[string]string{}
	}
	f.constants[name.name], f.constantNames = value, append(f.constantNames, name)
}

func (f *file) partsInto(to *[]part) func(document.Node) error {
	return func(n document.Node) error {
		if n.IsList() && n.Len() > maxParts {
			return n.Place(limit.Exceeded("files in a list", maxParts, ""))
		}
		for item := range n.Items() {
			p, err := f.readPart(item)
			if err != nil {
				return err
			}
			*to = append(*to, p)
		}
		return nil
	}
}

// readPart reads a file's name, or a mapping that also renames.
func (f *file) readPart(n document.Node) (p part, err error) {
	name := n
	if n.IsMapping() {
		var alias, suffix document.Node
		name = document.Node{}
		err := n.Unpack(
			document.Field{Key: "file", To: &name}, document.Field{Key: "name", To: &alias},
			document.Field{Key: "rename", To: &p.rename}, document.Field{Key: "suffix", To: &suffix},
		)
		switch {
		case err != nil:
			return p, err
		case !name.Present():
			return p, n.Errorf("the key file is missing")
		case alias.Present() && alias.Text() == "":
			return p, alias.Expected("the component's name")
		case suffix.Present() && suffix.Text() == "":
			return p, suffix.Expected("the text to put behind each event")
		}
		p.alias, p.suffix = alias.Text(), suffix.Text()
	}
	err = f.textInto(&p.setting, "the name of a file")(name)
	return p, err
}
