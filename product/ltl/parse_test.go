package ltl

import (
	"errors"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/internal/testsize"
	"github.com/sdesgym/sdesgym/product/limit"
)

var plant = Options{Declared: func(name string) bool {
	return slices.Contains([]string{"FAULT", "Goal", "Fermé", "X", "R", "TRUE", "010", "on"}, name)
}, Constant: func(expression string) (float64, error) {
	if value, known := map[string]float64{"T": 7, "(2*T)": 14, "2*T": 14, "1-1/T": 6.0 / 7}[expression]; known {
		return value, nil
	}
	return 0, errors.New("it is no constant")
}, Resolve: func(name string, quoted bool) string {
	if name == "both" && !quoted {
		return "(both)"
	}
	return name
}}

var readings = []struct{ source, want string }{
	{"a -> b <-> c -> d", "a -> (b <-> (c -> d))"},
	{"a | b xor c & d", "a | (b xor (c & d))"},
	{"a xor b xor c", "(a xor b) xor c"},
	{"a & b U c", "a & (b U c)"},
	{"a U b W c M d V e", "a U (b W (c M (d R e)))"},
	{"F a & b", "(F a) & b"},
	{"G a U b", "(G a) U b"},
	{"!a U b", "!a U b"},
	{"!F a -> b", "(!F a) -> b"},
	{"G(req->F ack)", "G (req -> F ack)"},
	{"a & (b & c) & d", "a & (b & c) & d"},
	{"~a && b || c => []<>d", "((!a & b) | c) -> G F d"},
	{"¬a ∧ b ∨ c → □◇○d", "((!a & b) | c) -> G F X d"},
	{`a /\ b \/ c * d + e ^ f <=> ()g`, "((a & b) | (c & d) | (e xor f)) <-> X g"},
	{"1 | 0 | True | FALSE", "true | false | true | false"},
	{"GFa", "G F a"},
	{"XXFGa_1", "X X F G a_1"},
	{"G!a", "G !a"},
	{"Gfalse", "G false"},
	{"F1 & X0a & GF2", "F1 & X0a & G F2"},
	{"aUb", "aUb"},
	{"FINISHED", "F INISHED"},
	{"G !FAULT & GFGoal", `(G !"FAULT") & (G F "Goal")`},
	{"GFermé U été", `(G "Fermé") U été`},
	{"X X & R R R", `(X "X") & ("R" R "R")`},
	{"TRUE & 010", `"TRUE" & "010"`},
	{"on=0 | on=1", "!on | on"},
	{"m1.busy /* why */ &\n\tb", "m1.busy & b"},
	{`"x < 3" | "G" | "a" | "say \"hi\" \\ \n"`, `"x < 3" | "G" | a | "say \"hi\" \\ \\n"`},
	{`@go | @"a b" | @Go | @1 | "@go" | F@U`, `@go | @"a b" | @Go | @1 | "@go" | F @U`},
	{"P & S U E", "P & (S U E)"},
	{"R -> Pmax", `"R" -> Pmax`},
	{`(a)Ub & "c"WGd & e R(f)`, "(a U b) & (c W G d) & (e R f)"},
	{"X[!]a", "X a"},
	{"F[2 to 5] G[1:inf] a", "F[2:5] G>=1 a"},
	{"a /* x /* y */ z */ & b", "a & b"},
	{"a /* x /* y */ & b", "a & b"},

	{"F<=5 a & GF<3 b", "(F<=5 a) & (G F<=2 b)"},
	{"a U<=5 b R>2 c", "a U<=5 (b R>=3 c)"},
	{"F[2:5]a | G[2..5!]a | F[2,]a | G[:3]a | F[1:$]a", "(F[2:5] a) | (G[2:5] a) | (F>=2 a) | (G<=3 a) | (F>=1 a)"},
	{"X[3] X[2!] F[4] X", `X[3] X[2] F[4:4] "X"`},
	{"G<=T !(a W<=(2*T) b)", "G<=7 !(a W<=14 b)"},

	{`Pmax=? [ F "a" & "b" ]`, "F (a & b)"},
	{`Pmax =?[G a => F b]`, "G (a -> F b)"},
	{`Pmax=? [ (G F a) & (GF b) ]`, "(G F a) & (G F b)"},
	{`Pmax=? [ !(!"a" U "b" | c) ]`, "!(!a U (b | c))"},
	{`Pmax=? [ F a U b ]`, "(F a) U b"},
	{`Pmax=? [ a | b <=> c => d ]`, "((a | b) <-> c) -> d"},
	{`Pmax=? [ !(F s1=12 & s2=12) ]`, `!F ("s1=12" & "s2=12")`},
	{`Pmax=? [ !(F min_backoff<K) ]`, `!F "min_backoff<K"`},
	{`Pmax=? [ G !x = 1 ]`, `G !"x = 1"`},
	{`Pmax=? [ G (x+1)*2 >= min(y, 1.5e-3) ]`, `G "(x+1)*2 >= min(y, 1.5e-3)"`},
	{`Pmax=? [ G ((a | b) = c) ]`, `G "(a | b) = c"`},
	{`Pmax=? [ G -x<-1 ]`, `G "-x<-1"`},
	{`Pmax=? [ G x%2=1 | a = !b & c ]`, `G ("x%2=1" | ("a = !b" & c))`},
	{`Pmax=? [ G x>0 ? a & b : c U d ]`, `(G "x>0 ? a & b : c") U d`},
	{`Pmax=? [ G Full | XX=1 | true ]`, `G ("Full" | "XX=1" | true)`},
	{`Pmax=? [ F<=T (x=1) & b ]`, `F<=7 ("x=1" & b)`},
	{`Pmax=? [ a U[1,2*T] b ]`, `a U[1:14] b`},
	{`Pmax=? [ GF<=2 a & GF<=2 ]`, `G F<=2 (a & "GF<=2")`},
	{`Pmax=? [ F=3 G (a || b) ]`, `F[3:3] G (a | b)`},
	{`Pmax=? [ G both | "both" ]`, `G ("(both)" | both)`},
	{`Pmax=? [ G !@fail ]`, `G !@fail`},
	{"// safety\n\"p1\": Pmax=? [ G a ]; // done", "G a"},
}

