package problem

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
)

// randomGrid returns a problem with a grid, and the same plant written in PRISM, square by square.
func randomGrid(random *rand.Rand) (grid, model string) {
	height, width, wrap := 1+random.IntN(4), 1+random.IntN(4), random.IntN(2) == 0
	slip, start := []float64{0, 0.2, 1}[random.IntN(3)], random.IntN(height*width)
	rows := make([]string, height)
	for square := range height * width {
		sign := string("...#aH"[random.IntN(6)])
		if square == start {
			sign = "S"
		}
		rows[square/width] += sign
	}
	grid = fmt.Sprintf("grid: {map: ['%s'], legend: {H: [hole, a]}, slip: %v, wrap: %v, final: [hole]}", strings.Join(rows, "', '"), slip, wrap)
	model = fmt.Sprintf("mdp module m row: [0..%d] init %d; col: [0..%d] init %d;\n", height-1, start/width, width-1, start%width)
	carriers, compass := "false", []string{"up", "right", "down", "left"}
	for square := range height * width {
		row, col := square/width, square%width
		if strings.ContainsRune("aH", rune(rows[row][col])) {
			carriers += fmt.Sprintf(" | row=%d & col=%d", row, col)
		}
		update := func(heading int) string {
			r, c := row+[]int{-1, 0, 1, 0}[heading%4], col+[]int{0, 1, 0, -1}[heading%4]
			offMap := r < 0 || c < 0 || r == height || c == width
			r, c = (r+height)%height, (c+width)%width
			if offMap && !wrap || rows[r][c] == '#' || rows[row][col] == 'H' {
				return "true"
			}
			return fmt.Sprintf("(row'=%d)&(col'=%d)", r, c)
		}
		for h, name := range compass {
			model += fmt.Sprintf("[%s] row=%d & col=%d -> %v:%s + %v:%s + %[6]v:%[8]s;\n", name, row, col, 1-slip, update(h), slip/2, update(h+1), update(h+3))
		}
	}
	return grid, model + "endmodule\nlabel \"a\" = " + carriers + ";"
}

// byName returns the probability of each transition that can be reached, and 1 for each atom that holds there.
func byName(t *testing.T, p *plant.Plant) map[string]float64 {
	facts := map[string]float64{"start " + p.Name(p.Initial): 1}
	reached, _ := p.Reachable()
	for s := range plant.State(p.NumStates()) {
		if !reached[s] {
			continue
		}
		for _, m := range p.Shape(s).Moves {
			for edge := m.First; edge < m.End; edge++ {
				facts[fmt.Sprint(p.Name(s), p.Events[m.Event], p.Name(p.Successors(s)[edge]))] += p.Shape(s).Probs[edge]
			}
		}
		facts[fmt.Sprint(p.Name(s), p.AppendValues(nil, s), p.Labelling.AppendFeatures(nil, s), p.Variables(), p.Labelling.Features())] = 1
		for _, atom := range []string{"a", "row<1", "row<=1 & col!=2", "col>1", "col>=1 & row=2"} {
			test, err := p.Labelling.Atom(atom)
			if err != nil {
				t.Fatal(err)
			}
			if holds, _ := test(s); holds {
				facts[p.Name(s)+atom] = 1
			}
		}
	}
	return facts
}

func TestAGridIsThePlantThatPrismMakesOfItsRules(t *testing.T) {
	random, overrides := rand.New(rand.NewPCG(1, 2)), Overrides{Spec: "G !a", Uncontrollable: []string{"left"}}
	for range 100 {
		grid, model := randomGrid(random)
		p := check(t, bundleOf(grid), overrides).Plant
		got, want := byName(t, p), byName(t, check(t, Bundle{Main: "g.prism", Files: map[string][]byte{"g.prism": []byte(model)}}, overrides).Plant)
		for fact, prob := range want {
			if math.Abs(got[fact]-prob) > 1e-12 || len(got) != len(want) {
				t.Fatalf("%s: %s has %v, want %v; %d facts, want %d", grid, fact, got[fact], prob, len(got), len(want))
			}
		}
		u := open(t, bundleOf(grid), overrides).Plant
		stepper, s := u.NewStepper(), slices.Clone(u.Initial)
		for range 30 {
			offers, _ := stepper.AppendOffers(nil, s)
			from, e := u.Name(s), offers[random.IntN(4)].Event
			if err := stepper.Sample(s, s, e, random); err != nil || want[fmt.Sprint(from, u.Events[e], u.Name(s))] == 0 {
				t.Fatalf("%s: on the fly, %v leads from %s to %s: %v", grid, u.Events[e], from, u.Name(s), err)
			}
		}
	}
}

