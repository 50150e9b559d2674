package policy

// EpisodeScore says how quick a policy is within an episode. One of the two is set for a problem that has episodes.
type EpisodeScore struct {
	*StepScore      // for a specification that can be won for good
	*AcceptingScore // for any other
}

// StepScore counts the steps until the specification is won for good. A run that is not won counts all the episode's steps.
type StepScore struct {
	MeanSteps float64 `json:"mean_steps"`
	// OptimalMeanSteps is the least of any supervisor, which need not be one of the likeliest.
	OptimalMeanSteps float64 `json:"optimal_mean_steps"`
}

// AcceptingScore counts the accepting steps of an episode. They depend on the automaton, so they compare only with their own optimum.
type AcceptingScore struct {
	AcceptingSteps        float64 `json:"accepting_steps"`
	OptimalAcceptingSteps float64 `json:"optimal_accepting_steps"`
}