func TestFormulasAreReadAsTheirSyntaxSays(t *testing.T) {
	for _, c := range readings {
		f, err := Parse(c.source, plant)
		if err != nil {
			t.Errorf("%s: %v", c.source, err)
		} else if f.String() != c.want {
			t.Errorf("%s is read as %s, want %s", c.source, f, c.want)
		}
	}
}

var refusals = []struct{ source, want string }{
	{" \n", "the formula is empty"},
	{"G (a", `column 3 of the formula "G (a": this parenthesis is never closed`},
	{"é & ", "column 4 of the formula \"é & \": expected a formula, but the formula ends"},
	{"a &\n& b", "line 2, column 1"},
	{"a b", `expected an operator, found "b"`},
	{"a)", `found ")"`},
	{"(a b)", `expected an operator or ")"`},
	{"G", "expected a formula"},
	{"U a", `expected a formula, found "U"`},
	{`G "a`, "this quote is never closed"},
	{`G ""`, "nothing between these quotes"},
	{"a /* b", "this comment is never closed"},
	{"G 'a'", "straight double quotes"},
	{"G a-b", "needs double quotes"},
	{"G @ a", `an event right after "@"`},
	{"G 2a", "starts with a digit"},
	{"G x<3", "a comparison needs double quotes"},
	{"G x=1", "a comparison needs double quotes"},
	{"G (x != 1)", "a comparison needs double quotes"},
	{"F[3:2] a", "no step lies"},
	{"F<0 a", "no step lies"},
	{"F<=2.5 a", "a whole number"},
	{"F<=99999999999999999999 a", "a whole number"},
	{"F<=n a", "it is no constant"},
	{"F<= & a", "expected a number of steps"},
	{"F[1:2 a", `expected "]"`},
	{"X[1:2] a", "X takes one number"},
	{"a W[1:2] b", "only an upper bound"},
	{"G !a and GF b", `for "and" write "&"`},
	{"G not a", `for "not" write "!"`},
	{"G(NOT(a))", `for "NOT" write "!"`},
	{"always (a)", `for "always" write "G"`},
	{"Globally a", `for "Globally" write "G"`},
	{"a Until b", `for "Until" write "U"`},
	{"a u b", "U is a capital letter"},
	{"G(a ==> b)", `for "==>" write "->"`},
	{"{a*}", "PSL"},
	{"G \xff", "UTF-8"},

	{`Pmin=? [ F a ]`, "Pmin cannot be a specification"},
	{`P=? [ F a ]`, "ask it with --query"},
	{`P>=0.9 [ F a ]`, "threshold"},
	{`Pmax>=1 [ F a ]`, "threshold"},
	{`R{"time"}max=? [ F a ]`, "reward"},
	{`Rmin=? [ C<=5 ]`, "reward"},
	{`S=? [ a ]`, "steady-state"},
	{`Pmax=? [ G a ==> b ]`, `for "==>" write "=>"`},
	{`Pmax=? [ G a or b ]`, `for "or" write "|"`},
	{`Pmax=? [ a U b U c ]`, "do not chain"},
	{`Pmax=? [ a => b => c ]`, "add parentheses"},
	{`Pmax=? [ (F a) = b ]`, "cannot stand within an expression"},
	{`Pmax=? [ F a b ]`, `expected an operator, found "b"`},
	{`Pmax=? [ F x= ]`, `expected an operand, found "]"`},
	{`Pmax=? [ F (a ]`, "never closed"},
	{`Pmax=? [ ]`, "expected a formula"},
	{`Pmax=? [ F a`, `expected an operator or "]"`},
	{`Pmax=? [ F a ] b`, "the end of the query"},
	{`Pmax [ F a ]`, "as in Pmax=? [ … ]"},
}

