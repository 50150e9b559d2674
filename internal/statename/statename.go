// Package statename words a state of composed automata for a person. Files and JSON keep its short name.
package statename

import (
	"strconv"
	"strings"

	"github.com/sdesgym/sdesgym/product/plant"
)

// Spell turns "idle|busy" into "press=idle,robot=busy", and keeps what follows the last component's state.
// Any other plant's names say what they mean already.
func Spell(parts []plant.Variable, name string) string {
	if len(parts) < 2 || parts[0].Names == nil {
		return name
	}
	spelled, rest := make([]string, len(parts)), name
	for i, part := range parts[:len(parts)-1] {
		quoted, _ := strconv.QuotedPrefix(rest) // a state whose name has a bar is in double quotes
		if !strings.HasPrefix(quoted, `"`) {
			quoted = ""
		}
		own, after, found := strings.Cut(rest[len(quoted):], "|")
		if !found {
			return name
		}
		spelled[i], rest = part.Name+"="+quoted+own, after
	}
	spelled[len(parts)-1] = parts[len(parts)-1].Name + "=" + rest
	return strings.Join(spelled, ",")
}
