package examples

// Suite is a fixed list of bundled problems on which learners are compared.
// Results name its version, so any change to the list or to one of its problems must raise that.
type Suite struct {
	Name     string   `json:"name"`
	Version  int      `json:"version"`
	Problems []string `json:"problems"`
}

// Suites returns the suite that a benchmark runs by default, the standard one of well-known problems,
// and the safe one, whose problems have a budget of risk that binds.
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
