package env_test

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/sdesgym/sdesgym/"

func dependencies(t *testing.T, patterns ...string) []string {
	t.Helper()
	list := exec.CommandContext(t.Context(), "go", append([]string{"list", "-deps"}, patterns...)...)
	list.Dir = ".."
	out, err := list.Output()
	if err != nil {
		t.Fatal(err)
	}
	return strings.Fields(string(out))
}

func TestLearnersCannotReachThePlantOrTheSolver(t *testing.T) {
	harmless := []string{"env", "internal/graph", "internal/payoff", "internal/resume", "internal/splitmix", "product/policy", "product/progress", "product/store", "product/text"}
	for _, dependency := range dependencies(t, "./env", "./clients/trainer/...") {
		name, ours := strings.CutPrefix(dependency, module)
		if ours && !strings.HasPrefix(name, "clients/trainer") && !slices.Contains(harmless, name) {
			t.Errorf("learners depend on %s", name)
		}
	}
}

func TestTheMathematicsIsFreeOfGRPC(t *testing.T) {
	for _, dependency := range dependencies(t, "./product/...", "./env/...") {
		if strings.HasPrefix(dependency, "google.golang.org/") {
			t.Errorf("it depends on %s", dependency)
		}
	}
}
