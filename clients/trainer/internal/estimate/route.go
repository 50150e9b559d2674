package estimate

// Navigation asks for the way to the best bonus that can be had soon. A bonus is collected once, so this is
// an optimal stopping problem, and no way goes in circles.
type Navigation struct {
	Probs    []float64
	Bonus    []float64 // by pair: what trying it is worth; nil for none
	Worth    []float64 // by state: what being there is worth; nil for none
	Usable   []bool    // by pair; nil for all
	Discount float64   // for each step on the way; below 1
	Start    int32     // where a new episode would begin, or -1 if none may
}

// Restart in Route.Choice ends the episode.
const Restart = -2

// Route is the answer to a navigation.
type Route struct {
	Value  []float64 // by state
	Choice []int32   // by state: a pair, Restart, or -1 where the state itself is the bonus or none can be had
	Work   int       // the edges that the sweeps have passed
}

// Route iterates from below, so wherever there is a choice it may lead to a state of more value.
// The sweeps alternate in direction, which carries a value along a path in one or two.
func (g *Graph) Route(e *Navigation) *Route {
	const mostSweeps = 60
	r := &Route{Value: make([]float64, g.States()), Choice: g.NoChoices()}
	copy(r.Value, e.Worth)
	settled := 1 + (1-e.Discount)/2 // half of what a step costs
	for sweep, changed := 0, true; changed && sweep < mostSweeps; sweep++ {
		changed, r.Work = false, r.Work+len(g.Next)+len(g.Move)
		for i := range g.States() {
			s := i
			if sweep%2 == 0 {
				s = g.States() - 1 - i
			}
			pair, value := g.BestPair(e, r.Value, s)
			if e.Start >= 0 && e.Discount*r.Value[e.Start] > value {
				pair, value = Restart, e.Discount*r.Value[e.Start]
			}
			if value > r.Value[s] {
				changed = changed || value > settled*r.Value[s]
				r.Value[s], r.Choice[s] = value, pair
			}
		}
	}
	return r
}

// BestPair returns the pair of s that is worth most under the values, or -1 if none is worth anything.
func (g *Graph) BestPair(e *Navigation, value []float64, s int32) (choice int32, most float64) {
	choice = -1
	for pair := g.First[s]; pair < g.First[s+1]; pair++ {
		if e.Usable != nil && !e.Usable[pair] {
			continue
		}
		row, sum := e.Probs[g.Slot[g.Move[pair]]:], 0.0
		for i, next := range g.Successors(pair) {
			sum += row[i] * value[next]
		}
		sum *= e.Discount
		if e.Bonus != nil {
			sum = max(sum, e.Bonus[pair])
		}
		if sum > most {
			choice, most = pair, sum
		}
	}
	return choice, most
}
