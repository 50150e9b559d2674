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

	terms graph.Lists[priceTerms] // by node and row of settled
	// order lists the nodes, successors first, if no run can come back to one. Each price then takes one pass.
	order []Node
}

// priceTerms are what a row earns, signed so that more is better, and its probability of losing.
type priceTerms struct{ earns, loses float64 }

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
	if err != nil {
		return nil, err
	}
	return p, p.tabulate(ctx)
}

func (p *Priced) tabulate(ctx context.Context) error {
	m := p.settled
	p.terms.First = make([]uint32, 1, m.Nodes()+1)
	for n := range Node(m.Nodes()) {
		for row, end := m.Rows(n); row < end && !m.ends(n); row++ {
			p.terms.Items = append(p.terms.Items, p.termsOf(n, m.origin[row]))
		}
		p.terms.First = append(p.terms.First, uint32(len(p.terms.Items)))
	}
	if p.average || len(p.places) > 0 {
		return nil
	}
	d, err := decompose(ctx, m.Model, p.ended())
	if err != nil || len(d.cyclic) > 0 {
		return err
	}
	for n, row := range m.rows {
		if m.onlyLoops(n, row) {
			return nil
		}
	}
	p.order = d.order
	return nil
}

func (p *Priced) ended() []bool {
	ended := make([]bool, p.settled.Nodes())
	ended[p.settled.end], ended[p.settled.Unsafe] = true, true
	return ended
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
	e, err := p.optimise(ctx, price)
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

func (p *Priced) optimise(ctx context.Context, price float64) (*Earnings, error) {
	m := p.settled
	r := m.with(func(n Node, row int32) float64 {
		t := p.terms.At(int(n))[row-m.firstRow(n)]
		return t.earns - price*t.loses
	})
	r.Maximise, r.accuracy = true, tieAccuracy
	switch {
	case p.order != nil:
		e := &Earnings{make([]float64, m.Nodes()), make([]int32, m.Nodes())}
		s := task{Model: m.Model, decomposition: &decomposition{order: p.order}, maximise: true, reward: r.Of, value: e.Value, choice: e.Choice}
		return e, s.run(ctx)
	case p.average: // a run can settle wherever it can stay
		return r.oneSidedTotal(ctx, p.ended(), false, len(p.places) == 0)
	}
	return r.overArriving(ctx, p.ended(), p.start)
}

// Pass returns what a choice earns and its probability of losing, if one pass can tell.
func (p *Priced) Pass(choice []int32) (earned, risk float64, can bool) {
	if p.order == nil {
		return 0, 0, false
	}
	m, sums := p.settled, make([]priceTerms, p.settled.Nodes())
	for _, n := range p.order {
		row, end := m.Rows(n)
		for !p.model.isStuck(n) && row < end && p.model.origin[m.origin[row]] != p.model.original.firstRow(n)+choice[n] {
			row++
		}
		if row == end {
			return 0, 0, false // a blind guess
		}
		sum, mass, targets := p.terms.At(int(n))[row-m.firstRow(n)], 0.0, m.Successors(n)
		for _, t := range m.Row(row) {
			if target := targets[t.Edge]; target != n {
				sum, mass = priceTerms{sum.earns + t.Prob*sums[target].earns, sum.loses + t.Prob*sums[target].loses}, mass+t.Prob
			}
		}
		sums[n] = priceTerms{sum.earns / mass, min(sum.loses/mass, 1)}
	}
	return sums[p.start].earns, sums[p.start].loses, true
}

// termsOf takes a row of the model, or addedRow for settling.
func (p *Priced) termsOf(n Node, row int32) priceTerms {
	m := p.model
	switch {
	case row == addedRow && p.places[p.of[n]].wins:
		return priceTerms{p.places[p.of[n]].gain - p.ceiling, 0}
	case row == addedRow:
		return priceTerms{p.places[p.of[n]].gain - p.ceiling, 1}
	case m.isStuck(n) && p.stakes.Winning[n]:
		return priceTerms{}
	case m.isStuck(n):
		return priceTerms{-p.ceiling, 1}
	}
	loses := m.endingProb(n, row, discounting{})
	if p.average {
		return priceTerms{-p.ceiling * loses, loses}
	}
	return priceTerms{float64(m.direction()) * m.Of(n, row), loses}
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
