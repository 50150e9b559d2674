package query

import (
	"slices"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/problem"
)

func TestFilesAreTakenApart(t *testing.T) {
	for content, want := range map[string][]string{
		"P=? [ F a ];; \"b\": P=? [ F b ];":                        {"P=? [ F a ]", `"b": P=? [ F b ]`},
		"P=? [ F a ] P=? [ F b ]\r\n\r\nR=? [ S ]":                 {"P=? [ F a ]", "P=? [ F b ]", "R=? [ S ]"},
		"// P=? [ F a ];\nP=? [ F \"x;//\" ] // a \"remark":        {`P=? [ F "x;//" ]`},
		"\"a\":\nP>=1\n[ F a\n& b ]\nR{\"r\"}\nmin=? [ S ]":        {"\"a\":\nP>=1\n[ F a\n& b ]", "R{\"r\"}\nmin=? [ S ]"},
		"const int\nT;\nlabel \"l\" =\nx=1;\nP=? [ F a ]":          {"P=? [ F a ]"},
		"filter(max, P=? [ F a ])\nx=1\n\"l\" => P>=1 [ F a ]":     {"filter(max, P=? [ F a ])", "x=1", `"l" => P>=1 [ F a ]`},
		"P=? [ F a ]\n/ P=? [ F b ]\n<<1>> Pmax=? [ F a ]":         {"P=? [ F a ]\n/ P=? [ F b ]", "<<1>> Pmax=? [ F a ]"},
		"P=? [ F (a ; P=? [ F b ]; constraint=1; probability>0;":   {"P=? [ F (a", "P=? [ F b ]", "constraint=1", "probability>0"},
		"/* P=? [ F a ]\n; */ P=? [ F/**/b ]":                      {"P=? [ F b ]"},
		"const int T\nlabel \"l\" = x=1\nP=? [ F a ]":              {"P=? [ F a ]"},
		"P=? [ F a\nP=? [ F (b ]\n\"c\": P=? [ F \"c ]\nR=? [ S ]": {"P=? [ F a", "P=? [ F (b ]", `"c": P=? [ F "c ]`, "R=? [ S ]"},
		"multi(\nP>0 [ F a ],\nP>0 [ a U\nP>0 [ X b ] ])":          {"multi(\nP>0 [ F a ],\nP>0 [ a U\nP>0 [ X b ] ])"},
		"P=? [ a U<=5\n P>0.5 [ X b ] ]\nP=? [ F a ]":              {"P=? [ a U<=5\n P>0.5 [ X b ] ]", "P=? [ F a ]"},
		"P=? [ G[1,T]\nR<3 [ F \"]\" ]\n] S=? [ a ]":               {"P=? [ G[1,T]\nR<3 [ F \"]\" ]\n]", "S=? [ a ]"},
		"P=? [ F\nP=? [ F b ]":                                     {"P=? [ F", "P=? [ F b ]"},
		"filter\n(max, P=? [ F a ])":                               {"filter\n(max, P=? [ F a ])"},
		"\xef\xbb\xbfP=? [ F été ]":                                {"P=? [ F été ]"},
	} {
		var got []string
		for _, property := range must(ReadFile("a.props", []byte(content)))(t).properties {
			got = append(got, property.source)
		}
		if !slices.Equal(got, want) {
			t.Errorf("%q: got %q, want %q", content, got, want)
		}
	}
}

const properties = `const int T;
const int Unset;
const double half = 1/2;
label "lost" = x=3;
formula near = x=T;

"soon": Pmax=? [ F<=T "goal" ];
filter(max, Pmax=? [ F "lost" ]);
"1": P<half [ F "lost" ];
Pmax=? [ F<=Unset "goal" ];
Pmax=? [ F "soon" ];
Pmin=? [ G !near ];
`

func TestOnePropertyDoesNotStopTheOthers(t *testing.T) {
	file, overrides := must(ReadFile("a.props", []byte(properties)))(t), problem.Overrides{Constants: map[string]string{"T": "1"}}
	answers := must(file.Solve(t.Context(), bundleOf("bet.prism", models["bet.prism"]), overrides, limit.Default(), Options{}))(t)
	for i, want := range []string{"0.75", "a.props:8: ", "true", "Unset", "a.props:11: nested queries", "0"} {
		if a := answers.Each[i]; a.Err == nil && !matches(a, want) || a.Err != nil && !strings.Contains(a.Err.Error(), want) {
			t.Errorf("property %d: got %+v, want %s", i+1, a, want)
		}
	}
}

func TestANameGoesBeforeANumber(t *testing.T) {
	file := must(ReadFile("a.props", []byte(properties)))(t)
	for chosen, line := range map[string]int{"soon": 7, "1": 9, "2": 8} {
		if got := must(file.Choose(chosen))(t); got.Len() != 1 || got.properties[0].line != line {
			t.Errorf("%s: got %+v, want line %d", chosen, got.properties, line)
		}
	}
	for chosen, want := range map[string]string{"son": `did you mean "soon"`, "7": "from 1 to 6", "": "no property"} {
		if _, err := file.Choose(chosen); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", chosen, err, want)
		}
	}
}

func FuzzReadFile(f *testing.F) {
	f.Add(properties)
	f.Fuzz(func(t *testing.T, content string) {
		file, err := ReadFile("a.props", []byte(content))
		if err == nil && slices.ContainsFunc(file.properties, func(it item) bool { return it.source == "" || it.line < 1 }) {
			t.Errorf("%q has an empty property", content)
		}
	})
}
