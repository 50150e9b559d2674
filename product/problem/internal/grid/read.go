// Package grid is the plant that a problem file draws as a map: one walker, and the moves down, left, right and up.
package grid

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/problem/internal/document"
	"github.com/sdesgym/sdesgym/product/text"
)

// The signs that have a meaning of their own.
const (
	startSign = 'S'
	wallSign  = '#'
	emptySign = '.'
)

// Grid is a map and its rules. A square is known by its number, row by row.
type Grid struct {
	height, width int
	signs         []rune // by square
	labels        map[rune][]string
	propositions  []string // sorted
	final         map[rune]bool
	slip          float64
	wrap          bool
	start         int
}

// Options holds what the rest of the problem says.
type Options struct {
	// Initial, unless empty, is a label or a condition that picks the start in place of S.
	Initial      string
	PlaceInitial func(error) error
}

// Read reads the value of the key grid.
func Read(n document.Node, options Options) (*Grid, error) {
	var drawn, legend, slip, wrap, final document.Node
	err := n.Unpack(
		document.Field{Key: "map", To: &drawn}, document.Field{Key: "legend", To: &legend},
		document.Field{Key: "slip", To: &slip}, document.Field{Key: "wrap", To: &wrap}, document.Field{Key: "final", To: &final},
	)
	if err != nil {
		// Between braces, `slip: 0,1` leaves a key 1.
		return nil, cmp.Or(n.CheckNumbers("key"), err)
	}
	if !drawn.Present() {
		return nil, n.Errorf(`the grid has no map, such as map: ["S..a", ".#.b"]`)
	}
	g := &Grid{labels: map[rune][]string{}, final: map[rune]bool{}}
	rows, err := readRows(drawn)
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(g.draw(rows), g.readLegend(legend), g.readFinal(final), g.readRules(slip, wrap)); err != nil {
		return nil, err
	}
	if options.Initial != "" {
		return g, options.PlaceInitial(g.pickStart(options.Initial))
	}
	return g, g.findStart(drawn, rows)
}

// row is a line of the map, and the way to blame it.
type row struct {
	signs  []rune
	errorf func(format string, args ...any) error
}

// readRows takes a list of rows, or one text with a row on each line. A row is a text, or a list of signs.
func readRows(drawn document.Node) (rows []row, err error) {
	switch {
	case drawn.IsMapping():
		return nil, drawn.Expected("a list of rows")
	case drawn.IsList():
		for item := range drawn.Items() {
			signs, err := signsOf(item)
			if err != nil {
				return nil, err
			}
			rows = append(rows, row{signs, item.Errorf})
		}
	default:
		for i, line := range strings.Split(drawn.Text(), "\n") {
			line = strings.TrimRight(line, " \t\r")
			if line != "" {
				rows = append(rows, row{[]rune(line), drawn.ErrorfIn(i)})
			}
		}
	}
	if len(rows) == 0 {
		return nil, drawn.Errorf("the map has no rows")
	}
	return rows, nil
}

func signsOf(item document.Node) (signs []rune, err error) {
	if !item.IsList() && item.Text() == "" || item.IsList() && item.Len() == 0 {
		return nil, item.Expected("a row of the map, in quotes if it begins with #")
	}
	if !item.IsList() {
		return []rune(item.Text()), nil
	}
	for each := range item.Items() {
		sign, err := oneSign(each)
		if err != nil {
			return nil, err
		}
		signs = append(signs, sign)
	}
	return signs, nil
}

func oneSign(n document.Node) (rune, error) {
	sign, size := utf8.DecodeRuneInString(n.Text())
	if size == 0 || size < len(n.Text()) {
		return 0, n.Expected("one sign of the map")
	}
	return sign, nil
}

