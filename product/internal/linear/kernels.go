package linear

// span is a range of rows in a block.
type span struct{ first, end int }

func (s span) size() int { return s.end - s.first }

// kernels are the inner loops of a dense block. Go calls the methods of a type parameter indirectly,
// which would cost a float64 ten times its arithmetic, so it has loops of its own.
type kernels[T any] interface {
	clear(block []T)
	// markPositive also counts them.
	markPositive(marks []bool, weights []T) int
	// place adds the weights of edges to their cells.
	place(block []T, placements []placement, weights []T)
	// scatter adds from[i] to row[columns[i]].
	scatter(row []T, columns []int32, from []T)
	// normalise divides a row by the sum of its first terms, unless that is 0.
	normalise(row []T, terms int) bool
	// reduce substitutes normalised pivot rows into later rows. What this adds to the diagonal is a self-loop, and never read.
	reduce(block []T, width int, rows, pivots span)
	// dot returns two weighted sums.
	dot(weights, a, b []T) (T, T)
}

func kernelsOf[T Number[T]](zero T) kernels[T] {
	if fast, ok := any(plainKernels{}).(kernels[T]); ok {
		return fast
	}
	return anyKernels[T]{zero}
}

type anyKernels[T Number[T]] struct{ zero T }

func (k anyKernels[T]) clear(block []T) {
	for i := range block {
		block[i] = k.zero
	}
}

func (k anyKernels[T]) markPositive(marks []bool, weights []T) (count int) {
	for i, weight := range weights {
		marks[i] = k.zero.Less(weight)
		if marks[i] {
			count++
		}
	}
	return count
}

func (anyKernels[T]) place(block []T, placements []placement, weights []T) {
	for _, p := range placements {
		block[p.cell] = block[p.cell].Add(weights[p.edge])
	}
}

func (anyKernels[T]) scatter(row []T, columns []int32, from []T) {
	for i, column := range columns {
		row[column] = row[column].Add(from[i])
	}
}

func (k anyKernels[T]) normalise(row []T, terms int) bool {
	total := k.zero
	for _, x := range row[:terms] {
		total = total.Add(x)
	}
	if !k.zero.Less(total) {
		return false
	}
	for i, x := range row {
		row[i] = x.Div(total)
	}
	return true
}

func (k anyKernels[T]) reduce(block []T, width int, rows, pivots span) {
	for i := rows.first; i < rows.end; i++ {
		row := block[i*width:][:width]
		for p := pivots.first; p < pivots.end; p++ {
			if k.zero.Less(row[p]) {
				row[p].addMultiple(row[p+1:], block[p*width+p+1:])
			}
		}
	}
}

func (k anyKernels[T]) dot(weights, a, b []T) (T, T) {
	sumA, sumB := k.zero, k.zero
	for i, weight := range weights {
		sumA, sumB = sumA.MulAdd(weight, a[i]), sumB.MulAdd(weight, b[i])
	}
	return sumA, sumB
}

type plainKernels struct{}

func (plainKernels) clear(block []Plain) { clear(block) }

func (plainKernels) markPositive(marks []bool, weights []Plain) (count int) {
	for i, weight := range weights {
		marks[i] = weight > 0
		if marks[i] {
			count++
		}
	}
	return count
}

func (plainKernels) place(block []Plain, placements []placement, weights []Plain) {
	for _, p := range placements {
		block[p.cell] += weights[p.edge]
	}
}

func (plainKernels) scatter(row []Plain, columns []int32, from []Plain) {
	for i, x := range from[:len(columns)] {
		row[columns[i]] += x
	}
}

func (plainKernels) normalise(row []Plain, terms int) bool {
	total := Plain(0)
	for _, x := range row[:terms] {
		total += x
	}
	for i := range row {
		row[i] /= total
	}
	return total > 0
}

