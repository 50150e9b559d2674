package prism

import (
	"fmt"

	"github.com/sdesgym/sdesgym/product/limit"
)

// fault is an error in the model. It travels as a panic, as in go/parser, so that compiled
// expressions need no error results. It never leaves the package as one.
type fault struct {
	line int // 0 for text that is not in the file
	err  error
}

func fail(line int, format string, args ...any) {
	panic(&fault{line, fmt.Errorf(format, args...)})
}

func exceed(line int, what string, most int, flag string) {
	panic(&fault{line, limit.Exceeded(what, most, flag)})
}

// attempt runs f and returns the fault that stopped it, if any.
func attempt(f func()) (stopped *fault) {
	defer func() {
		if r := recover(); r != nil {
			var ours bool
			stopped, ours = r.(*fault)
			if !ours {
				panic(r)
			}
		}
	}()
	f()
	return nil
}
