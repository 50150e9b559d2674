package export_test

import (
	"fmt"
	"io"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/export"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/producttest"
	"github.com/sdesgym/sdesgym/product/solve"
)

func inC(t *testing.T, p *product.Product) string {
	rules := must(export.NewRules(t.Context(), p, must(solve.Exact(t.Context(), p, solve.Directed)).Policy))
	return written(t, func(w io.Writer) error { return rules.WriteC(t.Context(), w) })
}

func withEvents(t *testing.T, names ...string) *product.Product {
	return producttest.Parse(t, `{spec: "true", initial: s, states: {s: {events: {"`+strings.Join(names, `": s, "`)+`": s}}}}`)
}

func TestAnIdentifierDependsOnItsOwnNameAlone(t *testing.T) {
	names := []string{"ждем", "пуск", "стоп", "a b", "a-b", "a+b", "a - b", "启动", "停止"}
	all := inC(t, withEvents(t, append(names, "a_b")...))
	for _, name := range names {
		entry := regexp.MustCompile(`\w+, /\* ` + regexp.QuoteMeta(name) + ` \*/`)
		if alone := entry.FindString(inC(t, withEvents(t, name))); alone == "" || alone != entry.FindString(all) {
			t.Errorf("%s is %q alone, and %q among others", name, alone, entry.FindString(all))
		}
	}
	if strings.Contains(all, "#define SDES_EVENT_a_b ") || !strings.Contains(all, "#define SDES_EVENT_a___b SDES_EVENT_a_x20_x2D_x20_b") {
		t.Errorf("exactly the short names that are unambiguous must stay in\n%s", all)
	}
}

func TestCCompilesAsCPlusPlusWhateverTheNames(t *testing.T) {
	compiler, err := exec.LookPath("c++")
	if err != nil {
		t.Skip("there is no C++ compiler")
	}
	var model, fsms strings.Builder
	for _, name := range strings.Fields(`wchar_t char8_t char16_t char32_t static_cast const_cast dynamic_cast reinterpret_cast
		consteval constinit co_await co_return co_yield class v_class sdes_state size_t`) {
		fmt.Fprintf(&model, "%s : [0..1];\n", name)
	}
	files := map[string][]byte{"m.fsm": []byte("2\n\ngo\t1\t1\ngo\tCLASSES\tc\to\n\nCLASSES\t0\t0\n")}
	for _, name := range []string{"event", "m", "M", "a-b", "a b", "станок", "кран_1", "печь_1", "no"} {
		fmt.Fprintf(&fsms, "{file: m.fsm, name: %q},", name)
	}
	files["p.yaml"] = []byte(`{spec: "true", plant: [` + fsms.String() + "]}")
	composed := must(problem.Load(t.Context(), problem.Bundle{Main: "p.yaml", Files: files}, problem.Overrides{}, limit.Default()))
	for _, p := range []*product.Product{
		producttest.ParseFile(t, "m.prism", "mdp module m\n"+model.String()+"[go] true -> (wchar_t'=1); endmodule", problem.Overrides{Spec: `G "wchar_t=0"`}),
		must(composed.Build(t.Context(), 0)),
	} {
		compile := exec.CommandContext(t.Context(), compiler, "-std=c++20", "-pedantic", "-Wall", "-Werror", "-fsyntax-only", "-x", "c++", "-")
		compile.Stdin = strings.NewReader(inC(t, p))
		if complaints, err := compile.CombinedOutput(); err != nil {
			t.Errorf("%v: %s", err, complaints)
		}
	}
}
