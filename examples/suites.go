package examples

import "fmt"

// Suite is a fixed list of bundled problems on which learners are compared.
// Results name its version, so any change to the list or to one of its problems must raise that.
type Suite struct {
	Name     string   `json:"name"`
	Version  int      `json:"version"`
	Problems []string `json:"problems"`
}

// Suites returns the suite that a benchmark runs by default, the standard one of well-known problems,
// and the safe one, whose problems have a budget of risk that binds. Each is at its first version: see NamedSuites.
func Suites() []Suite {
	var names []string
	for _, example := range introductory() {
		names = append(names, example.Name)
	}
	return []Suite{
		{"default", 1, names},
		{"standard", 1, []string{
			"frozen-lake-4x4", "frozen-lake-8x8", "office-coffee-mail", "office-patrol", "river-swim", "combination-lock",
			"slippery-patrol", "harbour", "two-robots", "gates", "leaky-ring",
		}},
		{"safe", 1, []string{"stream", "bridge", "fishery", "cliff", "turbine", "cell-fire"}},
	}
}

// NamedSuites returns every version of every suite, by the names that select it, such as "standard-v2".
// A name without a version stays with the first, so that a command keeps its results when a later one appears.
func NamedSuites() map[string]Suite {
	// No policy that ignores the state gets half the optimum on one of these.
	standard := Suite{"standard", 2, []string{
		"frozen-lake-4x4", "anchorage", "combination-lock", "office-coffee-mail", "letters", "four-rooms",
		"frozen-lake-timed", "long-patrol", "thin-ice", "deep-sea", "rush-order", "pursuit",
	}}
	named := map[string]Suite{}
	for _, suite := range Suites() {
		named[suite.Name] = suite
	}
	for _, suite := range []Suite{named[standard.Name], standard} {
		named[fmt.Sprintf("%s-v%d", suite.Name, suite.Version)] = suite
	}
	return named
}
