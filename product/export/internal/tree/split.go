package tree

import (
	"cmp"
	"math"
	"slices"
)

// splitter ranks the tests of a node by the entropy that they leave, in time linear in its rows.
type splitter struct {
	columns []Column
	labels  []int32

	distinct [][]int32 // by column: its values, ascending
	ranks    [][]int32 // by column and row: the place of its value among those
	nLogN    []int64   // in fixed point, so that ties fall alike on every processor

	// Clean between calls.
	rowsOfRank  []int32
	total, left []int32 // by label

	grouped    []int32 // the node's labels, group by group
	groups     []group
	candidates []candidate
}

// group is the rows of a node that share a value.
type group struct {
	value    int32
	labels   []int32
	majority int32
}

type candidate struct {
	Test
	entropy   int64
	imbalance int
}

func newSplitter(columns []Column, labels []int32) *splitter {
	kinds := slices.Max(labels) + 1
	s := &splitter{
		columns: columns, labels: labels, nLogN: make([]int64, len(labels)+1), grouped: make([]int32, len(labels)),
		rowsOfRank: make([]int32, len(labels)), total: make([]int32, kinds), left: make([]int32, kinds),
	}
	for n := 2; n < len(s.nLogN); n++ {
		s.nLogN[n] = int64(float64(n) * math.Log2(float64(n)) * (1 << 16))
	}
	for _, column := range columns {
		distinct := slices.Clone(slices.Compact(slices.Sorted(slices.Values(column.Values))))
		ranks := make([]int32, len(labels))
		for row, value := range column.Values {
			rank, _ := slices.BinarySearch(distinct, value)
			ranks[row] = int32(rank)
		}
		s.distinct, s.ranks = append(s.distinct, distinct), append(s.ranks, ranks)
	}
	return s
}

// best returns up to that many tests that part the rows, the most informative first.
func (s *splitter) best(rows []int32, most int) []Test {
	all := side{counts: s.total, nLogN: s.nLogN}
	for _, row := range rows {
		all.add(s.labels[row], 1)
	}
	s.candidates = s.candidates[:0]
	for column := range s.columns {
		s.groupBy(column, rows)
		if len(s.groups) > 1 {
			s.rank(column, all, most)
		}
	}
	for _, row := range rows {
		s.total[s.labels[row]] = 0
	}
	tests := make([]Test, len(s.candidates))
	for i, c := range s.candidates {
		tests[i] = c.Test
	}
	return tests
}

// groupBy is a counting sort of the rows' labels by a column.
func (s *splitter) groupBy(column int, rows []int32) {
	ranks := s.ranks[column]
	var present []int32
	for _, row := range rows {
		s.rowsOfRank[ranks[row]]++
		if s.rowsOfRank[ranks[row]] == 1 {
			present = append(present, ranks[row])
		}
	}
	slices.Sort(present)
	s.groups = s.groups[:0]
	var first int32
	for _, rank := range present {
		end := first + s.rowsOfRank[rank]
		s.groups = append(s.groups, group{value: s.distinct[column][rank], labels: s.grouped[first:end]})
		s.rowsOfRank[rank], first = first, end
	}
	for _, row := range rows {
		s.grouped[s.rowsOfRank[ranks[row]]] = s.labels[row]
		s.rowsOfRank[ranks[row]]++
	}
	for _, rank := range present {
		s.rowsOfRank[rank] = 0
	}
}

// rank offers the column's tests: each run of groups from the first on, and each run alone. For numbers a run is one
// value. Names have no order, so those with the same most frequent label form a run.
func (s *splitter) rank(column int, all side, most int) {
	runs := s.runs(column)
	left, right := side{counts: s.left, nLogN: s.nLogN}, all
	move := func(groups []group, count int32) {
		for _, g := range groups {
			for _, label := range g.labels {
				left.add(label, count)
				right.add(label, -count)
			}
		}
	}
	offer := func(first, end int) {
		c := candidate{entropy: left.entropy() + right.entropy(), imbalance: max(left.rows, right.rows)}
		place := len(s.candidates)
		for place > 0 && c.before(s.candidates[place-1]) {
			place--
		}
		if place < most {
			c.Test = s.test(column, first, end)
			s.candidates = slices.Insert(s.candidates, place, c)[:min(most, len(s.candidates)+1)]
		}
	}
	last := len(runs) - 2
	for i := range last {
		move(s.groups[runs[i]:runs[i+1]], 1)
		offer(0, runs[i+1])
	}
	move(s.groups[:runs[last]], -1)
	for i := 1; i < last; i++ {
		move(s.groups[runs[i]:runs[i+1]], 1)
		offer(runs[i], runs[i+1])
		move(s.groups[runs[i]:runs[i+1]], -1)
	}
}

func (c candidate) before(other candidate) bool {
	return cmp.Or(cmp.Compare(c.entropy, other.entropy), cmp.Compare(c.imbalance, other.imbalance)) < 0
}

// runs returns where each of at least two runs of groups begins, and where the last ends.
func (s *splitter) runs(column int) []int {
	byMajority := false
	if s.columns[column].Named {
		for i := range s.groups {
			s.groups[i].majority = s.majority(s.groups[i].labels)
		}
		slices.SortStableFunc(s.groups, func(a, b group) int { return cmp.Compare(a.majority, b.majority) })
		byMajority = s.groups[0].majority != s.groups[len(s.groups)-1].majority
	}
	var runs []int
	for i, g := range s.groups {
		if i == 0 || !byMajority || g.majority != s.groups[i-1].majority {
			runs = append(runs, i)
		}
	}
	return append(runs, len(s.groups))
}

func (s *splitter) majority(labels []int32) int32 {
	best := labels[0]
	for _, label := range labels {
		s.left[label]++
		if s.left[label] > s.left[best] || s.left[label] == s.left[best] && label < best {
			best = label
		}
	}
	for _, label := range labels {
		s.left[label] = 0
	}
	return best
}

// test returns the shortest test that parts these groups from the others.
func (s *splitter) test(column, first, end int) Test {
	groups := s.groups[first:end]
	if !s.columns[column].Named && first == 0 {
		return Test{Column: column, AtMost: s.groups[end-1].value}
	}
	if 2*len(groups) > len(s.groups) {
		groups = slices.Concat(s.groups[:first], s.groups[end:])
	}
	test := Test{Column: column}
	for _, g := range groups {
		test.In = append(test.In, g.value)
	}
	slices.Sort(test.In)
	return test
}

// side counts the labels on one side of a test.
type side struct {
	counts []int32
	rows   int
	sum    int64 // of n log n over the counts
	nLogN  []int64
}

func (s *side) add(label, count int32) {
	s.sum += s.nLogN[s.counts[label]+count] - s.nLogN[s.counts[label]]
	s.counts[label] += count
	s.rows += int(count)
}

// entropy is that of a label, times the rows.
func (s *side) entropy() int64 { return s.nLogN[s.rows] - s.sum }
