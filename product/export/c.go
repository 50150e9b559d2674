package export

import (
	"cmp"
	"context"
	_ "embed"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"text/template"

	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/export/internal/tree"
	"github.com/sdesgym/sdesgym/product/plant"
)

//go:embed supervisor.c.tmpl
var cTemplate string

// cFile holds what the template asks for. Users' text in it is escaped already.
type cFile struct {
	Title                                              string
	Notes                                              []string
	Events                                             []cName
	Aliases                                            []cAlias
	Variables                                          []cVariable
	Controllable, EventClasses, Patterns, PatternBytes int
	Draws                                              []cDraw
	Coin                                               bool
	Tables                                             []cTable
	ClassTree, RuleTree, CommandTree                   string

	rules    *Rules
	operands []string // by column: the expression for its value, once it has one
}

type cVariable struct {
	cName
	Values []cName
}

type cDraw struct {
	Usual, Other int32
	Prob         float64
}

type cTable struct{ Comment, Type, Name, Body string }

// WriteC writes the rules and the monitor as one C99 file. Its first comment says how to call it.
func (r *Rules) WriteC(ctx context.Context, w io.Writer) error {
	p := r.product
	f := &cFile{
		Title: cComment(title(p)), Controllable: p.Plant.Controllable, EventClasses: p.Monitor.EventClasses,
		PatternBytes: (p.Plant.Controllable + 7) / 8, rules: r, operands: make([]string, len(r.columns)),
		Patterns: max(1, len(r.patterns)), Notes: escapeEach(r.notes, cComment),
	}
	if err := f.nameEverything(); err != nil {
		return err
	}
	for _, d := range r.draws {
		f.Draws, f.Coin = append(f.Draws, cDraw{d.patterns[0], d.patterns[1], d.prob}), r.coin
	}
	f.addPatterns()
	f.addMonitor()

	// The class must be right off the supervised plant too, or a fault there could pass for no violation.
	states := make([]plant.State, p.Plant.NumStates())
	for s := range states {
		states[s] = plant.State(s)
	}
	_, table := plantColumns(p.Plant, states)
	classes, err := tree.Learn(ctx, table, p.Monitor.StateClass)
	if err != nil {
		return err
	}
	f.ClassTree = f.treeBody(classes, func(class int32) string { return fmt.Sprintf("%d;", class) })
	f.RuleTree = f.treeBody(r.tree, func(label int32) string {
		switch label {
		case noRule:
			return "SDES_NONE;"
		case commit:
			return "SDES_COMMIT;"
		}
		return fmt.Sprintf("%d; /* %s */", label-firstPattern, cComment(r.decision(label)))
	})
	f.CommandTree = f.treeBody(r.commands, func(label int32) string {
		switch label {
		case firstEnabled:
			return "SDES_FIRST;"
		case wait:
			return "SDES_NONE;"
		}
		return f.Events[label-wait-1].Identifier + ";"
	})
	return template.Must(template.New("").Parse(cTemplate)).Execute(w, f)
}

func (f *cFile) nameEverything() error {
	const eventPrefix = "SDES_EVENT_"
	constants, fields := newCNamer(reservedConstant), newCNamer(reservedField)
	variables := slices.DeleteFunc(slices.Clone(f.rules.columns), func(c column) bool { return c.ofMonitor })
	for _, c := range variables {
		fields.declare("", []string{c.name})
	}
	var prefixes []string
	for i, c := range variables {
		field := fields.field(c.name)
		f.Variables, f.operands[i] = append(f.Variables, cVariable{cName: field}), "s->"+field.Identifier
		prefixes = append(prefixes, "SDES_"+strings.ToUpper(field.Identifier)+"_")
		constants.declare(prefixes[i], c.names)
	}
	events := f.rules.product.Plant.EventNames()
	constants.declare(eventPrefix, events)
	f.Events = constants.constants(eventPrefix, "", events)
	for i, c := range variables {
		f.Variables[i].Values = constants.constants(prefixes[i], "SDES_value_of_"+f.Variables[i].Identifier+"_", c.names)
	}
	f.Aliases = constants.aliases
	return cmp.Or(fields.err, constants.err)
}

func (f *cFile) addPatterns() {
	bits := make([]int32, len(f.rules.patterns)*f.PatternBytes)
	for i, pattern := range f.rules.patterns {
		for _, a := range pattern {
			bits[i*f.PatternBytes+int(a-1)/8] |= 1 << ((a - 1) % 8)
		}
	}
	f.addTable("sdes_patterns", "By pattern: one bit for each controllable event.", bits)
}

