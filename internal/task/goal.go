package task

import (
	"context"
	"fmt"
	"slices"

	"github.com/sdesgym/sdesgym/internal/monitor"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/ltl"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/problem"
)

// mostCells bounds a goal's table, since all of it is made before the first episode: some seconds, and 16 MiB.
const mostCells = 1 << 22

// goal is the whole monitor of a task, without its clock. Letter 0 has no atom, letter 1+a has atom a alone,
// and the others are the plant's remaining ones.
type goal struct {
	*monitor.Whole
	spec   *automaton.Spec
	k      int
	limits limit.Limits
	atoms  []ltl.Atom

	letters      []automaton.Letter
	numberOf     []int32 // by the alphabet's letter; -1 if the plant never has it
	eventClass   []int32
	eventClasses int
	classOfAlone []int32 // by the first letters: a class of states that has it

	// By state, and then as the first letters: whether some letter with that atom progresses, and whether all lose.
	progress, lose [][]bool
	succeeds       [][]bool // by state and the letter that entered it, if the run is cut there; nil without episodes
}

func newGoal(ctx context.Context, p *problem.Problem, alphabet *product.Alphabet, limits limit.Limits) (g *goal, err error) {
	g = &goal{spec: p.Spec.Within(0), k: p.K, limits: limits, atoms: alphabet.Atoms, eventClass: alphabet.EventClass, eventClasses: alphabet.EventClasses}
	if cells := alphabet.StateClasses * alphabet.EventClasses; cells > mostCells {
		return nil, limit.Exceeded("letters of a task's monitor", mostCells, "")
	}
	g.numberLetters(p.Plant, alphabet)
	limits.Transitions = min(limits.Transitions, mostCells)
	table := monitor.New(g.spec, g.k, limits, func(letter int) (automaton.Letter, bool) { return g.letters[letter], false })
	if g.Whole, err = monitor.ReadAll(ctx, table, len(g.letters)); err != nil {
		return nil, fmt.Errorf("a task shows its whole monitor, which may have at most %d transitions: %w", mostCells, err)
	}
	g.summarise()
	if p.Spec.Steps() > 0 {
		err = g.judgeEndings()
	}
	return g, err
}

func (g *goal) numberLetters(p *plant.Plant, alphabet *product.Alphabet) {
	known := map[string]int32{}
	number := func(holds automaton.Letter) int32 {
		key := fmt.Sprint(holds)
		if _, has := known[key]; !has {
			known[key], g.letters = int32(len(g.letters)), append(g.letters, holds)
		}
		return known[key]
	}
	for alone := range 1 + len(g.atoms) {
		holds := make(automaton.Letter, 1+len(g.atoms))
		holds[alone] = true
		number(holds[1:])
	}
	g.numberOf, g.classOfAlone = slices.Repeat([]int32{-1}, alphabet.StateClasses*g.eventClasses), make([]int32, len(g.letters))
	note := func(letter int) {
		if g.numberOf[letter] < 0 {
			g.numberOf[letter] = number(alphabet.Valuation(letter))
		}
	}
	note(alphabet.FirstLetter(p.Initial))
	for s := range plant.State(p.NumStates()) {
		for _, move := range p.Shape(s).Moves {
			for _, target := range p.Successors(s)[move.First:move.End] {
				note(alphabet.Letter(move.Event, target))
			}
		}
	}
	for class := range int32(alphabet.StateClasses) {
		if letter := g.firstLetter(class); letter >= 0 && letter < len(g.classOfAlone) {
			g.classOfAlone[letter] = class
		}
	}
}

func (g *goal) firstLetter(class int32) int { return int(g.numberOf[int(class)*g.eventClasses]) }

func (g *goal) letter(e plant.Event, class int32) int {
	return int(g.numberOf[int(class)*g.eventClasses+int(g.eventClass[e])])
}

func (g *goal) summarise() {
	for q := range monitor.State(len(g.Next)) {
		progress, lose := make([]bool, 1+len(g.atoms)), slices.Repeat([]bool{true}, 1+len(g.atoms))
		progress[0], lose[0] = g.Progresses(q, 0), g.Loses(q, 0)
		for letter, holds := range g.letters {
			progresses, loses := g.Progresses(q, letter), g.Loses(q, letter)
			for atom := range holds {
				if holds[atom] {
					progress[1+atom], lose[1+atom] = progress[1+atom] || progresses, lose[1+atom] && loses
				}
			}
		}
		g.progress, g.lose = append(g.progress, progress), append(g.lose, lose)
	}
}

func (g *goal) judgeEndings() (err error) {
	judge := g.Judge()
	for q := range monitor.State(len(g.Next)) {
		row := make([]bool, len(g.letters))
		for letter := range row {
			if row[letter], err = judge(q, letter); err != nil {
				return err
			}
		}
		g.succeeds = append(g.succeeds, row)
	}
	return nil
}
