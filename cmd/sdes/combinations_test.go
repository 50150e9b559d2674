package main

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const vanModel = `mdp
label "delivered" = x=2;
label "lost" = x=3;
label "marked" = x=0;
module van
  x : [0..3];
  [road]   x=0 -> (x'=1);
  [bridge] x=0 -> 0.9:(x'=2) + 0.1:(x'=3);
  [crawl]  x=1 -> 0.5:(x'=2) + 0.5:true;
  [back]   x=2 -> (x'=0);
  [drift]  x=3 -> true;
endmodule
rewards "parcels" [back] true : 1; endrewards
`

// combination is a problem on the van, and a command to run on it.
type combination struct {
	safety, goal, deadline string
	asQuery                bool
	keys, objective        map[string]any
	command                []string
}

// features has what each heading of the manual's table adds. A heading that is a command needs no entry.
var features = map[string]func(*combination){
	"a goal under K":      func(c *combination) { c.goal, c.keys["k"] = `G F "delivered"`, 4 },
	"a goal under k: inf": func(c *combination) { c.goal, c.keys["k"] = `G F "delivered"`, "inf" },
	"within":              func(c *combination) { c.keys["within"] = 6 },
	"a deadline":          func(c *combination) { c.deadline = `F<=3 "delivered"` },
	"risk":                func(c *combination) { c.keys["risk"], c.objective["maximise"] = 0.15, "parcels" },
	"a rate of risk": func(c *combination) {
		c.keys["risk"], c.objective["maximise"] = map[string]any{"rate": 0.01}, "parcels"
	},
	"a query":        func(c *combination) { c.asQuery = true },
	"an objective":   func(c *combination) { c.objective["maximise"] = "parcels" },
	"with discount":  func(c *combination) { c.objective["maximise"], c.objective["discount"] = "parcels", 0.9 },
	"with per: time": func(c *combination) { c.objective["maximise"], c.objective["per"] = "parcels", "time" },
	"with until: won": func(c *combination) {
		c.safety, c.goal, c.objective = "", `!"lost" U "delivered"`, map[string]any{"minimise": "steps", "until": "won"}
	},
	"nonblocking": func(c *combination) { c.keys["nonblocking"] = true },
}

func TestFeaturesCombineAsTheManualsTableSays(t *testing.T) {
	if testing.Short() {
		t.Skip("the scripts give the race detector the same goroutines")
	}
	page, err := os.ReadFile("../../docs/questions.md")
	if err != nil {
		t.Fatal(err)
	}
	_, section, _ := strings.Cut(strings.ReplaceAll(string(page), "`", ""), "## Which features combine")
	var table [][]string
	for _, line := range regexp.MustCompile(`(?m)^\| .*`).FindAllString(section, -1) {
		table = append(table, regexp.MustCompile(` *\| *`).Split(line[1:len(line)-2], -1))
	}
	if len(table) < 10 {
		t.Fatalf("the table has %d rows", len(table))
	}
	for _, row := range table[1:] {
		for i, cell := range row {
			if i == 0 || cell == "" {
				continue
			}
			heading, column := strings.TrimSpace(row[0]), table[0][i]
			t.Run(heading+" and "+column, func(t *testing.T) {
				err := combine(heading, column).run(t)
				if cell == "yes" && err != nil {
					t.Errorf("it should work: %v", err)
				} else if cell != "yes" && !givesReason(err, section, cell) {
					t.Errorf("it should be refused for reason %s: %v", cell, err)
				}
			})
		}
	}
}

// givesReason tells whether the error has one of the phrases that the numbered reason sets in italics.
func givesReason(err error, section, number string) bool {
	reason := regexp.MustCompile(`(?m)^` + number + `\. .*`).FindString(section)
	phrases := regexp.MustCompile(`\*(.+?)\*`).FindAllStringSubmatch(reason, -1)
	return err != nil && slices.ContainsFunc(phrases, func(phrase []string) bool { return strings.Contains(err.Error(), phrase[1]) })
}

func combine(row, column string) *combination {
	c := &combination{safety: `G !"lost"`, objective: map[string]any{}, command: []string{"solve"}}
	c.keys = map[string]any{"plant": "van.prism", "uncontrollable": "crawl"}
	features[column](c)
	if add := features[row]; add != nil {
		add(c)
	} else {
		c.command = strings.Fields(row)
	}
	return c
}

func (c *combination) write(t *testing.T, folder string) string {
	conjuncts := slices.DeleteFunc([]string{c.safety, c.goal, c.deadline}, func(text string) bool { return text == "" })
	formula := "(" + strings.Join(conjuncts, ") & (") + ")"
	if c.asQuery {
		c.keys["query"] = fmt.Sprintf(`Pmax=? [ %s & (F "delivered") ]`, formula)
	} else {
		c.keys["spec"] = formula
	}
	if len(c.objective) > 0 {
		c.keys["objective"] = c.objective
	}
	problem, _ := json.Marshal(c.keys)
	for name, content := range map[string][]byte{"van.prism": []byte(vanModel), "van.json": problem} {
		if err := os.WriteFile(filepath.Join(folder, name), content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return filepath.Join(folder, "van.json")
}

// run returns the command's refusal. A supervisor that it saves must score as it said.
func (c *combination) run(t *testing.T) error {
	folder := t.TempDir()
	problem, saved := c.write(t, folder), filepath.Join(folder, "supervisor.json")
	args := slices.Concat(c.command[:1], []string{problem}, c.command[1:])
	switch c.command[0] {
	case "solve":
		args = append(args, "--json", "-o", saved)
	case "train":
		args = append(args, "--json", "-o", saved, "--max-steps=200", "--score-episodes=5", "--score-steps=5")
	case "simulate":
		decodeOutputOf(t, new(any), "solve", problem, "--json", "-o", saved)
		args = append(args, saved, "--score-episodes=5")
	case "evaluate":
		decodeOutputOf(t, new(any), "solve", problem, "--json", "-o", saved)
		args = append(args, "3", saved)
	}
	output, err := outputOf(t, args...)
	if err != nil || !slices.Contains(args, "--json") {
		return err
	}
	var said, scored map[string]any
	decodeOutputOf(t, &scored, "evaluate", problem, saved, "--json")
	if err := json.Unmarshal([]byte(output), &said); err != nil {
		t.Fatal(err)
	}
	for _, key := range []string{"probability", "objective_value", "mean_steps", "violation_rate"} {
		want, isSaid := said[key].(float64)
		got, isScored := scored[key].(float64)
		if isSaid && (!isScored || math.Abs(got-want) > 1e-6) {
			t.Errorf("its %s is %v, and evaluate gives %v", key, want, scored[key])
		}
	}
	return nil
}
