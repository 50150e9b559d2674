package text

import (
	"strings"

	"golang.org/x/text/unicode/norm"
)

// maxCompared bounds the work of one suggestion, in cells of the edit-distance table.
const maxCompared = 20_000_000

// Suggest returns `; did you mean "x"?` for the known name nearest to a misspelt one, or "".
func Suggest(name string, known []string) string {
	fold := func(s string) []rune { return []rune(strings.ToLower(norm.NFC.String(s))) }
	typed := fold(name)
	best, bestDistance, work := "", 2+len(typed)/5, 0
	for _, candidate := range known {
		other := fold(candidate)
		if max(len(other)-len(typed), len(typed)-len(other)) >= bestDistance {
			continue
		}
		work += len(other) * len(typed)
		if work > maxCompared {
			break
		}
		if d := editDistance(typed, other); d < bestDistance && d < len(typed) {
			best, bestDistance = candidate, d
		}
	}
	if best == "" {
		return ""
	}
	if best != name && norm.NFC.String(best) == norm.NFC.String(name) {
		return "; a known name looks the same, but encodes its accents in another Unicode form"
	}
	return "; did you mean " + Quote(best) + "?"
}

// editDistance counts insertions, deletions, replacements and swaps of neighbours.
func editDistance(a, b []rune) int {
	older, old, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range old {
		old[j] = j
	}
	for i := 1; i <= len(a); i++ {
		row[0] = i
		for j := 1; j <= len(b); j++ {
			replace := old[j-1]
			if a[i-1] != b[j-1] {
				replace++
			}
			row[j] = min(replace, old[j]+1, row[j-1]+1)
			if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				row[j] = min(row[j], older[j-2]+1)
			}
		}
		older, old, row = old, row, older
	}
	return old[len(b)]
}
