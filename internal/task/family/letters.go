package family

import (
	"context"
	"math/bits"
	"slices"
	"strings"

	"github.com/sdesgym/sdesgym/internal/task"
)

// LetterWorld's rules and the five formulas are those of DeepLTL (Jackermeier and Abate, ICLR 2025).
const (
	letterSide    = 7
	letterSigns   = "abcdefghijkl"
	letterSquares = 2 * len(letterSigns)
	published     = "published"
)

var letterFormulas = func() map[string][]string {
	seen := []string{"F a", "F (a & F b)", "F (a & F (b & F c))", "!a U b", "!a U (b & (!c U d))"}
	return map[string][]string{
		train: seen,
		test: slices.Concat(seen[1:], []string{
			"F (a & F (b & F (c & F (d & F e))))",
			"!a U (b & (!c U (d & (!e U (f & (!g U h))))))",
			"F (a & F b) & F (c & F d)",
			"(!a U b) & (!c U (d & F e))",
			"!(a | b | c) U ((d | e) & F f)",
			"F (a & F b) | (!c U (d & F e))",
			"(!a U b) & (!b U c) & F a",
		}),
		published: {
			"F (a & (!b U c)) & F d",
			"F d & (!f U (d & F b))",
			"F ((a | c | j) & F b) & F (c & F d) & F k",
			"!a U (b & (!c U (d & (!e U f))))",
			"((a | b | c | d) -> F (e & F (f & F g))) U (h & F i)",
		},
	}
}()

func letterWorlds() []*Family {
	return []*Family{
		letterWorld("letter-world", 0, "reach and avoid 12 letters on a 7 × 7 torus, within 75 steps"),
		letterWorld("slippery-letter-world", 0.2, "letter-world, where one move in five goes sideways"),
	}
}

func letterWorld(name string, slip float64, description string) *Family {
	b := board{side: letterSide, slip: slip, wraps: true, within: 75, labels: strings.Split(letterSigns, ""), signs: letterSigns, letters: len(letterSigns)}
	return &Family{
		Name: name, Version: 1, Description: description, formulas: letterFormulas, model: b.model,
		vary: func(_ context.Context, model *task.Task, d *drawing) (*task.Task, error) {
			return b.task(model, d, 0, drawLetters(b, d), d.split == published), nil
		},
	}
}

func drawLetters(b board, d *drawing) []int8 {
	taken, squares := drawTaken(d), b.blank()
	var letters [letterSquares]int8
	for i := range letters {
		letters[i] = int8(i / 2)
	}
	for {
		shuffle(d, letters[:])
		for i, rest := 0, taken; rest != 0; i, rest = i+1, rest&(rest-1) {
			squares[bits.TrailingZeros64(rest)] = letters[i]
		}
		if inSplit(d, squares) {
			return squares
		}
	}
}

// A set of squares has a bit for each, row by row. Few maps are valid, so each trial must take only nanoseconds.
const (
	allSquares  = 1<<(letterSide*letterSide) - 1
	firstColumn = allSquares / (1<<letterSide - 1)
	lastColumn  = firstColumn << (letterSide - 1)
	startSquare = 1
)

// drawTaken returns the squares of the letters, such that a walk from the start reaches every square without crossing one.
func drawTaken(d *drawing) uint64 {
	local := drawing{state: d.state} // which stays in a register
	for {
		taken := local.next() & (allSquares &^ startSquare)
		if bits.OnesCount64(taken) != letterSquares || neighbours(allSquares&^taken) != allSquares {
			continue
		}
		reached, before := uint64(startSquare), uint64(0)
		for reached != before {
			reached, before = reached|neighbours(reached)&^taken, reached
		}
		if reached|taken == allSquares {
			d.state = local.state
			return taken
		}
	}
}

// neighbours returns the squares that lie one move from some of a set.
func neighbours(set uint64) uint64 {
	const lastRow = letterSide * (letterSide - 1)
	sideways := set&^lastColumn<<1 | set&lastColumn>>(letterSide-1) | set&^firstColumn>>1 | set&firstColumn<<(letterSide-1)
	return (sideways | set<<letterSide | set>>lastRow | set>>letterSide | set<<lastRow) & allSquares
}
