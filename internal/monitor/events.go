package monitor

import (
	"fmt"
	"slices"

	"github.com/sdesgym/sdesgym/product/ltl"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/text"
)

// ClassifyEvents puts the events that satisfy the same atoms in one class. Class 0 satisfies none, and stands for the start too.
// An atom names an event, or the action of which it is one choice.
func ClassifyEvents(atoms []ltl.Atom, events []plant.EventInfo, actionOf func(plant.Event) string) (classOf []int32, atomsOf [][]int, _ error) {
	atomOf, met := map[string]int{}, make([]bool, len(atoms))
	for i, atom := range atoms {
		if atom.Event {
			atomOf[atom.Name] = i
		}
	}
	var names []string
	atomsOf = [][]int{nil}
	classWith := map[string]int32{fmt.Sprint(atomsOf[0]): 0}
	for e, event := range events {
		var holding []int
		for _, name := range slices.Compact([]string{event.Name, actionOf(plant.Event(e))}) {
			if i, named := atomOf[name]; named {
				holding, met[i] = append(holding, i), true
			}
		}
		key := fmt.Sprint(holding)
		if _, known := classWith[key]; !known {
			classWith[key], atomsOf = int32(len(atomsOf)), append(atomsOf, holding)
		}
		names, classOf = append(names, event.Name), append(classOf, classWith[key])
	}
	for i, atom := range atoms {
		if atom.Event && !met[i] {
			return nil, nil, fmt.Errorf("the plant has no event %s%s", text.Quote(atom.Name), text.Suggest(atom.Name, names))
		}
	}
	return classOf, atomsOf, nil
}
