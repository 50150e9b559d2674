// Package number reads the probabilities and weights of plant files.
package number

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/text"
)

// Parse reads a decimal or a fraction of two decimals that is not negative.
func Parse(s string) (float64, error) { return parse(s, s) }

// parse reads a number within the text s, which errors quote.
func parse(number, s string) (float64, error) {
	top, bottom, isFraction := strings.Cut(number, "/")
	value, err := decimal(top, s)
	if err != nil || !isFraction {
		return value, err
	}
	divisor, err := decimal(bottom, s)
	if err != nil {
		return 0, err
	}
	if divisor == 0 {
		return 0, fmt.Errorf("%s divides by zero", text.Quote(s))
	}
	return inRange(value/divisor, value == 0, s)
}

// ParseSigned is Parse for a number that may be negative.
func ParseSigned(s string) (float64, error) {
	magnitude := strings.TrimSpace(s)
	for _, minus := range []string{"-", "\u2212"} {
		if rest, negative := strings.CutPrefix(magnitude, minus); negative && !strings.ContainsAny(rest[:min(1, len(rest))], "+-") {
			value, err := parse(rest, s)
			return 0 - value, err // 0 - 0 is not the negative zero
		}
	}
	return parse(magnitude, s)
}

func decimal(part, whole string) (float64, error) {
	part = strings.TrimSpace(part)
	value, err := strconv.ParseFloat(part, 64)
	// ParseFloat also takes "inf", "nan" and hexadecimal, and answers an overflow with an infinity.
	if strings.Trim(part, "0123456789.eE+-") != "" || err != nil && !math.IsInf(value, 0) {
		if _, err := strconv.ParseFloat(strings.Replace(part, ",", ".", 1), 64); err == nil && strings.Contains(part, ",") || thousands.MatchString(part) {
			return 0, DecimalComma(whole)
		}
		return 0, fmt.Errorf("%s is not a number; write one like 0.25, 1e-9 or 1/3", text.Quote(whole))
	}
	if value < 0 {
		return 0, fmt.Errorf("%s is negative", text.Quote(whole))
	}
	if exponent := strings.IndexAny(part, "eE"); exponent >= 0 {
		part = part[:exponent]
	}
	return inRange(value, !strings.ContainsAny(part, "123456789"), whole)
}

// inRange refuses to round to 0, which would drop an edge and could make a losing state win.
func inRange(value float64, typedAsZero bool, s string) (float64, error) {
	switch {
	case math.IsInf(value, 0):
		return 0, fmt.Errorf("%s is too large for a 64-bit number", text.Quote(s))
	case value == 0 && !typedAsZero:
		return 0, fmt.Errorf("%s is too small for a 64-bit number, and is not 0", text.Quote(s))
	}
	return value, nil
}

var thousands = regexp.MustCompile(`^\D?[1-9]\d{0,2}(,\d{3})+(\.\d+)?$`)

// DecimalComma returns the error for a number such as 0,5 or 1,500. The latter has two readings.
func DecimalComma(s string) error {
	asDecimal, asThousands := text.Quote(strings.Replace(s, ",", ".", 1)), text.Quote(strings.ReplaceAll(s, ",", ""))
	switch {
	case !slices.ContainsFunc(strings.Split(strings.ReplaceAll(s, " ", ""), "/"), thousands.MatchString):
		return fmt.Errorf("%s looks like a decimal comma; write %s", text.Quote(s), asDecimal)
	case strings.Count(s, ",") > 1 || strings.Contains(s, "."):
		return fmt.Errorf("%s has commas between its thousands; write %s", text.Quote(s), asThousands)
	}
	return fmt.Errorf("%s has a comma; write %s if it marks thousands, or %s if it is a decimal comma", text.Quote(s), asThousands, asDecimal)
}

// CheckSum refuses the sum of what is not a distribution.
func CheckSum(sum float64) error {
	// The slack lets three times 0.333333 pass, which rounding puts just outside.
	if math.Abs(sum-1) > plant.SumTolerance+1e-12 {
		return fmt.Errorf("the probabilities sum to %.10g, not 1", sum)
	}
	return nil
}
