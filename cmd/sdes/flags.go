package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// formerNames has, for each command, the released names of flags that the help now gives another.
var formerNames = map[string]map[string]string{
	"simulate": {"episodes": "score-episodes", "steps": "score-steps"},
	"bench":    {"samples": "score-episodes", "horizon": "score-steps"},
	"paper":    {"runs": "seeds"},
}

func acceptFormerNames(cmd *cobra.Command) {
	former := formerNames[cmd.Name()]
	cmd.Flags().SetNormalizeFunc(func(_ *pflag.FlagSet, name string) pflag.NormalizedName {
		return pflag.NormalizedName(cmp.Or(former[name], name))
	})
}

// arguments checks their number, and shows the command's form if it is wrong.
func arguments(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least || len(args) > most {
			return fmt.Errorf("wrong number of arguments; usage: %s", cmd.UseLine())
		}
		return nil
	}
}

// choice is a flag with a fixed set of values.
type choice struct {
	value   *string
	allowed []string
}

// addChoice adds a flag that takes one of the allowed values, which the shell can complete.
func addChoice(cmd *cobra.Command, value *string, name, usage string, allowed ...string) {
	cmd.Flags().Var(choice{value, allowed}, name, usage)
	// This fails only for a flag that is missing or has a completion already.
	_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(allowed, cobra.ShellCompDirectiveNoFileComp))
}

func (c choice) String() string { return *c.value }
func (c choice) Type() string   { return strings.Join(c.allowed, "|") }

func (c choice) Set(value string) error {
	if !slices.Contains(c.allowed, value) {
		return fmt.Errorf("it must be one of %s", strings.Join(c.allowed, ", "))
	}
	*c.value = value
	return nil
}

// positive is a flag that takes a whole number above 0.
type positive int

func (p *positive) String() string { return strconv.Itoa(int(*p)) }
func (p *positive) Type() string   { return "N" }

func (p *positive) Set(value string) error {
	n, err := strconv.Atoi(value)
	if err != nil || n < 1 {
		return fmt.Errorf("it must be a whole number above 0")
	}
	*p = positive(n)
	return nil
}

// largeCount is a flag for a whole number above 0, which may be written as 1e6 or 1_000_000.
type largeCount int64

func (n *largeCount) String() string { return strconv.FormatInt(int64(*n), 10) }
func (n *largeCount) Type() string   { return "N" }

func (n *largeCount) Set(value string) error {
	x, err := strconv.ParseFloat(value, 64)
	if err != nil || !(x >= 1 && x <= 1e15) || x != math.Trunc(x) {
		return errors.New("it must be a whole number from 1 to 1e15")
	}
	*n = largeCount(x)
	return nil
}

// byteSize is a flag that takes bytes, with or without a unit.
type byteSize int

var byteUnits = []struct {
	suffix string
	bytes  int64
}{{"GiB", 1 << 30}, {"MiB", 1 << 20}, {"KiB", 1 << 10}, {"GB", 1e9}, {"MB", 1e6}, {"kB", 1e3}}

func (b *byteSize) Type() string { return "SIZE" }

func (b *byteSize) String() string {
	for _, unit := range byteUnits {
		if int64(*b)%unit.bytes == 0 {
			return fmt.Sprint(int64(*b)/unit.bytes, unit.suffix)
		}
	}
	return strconv.Itoa(int(*b))
}

func (b *byteSize) Set(value string) error {
	digits, factor := strings.ToLower(value), 1.0
	for _, unit := range byteUnits {
		if rest, found := strings.CutSuffix(digits, strings.ToLower(unit.suffix)); found {
			digits, factor = rest, float64(unit.bytes)
			break
		}
	}
	n, err := strconv.ParseFloat(strings.TrimSpace(digits), 64)
	if bytes := n * factor; err != nil || !(bytes >= 1 && bytes <= min(1<<53, math.MaxInt)) {
		return errors.New("it must be a number of bytes above 0, such as 1000000, 512MiB or 1.5GiB")
	}
	*b = byteSize(n * factor)
	return nil
}
