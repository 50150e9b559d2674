package trainer

import "math"

// The constants of the model-based learner, apart from its stopping rule's in stopping.go. No claim rests on any of these.
// They were set by trial on random plants, so each reason gives the order of magnitude and not the digits.
// Work is counted in edges or states passed, and never in time, so that a run is the same on every machine.

// Rounds.
const (
	smallGrowth  = 0.15          // a round adds this share to the steps, so its plan is never based on much less than all samples
	largeGrowth  = 0.5           // the same for an explorer of a large product, whose reviews would otherwise take most of the time
	cheapWork    = 1 << 19       // some milliseconds. Where a review needs more, a generative round doubles the steps
	largeProduct = cheapWork / 8 // edges

	effortPerMove    = 32 // a large plant gets this many tries of each move for an effort
	objectiveEfforts = 4  // some seconds of samples for the rewards, where there is no budget
)

// The allocation of samples.
const (
	choiceShare = 0.5 // of a round goes to the choices outside W while any is in doubt, so neither they nor W starve
	signWeight  = 2   // for each sign that a move hides a branch. A wrong sign then costs at most that factor

	// A move that no surviving pair makes cannot shrink W. It gets less weight, and the tries that show a branch of some percent.
	losingWeight, losingTries = 0.2, 100
	offPolicyWeight           = 0.2 // likewise for a move in a plant state that an objective's supervisor does not reach

	leastDraws, mostDraws = 2, 24 // from the posterior: one of each kind, and enough for a deviation within 15%
	unseenPrior           = 0.05  // the count of a move's unseen transitions: enough to look, too little to outweigh a sample
	boundReach            = 4     // the guess of the steps that a bound needs is rough, so it gets samples up to this many budgets
)

// Exploration under episodic access.
const (
	untriedBias     = 0.05 // counts as tries, so an untried move is worth a walk of some 60 steps more than one tried once
	staleBonus      = 0.7  // a way is planned again once its bonus has fallen to this part: after some 40% more tries
	optimisticShare = 0.5  // for the supervisor that takes the unknown to be safe, which is a longer shot than the candidate
	leastLookahead  = 20   // steps, under the discount that makes a nearer bonus the better one

	leastRoundSteps, roundCrossings = 512, 16 // a round ends every episode, so a lane must have time to cross the model often

	stepsPerSquaredLane = 512 // lanes grow with the root of the steps, so a batch is an ever smaller share of what is known
	mostLanes           = 256 // about what a run of the default length gets to use

	leastShrinking = 4 // an abstraction must be this many times smaller than the product, to be worth its errors
	// What it costs to build a belief and plan on it, to build an abstraction, and to set up a route, in passes over their edges.
	beliefPasses, abstractionPasses, routePasses = 60, 20, 4

	mostMoves      = 1 << 23 // ends a run whose tables would take gigabytes
	mostUnmet      = 1 << 18 // nodes that no episode has been in, as the plant's states times the monitor's may be very many
	mostLostStarts = 1000    // a simulator that begins so many episodes in violation has no safe start worth waiting for
)

// planningAllowance is the work that an explorer's plans may have taken after some steps.
func planningAllowance(steps int64) int64 {
	const (
		atOnce  = 1e7 // some hundredths of a second, in which a small plant is planned after every discovery
		perRoot = 6e5 // discoveries thin out as the steps grow, and so does the worth of a plan
		perStep = 50  // of the order of what a step itself costs, so a long run is not much slower for its plans
	)
	return int64(atOnce + perRoot*math.Sqrt(float64(steps)) + perStep*float64(steps))
}

// The supervisor.
const (
	hasteShare      = 0.25  // of the tolerance may be given away for a quicker episode; the rest is left for noise
	longRunDiscount = 0.999 // weighs about a thousand steps, where only a rough long run is needed
	survivalSweeps  = 100   // where all is lost, that many steps ahead tell a late failure from an early one

	// Under an objective a move is trusted with this part of an even share of the steps. Beyond the most, it hides below 0.4% a step.
	fairTriesPart, mostFairTries = 16, 256
	fewestTries                  = 4   // for any move that is made only for its reward
	hiddenLeakShare              = 0.1 // moves with too few tries may together hide this part of what a trusted one can
	tieDeviations                = 3   // samples put a true tie further apart once in some hundred pairs
	tieNarrowing                 = 16  // where near ties add up to too much, this allows for as many in a row

	// What a plan for the rewards may cost. A rough one only steers sampling, and is made in every round.
	roughSweeps, roughWork                 = 200, 1 << 21              // a millisecond of elimination
	spareEdges, mostSpareSweeps, finalWork = 1 << 23, 1 << 11, 1 << 28 // a tenth of a second
)

// A budget of risk.
const (
	mostChords, leastChordGain = 20, 1e-4 // a search seldom needs so many, and so small a gain is far below the noise
	marginDeviations           = 1.5      // of draws that spread 1.4 times as wide as the posterior, so about two of its own
	mostHazards                = 32       // quantiles stand for all the hazards seen
)
