package graph

import "math"

// Reachable marks some roots, and the nodes to which a path leads from them. It asks for the successors of each once,
// and in ascending order as far as it can, which suits the cache.
func Reachable[N Node](nodes int, roots []N, successors func(N) []N) []bool {
	seen := make([]bool, nodes)
	for _, root := range roots {
		seen[root] = true
	}
	var behind []N // the scan
	for scan := N(0); int(scan) < nodes; scan++ {
		if seen[scan] {
			behind = append(behind, scan)
		}
		for len(behind) > 0 {
			n := behind[len(behind)-1]
			behind = behind[:len(behind)-1]
			for _, next := range successors(n) {
				if !seen[next] && next < scan {
					behind = append(behind, next)
				}
				seen[next] = true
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

// FarAway is the distance of a node that no search has found.
const FarAway = math.MaxInt32

// Approach searches backwards and breadth first from the found nodes, whose distances are set. It extends both.
// It takes the rare edges only once the usual ones lead no further, and marks the nodes that it finds by those.
// Both lists hold predecessors. With the zero value for rare, resorted is nil.
func Approach[N Node](found []N, distance []int32, usual, rare Lists[N]) (all []N, resorted []bool) {
	visit := func(predecessors *Lists[N], t N) {
		for _, n := range predecessors.At(int(t)) {
			if distance[n] == FarAway {
				distance[n], found = distance[t]+1, append(found, n)
			}
		}
	}
	if rare.First != nil {
		resorted = make([]bool, len(distance))
	}
	for next, nextRare := 0, 0; next < len(found); {
		for ; next < len(found); next++ {
			visit(&usual, found[next])
		}
		for ; resorted != nil && nextRare < next; nextRare++ {
			visit(&rare, found[nextRare])
		}
		for _, n := range found[next:] {
			resorted[n] = true
		}
	}
	return found, resorted
}
