package main

import (
	"path/filepath"
	"regexp"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

const casesFolder = "../../examples/cases"

// racedScripts matches the work folders of the scripts that also run with -short.
var racedScripts = regexp.MustCompile(`script-(bench|simulate|solve|train)$`)

// TestMain puts this test binary on PATH as sdes.
func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"sdes": main}) }

func TestScripts(t *testing.T) {
	cases, err := filepath.Abs(casesFolder)
	if err != nil {
		t.Fatal(err)
	}
	formats, err := filepath.Abs(filepath.Join("testdata", "formats"))
	if err != nil {
		t.Fatal(err)
	}
	testscript.Run(t, testscript.Params{
		Dir: filepath.Join("testdata", "script"),
		Setup: func(e *testscript.Env) error {
			if testing.Short() && !racedScripts.MatchString(e.WorkDir) {
				e.T().Skip("the other scripts give the race detector the same goroutines")
			}
			e.Setenv("CASES", cases)
			e.Setenv("FORMATS", formats)
			return nil
		},
	})
}
