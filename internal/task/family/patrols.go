package family

import (
	"context"
	"slices"

	"github.com/sdesgym/sdesgym/internal/task"
	"github.com/sdesgym/sdesgym/product/solve"
)

// leastOptimum leaves out the patrols that are hopeless. No simple fraction lies near it, so rounding decides nothing.
const leastOptimum = 0.4567

func patrols() *Family {
	b := board{side: 7, slip: 0.2, labels: []string{"a", "b", "c", "hole", "storm"}, signs: "abcH~", letters: 3}
	seen := []string{"GF a & G !hole", "GF a & GF b & G !hole", "GF a & FG !storm & G !hole"}
	return &Family{
		Name: "patrols", Version: 1, model: b.model,
		Description: "visit sites for ever on 7 × 7 slippery squares, never fall into a hole, and in the end keep out of storms",
		formulas: map[string][]string{
			train: seen,
			test: slices.Concat(seen, []string{
				"GF a & GF b & GF c & G !hole", "GF a & GF b & FG !storm & G !hole", "GF a & G (a -> (!storm U b)) & G !hole",
			}),
		},
		vary: func(ctx context.Context, model *task.Task, d *drawing) (*task.Task, error) {
			for {
				start, squares := b.scatter(d, 1, 1, 1, 4, 4)
				t := b.task(model, d, start, squares, false)
				p, _, err := t.Product(ctx)
				if err != nil {
					return nil, err
				}
				best, err := solve.FromStart(ctx, p, solve.Directed)
				if err != nil || best.Probability() >= leastOptimum {
					return t, err
				}
			}
		},
	}
}
