package main

import (
	"path/filepath"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

const casesFolder = "../../examples/cases"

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
			e.Setenv("CASES", cases)
			e.Setenv("FORMATS", formats)
			return nil
		},
	})
}
