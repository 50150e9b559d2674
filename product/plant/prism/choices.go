package prism

import (
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/product/plant"
)

// chooser finds the choices of a state, and draws a successor by one of them, without listing any
// successors: thirty synchronised coins have a billion. It numbers choices as batch does.
type chooser struct {
	*program
	enabling
	choices []choice
	weights []float64
	source  packed
}

// newChooser makes buffers that fill whole cache lines. Small ones would share lines with those of other cores.
func newChooser(p *program) chooser {
	const room = 32
	return chooser{
		program: p, enabling: enabling{make([]int32, 0, room), make([]part, 0, room)},
		choices: make([]choice, 0, room), weights: make([]float64, 0, room), source: make(packed, 0, room),
	}
}

// enabling holds the rules that a state enables.
type enabling struct {
	enabled []int32
	parts   []part // of the action at hand
}

// part is one module's enabled commands for an action, as places in enabled.
type part struct{ first, end, chosen int }

func (e *enabling) enable(guards *guardIndex, s packed) {
	e.enabled = guards.appendEnabled(e.enabled[:0], s)
	if len(guards.splits) > 0 {
		slices.Sort(e.enabled)
	}
}

// takeAction finds the parts of the action whose enabled rules begin at first. It returns where they end,
// and whether every module of the action takes part.
func (e *enabling) takeAction(p *program, first int) (action int32, end int, possible bool) {
	e.parts = e.parts[:0]
	action, module := p.rules[e.enabled[first]].action, int32(-1)
	for end = first; end < len(e.enabled); end++ {
		r := &p.rules[e.enabled[end]]
		if r.action != action {
			break
		}
		if r.module != module {
			e.parts, module = append(e.parts, part{first: end, chosen: end}), r.module
		}
		e.parts[len(e.parts)-1].end = end + 1
	}
	return action, end, len(e.parts) == p.actions[action].modules
}

// choicesOf returns the choices of s, without their ends. The next call overwrites them.
func (c *chooser) choicesOf(s packed) []choice {
	c.choices = c.choices[:0]
	c.enable(c.guards, s)
	for first := 0; first < len(c.enabled); {
		first = c.addAction(s, first)
	}
	return c.choices
}

// addAction adds the choices of the action whose enabled rules begin at first, and returns where they end.
func (c *chooser) addAction(s packed, first int) int {
	action, end, possible := c.takeAction(c.program, first)
	switch {
	case !possible:
	case c.kind != ctmc:
		for rank := range c.combinations() {
			c.choices = append(c.choices, choice{action: action, rank: int32(rank), weight: 1})
		}
	case c.actions[action].labelled:
		if rate := c.raceRate(s); rate > 0 {
			c.choices = append(c.choices, choice{action: action, weight: rate})
		}
	default:
		rank := int32(0)
		for at := c.parts[0].first; at < c.parts[0].end; at++ {
			if rate := c.weigh(s, at, at+1); rate > 0 {
				c.choices = append(c.choices, choice{action: action, rank: rank, weight: rate})
				rank++
			}
		}
	}
	return end
}

// combinations counts the ways to take one command from each part.
func (c *chooser) combinations() int {
	count := 1
	for _, p := range c.parts {
		count *= p.end - p.first
		if count > maxChoices {
			exceed(c.rules[c.enabled[p.first]].line, "choices of one action", maxChoices, "")
		}
	}
	return count
}

// raceRate returns the total rate of a ctmc's action: the product over its modules of the sum of their rates.
func (c *chooser) raceRate(s packed) float64 {
	rate := 1.0
	for _, p := range c.parts {
		total := c.weigh(s, p.first, p.end)
		if total == 0 {
			return 0
		}
		rate = positive(rate * total)
		if math.IsInf(rate, 0) {
			fail(c.rules[c.enabled[p.first]].line, "the total rate is too large for a double")
		}
	}
	return rate
}

// weigh puts the probabilities or rates of some enabled rules' branches in weights, and returns their sum.
func (c *chooser) weigh(s packed, first, end int) (total float64) {
	c.weights = c.weights[:0]
	for _, number := range c.enabled[first:end] {
		if r := &c.rules[number]; r.probs != nil {
			c.weights = append(c.weights, r.probs...)
		} else {
			c.weights = r.appendProbs(c.weights, s, c.kind)
		}
	}
	for _, weight := range c.weights {
		total += weight
	}
	if math.IsInf(total, 0) {
		fail(c.rules[c.enabled[first]].line, "the total rate is too large for a double")
	}
	return total
}

// sample draws a successor by one choice of the action that has these guards, if c.source has that choice.
func (c *chooser) sample(next packed, guards *guardIndex, rank int, random plant.Random) bool {
	s := c.source
	c.enable(guards, s)
	if len(c.enabled) == 0 {
		return false
	}
	action, _, possible := c.takeAction(c.program, 0)
	if !possible || !c.narrow(s, action, rank) {
		return false
	}
	copy(next, s)
	for _, p := range c.parts {
		c.weigh(s, p.first, p.end)
		at, drawn := p.first, plant.Draw(c.weights, random)
		for drawn >= len(c.rules[c.enabled[at]].branches) {
			at, drawn = at+1, drawn-len(c.rules[c.enabled[at]].branches)
		}
		c.rules[c.enabled[at]].branches[drawn].apply(next, s)
	}
	return true
}

// narrow leaves in each part the commands of one choice, and reports whether there is such a choice.
func (c *chooser) narrow(s packed, action int32, rank int) bool {
	switch {
	case c.kind != ctmc:
		for i := len(c.parts) - 1; i >= 0; i-- {
			if p := &c.parts[i]; p.end-p.first > 1 {
				count := p.end - p.first
				p.first, rank = p.first+rank%count, rank/count
				p.end = p.first + 1
			}
		}
		return rank == 0
	case c.actions[action].labelled:
		return c.raceRate(s) > 0
	}
	for p := &c.parts[0]; p.first < p.end; p.first++ {
		if c.weigh(s, p.first, p.first+1) > 0 {
			rank--
			if rank < 0 {
				p.end = p.first + 1
				return true
			}
		}
	}
	return false
}
