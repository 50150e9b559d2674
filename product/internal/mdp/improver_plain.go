package mdp

import "github.com/sdesgym/sdesgym/product/internal/linear"

// plainBackup is improver.backup for a float64. Go calls the methods of a type parameter indirectly, which would cost
// several times the arithmetic. It declines a row that seldom leaves its member, since that needs scaling.
func plainBackup(m *improver[linear.Plain], n Node, choice int32) (value linear.Plain, done bool) {
	c := m.run.component
	targets, mass := c.Successors(n), linear.Plain(0)
	if c.largestReward > 0 {
		value = m.relative(1, c.reward(n, choice))
	}
	for _, t := range c.chosenRow(n, choice) {
		switch target := targets[t.Edge]; {
		case target == n:
			continue
		case target < c.size:
			value += linear.Plain(t.Prob) * m.Values[target]
		default:
			value += m.relative(t.Prob, c.bounds[target].upper)
		}
		mass += linear.Plain(t.Prob)
	}
	switch {
	case mass < 0x1p-10:
		return 0, false
	case m.contested == nil || !m.contested[n]:
	case c.maximise:
		value += tieBonus * mass * m.noise * m.claimed[n]
	default:
		mass += tieDiscount * mass * m.noise
	}
	return value / mass, true
}
