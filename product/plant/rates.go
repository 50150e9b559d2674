package plant

import (
	"fmt"
	"slices"

	"github.com/sdesgym/sdesgym/product/text"
)

// CheckRates returns an error unless the weights can be read as rates.
func (p *Plant) CheckRates() error {
	// Beyond these, the ratio of two durations may have no float64.
	const slowest, fastest = 1e-100, 1e100
	for i := range p.Shapes {
		sh := &p.Shapes[i]
		cause := ""
		for _, m := range sh.Moves {
			if m.Weight > fastest || 0 < m.Weight && m.Weight < slowest {
				cause = fmt.Sprintf("has the rate %v for %s, but a rate must lie between %v and %v", m.Weight, text.Quote(p.Events[m.Event].Name), slowest, fastest)
			}
		}
		if len(sh.Tables) > 0 {
			cause = "has a patterns table, which gives probabilities and no rates; give it weights alone"
		}
		if cause == "" {
			continue
		}
		if s := slices.Index(p.ShapeOf, uint32(i)); s >= 0 {
			return fmt.Errorf("time reads weights as rates, and state %s %s", text.Quote(p.Name(State(s))), cause)
		}
	}
	return nil
}
