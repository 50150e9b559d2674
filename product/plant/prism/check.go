package prism

import (
	"maps"
	"slices"

	"github.com/sdesgym/sdesgym/product/text"
)

// expr is an expression with its names resolved and its types checked. Formulas are shared, not copied.
type expr struct {
	op   operator
	typ  valueType
	many bool // it reads several variables
	// quotient says that it is a double only because it divides integers. Storm takes that for an integer.
	quotient bool
	line     int
	args     []*expr

	sole         *variable // the only variable that it reads, if so
	size, height int32     // with formulas written out

	integer  int64    // of a literal; a Boolean is 0 or 1
	double   float64  // of a numeric literal, as PRISM computes it
	quantity quantity // and as fractions give it

	code      intCode // once compiled
	real      doubleCode
	estimates [2]doubleCode // plain and wary
}

func (e *expr) readsState() bool { return e.many || e.sole != nil }

func (e *expr) is(value int64) bool { return e.op == opLiteral && e.integer == value }

var functions = map[string]struct {
	op    operator
	arity int // 0 for any number
}{
	"min": {opMin, 0}, "max": {opMax, 0}, "floor": {opFloor, 1}, "ceil": {opCeil, 1}, "round": {opRound, 1},
	"pow": {opPow, 2}, "mod": {opMod, 2}, "log": {opLog, 2},
}

func functionNamed(name string, line, arguments int) operator {
	f, known := functions[name]
	switch {
	case !known:
		fail(line, "unknown function %s%s", text.Quote(name), text.Suggest(name, slices.Sorted(maps.Keys(functions))))
	case f.arity > 0 && arguments != f.arity:
		fail(line, "%s takes %s, not %d", name, [...]string{1: "1 argument", 2: "2 arguments"}[f.arity], arguments)
	}
	return f.op
}

// apply checks and simplifies an operation. The symbol is for messages.
func apply(op operator, symbol string, line int, args []*expr) *expr {
	if op == opMod {
		args = []*expr{asInteger(args[0], line), asInteger(args[1], line)}
	}
	e := &expr{op: op, typ: resultType(op, symbol, line, args), line: line, args: args, size: 1}
	for _, arg := range args {
		e.size += arg.size
		if e.size > maxExpanded {
			exceed(line, "terms in an expression with its formulas written out", maxExpanded, "")
		}
		e.height = max(e.height, arg.height+1)
		e.many = e.many || arg.many || e.sole != nil && arg.sole != nil && e.sole != arg.sole
		if e.sole == nil {
			e.sole = arg.sole
		}
	}
	e.quotient = e.typ == doubleType && op != opLog && !slices.ContainsFunc(args, func(arg *expr) bool { return arg.typ == doubleType && !arg.quotient })
	if e.many {
		e.sole = nil
	}
	checkHeight(line, int(e.height))
	return fold(e)
}

// asInteger lets a quotient of integers, such as N/2, stand for an integer. PRISM refuses that, and Storm
// would drop a remainder, so it is a fault to have one.
func asInteger(e *expr, line int) *expr {
	if !e.quotient {
		return e
	}
	return apply(opWhole, "/", line, []*expr{e})
}

func checkHeight(line, height int) {
	if height > maxHeight {
		exceed(line, "operations in a row", maxHeight, "")
	}
}

func resultType(op operator, symbol string, line int, args []*expr) valueType {
	need := func(wanted string, operands []*expr, allowed ...valueType) valueType {
		widest := untyped
		for _, operand := range operands {
			if !slices.Contains(allowed, operand.typ) {
				fail(line, "%s needs %s, but is given %v", text.Quote(symbol), wanted, operand.typ)
			}
			widest = max(widest, operand.typ)
		}
		return widest
	}
	alike := func(a, b *expr) valueType {
		if (a.typ == boolType) != (b.typ == boolType) {
			fail(line, "%s needs two numbers or two Booleans, but is given %v and %v", text.Quote(symbol), a.typ, b.typ)
		}
		return max(a.typ, b.typ)
	}
	switch op {
	case opIf:
		need("a Boolean condition", args[:1], boolType)
		return alike(args[1], args[2])
	case opImplies, opIff, opOr, opAnd, opNot:
		return need("Booleans", args, boolType)
	case opEqual, opUnequal:
		alike(args[0], args[1])
		return boolType
	case opMod:
		return need("integers", args, intType)
	}
	widest := need("numbers", args, intType, doubleType)
	switch op {
	case opLess, opAtMost, opGreater, opAtLeast:
		return boolType
	case opFloor, opCeil, opRound, opWhole:
		return intType
	case opDivide, opLog:
		return doubleType
	}
	return widest
}

// require checks that e can stand where a value of a type is wanted.
func require(e *expr, wanted valueType, line int, what string, name ...string) {
	if e.typ == wanted || wanted == untyped || wanted == doubleType && e.typ == intType {
		return
	}
	for _, n := range name {
		what += " " + text.Quote(n)
	}
	switch {
	case wanted == doubleType:
		fail(line, "%s must be a number, not %v", what, e.typ)
	case wanted == intType && e.typ == doubleType && line > 0:
		fail(line, "%s must be an integer, not a double; round it with floor()", what)
	}
	fail(line, "%s must be %v, not %v", what, wanted, e.typ)
}