// addMonitor keeps the monitor's states that the supervised plant reaches.
func (f *cFile) addMonitor() {
	const none = -1
	m := f.rules.product.Monitor
	index := map[automaton.State]int32{automaton.Unsafe: none}
	for i, q := range f.rules.monitor {
		index[q] = int32(i)
	}
	first := []int32{0}
	var letters, targets, commits []int32
	for _, q := range f.rules.monitor {
		for letter, next := range m.Next[q] {
			if target, kept := index[next]; kept {
				letters, targets = append(letters, int32(letter)), append(targets, target)
			}
		}
		committed, kept := index[m.Commit(q)]
		if !kept {
			committed = none
		}
		first, commits = append(first, int32(len(letters))), append(commits, committed)
	}
	f.addTable("sdes_event_class", "By event: its class. The specification cannot tell two events of one class apart.", m.EventClass)
	f.addTable("sdes_first_step", "By state of the monitor, and one more: where its steps begin.", first)
	f.addTable("sdes_letter", "By step: the classes of the state entered and of the event, as one number.", letters)
	f.addTable("sdes_next", "By step: the monitor's next state, or -1 for a violation.", targets)
	f.addTable("sdes_commit", "By state of the monitor: its state after a commit, or -1.", commits)
}

// addTable gives a table the narrowest type that holds it, since a controller's memory is small.
func (f *cFile) addTable(name, comment string, values []int32) {
	if len(values) == 0 {
		values = []int32{0} // C has no empty arrays
	}
	kind := "int32_t"
	switch low, high := slices.Min(values), slices.Max(values); {
	case low >= 0 && high < 1<<8:
		kind = "uint8_t"
	case low >= -1<<15 && high < 1<<15:
		kind = "int16_t"
	}
	var lines []string
	for chunk := range slices.Chunk(values, 20) {
		line := []byte("   ")
		for _, value := range chunk {
			line = append(strconv.AppendInt(append(line, ' '), int64(value), 10), ',')
		}
		lines = append(lines, string(line))
	}
	f.Tables = append(f.Tables, cTable{comment, kind, name, strings.Join(lines, "\n")})
}

func (f *cFile) treeBody(root *tree.Node, leaf func(label int32) string) string {
	var body strings.Builder
	var write func(n *tree.Node, indent string)
	write = func(n *tree.Node, indent string) {
		for n.Yes != nil {
			nested, rest, holds := smallerFirst(n)
			fmt.Fprintf(&body, "%sif (%s) {\n", indent, f.condition(n.Test, holds))
			write(nested, indent+"    ")
			fmt.Fprintf(&body, "%s}\n", indent)
			n = rest
		}
		fmt.Fprintf(&body, "%sreturn %s\n", indent, leaf(n.Label))
	}
	write(root, "    ")
	return body.String()
}

// mostComparisons is the size of set beyond which a table of bits is shorter and quicker.
const mostComparisons = 6

func (f *cFile) condition(t tree.Test, holds bool) string {
	operand := f.operand(t.Column)
	switch {
	case t.In == nil && holds:
		return fmt.Sprintf("%s <= %d", operand, t.AtMost)
	case t.In == nil:
		return fmt.Sprintf("%s > %d", operand, t.AtMost)
	case len(t.In) > mostComparisons && holds:
		return f.lookUp(operand, t.In)
	case len(t.In) > mostComparisons:
		return "!(" + f.lookUp(operand, t.In) + ")"
	}
	relation, junction := " == ", " || "
	if !holds {
		relation, junction = " != ", " && "
	}
	var comparisons []string
	for _, value := range t.In {
		constant := strconv.Itoa(int(value))
		if t.Column < len(f.Variables) && f.Variables[t.Column].Values != nil {
			constant = f.Variables[t.Column].Values[value].Identifier
		}
		comparisons = append(comparisons, operand+relation+constant)
	}
	return strings.Join(comparisons, junction)
}

// operand returns the expression for a column. A part of the monitor gets a table when it is first tested.
func (f *cFile) operand(column int) string {
	if f.operands[column] == "" {
		c, name := f.rules.columns[column], fmt.Sprintf("sdes_part_%d", column-len(f.Variables))
		f.addTable(name, "By state of the monitor: the state of its part "+cComment(c.name)+".", c.values)
		f.operands[column] = name + "[q]"
	}
	return f.operands[column]
}

// lookUp tests for an ascending set of a named variable's values.
func (f *cFile) lookUp(operand string, set []int32) string {
	last, name := set[len(set)-1], fmt.Sprintf("sdes_set_%d", len(f.Tables))
	bits := make([]int32, last/8+1)
	for _, value := range set {
		bits[value/8] |= 1 << (value % 8)
	}
	f.addTable(name, "A set of values, as bits.", bits)
	return fmt.Sprintf("(uint32_t)%[1]s <= %[2]du && (%[3]s[%[1]s / 8] >> %[1]s %% 8 & 1)", operand, last, name)
}
