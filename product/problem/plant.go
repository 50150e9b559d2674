package problem

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/plant/component"
	"github.com/sdesgym/sdesgym/product/plant/prism"
	"github.com/sdesgym/sdesgym/product/problem/internal/explicit"
	"github.com/sdesgym/sdesgym/product/problem/internal/grid"
	"github.com/sdesgym/sdesgym/product/text"
)

// readPlant lists the plant.
func (l *loader) readPlant(ctx context.Context) (p *plant.Plant, err error) {
	if err := l.checkPlantKeys(); err != nil {
		return nil, err
	}
	switch {
	case l.grid.Present():
		p, err = l.listGrid(ctx)
	case l.isPrism():
		p, err = readPrism(ctx, l, prism.Read)
	case len(l.plant) == 1 && formatOf(l.plant[0].name) == tableFormat:
		p, err = l.readTable()
	case len(l.plant) > 0:
		p, err = compose(ctx, l, component.Compose)
	default:
		p, err = explicit.Read(ctx, l.states, explicit.Options{
			Initial: l.initial.name, PlaceInitial: l.initial.at.wrap, Controllable: l.isControllable(), Limits: l.limits,
		})
	}
	if err != nil {
		return nil, l.adviseOnTheFly(err)
	}
	p.Constants = l.givenConstants
	if err := l.checkControl(p); err != nil {
		return nil, err
	}
	if err := l.applyWeights(p); err != nil {
		return nil, err
	}
	added, err := l.addedPropositions(p.Labelling)
	if err != nil {
		return nil, err
	}
	if len(added) > 0 {
		p.Labelling = withPropositions{p.Labelling, added}
	}
	p.RewardStructures, err = withRewards(l, p, p.RewardStructures, func(amounts []amount) (func(plant.State) (float64, error), error) {
		return l.rewardOfListed(p, amounts)
	})
	return p, err
}

func (l *loader) readGrid() (*grid.Grid, error) {
	return grid.Read(l.grid, grid.Options{Initial: l.initial.name, PlaceInitial: l.initial.at.wrap})
}

func (l *loader) listGrid(ctx context.Context) (*plant.Plant, error) {
	g, err := l.readGrid()
	if err != nil {
		return nil, err
	}
	p, err := g.List(ctx, l.isControllable(), l.limits)
	return p, l.grid.Place(err)
}

func (l *loader) readTable() (*plant.Plant, error) {
	name, content, err := l.open(l.plant[0].reference)
	if err != nil {
		return nil, err
	}
	discount := 1.0
	if o := l.objective; o != nil && !o.Average {
		discount = o.Discount
	}
	p, err := explicit.ReadTable(content, discount, l.limits)
	return p, text.At(name, 0, err)
}

func (l *loader) isPrism() bool { return len(l.plant) == 1 && formatOf(l.plant[0].name) == prismFormat }

func (l *loader) checkPlantKeys() error {
	if len(l.constants) > 0 && !l.isPrism() {
		return l.constantNames[0].at.errorf("constants apply only to a plant in the PRISM language, and this one has none")
	}
	if l.nondeterminism.name != "" && (l.isPrism() || len(l.plant) == 0) {
		return l.nondeterminism.at.errorf("nondeterminism applies only to a plant of .gen or .fsm files")
	}
	return nil
}

// adviseOnTheFly names the way round a limit on the size of a plant that files define.
func (l *loader) adviseOnTheFly(err error) error {
	var over *limit.Error
	if !l.states.Present() && errors.As(err, &over) && (over.Flag == limit.PlantStatesFlag || over.Flag == limit.ProductStatesFlag || over.Flag == limit.TransitionsFlag || over.What == "transitions of one state") {
		return fmt.Errorf("%w, or learn and simulate with --on-the-fly, which lists no states", err)
	}
	return err
}

// isControllable follows the problem's list of events. Without one, all are controllable.
func (l *loader) isControllable() func(event string) bool {
	listed := map[string]bool{}
	for _, event := range slices.Concat(l.uncontrollable, l.controllable) {
		listed[event.name] = true
	}
	return func(event string) bool { return listed[event] == (l.controllable != nil) }
}

// checkControl refuses an unknown event in the problem's list.
func (l *loader) checkControl(p *plant.Plant) error {
	if l.isPrism() {
		return nil // its reader has checked, since there an action may stand for several events
	}
	index := eventIndex(p)
	return cmp.Or(
		checkEvents(p, index, l.uncontrollable, "the list of uncontrollable events"),
		checkEvents(p, index, l.controllable, "the list of controllable events"),
	)
}

