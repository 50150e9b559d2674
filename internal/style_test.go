// Package internal_test holds the rules of style that no linter has.
package internal_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"path/filepath"
	"strings"
	"testing"
)

// hasSideEffect allows a header to declare, and to assign results whose error it checks.
func hasSideEffect(s *ast.IfStmt) bool {
	assignment, assigns := s.Init.(*ast.AssignStmt)
	if !assigns {
		return s.Init != nil
	}
	last, condition := types.ExprString(assignment.Lhs[len(assignment.Lhs)-1]), types.ExprString(s.Cond)
	checksError := last == "err" && (condition == "err != nil" || condition == "err == nil")
	return assignment.Tok != token.DEFINE && !checksError
}

func TestNoIfHeaderHasASideEffect(t *testing.T) {
	files, read := token.NewFileSet(), 0
	check := func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") {
			return err
		}
		file, err := parser.ParseFile(files, path, nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		read++
		for node := range ast.Preorder(file) {
			if s, is := node.(*ast.IfStmt); is && hasSideEffect(s) {
				t.Errorf("%s: put the statement on a line of its own", files.Position(s.Pos()))
			}
		}
		return nil
	}
	for _, folder := range strings.Fields("clients/bench clients/remote clients/trainer cmd env examples internal product server") {
		if err := filepath.WalkDir(filepath.Join("..", folder), check); err != nil {
			t.Fatal(err)
		}
	}
	if read < 100 {
		t.Errorf("only %d files were read", read)
	}
}
