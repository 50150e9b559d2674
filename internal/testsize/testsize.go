// Package testsize keeps the usual test run quick. With SDES_SOAK=1, as in `make soak`, tests have their full size.
package testsize

import "os"

// Pick returns the quick or the full form of a test's input.
func Pick[T any](quick, full T) T {
	if os.Getenv("SDES_SOAK") == "1" {
		return full
	}
	return quick
}

// Cases returns how many of a sweep's seeded cases to run. The quick form takes the first third.
func Cases(full int) int { return Pick(full/3, full) }