func (plainKernels) dot(weights, a, b []Plain) (sumA, sumB Plain) {
	a, b = a[:len(weights)], b[:len(weights)]
	for i, weight := range weights {
		sumA, sumB = sumA+weight*a[i], sumB+weight*b[i]
	}
	return sumA, sumB
}

// reduce takes two rows and four pivots at a time, which is what the registers hold.
func (plainKernels) reduce(block []Plain, width int, rows, pivots span) {
	for i := rows.first; i < rows.end; i += 2 {
		pair := block[i*width : min(i+2, rows.end)*width]
		p := pivots.first
		for ; p+4 <= pivots.end; p += 4 {
			four := block[p*width+p:]
			x, y := pair[p:width], pair[min(width+p, len(pair)):]
			switch usesX, usesY := settleFour(x, four, width), settleFour(y, four, width); {
			case usesX && usesY:
				addFourToTwo(x, y, four, width)
			case usesX:
				addFour(x, four, width)
			case usesY:
				addFour(y, four, width)
			}
		}
		for ; p < pivots.end; p++ {
			for row := pair; len(row) > 0; row = row[width:] {
				if row[p] != 0 {
					row[p].addMultiple(row[p+1:width], block[p*width+p+1:])
				}
			}
		}
	}
}

// settleFour applies four pivot rows to their own columns, with which the row starts.
// It reports whether the row has any weight there.
func settleFour(x, four []Plain, width int) bool {
	if len(x) == 0 {
		return false
	}
	x[1] += x[0] * four[1]
	x[2] += x[0]*four[2] + x[1]*four[width+2]
	x[3] += x[0]*four[3] + x[1]*four[width+3] + x[2]*four[2*width+3]
	return x[0]+x[1]+x[2]+x[3] != 0
}

func addFour(x, four []Plain, width int) {
	a, b, c, d := four[:len(x)], four[width:][:len(x)], four[2*width:][:len(x)], four[3*width:][:len(x)]
	x0, x1, x2, x3 := x[0], x[1], x[2], x[3]
	for j := 4; j < len(x); j++ {
		x[j] += x0*a[j] + x1*b[j] + x2*c[j] + x3*d[j]
	}
}

func addFourToTwo(x, y, four []Plain, width int) {
	y = y[:len(x)]
	a, b, c, d := four[:len(x)], four[width:][:len(x)], four[2*width:][:len(x)], four[3*width:][:len(x)]
	x0, x1, x2, x3 := x[0], x[1], x[2], x[3]
	y0, y1, y2, y3 := y[0], y[1], y[2], y[3]
	for j := 4; j < len(x); j++ {
		x[j] += x0*a[j] + x1*b[j] + x2*c[j] + x3*d[j]
		y[j] += y0*a[j] + y1*b[j] + y2*c[j] + y3*d[j]
	}
}

func (x Plain) addMultiple(to, from []Plain) {
	for i, y := range from[:len(to)] {
		to[i] += x * y
	}
}

// addMultiple spares the usual terms a second rescaling: the product of two fractions is far within range.
func (x Scaled) addMultiple(to, from []Scaled) {
	for i, y := range from[:len(to)] {
		switch sum, apart := &to[i], to[i].steps-x.steps-y.steps; {
		case y.fraction == 0 || apart > 1:
		case apart == 0 || apart == 1:
			product := x.fraction * y.fraction
			if apart == 1 {
				product *= scaleDown
			}
			sum.fraction += product
			if sum.fraction >= 0x1p128 {
				*sum = rescaled(sum.fraction, sum.steps)
			}
		default:
			*sum = sum.MulAdd(x, y)
		}
	}
}

func (x Paired) addMultiple(to, from []Paired) {
	for i, y := range from[:len(to)] {
		to[i] = to[i].Add(x.Mul(y))
	}
}

func (x Wide) addMultiple(to, from []Wide) {
	for i, y := range from[:len(to)] {
		if y.value.Sign() != 0 {
			to[i] = to[i].MulAdd(x, y)
		}
	}
}
