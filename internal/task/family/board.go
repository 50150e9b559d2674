package family

import (
	"regexp"
	"slices"

	"github.com/sdesgym/sdesgym/internal/task"
	"github.com/sdesgym/sdesgym/product/plant"
)

// empty is a square without a label.
const empty = -1

// board is what the maps of one family share: all but the start and the labels. It is a square without walls.
type board struct {
	side   int
	slip   float64
	wraps  bool
	within int      // or 0 for whole runs
	labels []string // sorted
	signs  string   // of each
	// letters is how many labels, from the first, are single letters that may take each other's place in a formula.
	letters int
}

// model has each label once, after the start.
func (b board) model(formula string) document {
	squares := b.blank()
	for label := range b.labels {
		squares[1+label] = int8(label)
	}
	return b.document(formula, 0, squares)
}

func (b board) blank() []int8 { return slices.Repeat([]int8{empty}, b.side*b.side) }

func (b board) document(formula string, start int, squares []int8) document {
	signs, legend := make([]byte, len(squares)), map[string]string{}
	for i, label := range squares {
		signs[i] = '.'
		if label != empty {
			signs[i] = b.signs[label]
		}
	}
	signs[start] = 'S'
	var rows []string
	for row := range slices.Chunk(signs, b.side) {
		rows = append(rows, string(row))
	}
	grid := document{"map": rows}
	for label, name := range b.labels {
		if sign := b.signs[label : label+1]; sign != name {
			legend[sign], grid["legend"] = name, legend
		}
	}
	if b.slip > 0 {
		grid["slip"] = b.slip
	}
	if b.wraps {
		grid["wrap"] = true
	}
	if b.within == 0 {
		return document{"grid": grid, "spec": formula, "k": "inf"}
	}
	return document{"grid": grid, "spec": formula, "within": b.within}
}

var singleLetter = regexp.MustCompile(`\b[a-z]\b`)

// task draws which letters the formula names, unless it must keep its own.
func (b board) task(model *task.Task, d *drawing, start int, squares []int8, keepsLetters bool) *task.Task {
	renamed, formula := make([]int8, len(b.labels)), d.formula
	for label := range renamed {
		renamed[label] = int8(label)
	}
	if !keepsLetters {
		shuffle(d, renamed[:b.letters])
	}
	t := model.Redrawn(plant.State(start), squares, renamed)
	t.Document = func() any {
		return b.document(singleLetter.ReplaceAllStringFunc(formula, func(letter string) string {
			return b.labels[renamed[slices.Index(b.labels, letter)]]
		}), start, squares)
	}
	return t
}

// scatter returns a map with so many squares of each label, and a start on none of them.
func (b board) scatter(d *drawing, counts ...int) (start int, squares []int8) {
	squares = b.blank()
	rest := squares
	for label, count := range counts {
		for i := range count {
			rest[i] = int8(label)
		}
		rest = rest[count:]
	}
	shuffle(d, squares)
	for !inSplit(d, squares) {
		shuffle(d, squares)
	}
	for {
		start = d.below(len(squares))
		if squares[start] == empty {
			return start, squares
		}
	}
}
