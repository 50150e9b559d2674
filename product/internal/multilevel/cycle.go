package multilevel

import "math"

// correction is a change of the values and of the gain.
type correction struct {
	values []Double
	gain   float64
}

// direction is a correction, and its image: what it takes from the residual.
type direction struct {
	correction
	image []float64
	// The image is made orthogonal to the earlier ones, by taking these multiples of them.
	overlaps   []float64
	square     float64 // of the image's length
	multiplier float64
}

// workspace is the memory of one level's cycles.
type workspace struct {
	accelerated bool    // whether the finer level may visit it twice
	lasting     float64 // the duration of all visits

	residual    []float64
	result      correction
	directions  []direction
	early, late []float64 // by node: the changes that the two sweeps of a cycle make
	slots       []int32
	work        int
}

// prepareCycles lets a level be visited twice only where it is much smaller than the last such one, which bounds the work.
func (l *level) prepareCycles(lastAccelerated int) {
	l.accelerated = 4*l.size() <= lastAccelerated
	if l.accelerated {
		lastAccelerated = l.size()
	}
	nodes := l.nodes()
	l.residual, l.early, l.late = resized(l.residual, nodes), resized(l.early, nodes), resized(l.late, nodes)
	l.result.values, l.lasting = resized(l.result.values, nodes+1), 0
	l.result.values[nodes] = Double{}
	for n, duration := range l.duration {
		l.lasting += l.visits[n] * duration
	}
	if l.coarse != nil {
		l.coarse.prepareCycles(lastAccelerated)
	}
}

// cycle finds a rough correction for a residual: a sweep, a correction of whole groups, and a sweep the other way.
// It also fills in the correction's image, unless that is nil.
func (l *level) cycle(residual []float64, c *correction, image []float64) {
	l.work += 4 * l.size()
	early, late, values := l.early, l.late, c.values
	c.gain = 0
	copy(late, residual)
	if len(l.duration) > 0 {
		for n, visits := range l.visits {
			c.gain += visits * residual[n]
		}
		c.gain /= l.lasting
		l.charge(c.gain)
	}
	for n := l.nodes() - 1; n >= 0; n-- {
		early[n] = 0
		if l.total[n] > 0 {
			early[n], late[n] = (late[n]+l.weighted(l.middle[n], l.first[n+1], early))/l.total[n], 0
		}
	}
	l.correctGroups(c)
	for n := range l.nodes() {
		own := values[n]
		left := late[n] - l.exit[n]*own.High
		targets, weights := l.edges(l.first[n], l.middle[n])
		for i, t := range targets {
			left += weights[i] * ((values[t].High - own.High) + (values[t].Low - own.Low) + late[t])
		}
		targets, weights = l.edges(l.middle[n], l.first[n+1])
		for i, t := range targets {
			left += weights[i] * ((values[t].High - own.High) + (values[t].Low - own.Low))
		}
		late[n] = 0
		if l.total[n] > 0 {
			late[n] = left / l.total[n]
		}
	}
	for n := range l.nodes() {
		values[n] = values[n].plus(early[n]+late[n], 0)
	}
	for n := range image {
		switch {
		case l.total[n] > 0:
			image[n] = residual[n] - l.weighted(l.middle[n], l.first[n+1], late)
		case len(l.duration) > 0:
			image[n] = c.gain * l.duration[n]
		default:
			image[n] = 0
		}
	}
}

// correctGroups sets the values of a correction by the coarse level. It leaves in l.late the residual that the first sweep has left.
func (l *level) correctGroups(c *correction) {
	coarse := l.coarse
	if coarse == nil {
		clear(c.values)
		return
	}
	clear(coarse.residual)
	for n, g := range l.group {
		l.late[n] += l.weighted(l.first[n], l.middle[n], l.early)
		if int(g) < len(coarse.residual) {
			coarse.residual[g] += l.share[n] * l.late[n]
		}
	}
	if coarse.accelerated {
		clear(coarse.result.values)
		coarse.result.gain = 0
		coarse.minimise(&coarse.result, 2, 0.25)
	} else {
		coarse.cycle(coarse.residual, &coarse.result, nil)
	}
	for n, g := range l.group {
		c.values[n] = coarse.result.values[g]
	}
	c.gain += coarse.result.gain
	l.charge(coarse.result.gain)
}

// charge takes from the residual in l.late what a change of the gain explains.
func (l *level) charge(gain float64) {
	for n, duration := range l.duration {
		l.late[n] -= gain * duration
	}
}

func (l *level) weighted(first, end uint32, x []float64) (sum float64) {
	targets, weights := l.edges(first, end)
	for i, t := range targets {
		sum += weights[i] * x[t]
	}
	return sum
}

// minimise adds to a correction the combination of some cycles that leaves the least of l.residual, and returns the share that is left.
// That is the generalised conjugate residual method, and on each level it makes Notay's K-cycle (2010).
func (l *level) minimise(c *correction, cycles int, enough float64) float64 {
	first := l.dot(l.residual, l.residual)
	left, used := first, 0
	for used < cycles && (used == 0 || left > enough*enough*first) {
		d := l.nextDirection(used)
		if !(d.square > 0) {
			break
		}
		d.multiplier = l.dot(d.image, l.residual) / d.square
		subtract(l.residual, d.multiplier, d.image)
		left, used = l.dot(l.residual, l.residual), used+1
	}
	for j := used - 1; j >= 0; j-- {
		d := &l.directions[j]
		for i, overlap := range d.overlaps {
			l.directions[i].multiplier -= d.multiplier * overlap
		}
		addMultiple(c.values[:l.nodes()], d.multiplier, d.values)
		c.gain += d.multiplier * d.gain
	}
	l.work += l.nodes() * used * (used + 8) / 2
	return math.Sqrt(left / first)
}

func (l *level) nextDirection(earlier int) *direction {
	if earlier == len(l.directions) {
		l.directions = append(l.directions, direction{})
	}
	d := &l.directions[earlier]
	d.values, d.image, d.overlaps = resized(d.values, l.nodes()), resized(d.image, l.nodes()), d.overlaps[:0]
	l.cycle(l.residual, &d.correction, d.image)
	for i := range earlier {
		other := &l.directions[i]
		overlap := l.dot(d.image, other.image) / other.square
		subtract(d.image, overlap, other.image)
		d.overlaps = append(d.overlaps, overlap)
	}
	d.square = l.dot(d.image, d.image)
	return d
}

// dot weighs each residual by its visits. A good correction of a slow change leaves a large residual where runs seldom
// pass, and any weaker weights would hold that against it.
func (l *level) dot(a, b []float64) (sum float64) {
	a, b = a[:len(l.visits)], b[:len(l.visits)]
	for n, visits := range l.visits {
		sum += (visits * a[n]) * (visits * b[n])
	}
	return sum
}

func subtract(from []float64, factor float64, x []float64) {
	for n, value := range x[:len(from)] {
		from[n] -= factor * value
	}
}
