package prism_test

import (
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/product/plant/prism"
)

func wantError(t *testing.T, model string, options prism.Options, want string) {
	t.Helper()
	if _, err := read(t, model, options); err == nil || !strings.HasPrefix(err.Error(), "m.prism"+want) {
		t.Errorf("%.200s\ngot  %v\nwant m.prism%s", model, err, want)
	}
}

// The text of each case stands in line 2, above a module m with a variable x.
var badSections = map[string]string{
	"pta":                                 `"pta" (timed automata) is not supported`,
	"pomdp":                               `"pomdp" (partial observation) is not supported`,
	"smg":                                 `"smg" (games) is not supported`,
	"observables x endobservables":        `"observables" (partial observation) is not supported`,
	"system m ||| m endsystem":            "system…endsystem is not supported",
	"system m / {a} endsystem":            "system…endsystem is not supported",
	"system m || m endsystem":             "system…endsystem is not supported",
	"init x<2 endinit":                    `init…endinit allows several initial states, such as "x=0" and "x=1"; pick one with --initial`,
	"init x>2 endinit":                    "init…endinit holds in no state",
	"init x endinit":                      "init…endinit must be a Boolean, not an integer",
	"init true endinit init true endinit": "init…endinit is given twice",
	"init x=0 endinit global g:bool init true;": `"g" has an initial value, but the model has init…endinit too`,
	"mdp dtmc":                                   "the model's type is given twice",
	"modul n endmodule":                          `expected a model type, const, formula, label, global, module or rewards, found "modul"; did you mean "module"?`,
	"const a = 1":                                `expected ";" after "1"`,
	"const a = 1 # 2;":                           `unexpected character "#"`,
	"const init = 1;":                            `expected a name, found the keyword "init"`,
	"/* open":                                    "a comment is not closed",
	`label "a = true;`:                           "a quotation mark is not closed",
	"label a = true;":                            "expected a label's name in double quotes",
	`label "a" = 1;`:                             `the label "a" must be a Boolean, not an integer`,
	`label "a" = true; label "a" = true;`:        `the label "a" is defined twice`,
	`label "a" = true; formula f = "a";`:         `the label "a" is used inside the model`,
	"const a = 1; formula a = 2;":                `"a" is already defined in line 2`,
	"const a; const b; const c = a;":             `the constant "a" has no value; give it with --const a=…,b=…`,
	"const a = b; const b = a;":                  `"a" is defined in terms of itself`,
	"formula f = f+1;":                           `"f" is defined in terms of itself`,
	"const a = x;":                               `the constant "a" depends on a variable`,
	"const int a = 1/2;":                         "a division gives 0.5 where an integer is needed",
	"const int a = 2.0;":                         `the constant "a" must be an integer, not a double`,
	"const a = 2^3^2;":                           "PRISM and Storm disagree on a ^ b ^ c; add parentheses",
	"const a = false=>true|true=>false;":         "PRISM and Storm disagree on a => b => c; add parentheses",
	"const a = 2*3%4;":                           "Storm reads a * b % c as a * (b % c)",
	"const double a = true;":                     `the constant "a" must be a number, not a Boolean`,
	"const a = 99999999999999999999;":            `the integer "99999999999999999999" is too large`,
	"const a = 1e999;":                           `the number "1e999" is outside the range of a double`,
	"const a = 1e-999;":                          `the number "1e-999" is outside the range of a double`,
	"const a = 9223372036854775807+1;":           "integer overflow in 9223372036854775807 + 1",
	"const a = -9223372036854775807-2;":          "integer overflow in -9223372036854775807 - 2",
	"const a = 4294967296*4294967296;":           "integer overflow in 4294967296 * 4294967296",
	"const a = pow(2,63);":                       "integer overflow in pow(2, 63)",
	"const a = pow(2,-1);":                       "pow(2, -1) is no integer",
	"const a = floor(1/0);":                      "+Inf cannot be rounded to an integer",
	"const a = mod(1,0);":                        "mod(1, 0) needs a positive divisor",
	"const a = mod(1.5,2);":                      `"mod" needs integers, but is given a double`,
	"const a = flor(1);":                         `unknown function "flor"; did you mean "floor"?`,
	"const a = log(1);":                          "log takes 2 arguments, not 1",
	"const a = 1+true;":                          `"+" needs numbers, but is given a Boolean`,
	"const a = 1&true;":                          `"&" needs Booleans, but is given an integer`,
	"const a = 1=true;":                          `"=" needs two numbers or two Booleans`,
	"const a = 1?2:3;":                           `"?" needs a Boolean condition`,
	"global g:int;":                              "unbounded integers are not supported",
	"global g:clock;":                            `"clock" (clocks) is not supported`,
	"global g:[2..1];":                           `the range [2..1] of "g" is empty`,
	"global g:[0..4294967296];":                  `the range [0..4294967296] of "g" does not fit`,
	"global g:[0..x];":                           `the upper bound of "g" depends on a variable`,
	"global g:[0..2] init 5;":                    `"g" starts at 5, outside its range [0..2]`,
	"global g:bool init 0;":                      `the initial value of "g" must be a Boolean`,
	"module n endmodule module n endmodule":      `the module "n" is already defined`,
	"module n=mm[x=y] endmodule":                 `unknown module "mm"; did you mean "m"?`,
	"module n=n[x=y] endmodule":                  `the module "n" is a copy of itself`,
	"module n=m[a=b] endmodule":                  `the module "n" must rename the variable "x"`,
	"module n=m[x=y,x=z] endmodule":              `"x" is renamed twice`,
	"module n [] true->(x'=1); endmodule":        `the module "n" sets "x", which belongs to another module`,
	"formula f=1; module n=m[x=y,f=g] endmodule": `the formula "f" cannot be renamed`,
	"global g:bool; module n [a] true->(g'=true); endmodule module o=n[] endmodule": `the modules "n" and "o" both set the global variable "g" on the action "a"`,
}

