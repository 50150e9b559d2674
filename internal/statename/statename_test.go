package statename_test

import (
	"testing"

	"github.com/sdesgym/sdesgym/internal/statename"
	"github.com/sdesgym/sdesgym/product/plant"
)

func TestEachComponentIsNamed(t *testing.T) {
	parts := []plant.Variable{{Name: "a", Names: []string{}}, {Name: "b", Names: []string{}}}
	for name, want := range map[string]string{
		"idle|busy":        "a=idle,b=busy",
		"idle|busy | safe": "a=idle,b=busy | safe",
		`"x|y"|"z|"`:       `a="x|y",b="z|"`,
		"`x|y`":            "a=`x,b=y`",
		"(unsafe)":         "(unsafe)",
	} {
		if got := statename.Spell(parts, name); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
