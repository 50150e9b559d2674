package problem

import (
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/sdesgym/sdesgym/product/text"
)

type format int

const (
	unknownFormat format = iota
	prismFormat
	faudesFormat
	fsmFormat
	tableFormat
)

func formatOf(file string) format {
	switch strings.ToLower(path.Ext(file)) {
	case ".prism", ".nm", ".pm", ".sm":
		return prismFormat
	case ".gen":
		return faudesFormat
	case ".fsm":
		return fsmFormat
	case ".sdes-table":
		return tableFormat
	}
	return unknownFormat
}

// plantKey finds a key that gives a problem file its plant, in YAML or JSON.
var plantKey = regexp.MustCompile(`(?m)(?:^\s*|[{,]\s*)["']?(?:states|plant|grid)["']?\s*:`)

// refuseForeign names a format that is not read, where YAML's complaint would mislead.
// A problem file may have any name, so its content gets the benefit of the doubt.
func refuseForeign(file, content string) error {
	extension := strings.ToLower(path.Ext(slashed(file)))
	switch {
	case extension == ".hoa":
		return text.Errorf(file, 0, "a HOA file holds no plant; name it under automaton or violations in a problem file")
	case slices.Contains([]string{"", ".yaml", ".yml", ".json"}, extension) || plantKey.MatchString(content):
		return nil
	case slices.Contains([]string{".props", ".prop", ".pctl", ".csl"}, extension):
		return text.Errorf(file, 0, "a file of properties holds no plant; name the model, and give this file to --props")
	}
	return text.Errorf(file, 0, "sdes does not read the format of %s files; it reads problem files (.yaml, .json), "+
		"PRISM models (.prism, .nm, .pm, .sm), and the automata of libFAUDES (.gen) and DESUMA (.fsm)", text.Printable(extension))
}
