package graph

import "slices"

// Reachable marks some roots, and the nodes to which a path leads from them.
func Reachable[N Node](nodes int, roots []N, successors func(N) []N) []bool {
	seen := make([]bool, nodes)
	for _, root := range roots {
		seen[root] = true
	}
	for stack := slices.Clone(roots); len(stack) > 0; {
		n := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		for _, next := range successors(n) {
			if !seen[next] {
				seen[next], stack = true, append(stack, next)
			}
		}
	}
	return seen
}

// Reaching marks the targets, and the nodes from which a path leads to one.
func Reaching[N Node](predecessors Lists[N], isTarget func(N) bool) []bool {
	nodes := len(predecessors.First) - 1
	var targets []N
	for n := range nodes {
		if isTarget(N(n)) {
			targets = append(targets, N(n))
		}
	}
	return Reachable(nodes, targets, func(n N) []N { return predecessors.At(int(n)) })
}

// Numbering numbers keys from 0, in the order in which they are met. So it is a search's queue too. Its zero value is empty.
type Numbering[K comparable, N Node] struct {
	Keys    []K // by number
	numbers map[K]N
}

// Number returns the number of a key, which is the next one if the key is new.
func (x *Numbering[K, N]) Number(key K) N {
	n, known := x.numbers[key]
	if !known {
		if x.numbers == nil {
			x.numbers = map[K]N{}
		}
		n = N(len(x.Keys))
		x.numbers[key], x.Keys = n, append(x.Keys, key)
	}
	return n
}
