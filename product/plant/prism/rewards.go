package prism

import (
	"maps"
	"math"
	"slices"
	"strings"
	"sync"

	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/text"
)

// rewardItem is one compiled line of a rewards block.
type rewardItem struct {
	line  int
	guard intCode
	value doubleCode
}

func (l *labelling) rewardStructures() []plant.RewardStructure[packed] {
	structures := make([]plant.RewardStructure[packed], len(l.rewards))
	for i, block := range l.rewards {
		structures[i] = plant.RewardStructure[packed]{
			Name:  block.name.text,
			State: l.reward(block, func(item writtenReward) bool { return !item.onEvent || l.lacksAction(item) }),
			Event: func(event string) func(packed) (float64, error) {
				action, _, _ := strings.Cut(event, "#")
				if !l.labelled[action] {
					action = ""
				}
				return l.reward(block, func(item writtenReward) bool { return item.onEvent && item.action == action })
			},
		}
	}
	return structures
}

// lacksAction is true of an item that is an error in PRISM too. It goes with the states' items, which are always asked for.
func (l *labelling) lacksAction(item writtenReward) bool {
	return item.action != "" && !l.labelled[item.action]
}

// reward returns the sum of the items of a block that apply, or nil if none does. They are compiled on first use,
// so that rewards which nobody asks for may lack their constants.
func (l *labelling) reward(block *writtenRewards, applies func(writtenReward) bool) func(packed) (float64, error) {
	var written []writtenReward
	for _, item := range block.items {
		if applies(item) {
			written = append(written, item)
		}
	}
	if written == nil {
		return nil
	}
	what := "rewards"
	if block.name.text != "" {
		what += " " + text.Quote(block.name.text)
	}
	compiled := sync.OnceValues(func() (items []rewardItem, stopped *fault) {
		stopped = l.resolving(func(r *resolver) { items = l.rewardItems(r, written) })
		return items, stopped
	})
	return func(s packed) (sum float64, err error) {
		items, stopped := compiled()
		if stopped != nil {
			return 0, l.errorIn(what, stopped)
		}
		stopped = attempt(func() { sum = sumOf(items, s) })
		if stopped != nil {
			stopped.err = l.inState(stopped.err, s)
			return 0, l.errorIn(what, stopped)
		}
		return sum, nil
	}
}

func (l *labelling) rewardItems(r *resolver, written []writtenReward) []rewardItem {
	items, c := make([]rewardItem, len(written)), newCompiler(l.words)
	for i, item := range written {
		if l.lacksAction(item) {
			fail(item.line, "the model has no action %s%s", text.Quote(item.action), text.Suggest(item.action, slices.Sorted(maps.Keys(l.labelled))))
		}
		guard, value := r.used(item.guard, r.top), r.used(item.value, r.top)
		require(guard, boolType, item.line, "a guard")
		require(value, doubleType, item.line, "a reward")
		items[i] = rewardItem{item.line, c.integer(guard), c.quantity(value)}
	}
	return items
}

func sumOf(items []rewardItem, s packed) (sum float64) {
	for _, item := range items {
		if item.guard(s) == 0 {
			continue
		}
		sum += item.value(s)
		if math.IsNaN(sum) || math.IsInf(sum, 0) {
			fail(item.line, "a reward is %v", sum)
		}
	}
	return sum
}
