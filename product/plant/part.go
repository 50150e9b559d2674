package plant

// Part describes a composed plant that is too large to list whole, and is listed as far as its requirements let it go.
type Part struct {
	// The states below Listed have their events. The others are only entered, by steps that lose, and stutter.
	Listed int
	States int    // that the whole plant can reach, or 0 if they were too many to count
	Digest uint64 // of the components and weights, whatever part is listed
	// Winnable is nil if all that runs reach without a violation is listed. Otherwise only what a nonblocking supervisor may
	// let them reach is. Given a state of each requirement, it then tells with which of the plant's that may be.
	Winnable func(requirements []int) func(State) bool
}

// NumReachable counts the states that the plant can reach with every event enabled. It is 0 if a Part does not know.
func (p *Plant) NumReachable() int {
	if p.Part != nil {
		return p.Part.States
	}
	_, count := p.Reachable()
	return count
}
