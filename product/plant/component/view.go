package component

import (
	"context"
	"slices"

	"github.com/sdesgym/sdesgym/product/plant"
)

// view is the winnable region of a few neighbouring automata, solved as if the others never stood in their way.
// What is lost even so is lost in the whole. Two thirds of a cluster tool's pairs lie behind such a local deadlock.
type view struct {
	*region
	mask, seen plant.Packed
}

// mostViewed bounds the combinations of states in a view, so that it is quick to solve and stays in the cache.
const mostViewed = 1 << 16

func (v *view) allows(pair plant.Packed) bool { return v.keeps(project(v.seen, pair, v.mask)) }

// localViews returns, by event, the views that it moves. There is one around each requirement, unless that is too large.
func (x *explorer) localViews(ctx context.Context) ([][]*view, error) {
	views := make([][]*view, len(x.plant.events))
	for i := len(x.plant.tables); i < len(x.automata); i++ {
		inside, combinations := x.neighbourhood(i), 1.0
		for j, a := range x.automata {
			if inside[j] {
				combinations *= float64(len(a.States))
			}
		}
		if combinations > mostViewed {
			continue
		}
		local, err := x.restrictedTo(inside)
		if err != nil {
			return nil, err
		}
		v := &view{mask: x.maskOf(func(j int) bool { return inside[j] }), seen: make(plant.Packed, x.width)}
		if v.region, err = local.exploreWinnable(ctx); err != nil {
			return nil, err
		}
		for _, event := range local.plant.events {
			e := x.plant.numberOf[event.Name]
			views[e] = append(views[e], v)
		}
	}
	return views, nil
}

// neighbourhood marks the requirements that watch the same components as one does, and all components that those watch.
func (x *explorer) neighbourhood(requirement int) []bool {
	inside := make([]bool, len(x.automata))
	inside[requirement] = true
	spread := func(from, to [][]sharer) {
		for e := range from {
			if slices.ContainsFunc(from[e], func(sh sharer) bool { return inside[sh.component] }) {
				for _, sh := range to[e] {
					inside[sh.component] = true
				}
			}
		}
	}
	spread(x.watchers, x.plant.sharers)
	spread(x.plant.sharers, x.watchers)
	spread(x.watchers, x.plant.sharers)
	return inside
}

// restrictedTo returns an explorer with the same layout, in which the automata outside have no events and are marked.
func (x *explorer) restrictedTo(inside []bool) (*explorer, error) {
	automata := slices.Clone(x.automata)
	for i, a := range automata {
		if !inside[i] {
			automata[i] = &Automaton{States: a.States, Marked: []bool{true}}
		}
	}
	components := len(x.plant.tables)
	n, err := wire(automata[:components], Options{Uncontrollable: []string{}, Uniform: true})
	if err != nil {
		return nil, err
	}
	local := n.newExplorer(automata[components:], x.limits)
	for own, event := range n.events {
		e := x.plant.numberOf[event.Name]
		local.forced[own] = x.forced[e] && len(n.sharers[own]) == len(x.plant.sharers[e]) // otherwise one outside may block it
	}
	return local, nil
}