func TestTheWaysToDrawAGridAgree(t *testing.T) {
	want := listing(check(t, bundleOf(`grid: {map: ["#S", "é0"]}`), Overrides{}).Plant)
	for _, content := range []string{
		"grid:\n  map: |\n    #S \r\n    é0\n\n",
		"grid:\n  map:\n  - '#S'\n  - é0\n  legend:\n  final:",
		`{"grid": {"map": [["#", "S"], ["é", 0]], "slip": 0, "wrap": false}}`,
		"initial: row=0 & col=1\ngrid: {map: ['#.', SS]}",
		"initial: home\ngrid: {map: ['#h', ..], legend: {h: home, .: [], x: absent}}",
	} {
		if got := listing(check(t, bundleOf(content), Overrides{}).Plant); got != want {
			t.Errorf("%q: got %s, want %s", content, got, want)
		}
	}
}

func TestAFaultyGridIsRefusedWithItsLine(t *testing.T) {
	const rows = "grid:\n  map:\n  - S.a\n"
	for content, want := range map[string]string{
		rows + "  - ..":                          ":4: the map is ragged: row 1 has 2 squares, but row 0 has 3",
		"grid:\n  map: |\n    S.\n    ..\n    .": ":5: the map is ragged",
		"grid:\n  map: [.., ..]":                 ":2: the map has no start",
		rows + "  - ..S":                         ":4: the map has two starts, at row=0,col=0 and at row=1,col=2",
		rows + "  - #..":                         ":4: expected a row of the map, in quotes if it begins with #",
		rows + "  - . .":                         `:4: row 1 has ' ' in column 1`,
		"grid: {map: []}":                        ":1: the map has no rows",
		"grid: {slip: 0.1}":                      ":1: the grid has no map",
		rows + "  slip: 1.5":                     ":4: slip is 1.5",
		"grid: {map: [S], slip: 0,1}":            `"0,1" looks like a decimal comma`,
		rows + "  warp: true":                    `:4: unknown key "warp"; did you mean "wrap"`,
		rows + "  legend: {hole: a}":             ":4: expected one sign of the map",
		rows + "  legend: {'#': wall}":           ":4: # is a wall",
		rows + "  final: [b]":                    `:4: final names "b", which is no label`,
		rows + "  legend: {a: apple}\nspec: F a": `the legend gives that sign the label "apple"`,
		rows + "initial: row=0":                  ":4: the initial state \"row=0\" leaves several squares open",
		rows + "initial: row=1":                  "not on the map",
		rows + "uncontrollable: [north]":         `:4: the list of uncontrollable events names "north"`,
		rows + "rewards: {r: {states: {b: 1}}}":  `:4: the rewards of states: unknown atom "b"`,
		rows + "plant: m.gen":                    "a grid is the whole plant",
	} {
		if _, err := Check(t.Context(), bundleOf(content), Overrides{}, limit.Default()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", content, err, want)
		}
	}
}

func FuzzGrid(f *testing.F) {
	f.Add(`map: ["S..a", ".#.H"], legend: {H: hole}, slip: 0.1, wrap: true, final: [hole]`)
	f.Fuzz(func(t *testing.T, content string) {
		p, err := Check(t.Context(), bundleOf("grid: {"+content+"}"), Overrides{}, limit.Default())
		if err == nil && len(p.Plant.Deadlocks) > 0 {
			t.Errorf("%q has a square without moves", content)
		}
	})
}
