package grid

import (
	"context"
	"slices"

	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/progress"
)

type direction struct{ down, right int }

var directions = map[string]direction{"down": {1, 0}, "left": {0, -1}, "right": {0, 1}, "up": {-1, 0}}

func (g *Grid) place(square int) (row, col int) { return square / g.width, square % g.width }

// neighbour returns where a step ends. A wall, an edge or a final square keeps it where it is.
func (g *Grid) neighbour(square int, d direction) int {
	row, col := g.place(square)
	row, col = row+d.down, col+d.right
	if g.wrap {
		row, col = (row+g.height)%g.height, (col+g.width)%g.width
	}
	if row < 0 || row >= g.height || col < 0 || col >= g.width || g.signs[row*g.width+col] == wallSign || g.final[g.signs[square]] {
		return square
	}
	return row*g.width + col
}

// outcomes is the distribution of one move, with each square once.
type outcomes struct {
	squares [3]int
	probs   [3]float64
	count   int
}

func (g *Grid) move(square int, d direction) (o outcomes) {
	probs := [...]float64{1 - g.slip, g.slip / 2, g.slip / 2}
	for i, taken := range [...]direction{d, {d.right, d.down}, {-d.right, -d.down}} {
		if probs[i] == 0 {
			continue
		}
		target := g.neighbour(square, taken)
		at := slices.Index(o.squares[:o.count], target)
		if at < 0 {
			at = o.count
			o.count++
		}
		o.squares[at] = target
		o.probs[at] += probs[i]
	}
	return o
}

func eventsOf(controllable func(event string) bool) (events []plant.EventInfo) {
	for name := range directions {
		events = append(events, plant.EventInfo{Name: name, Controllable: controllable(name)})
	}
	plant.OrderEvents(events)
	return events
}

// List returns the plant. Its states are the squares that are no walls, row by row.
func (g *Grid) List(ctx context.Context, controllable func(event string) bool, limits limit.Limits) (*plant.Plant, error) {
	var squares plant.Packed
	stateOf := make([]plant.State, len(g.signs))
	for square, sign := range g.signs {
		if sign != wallSign {
			stateOf[square], squares = plant.State(len(squares)), append(squares, uint64(square))
		}
	}
	builder, events := plant.NewBuilder(limits), eventsOf(controllable)
	for s, square := range squares {
		if s%(1<<16) == 0 {
			if err := progress.Report(ctx, "listing the grid", s, len(squares)); err != nil {
				return nil, err
			}
		}
		for _, event := range events {
			builder.Move(builder.Event(event.Name, event.Controllable), 1)
			o := g.move(int(square), directions[event.Name])
			for i := range o.count {
				builder.Edge(stateOf[o.squares[i]], o.probs[i])
			}
		}
		if err := builder.EndState(); err != nil {
			return nil, err
		}
	}
	p, err := builder.Finish(stateOf[g.start], nil)
	if err != nil {
		return nil, err
	}
	p.Describe(labelling{g}, nil, func(s plant.State) plant.Packed { return squares[s : s+1] })
	p.Valuation = mapped{p.Valuation, g}
	return p, nil
}

// mapped tells a task, which shows its agent the whole map, that a plant has one.
type mapped struct {
	plant.Valuation
	grid *Grid
}

func (m mapped) Map() (height, width int, wraps bool) {
	return m.grid.height, m.grid.width, m.grid.wrap
}

// Open returns the same plant as a next-state function.
func (g *Grid) Open(controllable func(event string) bool) *plant.Unlisted {
	events := append(eventsOf(controllable), plant.EventInfo{Name: plant.StutterEvent})
	u := &plant.Unlisted{Controllable: plant.OrderEvents(events), Events: events, Initial: plant.Packed{uint64(g.start)}, Labelling: labelling{g}}
	st := stepper{Grid: g, towards: make([]direction, len(events))}
	for e, event := range events {
		if event.Name != plant.StutterEvent {
			st.towards[e] = directions[event.Name]
			st.offers = append(st.offers, plant.Offer{Event: plant.Event(e), Weight: 1})
		}
	}
	u.NewStepper = func() plant.Stepper { return st }
	return u
}

// stepper has no state of its own, so all goroutines share one.
type stepper struct {
	*Grid
	offers  []plant.Offer
	towards []direction // by event; the stutter has none
}

func (st stepper) AppendOffers(to []plant.Offer, _ plant.Packed) ([]plant.Offer, error) {
	return append(to, st.offers...), nil
}

func (st stepper) Sample(next, s plant.Packed, e plant.Event, random plant.Random) error {
	if st.towards[e] == (direction{}) {
		return plant.ErrNotOffered
	}
	o := st.move(int(s[0]), st.towards[e])
	next[0] = uint64(o.squares[plant.Draw(o.probs[:o.count], random)])
	return nil
}
