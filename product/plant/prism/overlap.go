package prism

import (
	"context"
	"slices"
)

// choiceCounter bounds the choices that one state can have of an action. An unlisted plant must
// name its events before it has met a state. A bound that is too high only adds events that never occur.
type choiceCounter struct {
	*program
	ctx   context.Context
	steps int // left for comparing guards
}

func (c *choiceCounter) mostChoices(a *action) int {
	if a.labelled && c.kind == ctmc {
		return 1
	}
	most := 1
	for first, end := a.firstRule, a.firstRule; first < a.endRule; first = end {
		for end < a.endRule && c.rules[end].module == c.rules[first].module {
			end++
		}
		most = min(most*c.mostAtOnce(c.guardsOf(first, end)), maxUnlistedChoices)
	}
	return most
}

// mostAtOnce bounds the guards that hold in one state, by sorting them greedily into classes whose
// members exclude each other.
func (c *choiceCounter) mostAtOnce(guards []guard) int {
	if v := mostDemanded(guards); v != nil {
		byValue, values, others := splitGuards(guards, v)
		most := 0
		for _, value := range values {
			most = max(most, c.mostAtOnce(byValue[value]))
		}
		return most + c.mostAtOnce(others)
	}
	var classes [][]int
	boxes := make([]box, len(guards))
	for i, g := range guards {
		obey(c.ctx)
		boxes[i] = boxOf(g.conjuncts)
		overlaps := func(j int) bool {
			c.steps -= 4
			return c.steps < 0 || boxes[i].meets(boxes[j]) && c.mayBothHold(g, guards[j])
		}
		free := slices.IndexFunc(classes, func(class []int) bool { return !slices.ContainsFunc(class, overlaps) })
		if free < 0 {
			free, classes = len(classes), append(classes, nil)
		}
		classes[free] = append(classes[free], i)
		if len(classes) == maxUnlistedChoices {
			break
		}
	}
	return len(classes)
}

// mayBothHold is true where the search gives up, or meets a state in which a guard has no value.
func (c *choiceCounter) mayBothHold(a, b guard) bool {
	conjuncts, size := slices.Concat(a.conjuncts, b.conjuncts), 0
	for _, conjunct := range conjuncts {
		size += int(conjunct.size)
	}
	var found []packed
	left := -1
	attempt(func() { found, left = search(c.ctx, c.words, variablesOf(conjuncts...), conjuncts, 1, maxPairSteps) })
	c.steps -= 16*size + maxPairSteps - left
	return len(found) > 0 || left < 0
}
