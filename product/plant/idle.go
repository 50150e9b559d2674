package plant

import (
	"slices"

	"github.com/sdesgym/sdesgym/product/limit"
)

// MarkedAtom holds in the marked states: those where a task is complete.
const MarkedAtom = "marked"

// Idles reports whether the shape's only uncontrollable move is a stutter of weight 0, which occurs only when nothing else is enabled.
func (sh *Shape) Idles() bool { return sh.Controllable > 0 && sh.Moves[len(sh.Moves)-1].Weight == 0 }

// Forced returns the moves that may occur under every pattern: the uncontrollable ones, unless the shape Idles.
func (sh *Shape) Forced() []Move {
	if sh.Idles() {
		return nil
	}
	return sh.Uncontrollable()
}

// WithIdling returns a copy of the plant in which a supervisor may enable nothing in a marked state without
// uncontrollable events, as a classical one may. The shape of such a state Idles.
// States keep their numbers, and so do controllable events. The copy always has StutterEvent.
func (p *Plant) WithIdling() (*Plant, error) {
	marked, err := p.Labelling.Atom(MarkedAtom)
	if err != nil {
		return nil, err
	}
	q, stutter := p.withStutter()
	q.ShapeOf, q.FirstEdge = slices.Clone(p.ShapeOf), make([]uint32, len(p.FirstEdge))
	idling := map[uint32]uint32{} // by shape
	for s := range State(p.NumStates()) {
		idles := false
		if len(p.Shape(s).Uncontrollable()) == 0 {
			if idles, err = marked(s); err != nil {
				return nil, err
			}
		}
		if idles {
			if _, known := idling[p.ShapeOf[s]]; !known {
				idling[p.ShapeOf[s]], q.Shapes = uint32(len(q.Shapes)), append(q.Shapes, q.Shape(s).withIdle(stutter))
			}
			q.ShapeOf[s] = idling[p.ShapeOf[s]]
		}
		q.FirstEdge[s+1] = q.FirstEdge[s] + uint32(len(q.Shape(s).Probs))
	}
	q.Targets = make([]State, q.FirstEdge[p.NumStates()])
	for s := range State(p.NumStates()) {
		targets := q.Successors(s)
		copied := copy(targets, p.Successors(s))
		if copied < len(targets) {
			targets[len(targets)-1] = s
		}
	}
	return q, nil
}

// withStutter returns a copy of the plant that has StutterEvent, and to which shapes can be added.
func (p *Plant) withStutter() (*Plant, Event) {
	q := *p
	if e := slices.Index(p.EventNames(), StutterEvent); e >= 0 {
		q.Shapes = slices.Clip(p.Shapes)
		return &q, Event(e)
	}
	b := NewBuilder(limit.Limits{}) // only to order the events
	for _, event := range p.Events {
		b.Event(event.Name, event.Controllable)
	}
	stutter := b.Event(StutterEvent, false)
	q.Shapes = slices.Clone(p.Shapes)
	renumbered := b.orderEvents(&q)
	for i := range q.Shapes {
		sh := &q.Shapes[i]
		sh.Moves, sh.Tables = slices.Clone(sh.Moves), slices.Clone(sh.Tables)
		sortMoves(sh, renumbered) // one more event leaves the others in their order
		for j, table := range sh.Tables {
			sh.Tables[j] = table.renumber(renumbered)
		}
	}
	return &q, renumbered[stutter]
}

func (sh *Shape) withIdle(stutter Event) Shape {
	idle, edges := *sh, int32(len(sh.Probs))
	idle.Moves = append(slices.Clip(sh.Moves), Move{Event: stutter, First: edges, End: edges + 1})
	idle.Probs = append(slices.Clip(sh.Probs), 1)
	return idle
}

// WithIdling is as for a Plant: a state that may idle also offers the stutter, with weight 0.
func (u *Unlisted) WithIdling() (*Unlisted, error) {
	marked, err := u.Labelling.Atom(MarkedAtom)
	if err != nil {
		return nil, err
	}
	idling := *u
	idling.NewStepper = func() Stepper {
		return &idler{Stepper: u.NewStepper(), marked: marked, controllable: Event(u.Controllable), stutter: u.Stutter()}
	}
	return &idling, nil
}

type idler struct {
	Stepper
	marked                func(Packed) (bool, error)
	controllable, stutter Event
	offers                []Offer
}

func (i *idler) AppendOffers(to []Offer, s Packed) ([]Offer, error) {
	to, err := i.Stepper.AppendOffers(to, s)
	if err != nil || to[len(to)-1].Event >= i.controllable {
		return to, err
	}
	marked, err := i.marked(s)
	if marked {
		to = append(to, Offer{Event: i.stutter})
	}
	return to, err
}

func (i *idler) Sample(next, s Packed, e Event, random Random) (err error) {
	if e != i.stutter {
		return i.Stepper.Sample(next, s, e, random)
	}
	if i.offers, err = i.AppendOffers(i.offers[:0], s); err != nil {
		return err
	}
	if i.offers[len(i.offers)-1].Event != i.stutter {
		return ErrNotOffered
	}
	copy(next, s)
	return nil
}
