package mdp

import (
	"context"
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/internal/graph"
)

// Stakes says how the runs of a model are won and lost.
type Stakes struct {
	Winning   []bool
	Accepting func(Node) bool // marks the nodes to visit for ever
	// Decided marks the nodes where a sum ends. Those that are not Winning are lost. It may be nil.
	Decided []bool
}

// Priced is an average or a plain total, less a price for each run that is lost.
//
// A run ends, or settles in an end component. What it earns by settling does not depend on the price,
// so that is found once, and each price then takes one total reward.
type Priced struct {
	model   *variant // the rows that count
	settled *variant // those, and one more at which a run settles in each end component
	stakes  Stakes
	start   Node

	of     []int32 // by node: its end component
	places []place // by end component
	stay   []int32 // by node: its row once a run has settled
	// ceiling is taken off whatever an average pays at the end, so that all of it is a loss. Then no price
	// has to be added to the runs that win, where it would drown their rewards.
	ceiling float64
	average bool
}

// place is an end component, as somewhere to settle.
type place struct {
	gain     float64 // signed so that more is better
	wins     bool
	attained bool // it can be won at that gain, and not only near it
}

// Priced takes an average, or a sum without a discount.
func (r Rewards) Priced(ctx context.Context, c Criterion, stakes Stakes, start Node) (*Priced, error) {
	counted, err := r.withoutBlindGuesses(ctx, stakes, start)
	if err != nil {
		return nil, err
	}
	p := &Priced{model: counted, stakes: stakes, start: start, average: c.Average, stay: make([]int32, counted.Nodes())}
	m := counted.Rewards
	m.accuracy = c.accuracy()
	lasting := func(n Node, row int32) bool { return !m.ends(n) && (c.Average || m.Of(n, row) == 0) }
	var count int
	if p.of, count, err = m.EndComponents(ctx, lasting); err != nil {
		return nil, err
	}
	p.places = make([]place, count)
	inside := func(n Node, row int32) bool {
		return p.of[n] != graph.None && lasting(n, row) && Stays(m.Model, p.of, n, row)
	}
	best := inside
	if c.Average {
		if best, err = p.findGains(ctx, m, inside); err != nil {
			return nil, err
		}
	} else {
		m.stayIn(p.of, inside, p.stay)
	}
	if err := p.findWins(ctx, inside, best); err != nil {
		return nil, err
	}
	home := m.homes(p.of, count)
	p.settled, err = m.vary(ctx, changes{mayEnd: func(n Node) bool { return p.of[n] != graph.None && home[p.of[n]] == n }})
	return p, err
}

// withoutBlindGuesses takes an instant row only where it is sure to win, and no risk after it. A guess can wait
// until a run has settled, and one that proves wrong must not end the costs.
func (r Rewards) withoutBlindGuesses(ctx context.Context, stakes Stakes, start Node) (*variant, error) {
	unguessed := make([]bool, r.Nodes())
	unguessed[start] = true
	for stack := []Node{start}; len(stack) > 0; {
		n := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		for row, end := r.Rows(n); row < end && n != r.Unsafe; row++ {
			for _, t := range r.Row(row) {
				if target := r.Successors(n)[t.Edge]; !unguessed[target] && r.duration(row) > 0 {
					unguessed[target], stack = true, append(stack, target)
				}
			}
		}
	}
	return r.vary(ctx, changes{usable: func(n Node, row int32) bool {
		if stakes.Decided != nil && stakes.Decided[n] {
			return false
		}
		return unguessed[n] && r.duration(row) > 0 || stakes.Winning[n] && Stays(r.Model, stakes.Winning, n, row)
	}})
}

// findGains returns the test for the rows that can recur without lowering the gain.
func (p *Priced) findGains(ctx context.Context, m Rewards, inside func(Node, int32) bool) (func(Node, int32) bool, error) {
	shift := 0.0
	for n, row := range m.rows {
		if inside(n, row) && m.Of(n, row) < 0 {
			shift = max(shift, -m.Of(n, row)/m.duration(row))
		}
	}
	if shift > 0 {
		m.accuracy = tieAccuracy
	}
	shifted := m.shifted(shift, discounting{factor: 1})
	g, err := shifted.gains(ctx, inside)
	if err != nil {
		return nil, err
	}
	for n, c := range p.of {
		if c != graph.None {
			p.places[c].gain, p.stay[n] = float64(m.direction())*(g.Value[n]-shift), g.Choice[n]
			p.ceiling = max(p.ceiling, p.places[c].gain)
		}
	}
	return func(n Node, row int32) bool { return inside(n, row) && g.keepsBias(shifted, n, row) }, nil
}

