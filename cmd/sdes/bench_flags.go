package main

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/sdesgym/sdesgym/clients/bench"
	"github.com/sdesgym/sdesgym/clients/trainer"
	"github.com/sdesgym/sdesgym/product/text"
)

// parseLearner reads NAME or NAME:SETTING=VALUE:…. The whole text names the learner in the results.
func parseLearner(description string) (bench.Learner, error) {
	description = strings.TrimSpace(description)
	parts := strings.Split(description, ":")
	var variant learnerVariant
	given := map[string]bool{}
	for _, assignment := range parts[1:] {
		key, value, _ := strings.Cut(assignment, "=")
		key = strings.ReplaceAll(key, "-", "_")
		if given[key] {
			return bench.Learner{}, fmt.Errorf("%s sets %s twice", text.Quote(description), key)
		}
		if err := variant.set(key, value); err != nil {
			return bench.Learner{}, err
		}
		given[key] = true
	}
	learner, err := bench.Builtin(parts[0], variant.Settings)
	learner.Name, learner.Lanes = description, variant.Lanes
	return learner, err
}

// learnerVariant goes by its JSON keys, which are those of the result files.
type learnerVariant struct {
	trainer.Settings
	Lanes int `json:"lanes"`
}

func (v *learnerVariant) set(key, value string) error {
	var known map[string]any
	data, _ := json.Marshal(learnerVariant{Settings: trainer.Settings{Horizon: 1}}) // a horizon of 0 would be left out
	if err := json.Unmarshal(data, &known); err != nil {
		return err
	}
	if _, found := known[key]; !found {
		return fmt.Errorf("unknown setting %s: the settings are %s", text.Quote(key), strings.Join(slices.Sorted(maps.Keys(known)), ", "))
	}
	// To a learner 0 stands for the default, which is not what it would mean here.
	number, err := strconv.ParseFloat(value, 64)
	if err != nil || !(number > 0) || math.IsInf(number, 0) {
		return fmt.Errorf("%s must be a number above 0, not %s", key, text.Quote(value))
	}
	if json.Unmarshal(fmt.Appendf(nil, "{%q:%s}", key, strconv.FormatFloat(number, 'f', -1, 64)), v) != nil {
		return fmt.Errorf("%s must be a whole number of at most 18 digits, not %s", key, text.Quote(value))
	}
	return nil
}

// stepCounts is a flag that takes a list of largeCounts.
type stepCounts []int64

func (s *stepCounts) String() string { return strings.Trim(fmt.Sprint(*s), "[]") }
func (s *stepCounts) Type() string   { return "N,N,…" }

func (s *stepCounts) Set(values string) error {
	for value := range strings.SplitSeq(values, ",") {
		var n largeCount
		if err := n.Set(strings.TrimSpace(value)); err != nil {
			return err
		}
		*s = append(*s, int64(n))
	}
	return nil
}
