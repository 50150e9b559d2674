package automaton

import "slices"

// Met reports whether the specification is won for good in q: no continuation fails it.
// With acceptance, that is Won. Under a bound, F p is met once p has come in time.
func (m *Monitor) Met(q State) bool {
	if q == Unsafe || m.HasAcceptance() {
		return m.Won(q)
	}
	rest := m.states.at(q)
	return !slices.ContainsFunc(m.machines, func(part machine) bool { return !part.outlook(&rest).won })
}