// findWins lets the runs that settle visit accepting nodes for ever, where the best rows allow that.
func (p *Priced) findWins(ctx context.Context, inside, best func(Node, int32) bool) error {
	m, always := p.model.Model, true
	for n, c := range p.of {
		if c != graph.None {
			accepting := p.stakes.Accepting(Node(n))
			p.places[c].wins, always = p.places[c].wins || accepting, always && accepting
			p.places[c].attained = true
		}
	}
	if always {
		return nil
	}
	of, _, err := m.EndComponents(ctx, best)
	if err != nil {
		return err
	}
	for c := range p.places {
		p.places[c].attained = !p.places[c].wins
	}
	var goals, recurring []Node
	for n := range Node(m.Nodes()) {
		if of[n] != graph.None && p.stakes.Accepting(n) {
			goals, p.places[p.of[n]].attained = append(goals, n), true
		}
	}
	steering := Steering{Model: m, Usable: func(n Node, row int32) bool { return of[n] != graph.None && best(n, row) && Stays(m, of, n, row) }}
	distance, err := steering.steer(ctx, goals, p.stay)
	if err != nil {
		return err
	}
	for n := range distance {
		if distance[n] != farAway {
			recurring = append(recurring, Node(n))
		}
	}
	if err := steering.Recur(ctx, goals, p.stay); err != nil {
		return err
	}
	return Steering{Model: m, Usable: inside}.Steer(ctx, recurring, p.stay)
}

// Best returns the best value at a finite price, signed so that more is better.
// As in Best, its choice is nil if the value is infinite, or only a limit.
func (p *Priced) Best(ctx context.Context, price float64) (Best, error) {
	r := p.settled.with(func(n Node, row int32) float64 { return p.pays(n, p.settled.origin[row], price) })
	r.Maximise, r.accuracy = true, tieAccuracy
	ended := make([]bool, r.Nodes())
	ended[r.end], ended[r.Unsafe] = true, true
	var e *Earnings
	var err error
	if p.average { // a run can settle wherever it can stay
		e, err = r.oneSidedTotal(ctx, ended, false, len(p.places) == 0)
	} else {
		e, err = r.overArriving(ctx, ended, p.start)
	}
	if err != nil {
		return Best{}, err
	}
	best := Best{Value: e.Value[p.start] + p.ceiling}
	if math.IsInf(best.Value, 0) {
		return best, nil
	}
	choice, settles := p.settled.liftChoice(e.Choice), make([]bool, len(p.places))
	for n, c := range p.of {
		if choice[n] == addedRow {
			settles[c] = true
		}
	}
	for n, c := range p.of {
		if c != graph.None && settles[c] {
			choice[n] = p.stay[n]
		}
	}
	if p.meetsLimit(choice, settles) {
		return best, nil
	}
	best.Choice = p.model.liftChoice(choice)
	return best, nil
}

// pays returns what a row of the model is worth at a price, or settling for addedRow.
func (p *Priced) pays(n Node, row int32, price float64) float64 {
	m := p.model
	switch {
	case row == addedRow && p.places[p.of[n]].wins:
		return p.places[p.of[n]].gain - p.ceiling
	case row == addedRow:
		return p.places[p.of[n]].gain - p.ceiling - price
	case m.isStuck(n) && p.stakes.Winning[n]:
		return 0
	case m.isStuck(n):
		return -p.ceiling - price
	}
	lost := m.endingProb(n, row, discounting{}) * (p.ceiling + price)
	if p.average {
		return -lost
	}
	return float64(m.direction())*m.Of(n, row) - lost
}

// meetsLimit reports whether a run may settle where it can only come near the gain.
func (p *Priced) meetsLimit(choice []int32, settles []bool) bool {
	if !slices.ContainsFunc(p.places, func(at place) bool { return !at.attained }) {
		return false
	}
	m, seen := p.model, make([]bool, p.model.Nodes())
	for stack := []Node{p.start}; len(stack) > 0; {
		n := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		if seen[n] || m.ends(n) {
			continue
		}
		if c := p.of[n]; c != graph.None && settles[c] && !p.places[c].attained {
			return true
		}
		seen[n] = true
		for _, t := range m.chosenRow(n, choice[n]) {
			stack = append(stack, m.Successors(n)[t.Edge])
		}
	}
	return false
}
