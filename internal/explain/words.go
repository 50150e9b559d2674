package explain

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/sdesgym/sdesgym/internal/statename"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/text"
)

// What a person can take in. The JSON form has everything.
const (
	mostNames    = 8
	mostRemedies = 7
	mostSteps    = 24
	mostInline   = 8
	longName     = 40
)

// Text words a report in full, in lines.
func (r *Report) Text() string {
	var out strings.Builder
	switch {
	case r.Decision != nil:
		fmt.Fprintln(&out, r.Decision.sentence())
	case r.InitialWinning:
		fmt.Fprintln(&out, "The initial state is winning: a supervisor meets the spec with probability 1.")
	default:
		fmt.Fprintf(&out, "The initial state is not winning: the best supervisor meets the spec with probability %s.\n\n", probability(r.Probability, false))
		if len(r.Conflict) == 1 {
			fmt.Fprintln(&out, "This cannot be won even alone:")
		} else {
			fmt.Fprintln(&out, "These cannot be won together, though they can without any one of them:")
		}
		for _, name := range r.Conflict {
			fmt.Fprintf(&out, "  %s\n", text.Printable(name))
		}
	}
	if r.From != "" || len(r.Trace) > 0 {
		r.writeRun(&out)
	}
	r.writeRemedies(&out)
	if len(r.Remarks) > 0 {
		fmt.Fprintf(&out, "\n%s\n", strings.Join(r.Remarks, "\n"))
	}
	return out.String()
}

func (d *Decision) sentence() string {
	subject := fmt.Sprintf("In state %s, the event %s", strconv.Quote(d.State), text.Quote(d.Event))
	switch d.Reason {
	case Impossible:
		return subject + " is not disabled by the supervisor: the plant does not have it there."
	case Uncontrollable:
		return subject + " is uncontrollable, so it is never disabled."
	case Optimal:
		return subject + " is enabled."
	case Tied:
		return subject + " is disabled, though it is as good as the supervisor's choice: that is a commit, or one event outside the winning region."
	}
	return fmt.Sprintf("%s is disabled: enabling it lowers the probability from %s to %s.",
		subject, probability(d.Probability, true), probability(d.IfEnabled, false))
}

func (l *Loss) writeRun(out *strings.Builder) {
	if len(l.Trace) == 0 {
		fmt.Fprintf(out, "\nAt the start, in state %s, %s.\n", text.Quote(l.From), l.ending())
		return
	}
	fmt.Fprintf(out, "\nA shortest run that defeats the best supervisor, with probability %s:\n", rare(l.TraceProbability))
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "  step\tevent\tprobability\tstate\n  0\t\t\t%s\n", printable(statename.Spell(l.parts, l.From)))
	first, skipped := mostSteps/3, len(l.Trace)-mostSteps
	if skipped <= 1 {
		skipped = 0
	}
	for i, step := range l.Trace {
		if i >= first && i < first+skipped {
			if i == first {
				fmt.Fprintf(table, "  …\t%d more steps\t\t\n", skipped)
			}
			continue
		}
		event, state := text.Printable(step.Event), statename.Spell(l.parts, step.State)
		if step.isForced() {
			event += " (uncontrollable)"
		}
		if afterGap := skipped > 0 && i == first+skipped; step.changes != "" && len(state) > longName && !afterGap {
			state = step.changes
		}
		fmt.Fprintf(table, "  %d\t%s\t%.4g\t%s\n", i+1, event, step.Probability, printable(state))
	}
	_ = table.Flush() // a strings.Builder cannot fail
	fmt.Fprintf(out, "Then %s.\n", l.ending())
	if l.Refuge > 0 {
		fmt.Fprintf(out, "The supervisor could instead keep the plant %s for ever, which misses the spec too.\n", among(l.Refuge))
	}
}

// isForced is false for a stutter, which may be the supervisor's own choice to enable nothing.
func (s Step) isForced() bool { return !s.Controllable && s.Event != plant.StutterEvent }

