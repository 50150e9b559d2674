package task

import (
	"fmt"

	"github.com/sdesgym/sdesgym/product/ltl"
	"github.com/sdesgym/sdesgym/product/plant"
)

// PlanesInWord is how many planes of a square one feature holds, as its bits. A float for each would be most of a batch.
const PlanesInWord = 16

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

func (v *View) words() int { return max(1, (v.Planes()+PlanesInWord-1)/PlanesInWord) }

func (v *View) features() (features []plant.Feature) {
	for square := range v.Rows * v.Columns {
		for word := range v.words() {
			name := fmt.Sprintf("square %d,%d word %d", square/v.Columns-v.Rows/2, square%v.Columns-v.Columns/2, word)
			features = append(features, plant.Feature{Name: name, High: float32(int(1)<<min(PlanesInWord, v.Planes()-word*PlanesInWord) - 1)})
		}
	}
	return features
}

// grid is the map of a plant that a problem file draws.
type grid struct {
	height, width int
	wraps         bool
	squareOf      []int32 // by state

	// The layout gives these.
	view  *View
	codes []float32 // view.words for each square
	// The line of the map that lies at each line of the view, when the agent is in line 0 and so on; -1 beyond the edges.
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
	g.view, g.codes = v, make([]float32, squares*v.words())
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
			at[i] = -1
		default:
			at[i] = line
		}
	}
	return at
}

func (g *grid) mark(square, plane int) {
	g.codes[square*g.view.words()+plane/PlanesInWord] += float32(int(1) << (plane % PlanesInWord))
}

func (g *grid) see(row []float32, s plant.State) {
	v, square, words := g.view, int(g.squareOf[s]), g.view.words()
	wall := len(v.Labels)
	i := 0
	for _, r := range g.rowAt[square/g.width:][:v.Rows] {
		for _, c := range g.columnAt[square%g.width:][:v.Columns] {
			switch {
			case r < 0 || c < 0:
				clear(row[i:][:words])
				row[i+wall/PlanesInWord] = float32(int(1) << (wall % PlanesInWord))
			case words == 1:
				row[i] = g.codes[r*g.width+c]
			default:
				copy(row[i:][:words], g.codes[(r*g.width+c)*words:])
			}
			i += words
		}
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
