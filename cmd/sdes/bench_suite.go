package main

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"

	"github.com/sdesgym/sdesgym/clients/bench"
	"github.com/sdesgym/sdesgym/examples"
)

func suiteNames() []string { return slices.Sorted(maps.Keys(examples.NamedSuites())) }

// problemNames returns the problems to run. Results name a suite only if they are of its problems as they are bundled.
func (c *benchCommand) problemNames(given []string) ([]string, error) {
	switch {
	case c.suite == "" && len(given) > 0:
		return given, nil
	case c.suite == "":
		return examples.Suites()[0].Problems, nil
	case len(given) > 0:
		return nil, errors.New("give either --suite or problems, not both")
	}
	if override := c.problem.changed(); override != "" {
		return nil, fmt.Errorf("a suite's problems are fixed, and --%s would change them; name the problems in place of --suite", override)
	}
	suite := examples.NamedSuites()[c.suite]
	for _, name := range suite.Problems {
		if info, err := os.Stat(name); err == nil && !info.IsDir() {
			return nil, fmt.Errorf("the file %s would be read in place of the suite's problem of that name; run in another folder", name)
		}
	}
	c.benchmark.Suite = &bench.Suite{Name: suite.Name, Version: suite.Version}
	return suite.Problems, nil
}
