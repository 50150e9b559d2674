package problem

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"math"

	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/plant/component"
	"github.com/sdesgym/sdesgym/product/plant/prism"
	"github.com/sdesgym/sdesgym/product/text"
)

// Unlisted is a Problem whose plant makes its states as they are visited.
type Unlisted struct {
	Name        string
	Description string
	Plant       *plant.Unlisted
	Spec        *automaton.Spec
	SpecText    string
	K           int
	Warnings    []string

	Nonblocking bool
	Objective   *plant.Objective // or nil
	// Reward says what a step earns under the objective. It is nil without one.
	Reward func(plant.Packed, plant.Event) (float64, error)
	// StateReward is the part of that which the state earns, or nil for none.
	StateReward func(plant.Packed) (float64, error)

	// Fingerprint identifies the text of the problem's files and the settings in force, wherever the files lie.
	Fingerprint string
	Limits      limit.Limits
}

// Open is Load for a PRISM model, composed automata or a grid of any size. It visits no state but the initial one,
// so a fault of the model, or a deadlock under `deadlock: error`, is an error of the step that meets it.
func Open(ctx context.Context, b Bundle, o Overrides, limits limit.Limits) (*Unlisted, error) {
	l, err := newLoader(ctx, b, o, limits)
	if err != nil {
		return nil, err
	}
	u, err := l.openPlant(ctx)
	if err != nil {
		return nil, err
	}
	p, err := l.problem(ctx, u.Outline())
	if err == nil {
		err = cmp.Or(p.checkAsks(b.Main), p.checkMonitored())
	}
	if err == nil && p.Plant.Controllable != u.Controllable {
		err = text.Errorf(b.Main, 0, "this property leaves nothing to control, so there is nothing to learn on the fly; sdes solve answers it")
	}
	if err != nil {
		return nil, err
	}
	if p.Nonblocking {
		if u, err = u.WithIdling(); err != nil {
			return nil, l.nonblockingAt.wrap(err)
		}
	}
	l.warnOfControlledRates(p)
	opened := &Unlisted{
		Name: p.Name, Description: p.Description, Plant: u, Spec: p.Spec, SpecText: p.SpecText, K: p.K,
		Warnings: p.Warnings, Nonblocking: p.Nonblocking, Objective: p.Objective,
		Fingerprint: l.fingerprint(p), Limits: limits,
	}
	if p.Objective != nil {
		structure, err := objectiveRewards(p, u.RewardStructures, u.Atom)
		if err != nil {
			return nil, l.query.at.wrap(err) // problem has found the rewards of any other objective
		}
		opened.Reward, opened.StateReward = u.Reward(structure), structure.State
	}
	return opened, nil
}

func (l *loader) fingerprint(p *Problem) string {
	main, _ := text.Decode(l.name, l.bundle.Files[l.name]) // it has been read before
	hash := sha256.New()
	fmt.Fprintf(hash, "%q %q %q %d %t %q %q %q %q", main, l.opened, p.SpecText, p.K, p.Nonblocking,
		l.constants, names(l.uncontrollable), names(l.controllable), l.initial.name)
	if l.within > 0 {
		fmt.Fprint(hash, " within ", l.within)
	}
	return hex.EncodeToString(hash.Sum(nil)[:16])
}

// openPlant is readPlant for an unlisted plant.
func (l *loader) openPlant(ctx context.Context) (u *plant.Unlisted, err error) {
	if err := l.checkPlantKeys(); err != nil {
		return nil, err
	}
	switch {
	case l.grid.Present():
		u, err = l.openGrid()
	case l.isPrism():
		u, err = readPrism(ctx, l, prism.Open)
	case len(l.plant) > 0:
		u, err = compose(ctx, l, component.Open)
	default:
		err = text.Errorf(l.name, 0, "--on-the-fly is for a PRISM model, composed automata or a grid, and this problem lists its states")
	}
	if err != nil {
		return nil, err
	}
	u.Constants = l.givenConstants
	outline := u.Outline()
	if err := l.checkControl(outline); err != nil {
		return nil, err
	}
	if err := l.adjustOffers(u, outline); err != nil {
		return nil, err
	}
	added, err := l.addedPropositions(outline.Labelling)
	if err != nil {
		return nil, err
	}
	if len(added) > 0 {
		u.Labelling = packedWithPropositions{u.Labelling, added}
	}
	u.RewardStructures, err = withRewards(l, outline, u.RewardStructures, func(amounts []amount) (func(plant.Packed) (float64, error), error) {
		return rewardOfAtoms(amounts, u.Labelling.Atom)
	})
	return u, err
}

func (l *loader) openGrid() (*plant.Unlisted, error) {
	g, err := l.readGrid()
	if err != nil {
		return nil, err
	}
	return g.Open(l.isControllable()), nil
}

// adjustOffers makes the steppers follow the keys weights and deadlock.
func (l *loader) adjustOffers(u *plant.Unlisted, outline *plant.Plant) error {
	factors, err := l.weightFactors(outline)
	if err != nil || factors == nil && l.deadlock.name != refuse {
		return err
	}
	adjusted, inner := adjustedStepper{plant: u, factors: factors, weightsAt: l.at(l.weights), refused: -1}, u.NewStepper
	if l.deadlock.name == refuse {
		adjusted.refused, adjusted.deadlockAt = u.Stutter(), l.deadlock.at
	}
	u.NewStepper = func() plant.Stepper {
		st := adjusted
		st.Stepper = inner()
		return &st
	}
	return nil
}

type adjustedStepper struct {
	plant.Stepper
	plant                 *plant.Unlisted
	factors               []float64   // by event, or nil
	refused               plant.Event // the stutter, if a deadlock is an error
	weightsAt, deadlockAt place
}

func (st *adjustedStepper) AppendOffers(to []plant.Offer, s plant.Packed) ([]plant.Offer, error) {
	first := len(to)
	to, err := st.Stepper.AppendOffers(to, s)
	if err != nil {
		return to, err
	}
	if to[first].Event == st.refused {
		return to[:first], st.deadlockAt.errorf("the state %s has no event (deadlock), and the problem says `deadlock: error`", text.Quote(st.plant.Name(s)))
	}
	for i := first; i < len(to) && st.factors != nil; i++ {
		offer := &to[i]
		offer.Weight *= st.factors[offer.Event]
		if offer.Weight == 0 || math.IsInf(offer.Weight, 0) {
			return to[:first], st.weightsAt.wrap(weightOutOfRange(st.plant.Events[offer.Event]))
		}
	}
	return to, nil
}