// warnOfControlledRates points out that a supervisor can switch off a ctmc's failures unless the problem says otherwise.
// A query takes such a ctmc as it is.
func (l *loader) warnOfControlledRates(p *Problem) {
	if p.Plant.Type() == "ctmc" && l.uncontrollable == nil && l.controllable == nil && p.Plant.Controllable > 0 && p.Query == "" {
		p.Warnings = append(p.Warnings, "every command of this ctmc is controllable, so a supervisor decides its races; "+
			"list the uncontrollable actions and modules with --uncontrollable, or ask --query 'P=? [ … ]' about the chain as it is")
	}
}

// names keeps nil apart from an empty list.
func names(settings []setting) []string {
	if settings == nil {
		return nil
	}
	all := make([]string, len(settings))
	for i, s := range settings {
		all[i] = s.name
	}
	return all
}

// readPrism returns a listed or an unlisted plant, as read does.
func readPrism[P any](ctx context.Context, l *loader, read func(context.Context, string, string, prism.Options) (*P, error)) (*P, error) {
	model := l.plant[0]
	if model.alias != "" || model.suffix != "" || model.rename.Present() {
		return nil, model.at.errorf("name, rename and suffix apply only to .gen and .fsm files; PRISM has its own renaming of modules")
	}
	name, content, err := l.open(model.reference)
	if err != nil {
		return nil, err
	}
	p, err := read(ctx, name, content, prism.Options{
		Constants: l.constants, Uncontrollable: names(l.uncontrollable), Controllable: names(l.controllable),
		Initial: l.initial.name, Limits: l.limits,
	})
	return p, l.blameOption(text.At(name, 0, err))
}

// blameOption moves an error that has no line in the model, and is about an action, a constant
// or the initial state, to where that was given.
func (l *loader) blameOption(err error) error {
	var placed *text.Error
	if !errors.As(err, &placed) || placed.Line > 0 {
		return err
	}
	if errors.Is(err, prism.ErrInitial) {
		return l.initial.at.wrap(placed.Err)
	}
	subject, _, _ := strings.Cut(placed.Err.Error(), ", ")
	for _, option := range slices.Concat(l.uncontrollable, l.controllable, l.constantNames) {
		if strings.Contains(subject, text.Quote(option.name)) {
			return option.at.wrap(placed.Err)
		}
	}
	return err
}

// eventIndex finds events by name. The name of a PRISM action stands for each of its choices.
func eventIndex(p *plant.Plant) map[string][]plant.Event {
	index := make(map[string][]plant.Event, len(p.Events))
	for i, event := range p.Events {
		e := plant.Event(i)
		index[event.Name] = append(index[event.Name], e)
		if action := p.ActionOf(e); action != event.Name {
			index[action] = append(index[action], e)
		}
	}
	delete(index, plant.StutterEvent)
	return index
}

func unknownEvent(p *plant.Plant, event setting, role string) error {
	return event.at.errorf("%s names %s, which is no event of the plant%s", role, text.Quote(event.name), text.Suggest(event.name, p.EventNames()))
}

func checkEvents(p *plant.Plant, index map[string][]plant.Event, events []setting, role string) error {
	for _, event := range events {
		if _, known := index[event.name]; !known {
			return unknownEvent(p, event, role)
		}
	}
	return nil
}

// weightFactors returns each event's factor under the top-level key weights, or nil without that key.
func (l *loader) weightFactors(p *plant.Plant) ([]float64, error) {
	if !l.weights.Present() {
		return nil, nil
	}
	if err := l.weights.CheckNumbers("event"); err != nil {
		return nil, err
	}
	index, factors := eventIndex(p), slices.Repeat([]float64{1}, len(p.Events))
	for key, value := range l.weights.Entries() {
		events, known := index[key.Text()]
		if !known {
			return nil, unknownEvent(p, setting{key.Text(), l.at(key)}, "weights")
		}
		factor, err := value.Positive("weight", key)
		if err != nil {
			return nil, err
		}
		for _, e := range events {
			factors[e] *= factor
		}
	}
	return factors, nil
}

func (l *loader) applyWeights(p *plant.Plant) error {
	factors, err := l.weightFactors(p)
	if factors == nil {
		return err
	}
	addToDigest(p, factors)
	for _, shape := range p.Shapes {
		for i := range shape.Moves {
			m := &shape.Moves[i]
			m.Weight *= factors[m.Event]
			if m.Weight == 0 || math.IsInf(m.Weight, 0) {
				return l.at(l.weights).wrap(weightOutOfRange(p.Events[m.Event]))
			}
		}
	}
	return nil
}

func weightOutOfRange(event plant.EventInfo) error {
	return fmt.Errorf("the weight of event %s leaves the range of a 64-bit number", text.Quote(event.Name))
}
