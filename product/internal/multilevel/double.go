package multilevel

import "math"

// Double is a signed number in twice the precision of a float64: the unevaluated sum of two.
// The values of a slow chain agree in their leading digits, and what matters is how they differ.
type Double struct{ High, Low float64 }

// TwoSum returns a rounded sum and exactly what the rounding lost (Knuth).
func TwoSum(a, b float64) (sum, lost float64) {
	sum = a + b
	fromB := sum - a
	return sum, (a - (sum - fromB)) + (b - fromB)
}

// TwoProduct returns a rounded product and exactly what the rounding lost, unless that underflows.
func TwoProduct(a, b float64) (product, lost float64) {
	product = float64(a * b) // the conversion forbids fusing it with a later sum
	return product, math.FMA(a, b, -product)
}

func (x Double) plus(high, low float64) Double {
	sum, lost := TwoSum(x.High, high)
	lost += x.Low + low
	rounded := sum + lost
	return Double{rounded, lost - (rounded - sum)}
}

// addMultiple adds factor·from[i] to each to[i].
func addMultiple(to []Double, factor float64, from []Double) {
	for i, x := range from[:len(to)] {
		product, lost := TwoProduct(factor, x.High)
		to[i] = to[i].plus(product, lost+factor*x.Low)
	}
}
