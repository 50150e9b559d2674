package task

import (
	"fmt"

	"github.com/sdesgym/sdesgym/product/ltl"
	"github.com/sdesgym/sdesgym/product/plant"
)

// View is how an agent sees a grid: the whole map, with itself in the middle, and a plane for each label.
type View struct {
	Rows, Columns int
	Wraps         bool
	Labels        []string
	Walls         bool // a last plane has the walls, and all that lies beyond the edges
}

// Planes counts the flags of a square.
func (v *View) Planes() int {
	if v.Walls {
		return len(v.Labels) + 1
	}
	return len(v.Labels)
}

// words counts those of one square.
func (v *View) words() int { return wordsOf(v.Planes()) }

// grid is the map of a plant that a problem file draws.
type grid struct {
	height, width int
	wraps         bool
	squareOf      []int32 // by state

	// The layout gives these.
	view  *View
	codes []uint16 // view.words for each square, in rows with one more for the outside, and with one more row for it
	// The line of the map that lies at each line of the view, when the agent is in line 0 and so on.
	rowAt, columnAt []int
}

func gridOf(p *plant.Plant) *grid {
	drawn, is := p.Valuation.(interface {
		Map() (height, width int, wraps bool)
	})
	if !is {
		return nil
	}
	g := new(grid)
	g.height, g.width, g.wraps = drawn.Map()
	var place []int32
	for s := range plant.State(p.NumStates()) {
		place = p.AppendValues(place[:0], s)
		g.squareOf = append(g.squareOf, place[0]*int32(g.width)+place[1])
	}
	return g
}

// sight returns the rows and columns that show the whole map from any square.
func (g *grid) sight() (rows, columns int) {
	if g.wraps {
		return g.height, g.width
	}
	return 2*g.height - 1, 2*g.width - 1
}

func (g *grid) hasWalls() bool { return !g.wraps || len(g.squareOf) < g.height*g.width }

func (g *grid) String() string {
	return fmt.Sprintf("a map of %d × %d with wrap: %t", g.height, g.width, g.wraps)
}

// paint fills in what the view shows of each square.
func (g *grid) paint(v *View, p *plant.Plant) error {
	squares := g.height * g.width
	g.view, g.codes = v, make([]uint16, (g.height+1)*(g.width+1)*v.words())
	g.rowAt, g.columnAt = linesAt(g.height, v.Rows, g.wraps), linesAt(g.width, v.Columns, g.wraps)
	isOpen := make([]bool, squares)
	for _, square := range g.squareOf {
		isOpen[square] = true
	}
	for square := range squares {
		if !isOpen[square] {
			g.mark(square, len(v.Labels))
		}
	}
	g.markOutside()
	for plane, label := range v.Labels {
		holds, unknown := p.Labelling.Atom(label)
		for s := 0; unknown == nil && s < len(g.squareOf); s++ {
			here, err := holds(plant.State(s))
			if err != nil {
				return err
			}
			if here {
				g.mark(int(g.squareOf[s]), plane)
			}
		}
	}
	return nil
}

func linesAt(lines, seen int, wraps bool) []int {
	at := make([]int, lines+seen)
	for i := range at {
		switch line := i - seen/2; {
		case wraps:
			at[i] = (line + lines) % lines
		case line < 0 || line >= lines:
			at[i] = lines
		default:
			at[i] = line
		}
	}
	return at
}

func (g *grid) mark(square, plane int) { g.markAt(square/g.width, square%g.width, plane) }

func (g *grid) markAt(row, column, plane int) {
	g.codes[(row*(g.width+1)+column)*g.view.words()+plane/wordBits] |= 1 << (plane % wordBits)
}

func (g *grid) markOutside() {
	for row := 0; !g.wraps && row <= g.height; row++ {
		g.markAt(row, g.width, len(g.view.Labels))
	}
	for column := 0; !g.wraps && column < g.width; column++ {
		g.markAt(g.height, column, len(g.view.Labels))
	}
}

// see packs the flags of the view, by row, column and plane.
func (g *grid) see(row []float32, s plant.State) {
	v, square, words := g.view, int(g.squareOf[s]), g.view.words()
	columns, lastBits := g.columnAt[square%g.width:][:v.Columns], uint(v.Planes()-wordBits*(words-1))
	var pending uint64
	var count uint
	for _, r := range g.rowAt[square/g.width:][:v.Rows] {
		line := g.codes[r*(g.width+1)*words:]
		for _, c := range columns {
			for _, full := range line[c*words:][:words-1] {
				pending |= uint64(full) << (count & 63)
				row[0], row, pending = float32(uint16(pending)), row[1:], pending>>wordBits
			}
			pending, count = pending|uint64(line[c*words+words-1])<<(count&63), count+lastBits
			if count >= wordBits {
				row[0], row, pending, count = float32(uint16(pending)), row[1:], pending>>wordBits, count-wordBits
			}
		}
	}
	if count > 0 {
		row[0] = float32(pending)
	}
}

// stateLabels lists the labels that a square can carry. They come first among a layout's.
func stateLabels(labels []ltl.Atom) (names []string) {
	for _, label := range labels {
		if !label.Event {
			names = append(names, label.Name)
		}
	}
	return names
}
