package table

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/sdesgym/sdesgym/product/solve"
)

// Count rounds to a whole number and groups its digits.
func Count[N int | int64 | float64](n N) string {
	digits := strconv.FormatFloat(math.Round(float64(n)), 'f', 0, 64)
	for at := len(digits) - 3; at > 0; at -= 3 {
		digits = digits[:at] + "," + digits[at:]
	}
	return digits
}

// Counted returns a count with its noun, such as "1 run" or "2 runs".
func Counted[N int | int64](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return Count(n) + " " + noun
}

// Share shows a number from 0 to 1 with four decimals, and with more where it would pass for 0 or 1.
// What the scorer cannot tell from 0 or 1 is shown as that.
func Share(x float64) string {
	switch {
	case x < solve.Accuracy:
		return "0"
	case x > 1-solve.Accuracy:
		return "1"
	case x < 1e-4:
		return strings.Replace(fmt.Sprintf("%.1e", x), "e-0", "e-", 1)
	}
	return fmt.Sprintf("%.*f", max(4, 1+int(math.Ceil(-math.Log10(1-x)))), x)
}

// Fixed shows a number from 0 to 1 for a column, always with four decimals. It passes for 0 or 1 only if
// the scorer cannot tell it from that.
func Fixed(x float64) string {
	const last = 0.0001
	switch {
	case x >= solve.Accuracy && x < last:
		return "<0.0001"
	case x <= 1-solve.Accuracy && x > 1-last:
		return ">0.9999"
	}
	return fmt.Sprintf("%.4f", max(0, x))
}

// Score shows a number on a scale from 0 to 1, which it may leave, with three decimals and no negative zero.
func Score(x float64) string { return strings.Replace(fmt.Sprintf("%.3f", x), "-0.000", "0.000", 1) }

// Like shows a number with the decimals that give the reference five digits, so that a column has one precision.
func Like(x, reference float64) string {
	decimals := 4
	if size := math.Abs(reference); size >= solve.Accuracy {
		decimals = max(0, 4-int(math.Floor(math.Log10(size))))
	}
	return strconv.FormatFloat(x, 'f', decimals, 64)
}

// Seconds shows a duration in whole milliseconds.
func Seconds(x float64) string { return fmt.Sprintf("%.3f", x) }

// Exact shows all digits, for other programs.
func Exact(x float64) string {
	if x == math.Trunc(x) {
		return strconv.FormatFloat(x, 'f', -1, 64)
	}
	return strconv.FormatFloat(x, 'g', -1, 64)
}
