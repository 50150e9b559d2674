package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/sdesgym/sdesgym/examples"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/store"
	"github.com/sdesgym/sdesgym/product/text"
)

func newExamplesCommand(app *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:       "examples [NAME]",
		Short:     "List the bundled problems, or print or copy one",
		Example:   "  sdes examples\n  sdes examples patrol\n  sdes examples small-factory -o factory",
		Args:      arguments(0, 1),
		ValidArgs: problem.ExampleNames(),
	}
	folder := cmd.Flags().StringP("output", "o", "", "copy the example's files into this `folder`")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if len(args) == 0 {
			if *folder != "" {
				return errors.New("-o needs the name of an example")
			}
			return listExamples(app)
		}
		bundle, found := problem.Example(args[0])
		if !found {
			return fmt.Errorf("there is no example %s%s", text.Quote(args[0]), text.Suggest(args[0], problem.ExampleNames()))
		}
		if *folder != "" {
			return copyExample(app, bundle, *folder)
		}
		return printExample(app, bundle)
	}
	return cmd
}

func listExamples(app *app) error {
	type entry struct {
		Name    string `json:"name"`
		Summary string `json:"summary"`
	}
	var entries []entry
	for _, example := range examples.List() {
		entries = append(entries, entry{example.Name, example.Summary})
	}
	return app.print(map[string]any{"examples": entries, "suites": examples.Suites(), "named_suites": examples.NamedSuites()}, func(w io.Writer) {
		for _, e := range entries {
			fmt.Fprintf(w, "%s\t%s\n", e.Name, e.Summary)
		}
	})
}

// mainFirst lists the files of a bundle.
func mainFirst(bundle problem.Bundle) []string {
	others := slices.DeleteFunc(slices.Sorted(maps.Keys(bundle.Files)), func(name string) bool { return name == bundle.Main })
	return append([]string{bundle.Main}, others...)
}

// printExample prints a single file as it is, so that the output can be saved as a problem.
func printExample(app *app, bundle problem.Bundle) error {
	contents := map[string]string{}
	for name, data := range bundle.Files {
		contents[name] = string(data)
	}
	return app.print(map[string]any{"main": bundle.Main, "files": contents}, func(w io.Writer) {
		for i, name := range mainFirst(bundle) {
			if i > 0 {
				fmt.Fprintln(w)
			}
			if len(contents) > 1 {
				fmt.Fprintf(w, "==> %s <==\n", name)
			}
			fmt.Fprint(w, contents[name])
		}
	})
}

// copyExample writes nothing if that would replace a file that the user has changed.
func copyExample(app *app, bundle problem.Bundle, folder string) error {
	names := mainFirst(bundle)
	paths := make([]string, len(names))
	for i, name := range names {
		paths[i] = filepath.Join(folder, name)
		present, err := os.ReadFile(paths[i])
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		if err == nil && !bytes.Equal(present, bundle.Files[name]) {
			return fmt.Errorf("%s exists and differs from the example; choose another folder", text.Printable(paths[i]))
		}
	}
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return err
	}
	for i, name := range names {
		if err := store.WriteBytes(paths[i], bundle.Files[name]); err != nil {
			return err
		}
	}
	return app.print(map[string]any{"main": paths[0], "written": paths}, func(w io.Writer) {
		for _, path := range paths {
			fmt.Fprintln(w, text.Printable(path))
		}
	})
}