func TestFaultsAreNamed(t *testing.T) {
	for _, c := range refusals {
		if _, err := Parse(c.source, plant); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q: got %v, want %s", c.source, err, c.want)
		}
	}
}

func TestAtomsAreListedOnceInOrder(t *testing.T) {
	f, err := Parse(`b U (@b & "a" & b & a)`, Options{})
	if err != nil {
		t.Fatal(err)
	}
	if want := []Atom{{"b", false}, {"b", true}, {"a", false}}; !slices.Equal(f.Atoms(), want) {
		t.Errorf("got %v, want %v", f.Atoms(), want)
	}
}

func TestDepthIsLimitedButLengthIsNot(t *testing.T) {
	const n = 100_000
	repeat := func(s string) string { return strings.Repeat(s, n) }
	for _, source := range []string{
		repeat("(") + "a" + repeat(")"), repeat("!") + "a", repeat("X") + "a", repeat("a U ") + "a",
		repeat("a -> ") + "a", repeat("a xor ") + "a", repeat("a_very_long_name_indeed & ") + "a",
		"Pmax=? [" + repeat("(") + "a" + repeat(")") + "]", "Pmax=? [" + repeat("F ") + "a]", "Pmax=? [" + repeat("a<=>") + "a]",
	} {
		nestings := []int{0}
		// Growing the stack up to the fixed cap is slow. The parentheses of each syntax take the most of it.
		if strings.Contains(source, "(") || testsize.Pick(false, true) {
			nestings = append(nestings, 1<<30)
		}
		for _, nesting := range nestings {
			_, err := Parse(source, Options{MaxNesting: nesting})
			if over := new(*limit.Error); !errors.As(err, over) || len(err.Error()) > 250 {
				t.Errorf("%.20s: got %.300v, want a short error of a limit", source, err)
			}
		}
	}
	if f, err := Parse(repeat("G a & ")+"b", Options{MaxNesting: 2}); err != nil || len(f.Operands()) != n+1 {
		t.Errorf("a long conjunction: %v", err)
	}
}

func checkRoundTrip(t *testing.T, f *Formula) {
	t.Helper()
	for _, options := range []Options{{}, plant, {Declared: func(string) bool { return true }}} {
		options.MaxNesting = max(f.height, 1)
		if again, err := Parse(f.String(), options); err != nil || !reflect.DeepEqual(again, f) {
			t.Fatalf("%s reads back as %v, %v", f, again, err)
		}
	}
}

func randomFormula(r *rand.Rand, depth int) *Formula {
	op := Op(r.IntN(int(StrongRelease) + 1))
	if depth == 0 || op == Atomic {
		names := []string{"a", "F", "Fa", "F1", "U", "xor", "true", "False", "1", "2x", "é", `"\`, "a b", "@a", "Pmax", "A", "filter"}
		return atomic(names[r.IntN(len(names))], r.IntN(4) == 0)
	}
	var operands []*Formula
	for len(operands) < 1 && op >= Not || len(operands) < 2 && op >= And || (op == And || op == Or) && r.IntN(3) == 0 {
		operands = append(operands, randomFormula(r, depth-1))
	}
	f := (&parser{Options: Options{MaxNesting: depth}, tokens: []token{{}}}).node(op, operands...)
	if first := r.IntN(3); (op == Eventually || op == Always || op == Until || op == Release) && r.IntN(3) == 0 {
		return &Formula{op: Bounded, operands: []*Formula{f}, window: Window{first, []int{first, 5, Endless}[r.IntN(3)]}, height: f.height}
	}
	return f
}

func TestPrintedFormulasReadBack(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	for range 3000 {
		checkRoundTrip(t, randomFormula(r, r.IntN(5)))
	}
}

func FuzzParse(f *testing.F) {
	for _, c := range slices.Concat(readings, refusals) {
		f.Add(c.source)
	}
	f.Fuzz(func(t *testing.T, source string) {
		if formula, err := Parse(source, plant); err == nil {
			checkRoundTrip(t, formula)
		}
	})
}
