package main

import (
	"embed"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

//go:embed help/*.txt
var topics embed.FS

// helpTopics has what belongs to no one command. The first line of each file is its summary.
func helpTopics() (commands []*cobra.Command) {
	files, _ := topics.ReadDir("help") // they are embedded
	for _, file := range files {
		content, _ := topics.ReadFile("help/" + file.Name())
		summary, _, _ := strings.Cut(string(content), "\n")
		commands = append(commands, &cobra.Command{Use: strings.TrimSuffix(file.Name(), ".txt"), Short: summary, Long: string(content)})
	}
	return commands
}

// listLimitsLast gives the limits a heading of their own in each command's help, after the flags that people use.
func listLimitsLast(root *cobra.Command) {
	cobra.AddTemplateFunc("flagSections", flagSections)
	const all = "{{.LocalFlags.FlagUsages | trimTrailingWhitespaces}}"
	root.SetUsageTemplate(strings.Replace(root.UsageTemplate(), all, "{{flagSections .LocalFlags}}", 1))
}

func flagSections(flags *pflag.FlagSet) string {
	usual, limits := pflag.NewFlagSet("", pflag.ContinueOnError), pflag.NewFlagSet("", pflag.ContinueOnError)
	flags.VisitAll(func(flag *pflag.Flag) {
		if isLimit(flag) {
			limits.AddFlag(flag)
		} else {
			usual.AddFlag(flag)
		}
	})
	const width = 120
	sections := strings.TrimRight(usual.FlagUsagesWrapped(width), " \n")
	if limits.HasAvailableFlags() {
		sections += "\n\nLimits:\n" + strings.TrimRight(limits.FlagUsagesWrapped(width), " \n")
	}
	return sections
}

// isLimit tells a guard against runaway work from a learner's budget, which people do set.
func isLimit(flag *pflag.Flag) bool {
	return strings.HasPrefix(flag.Name, "max-") && !strings.Contains(flag.Name, "steps") && !strings.Contains(flag.Name, "episode")
}
