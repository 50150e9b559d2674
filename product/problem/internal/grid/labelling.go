package grid

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/text"
)

// labelling gives meaning to packed states, whose one word is the square.
type labelling struct{ *Grid }

func (g *Grid) name(square int) string {
	return string(labelling{g}.AppendName(nil, plant.Packed{uint64(square)}))
}

func (l labelling) AppendName(to []byte, s plant.Packed) []byte {
	row, col := l.place(int(s[0]))
	to = strconv.AppendInt(append(to, "row="...), int64(row), 10)
	return strconv.AppendInt(append(to, ",col="...), int64(col), 10)
}

func (l labelling) Propositions() []string { return slices.Clone(l.propositions) }

func (l labelling) Declares(name string) bool {
	_, isLabel := slices.BinarySearch(l.propositions, name)
	return isLabel || l.condition(name) != nil
}

func (l labelling) Atom(name string) (func(plant.Packed) (bool, error), error) {
	holds, err := l.test(name)
	if err != nil {
		return nil, err
	}
	return func(s plant.Packed) (bool, error) { return holds(int(s[0])), nil }, nil
}

func (l labelling) Features() []plant.Feature {
	return []plant.Feature{{Name: "row", High: float32(l.height - 1)}, {Name: "col", High: float32(l.width - 1)}}
}

func (l labelling) AppendFeatures(to []float32, s plant.Packed) []float32 {
	row, col := l.place(int(s[0]))
	return append(to, float32(row), float32(col))
}

func (l labelling) Variables() []plant.Variable {
	return []plant.Variable{{Name: "row", High: int32(l.height - 1)}, {Name: "col", High: int32(l.width - 1)}}
}

func (l labelling) AppendValues(to []int32, s plant.Packed) []int32 {
	row, col := l.place(int(s[0]))
	return append(to, int32(row), int32(col))
}

func (labelling) ActionOf(event string) string { return event }

// test returns the test of a square for a label or, failing that, a condition.
func (g *Grid) test(atom string) (func(square int) bool, error) {
	if signs := g.signsWith(atom); len(signs) > 0 {
		return func(square int) bool { return signs[g.signs[square]] }, nil
	}
	if holds := g.condition(atom); holds != nil {
		return holds, nil
	}
	advice := text.Suggest(atom, g.propositions)
	if sign := []rune(atom); len(sign) == 1 && len(g.labels[sign[0]]) > 0 {
		advice = "; the legend gives that sign the label " + text.Quote(g.labels[sign[0]][0])
	}
	if advice == "" {
		advice = `; a grid has the labels of its map and legend, and comparisons with numbers such as "row<3 & col=0"`
	}
	return nil, fmt.Errorf("unknown atom %s%s", text.Quote(atom), advice)
}

func (g *Grid) signsWith(label string) map[rune]bool {
	signs := map[rune]bool{}
	for sign, labels := range g.labels {
		if slices.Contains(labels, label) {
			signs[sign] = true
		}
	}
	return signs
}

var comparison = regexp.MustCompile(`^\s*(row|col)\s*(=|!=|<=?|>=?)\s*(\d{1,9})\s*$`)

// condition reads comparisons that are joined by & or, as in a state's name, by commas. For any other text it returns nil.
func (g *Grid) condition(source string) func(square int) bool {
	var parts []func(row, col int) bool
	for typed := range strings.SplitSeq(strings.ReplaceAll(source, ",", "&"), "&") {
		found := comparison.FindStringSubmatch(typed)
		if found == nil {
			return nil
		}
		bound, _ := strconv.Atoi(found[3]) // at most nine digits
		ofRow, operator := found[1] == "row", strings.Replace(found[2], "!=", "<>", 1)
		below, at, above := strings.Contains(operator, "<"), strings.Contains(operator, "="), strings.Contains(operator, ">")
		parts = append(parts, func(row, value int) bool {
			if ofRow {
				value = row
			}
			return below && value < bound || at && value == bound || above && value > bound
		})
	}
	return func(square int) bool {
		row, col := g.place(square)
		return !slices.ContainsFunc(parts, func(holds func(row, col int) bool) bool { return !holds(row, col) })
	}
}
