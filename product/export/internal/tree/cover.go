package tree

import (
	"context"
	"math"
	"slices"
)

// Literal is a test, or its negation.
type Literal struct {
	Test
	Negated bool
}

// Term is a conjunction.
type Term []Literal

// Condition is a disjunction of terms, or the negation of one.
type Condition struct {
	Terms   []Term
	Negated bool
}

func (c Condition) size() int {
	size := 0
	for _, term := range c.Terms {
		size += 1 + len(term)
	}
	return size
}

// A term reads about the whole table. So this many cells, times the terms, keep the search to a second or two.
const coverCells = 1 << 28

// Separate returns a short condition that holds in the rows of label 1, and not in those of label 0. There must be a row.
//
// A tree repeats a test in many branches, and the reasons to disable an event are mostly independent. So terms are
// grown one by one, as in FOIL (Quinlan, 1990). The paths of a tree stand in where that is too much work, or longer.
func Separate(ctx context.Context, columns []Column, labels []int32) (Condition, error) {
	c := coverer{splitter: newSplitter(columns, labels)}
	var rows [2][]int32
	for row, label := range labels {
		rows[label] = append(rows[label], int32(row))
	}
	root, err := learner{ctx, c.splitter}.grow(slices.Concat(rows[:]...), 1)
	if err != nil {
		return Condition{}, err
	}
	candidates := []Condition{{root.paths(nil, nil, 1), false}, {root.paths(nil, nil, 0), true}}
	for _, label := range []int{1, 0} {
		most := min(root.Size, coverCells/(1+len(labels)*len(columns)))
		if terms, done := c.cover(ctx, rows[label], rows[1-label], most); done {
			candidates = append(candidates, Condition{terms, label == 0})
		}
	}
	return slices.MinFunc(candidates, func(a, b Condition) int { return a.size() - b.size() }), ctx.Err()
}

// paths appends the way to each leaf of a label.
func (n *Node) paths(to []Term, way Term, label int32) []Term {
	switch {
	case n.Yes != nil:
		to = n.Yes.paths(to, append(way, Literal{n.Test, false}), label)
		return n.No.paths(to, append(way, Literal{n.Test, true}), label)
	case n.Label == label:
		return append(to, slices.Clone(way))
	}
	return to
}

type coverer struct{ *splitter }

func (c coverer) holds(term Term, row int32) bool {
	for _, l := range term {
		if l.Holds(c.columns[l.Column].Values[row]) == l.Negated {
			return false
		}
	}
	return true
}

// keep returns the rows in which a term has a truth value.
func (c coverer) keep(rows []int32, term Term, truth bool) []int32 {
	return slices.DeleteFunc(slices.Clone(rows), func(row int32) bool { return c.holds(term, row) != truth })
}

// cover returns terms that hold in all wanted rows and no other, unless it needs more than the most.
func (c coverer) cover(ctx context.Context, wanted, others []int32, most int) ([]Term, bool) {
	var terms []Term
	for left := wanted; len(left) > 0; {
		if len(terms) == most || ctx.Err() != nil {
			return nil, false
		}
		term := c.shorten(c.grow(left, others), others)
		terms, left = append(terms, term), c.keep(left, term, false)
	}
	// A later term may have made an earlier one needless.
	covered, times := make([][]int32, len(terms)), make([]int32, len(c.labels))
	for i, term := range terms {
		covered[i] = c.keep(wanted, term, true)
		for _, row := range covered[i] {
			times[row]++
		}
	}
	for i, rows := range slices.Backward(covered) {
		if slices.ContainsFunc(rows, func(row int32) bool { return times[row] == 1 }) {
			continue
		}
		terms = slices.Delete(terms, i, i+1)
		for _, row := range rows {
			times[row]--
		}
	}
	return terms, true
}

// grow adds literals until the term holds in some wanted rows and no other.
func (c coverer) grow(wanted, others []int32) Term {
	var term Term
	for len(others) > 0 {
		best := gainer{all: tally{len(wanted), len(others)}, gain: math.Inf(-1)}
		for column := range c.columns {
			c.offer(&best, column, wanted, others)
		}
		term = append(term, best.literal)
		wanted, others = c.keep(wanted, Term{best.literal}, true), c.keep(others, Term{best.literal}, true)
	}
	return term
}

// shorten drops the literals that later ones have made needless.
func (c coverer) shorten(term Term, others []int32) Term {
	for i := 0; i < len(term); {
		shorter := slices.Delete(slices.Clone(term), i, i+1)
		if slices.ContainsFunc(others, func(row int32) bool { return c.holds(shorter, row) }) {
			i++
		} else {
			term = shorter
		}
	}
	return term
}

type tally struct{ wanted, others int }

func (t tally) plus(u tally) tally  { return tally{t.wanted + u.wanted, t.others + u.others} }
func (t tally) minus(u tally) tally { return tally{t.wanted - u.wanted, t.others - u.others} }

// surprise is the information in the news that one of these rows is wanted.
func (t tally) surprise() float64 { return math.Log(float64(t.wanted+t.others) / float64(t.wanted)) }

// gainer keeps the literal that tells most about the wanted rows that pass it. A tie goes to the earlier.
type gainer struct {
	all     tally
	literal Literal
	gain    float64
}

func (g *gainer) consider(test Test, passing tally) {
	for i, t := range []tally{passing, g.all.minus(passing)} {
		if t.wanted == 0 || t.others == g.all.others {
			continue
		}
		if gain := float64(t.wanted) * (g.all.surprise() - t.surprise()); gain > g.gain {
			g.literal, g.gain = Literal{test, i == 1}, gain
		}
	}
}

// offer tries each value of a column, and each bound of a number. Of names, it tries those whose rows are all wanted,
// and those that have a wanted row.
func (c coverer) offer(best *gainer, column int, wanted, others []int32) {
	values, tallies := c.distinct[column], make([]tally, len(c.distinct[column]))
	for _, row := range wanted {
		tallies[c.ranks[column][row]].wanted++
	}
	for _, row := range others {
		tallies[c.ranks[column][row]].others++
	}
	if !c.columns[column].Named {
		var below tally
		for rank, t := range tallies {
			below = below.plus(t)
			best.consider(Test{Column: column, AtMost: values[rank]}, below)
		}
	}
	for rank, t := range tallies {
		best.consider(Test{Column: column, In: values[rank : rank+1]}, t)
	}
	if !c.columns[column].Named {
		return
	}
	for _, belongs := range []func(tally) bool{func(t tally) bool { return t.others == 0 }, func(tally) bool { return true }} {
		test, passing := Test{Column: column}, tally{}
		for rank, t := range tallies {
			if t.wanted > 0 && belongs(t) {
				test.In, passing = append(test.In, values[rank]), passing.plus(t)
			}
		}
		if test.In != nil {
			best.consider(test, passing)
		}
	}
}
