package number

import (
	"strings"
	"testing"
)

func TestParse(t *testing.T) {
	for typed, want := range map[string]float64{
		"0": 0, "0.0e-999": 0, "0/7": 0, "010": 10, ".5": 0.5, "+1.": 1, "1E-12": 1e-12, "1/4": 0.25, "0.5 / 2": 0.25, "5e-324": 5e-324,
	} {
		if got, err := Parse(typed); err != nil || got != want {
			t.Errorf("Parse(%q) = %v, %v; want %v", typed, got, err, want)
		}
	}
	for typed, want := range map[string]string{
		"": "not a number", "nan": "not a number", ".inf": "not a number", "Inf": "not a number", "0x1p-1": "not a number",
		"1_0": "not a number", "50%": "not a number", "1/2/3": "not a number", "1-2": "not a number",
		"1,500": `"1500" if it marks thousands, or "1.500"`, "1/2,000": `"1/2000" if`, "12,500,000": `write "12500000"`, "1,500.25": `write "1500.25"`,
		"0,500": `comma; write "0.500"`, "1,50": `comma; write "1.50"`, "0,5": "decimal comma", "-0.5": "negative", "-1/-2": "negative", "1/0": "divides by zero",
		"1e999": "too large", "1e300/1e-300": "too large", "1e-400": "too small", "1e-300/1e300": "too small",
	} {
		if got, err := Parse(typed); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Parse(%q) = %v, %v; want %q", typed, got, err, want)
		}
	}
}

func TestCheckSum(t *testing.T) {
	third := 0.333333
	for sum, want := range map[float64]bool{1: true, third + third + third: true, 1.000001: true, 0.999998: false, 1.0000011: false, 0: false} {
		if got := CheckSum(sum) == nil; got != want {
			t.Errorf("CheckSum(%v) passes: %v", sum, got)
		}
	}
}
