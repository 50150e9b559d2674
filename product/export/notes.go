package export

import (
	"fmt"
	"io"
	"slices"

	"github.com/sdesgym/sdesgym/internal/closedloop"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/policy"
)

// observabilityNote returns what every export of a supervisor says of unobservable events, if the plant has some.
func observabilityNote(p *product.Product, pol *policy.Policy) []string {
	confusion, err := closedloop.FindConfusion(p, pol)
	switch {
	case len(p.Plant.Unobservable) == 0:
		return nil
	case err != nil:
		return []string{"WARNING: " + err.Error()}
	case confusion != nil:
		lines := confusion.Lines()
		lines[0] = "WARNING: " + lines[0]
		return lines
	}
	return []string{
		"Some events are not seen, and the supervisor can do without them. It is written here by the plant's state all the same.",
		"Where the events seen leave several states possible, enable what any of those enables.",
	}
}

// notesOn returns what rules, guards and C say of a supervisor first.
func notesOn(p *product.Product, pol *policy.Policy) []string {
	return slices.Concat(observabilityNote(p, pol), clockNote(p), drawNote(pol))
}

func drawNote(pol *policy.Policy) []string {
	switch {
	case len(pol.Draws) == 0:
		return nil
	case pol.Coin:
		return []string{fmt.Sprintf("The supervisor randomises. It tosses one coin for the whole run, which shows heads with probability %v.", pol.Draws[0].Prob)}
	}
	return []string{"The supervisor randomises. It draws anew on each entry into such a state, and keeps that until the next event."}
}

// chance words when a draw takes its other pattern.
func chance(prob float64, coin bool) string {
	if coin {
		return "on heads"
	}
	return fmt.Sprint("with probability ", prob)
}

// clockNote explains the clock to a reader of rules, if there is one.
func clockNote(p *product.Product) []string {
	if p.Within == 0 {
		return nil
	}
	return []string{fmt.Sprintf("monitor[%s] counts the events down from %d. At 0 the episode is over, and nothing more is promised: start a new run.",
		automaton.ClockName, p.Within)}
}

// writeComments takes lines whose users' text is escaped already.
func writeComments(out io.Writer, opening string, lines []string) {
	for _, line := range lines {
		fmt.Fprintf(out, "%s%s\n", opening, line)
	}
}

func escapeEach(lines []string, escape func(string) string) []string {
	escaped := make([]string, len(lines))
	for i, line := range lines {
		escaped[i] = escape(line)
	}
	return escaped
}