func among(states int) string {
	if states == 1 {
		return "in one state"
	}
	return fmt.Sprintf("among %d states", states)
}

func (l *Loss) ending() string {
	switch {
	case l.Trap > 0:
		return "the plant stays " + among(l.Trap) + " for ever, and misses the spec"
	case l.Committed:
		return "the way in which the supervisor has committed to meet " + list(l.Violated) + " fails"
	case len(l.Violated) > 1:
		return list(l.Violated) + " are violated"
	}
	return list(l.Violated) + " is violated"
}

func (r *Report) writeRemedies(out *strings.Builder) {
	if len(r.Remedies) == 0 {
		return
	}
	fmt.Fprintln(out, "\nWhat would help, each on its own:")
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, remedy := range r.Remedies[:min(len(r.Remedies), mostRemedies)] {
		events := remedy.Events
		if events == nil {
			events = []string{remedy.Event}
		}
		change := map[string]string{
			LargerK: fmt.Sprintf("k: %d", remedy.K), Unbounded: "k: inf", Controllable: "making " + list(events) + " controllable",
		}[remedy.Change]
		if remedy.Winning {
			fmt.Fprintf(table, "  %s\twins\n", change)
		} else {
			fmt.Fprintf(table, "  %s\tgives %s\n", change, probability(remedy.Probability, false))
		}
	}
	_ = table.Flush()
	if more := len(r.Remedies) - mostRemedies; more > 0 {
		fmt.Fprintf(out, "  and %d more events, which help no more than these\n", more)
	}
}

// Sentence words the conflict and the run in one line.
func (r *Report) Sentence() string {
	conflict := list(r.Conflict) + " cannot be won"
	if len(r.Conflict) > 1 {
		conflict += " together"
	}
	if len(r.Trace) == 0 {
		return fmt.Sprintf("%s: at the start, in state %s, %s", conflict, text.Quote(r.From), r.ending())
	}
	var events []string
	for _, step := range r.Trace {
		events = append(events, text.Printable(step.Event))
	}
	last, before := r.Trace[len(events)-1], events[:len(events)-1]
	if len(before) > mostInline {
		before = slices.Concat(before[:mostInline/2], []string{"…"}, before[len(before)-mostInline/2:])
	}
	run := "the event " + text.Printable(last.Event) + " can lead to " + text.Quote(last.State)
	if last.isForced() {
		run = "the event " + text.Printable(last.Event) + " cannot be disabled"
	} else if last.Event == plant.StutterEvent {
		run = "the plant stands still in " + text.Quote(last.State)
	}
	if len(before) > 0 {
		run = "after " + strings.Join(before, ", ") + ", " + run
	}
	return fmt.Sprintf("%s: %s, and then %s", conflict, run, r.ending())
}

// list joins users' names.
func list(names []string) string {
	var quoted []string
	for _, name := range names[:min(len(names), mostNames)] {
		quoted = append(quoted, text.Quote(name))
	}
	if len(names) > mostNames {
		quoted = append(quoted, fmt.Sprint(len(names)-mostNames, " more"))
	}
	if last := len(quoted) - 1; last > 0 {
		return strings.Join(quoted[:last], ", ") + " and " + quoted[last]
	}
	return strings.Join(quoted, "")
}

// probability never rounds a risk away, unless it may be 1.
func probability(p float64, mayBeOne bool) string {
	s := strconv.FormatFloat(p, 'g', 6, 64)
	if s == "1" && (p < 1 || !mayBeOne) {
		return "above 0.999999"
	}
	return s
}

// rare words the probability of a run, which is positive even where a float cannot hold it.
func rare(p float64) string {
	if p < 1e-300 {
		return "below 1e-300"
	}
	return strconv.FormatFloat(p, 'g', 4, 64)
}

// printable keeps a state's name whole, since its end may be what changed.
func printable(name string) string {
	if quoted := strconv.Quote(name); len(quoted) != len(name)+len(`""`) {
		return quoted
	}
	return name
}
