package graph

import (
	"slices"
	"testing"
)

func TestReachableAndReaching(t *testing.T) {
	edges := [][]int{0: {1}, 1: {2, 1}, 2: {1}, 3: {0}, 4: nil}
	if got := Reachable(len(edges), []int{0, 0}, func(n int) []int { return edges[n] }); !slices.Equal(got, []bool{true, true, true, false, false}) {
		t.Errorf("node 0 reaches %v", got)
	}
	predecessors := Group(len(edges), func(add func(int, int)) {
		for n, targets := range edges {
			for _, target := range targets {
				add(target, n)
			}
		}
	})
	if got := Reaching(predecessors, func(n int) bool { return n == 0 }); !slices.Equal(got, []bool{true, false, false, true, false}) {
		t.Errorf("%v reach node 0", got)
	}
}

func TestNumberingKeepsTheOrderOfMeeting(t *testing.T) {
	var met Numbering[string, int]
	got := []int{met.Number("b"), met.Number("a"), met.Number("b")}
	if !slices.Equal(got, []int{0, 1, 0}) || !slices.Equal(met.Keys, []string{"b", "a"}) {
		t.Errorf("the numbers are %v, of the keys %v", got, met.Keys)
	}
}
