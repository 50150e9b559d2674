package ltl

import (
	"strings"
	"testing"
)

var properties = []struct {
	source  string
	want    Property
	formula string
}{
	{`"p": Pmin=? [ F a ];;`, Property{Name: "p", Optimum: Minimum}, "F a"},
	{`P max =? [ a U b ]`, Property{Optimum: Maximum}, "a U b"},
	{`P<1e-5[G a]`, Property{Comparison: "<", Threshold: 1e-5}, "G a"},
	{`Pmax>=1-1/T [ F<=T a ]`, Property{Optimum: Maximum, Comparison: ">=", Threshold: 6.0 / 7}, "F<=7 a"},
	{`R{"time"}min=? [ F a & x=1 ]`, Property{Quantity: RewardUntil, Optimum: Minimum, Rewards: "time"}, `a & "x=1"`},
	{`Rmax{"time"}=? [ LRA ]`, Property{Quantity: RewardAverage, Optimum: Maximum, Rewards: "time"}, ""},
	{`((R=? [ S ]));`, Property{Quantity: RewardAverage}, ""},
	{`R{2}>5 [ C<=2*T ]`, Property{Quantity: RewardWithin, RewardsPlace: 2, Comparison: ">", Threshold: 5, Steps: 14}, ""},
	{`R=? [ S ]`, Property{Quantity: RewardAverage}, ""},
	{`T=? [F "Done"]`, Property{Quantity: StepsUntil}, "Done"},
	{`LRAmin=? [ !a ]`, Property{Quantity: Share, Optimum: Minimum}, "!a"},
}

func TestPropertiesAreTakenApart(t *testing.T) {
	for _, c := range properties {
		got, err := ParseProperty(c.source, plant)
		if err != nil || !IsProperty(c.source) {
			t.Errorf("%s: a property: %v; %v", c.source, IsProperty(c.source), err)
			continue
		}
		formula := ""
		if got.Formula != nil {
			formula, got.Formula = got.Formula.String(), nil
		}
		if *got != c.want || formula != c.formula {
			t.Errorf("%s: got %+v of %s, want %+v of %s", c.source, *got, formula, c.want, c.formula)
		}
	}
}

var unsupported = []struct{ source, want string }{
	{`Pmax=? [ F "lost" || F "late" ]`, "conditional probabilities"},
	{`Pmax=? [ ((F a) || (F b)) ]`, "conditional probabilities"},
	{`Rmin=? [ F a || F b ]`, "conditional"},
	{`filter(max, Pmax=? [ F a ])`, "filters"},
	{`Pmax=? [ F a {b}{max} ]`, "filters"},
	{`Pmax=? [ F a ]{b}`, "filters"},
	{`R=? [ S {"init"} ]`, "filters"},
	{`multi(Pmax=? [ F a ], P>=0.5 [ G b ])`, "multi"},
	{`Pmax=? [ F P>0.5 [ X a ] ]`, "nested"},
	{`Pmax=? [ F (1-R{"r"}=? [ S ]) > 0 ]`, "nested"},
	{`1 - Pmax=? [ F a ]`, "nested"},
	{`"a" => P>=1 [ F b ]`, "nested"},
	{`P=? [ F a ] / P=? [ F b ]`, "nested"},
	{`P=? [ F a ]; P=? [ F b ]`, "--props"},
	{`P=? [ F a ] * 100`, "nested"},
	{`<<p1,p2>> Pmax=? [ F a ]`, "games"},
	{`Pmaxmin=? [ F a ]`, "games"},
	{`E [ F a ]`, "the operator E"},
	{`x=1`, "a plain expression"},
	{`F<=5 a`, "a plain expression or formula"},
	{`Pmax=? [ F{"cost"}<=5 a ]`, "a bound on a reward"},
	{`Pmax=? [ a U^{rew{"cost"}<=5} b ]`, "a bound on a reward"},
	{`Pmax=? [ HOA: { "a.hoa", "a" <- x=1 } ]`, "an automaton"},
	{`Rmax=? [ C{discount=0.9} ]`, "a discount"},
	{`R=? [ I=5 ]`, "instantaneous"},
	{`R=? [ C<5 ]`, "write C<=k"},
	{`pMax=? [ F a ]`, "capital letter"},
	{`(P>0 [ F a ]) & (P>0 [ F b ])`, "nested queries"},
	{`(P>0 [ F a ) ]`, "expected"},
	{`R{"a"}/{"b"}=? [ S ]`, "ratios"},
	{`R{0}=? [ S ]`, "numbered from 1"},
	{`Rmin=? [ F (a & G b) ]`, "co-safe"},
	{`P>=1.5 [ F a ]`, "between 0 and 1"},
	{`P=0.5 [ F a ]`, `"=?" or a threshold`},
}

func TestWhatIsNotComputedIsRefusedByName(t *testing.T) {
	for _, c := range unsupported {
		if _, err := ParseProperty(c.source, plant); err == nil || !strings.Contains(err.Error()[strings.LastIndex(err.Error(), `": `):], c.want) {
			t.Errorf("%s: got %v, want %s", c.source, err, c.want)
		}
	}
}

func TestWhatPRISMAndStormGroupDifferentlyNeedsParentheses(t *testing.T) {
	options := Options{Resolve: func(name string, _ bool) string { return name }}
	for path, unclear := range map[string]bool{
		`F x=0 | y & "a"`:         true,
		`F "a" & !x | (y)`:        true,
		`F x => y | !("a")`:       true,
		`"b" U (x | y & (F z))`:   true,
		`F x=0 | (y & "a")`:       false,
		`F x | y & z`:             false,
		`F x & y | "a" & z`:       false,
		`F "a" & x | "b" & y`:     false,
		`F "a" => x | y`:          false,
		`"a" & x U y | z`:         false,
		`G "a" & F<=2 x | y`:      false,
		`G (x | y) & "a" | x & y`: false,
	} {
		_, err := ParseProperty("Pmax=? [ "+path+" ]", options)
		if (err != nil) != unclear || unclear && !strings.Contains(err.Error(), "add parentheses") {
			t.Errorf("%s: got %v", path, err)
		}
	}
}

func FuzzParseProperty(f *testing.F) {
	for _, c := range properties {
		f.Add(c.source)
	}
	for _, c := range unsupported {
		f.Add(c.source)
	}
	f.Fuzz(func(t *testing.T, source string) {
		if property, err := ParseProperty(source, plant); err == nil && property.Formula != nil {
			checkRoundTrip(t, property.Formula)
		}
	})
}