func (g *Grid) draw(rows []row) error {
	g.height, g.width = len(rows), len(rows[0].signs)
	for i, r := range rows {
		for col, sign := range r.signs {
			if unicode.IsSpace(sign) || !unicode.IsGraphic(sign) || unicode.IsMark(sign) {
				return r.errorf("row %d has %+q in column %d, which is no sign; each square is one visible character, and an empty one is a dot", i, sign, col)
			}
			if _, met := g.labels[sign]; !met && sign != startSign && sign != wallSign && sign != emptySign {
				g.labels[sign] = []string{string(sign)}
			}
		}
		if len(r.signs) != g.width {
			return r.errorf("the map is ragged: row %d has %d squares, but row 0 has %d", i, len(r.signs), g.width)
		}
		g.signs = append(g.signs, r.signs...)
	}
	return nil
}

// readLegend also takes signs that the map lacks, so that one legend serves many maps.
func (g *Grid) readLegend(legend document.Node) error {
	if err := legend.CheckMapping("sign"); err != nil {
		return err
	}
	for key, value := range legend.Entries() {
		sign, err := oneSign(key)
		if err != nil {
			return err
		}
		names, err := value.Names("label")
		if err != nil {
			return err
		}
		if sign == wallSign {
			return key.Errorf("# is a wall, which is never entered, so it can have no label")
		}
		g.labels[sign] = nil
		for _, name := range names {
			if name.Text() == plant.DeadlockAtom {
				return name.Errorf("the label %s is reserved", plant.DeadlockAtom)
			}
			g.labels[sign] = append(g.labels[sign], strings.Clone(name.Text()))
		}
	}
	g.propositions = slices.Concat(slices.Collect(maps.Values(g.labels))...)
	slices.Sort(g.propositions)
	g.propositions = slices.Compact(g.propositions)
	return nil
}

// readFinal takes labels and, failing that, signs.
func (g *Grid) readFinal(final document.Node) error {
	names, err := final.Names("label")
	for _, name := range names {
		signs := g.signsWith(name.Text())
		sign, _ := oneSign(name)
		if _, isSign := g.labels[sign]; isSign && len(signs) == 0 {
			signs[sign] = true
		}
		if len(signs) == 0 {
			return name.Errorf("final names %s, which is no label of the grid%s", text.Quote(name.Text()), text.Suggest(name.Text(), g.propositions))
		}
		maps.Copy(g.final, signs)
	}
	return err
}

func (g *Grid) readRules(slip, wrap document.Node) (err error) {
	if slip.Present() {
		g.slip, err = slip.Number()
	}
	switch {
	case err != nil:
	case g.slip > 1:
		err = slip.Errorf("slip is %s, but it is a probability, from 0 to 1", slip.Text())
	case g.slip > 0 && g.slip/2 == 0:
		err = slip.Errorf("slip is too small for a 64-bit number to hold its half")
	case wrap.Present():
		g.wrap, err = wrap.Bool()
	}
	return err
}

func (g *Grid) findStart(drawn document.Node, rows []row) error {
	g.start = slices.Index(g.signs, startSign)
	if g.start < 0 {
		return drawn.Errorf("the map has no start; mark one square with S")
	}
	if after := slices.Index(g.signs[g.start+1:], startSign); after >= 0 {
		second := g.start + 1 + after
		return rows[second/g.width].errorf("the map has two starts, at %s and at %s; mark only one square with S, or pick one with --initial",
			g.name(g.start), g.name(second))
	}
	return nil
}

func (g *Grid) pickStart(condition string) error {
	holds, err := g.test(condition)
	if err != nil {
		return fmt.Errorf("the initial state: %w", err)
	}
	g.start = -1
	for square, sign := range g.signs {
		switch {
		case sign == wallSign || !holds(square):
		case g.start >= 0:
			return fmt.Errorf("the initial state %s leaves several squares open, such as %s and %s", text.Quote(condition), g.name(g.start), g.name(square))
		default:
			g.start = square
		}
	}
	if g.start < 0 {
		return fmt.Errorf("the initial state %s is a wall, or not on the map", text.Quote(condition))
	}
	return nil
}
