package prism

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/text"
)

// Open returns a model as a next-state function, without exploring it. Its states, events and
// probabilities are those of Read, but it may list more events, which never occur.
func Open(ctx context.Context, file, content string, options Options) (u *plant.Unlisted, err error) {
	_, err = compile(ctx, file, content, options, func(l *labelling) { u = l.unlisted(ctx) })
	return u, err
}

// eventTable holds what all steppers of a model share.
type eventTable struct {
	file         string
	actionGuards []*guardIndex   // by action
	eventOf      [][]plant.Event // by action and rank
	choiceOf     []choice        // by event
	// alone has, by rule, the offer of one that needs no partner, has no rival and whose weight is constant.
	// Most rules of a large modular model are such. The others have weight 0 here.
	alone     []plant.Offer
	ascending bool // events are numbered in the order of their actions and ranks; go#10 stands before go#2
	stutter   plant.Event
}

func (l *labelling) unlisted(ctx context.Context) *plant.Unlisted {
	u := &plant.Unlisted{
		Events: []plant.EventInfo{{Name: plant.StutterEvent}}, Initial: l.initial,
		Labelling: l, RewardStructures: l.rewardStructures(), Model: l,
	}
	g := &eventTable{file: l.file, actionGuards: make([]*guardIndex, len(l.actions)), eventOf: make([][]plant.Event, len(l.actions))}
	named := map[string]choice{}
	c, counter := newCompiler(l.words), &choiceCounter{ctx: ctx, program: l.program, steps: maxOverlapSteps}
	for i, a := range l.actions {
		g.actionGuards[i] = c.indexGuards(l.guardsOf(a.firstRule, a.endRule), 0)
		g.eventOf[i] = make([]plant.Event, counter.mostChoices(a))
		for rank := range g.eventOf[i] {
			named[a.eventName(rank)] = choice{action: int32(i), rank: int32(rank)}
			u.Events = append(u.Events, plant.EventInfo{Name: a.eventName(rank), Controllable: a.controllable})
		}
		if len(u.Events) > maxEvents {
			exceed(0, "events", maxEvents, "")
		}
	}
	u.Controllable = plant.OrderEvents(u.Events)
	g.stutter, g.choiceOf = u.Stutter(), make([]choice, len(u.Events))
	for e, event := range u.Events {
		if own, found := named[event.Name]; found {
			g.choiceOf[e], g.eventOf[own.action][own.rank] = own, plant.Event(e)
		}
	}
	g.ascending = slices.IsSorted(slices.Concat(g.eventOf...))
	g.alone = make([]plant.Offer, len(l.rules))
	for i, r := range l.rules {
		if a := l.actions[r.action]; a.modules == 1 && len(g.eventOf[r.action]) == 1 && (l.kind != ctmc || a.endRule-a.firstRule == 1) {
			g.alone[i] = plant.Offer{Event: g.eventOf[r.action][0], Weight: r.constantWeight(l.kind)}
		}
	}
	u.NewStepper = func() plant.Stepper { return &stepper{eventTable: g, chooser: newChooser(l.program)} }
	return u
}

// constantWeight returns 0 where the weight is not known, or not in order.
func (r *rule) constantWeight(kind modelType) (weight float64) {
	if kind != ctmc {
		return 1
	}
	for _, rate := range r.probs {
		weight += rate
	}
	if math.IsInf(weight, 0) {
		return 0
	}
	return weight
}

type stepper struct {
	*eventTable
	chooser
	_ [128]byte // as for newChooser
}

func (st *stepper) AppendOffers(to []plant.Offer, s packed) ([]plant.Offer, error) {
	first := len(to)
	if stopped := attempt(func() { to = st.appendOffers(to, s) }); stopped != nil {
		return to, st.errorAt(s, stopped)
	}
	if len(to) == first {
		return append(to, plant.Offer{Event: st.stutter, Weight: 1}), nil
	}
	if !st.ascending {
		slices.SortFunc(to[first:], func(a, b plant.Offer) int { return cmp.Compare(a.Event, b.Event) })
	}
	return to, nil
}

func (st *stepper) appendOffers(to []plant.Offer, s packed) []plant.Offer {
	st.enable(st.guards, s)
	for at := 0; at < len(st.enabled); {
		if offer := st.alone[st.enabled[at]]; offer.Weight > 0 {
			to, at = append(to, offer), at+1
			continue
		}
		st.choices = st.choices[:0]
		at = st.addAction(s, at)
		for _, c := range st.choices {
			events := st.eventOf[c.action]
			if int(c.rank) >= len(events) {
				exceed(st.rules[st.actions[c.action].firstRule].line, "choices of one action on the fly", len(events), "")
			}
			to = append(to, plant.Offer{Event: events[c.rank], Weight: c.weight})
		}
	}
	return to
}

func (st *stepper) Sample(next, s packed, e plant.Event, random plant.Random) error {
	st.source = append(st.source[:0], s...)
	offered := false
	stopped := attempt(func() {
		if c := st.choiceOf[e]; e != st.stutter {
			offered = st.sample(next, st.actionGuards[c.action], int(c.rank), random)
		} else if len(st.choicesOf(s)) == 0 {
			offered = true
			copy(next, s)
		}
	})
	switch {
	case stopped != nil:
		copy(next, st.source)
		return st.errorAt(st.source, stopped)
	case !offered:
		return plant.ErrNotOffered
	}
	return nil
}

func (st *stepper) errorAt(s packed, f *fault) error {
	return text.At(st.file, f.line, st.inState(f.err, s))
}
