package family

import (
	"context"
	"fmt"
	"slices"

	"github.com/sdesgym/sdesgym/internal/graph"
	"github.com/sdesgym/sdesgym/internal/task"
	"github.com/sdesgym/sdesgym/product/plant"
)

// lakeHole is the label after the sites a, b and c.
const lakeHole = 3

var lakeFormulas = func() map[string][]string {
	seen := []string{"!hole U a", "!hole U (a & (!hole U b))"}
	return map[string][]string{
		train: seen,
		test:  slices.Concat(seen, []string{"!hole U (a & (!hole U (b & (!hole U c))))", "(!hole U a) & (!(hole | c) U b)"}),
	}
}()

func lakes() []*Family {
	return []*Family{lake("small", 5, 3, 0.1, 30), lake("medium", 8, 10, 1.0/3, 100), lake("large", 12, 18, 2.0/3, 400)}
}

func lake(size string, side, holes int, slip float64, within int) *Family {
	b := board{side: side, slip: slip, within: within, labels: []string{"a", "b", "c", "hole"}, signs: "abcH", letters: 3}
	return &Family{
		Name: "lakes-" + size, Version: 1, formulas: lakeFormulas, model: b.model,
		Description: fmt.Sprintf("visit sites on %d × %d squares of ice with %d holes and a slip of %.2g, within %d steps", side, side, holes, slip, within),
		vary: func(_ context.Context, model *task.Task, d *drawing) (*task.Task, error) {
			for {
				start, squares := b.scatter(d, 1, 1, 1, holes)
				if sitesAreOpen(model.Plant, start, squares) {
					return b.task(model, d, start, squares, false), nil
				}
			}
		},
	}
}

// sitesAreOpen reports whether a walk over empty squares leads from the start to each site.
func sitesAreOpen(p *plant.Plant, start int, squares []int8) bool {
	reached := graph.Reachable(len(squares), []plant.State{plant.State(start)}, func(s plant.State) []plant.State {
		if squares[s] != empty {
			return nil
		}
		return p.Successors(s)
	})
	for s, label := range squares {
		if label != empty && label != lakeHole && !reached[s] {
			return false
		}
	}
	return true
}