// Each stands in line 2, inside that module.
var badCommands = map[string]string{
	"[] x -> true;":                           "a guard must be a Boolean, not an integer",
	"[] xx=0 -> true;":                        `unknown name "xx"; did you mean "x"?`,
	"[] true -> (y'=1);":                      `unknown name "y"`,
	"[] true -> (k'=1);":                      `an update sets "k", which is no variable`,
	"[] true -> (x'=1)&(x'=1);":               `an update sets "x" twice`,
	"[] true -> (x'=x*0.5);":                  `the new value of "x" must be an integer, not a double; round it with floor()`,
	"[] true -> (x'=(x+2)/2);":                "in state x=1: a division gives 1.5 where an integer is needed",
	"[] true -> x'=1;":                        `"x" has a prime outside an update`,
	"[] true -> 1:(x=1);":                     "expected an update such as (x'=1)",
	"[] true -> false:true;":                  "a probability or rate must be a number",
	"[] true -> [0.4,0.6]:true;":              "interval probabilities are not supported",
	"<> true -> 1:true;":                      "Markovian commands (<>) are not supported",
	"invariant x<1 endinvariant":              `"invariant" (clock invariants) is not supported`,
	"[] true -> (x'=x+1);":                    `in state x=2: an update sets "x" to 3, outside its range [0..2]`,
	"[] true -> (x'=-1);":                     `in state x=0: an update sets "x" to -1, outside its range [0..2]`,
	"[] true -> 0.25:true + 0.25:true;":       "in state x=0: the probabilities sum to 0.5, not 1",
	"[] x<2 -> 1:(x'=x+1) + x/100:true;":      "in state x=1: the probabilities sum to 1.01, not 1",
	"[] true -> 1.5:true + -0.5:true;":        "in state x=0: a probability is -0.5",
	"[] true -> x/x:true;":                    "in state x=0: a probability is NaN",
	"[] mod(1,x)=0 -> true;":                  "in state x=0: mod(1, 0) needs a positive divisor",
	"[] (x+2)*9223372036854775807>0 -> true;": "in state x=0: integer overflow",
}

func TestErrorsNameTheLineAndTheCause(t *testing.T) {
	skipSlow(t)
	for section, want := range badSections {
		wantError(t, "\n"+section+"\nmodule m x:[0..2]; endmodule", prism.Options{}, ":2: "+want)
	}
	for command, want := range badCommands {
		wantError(t, "const k=1; module m x:[0..2];\n"+command+"\nendmodule", prism.Options{}, ":2: "+want)
	}
	for model, want := range map[string]string{
		"":                    ": the model has no module",
		"module m\nx:[0..1];": `:2: expected a variable, a command or "endmodule", found the end`,
		"rewards\ntrue:1;":    `:2: expected "endrewards", found the end`,
		"ctmc module m []true->-1:true; endmodule":                                                               ":1: in state (): a rate is -1",
		"ctmc module m []true->1e308:true+1e308:true; endmodule":                                                 ":1: in state (): the total rate is too large",
		"init x*x=2" + strings.Repeat("+0*x", 99) + "&y=x endinit module m y:[0..99999999]; x:[0..2]; endmodule": ":1: init…endinit is too hard to solve",
	} {
		wantError(t, model, prism.Options{}, want)
	}
}

func TestBadOptions(t *testing.T) {
	const model = "const int size;\nconst fixed = 1;\nmodule m [fail] true -> true; endmodule"
	for _, c := range []struct{ name, value, want string }{
		{"sise", "1", `: a value is given for "sise", but the model has no such constant; did you mean "size"?`},
		{"fixed", "1", `:2: a value is given for the constant "fixed", but the model defines it`},
		{"size", "0.5", `:1: the value "0.5" given for "size": the constant "size" must be an integer, not a double`},
		{"size", "", `:1: the value "" given for "size": expected an expression, found the end`},
		{"size", "1:5", `:1: the value "1:5" given for "size": expected an operator, found ":"`},
	} {
		wantError(t, model, prism.Options{Constants: map[string]string{c.name: c.value}}, c.want)
	}
	wantError(t, model, prism.Options{Uncontrollable: []string{"fial"}}, `: "fial" is listed as uncontrollable, but the model has no such action; did you mean "fail"?`)
	wantError(t, model, prism.Options{Uncontrollable: []string{"fail#2"}}, `: "fail#2" is one choice among those of "fail"`)
}
