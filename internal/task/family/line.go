package family

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/sdesgym/sdesgym/internal/task"
	"github.com/sdesgym/sdesgym/product/plant"
)

// A line has two machines with room for one part between them. The supervisor starts each, slowly or fast, and has it repaired.
// A part that the first one finishes while the buffer is full overflows. A clock ticks at rate 1, so waiting costs steps.
type lineState struct {
	machines       [2]mode
	full, overflow bool
}

type mode int

const (
	idle mode = iota
	slow
	fast
	down
)

var modeNames = [...]string{"idle", "slow", "fast", "down"}

// The drawn rates of one machine, and their ranges in thousandths.
const (
	finishSlow = iota
	finishFast
	failSlow
	failFast
	repair
	ratesOfMachine
)

var (
	rateNames  = [ratesOfMachine]string{"slow finish", "fast finish", "slow failure", "fast failure", "repair"}
	rateRanges = [ratesOfMachine][2]int{{150, 500}, {600, 2000}, {1, 30}, {20, 600}, {50, 500}}
)

// lineRates has those of both machines, and then the two that are never drawn.
type lineRates [2*ratesOfMachine + 2]float64

const (
	tickRate    = 2 * ratesOfMachine
	commandRate = tickRate + 1
)

// stepsPerPart makes the deadline tight: most lines then need some risk, and some of it is not worth taking.
const stepsPerPart = 12

func machineLine() *Family {
	const safe, cautious, gentle = "!overflow", "!(overflow | (down1 & down2))", "!(overflow | down2)"
	seen := []string{delivering(2, safe), delivering(3, safe), delivering(4, safe), delivering(3, cautious)}
	return &Family{
		Name: "machine-line", Version: 1, vary: varyLine,
		Description: "deliver parts in time from two unreliable machines with drawn rates, without overflowing their buffer",
		formulas:    map[string][]string{train: seen, test: slices.Concat(seen, []string{delivering(6, safe), delivering(5, cautious), delivering(3, gentle)})},
		model: func(formula string) document {
			var markers lineRates // each weight tells which rate it stands for
			for i := range markers {
				markers[i] = float64(1 + i)
			}
			return lineDocument(formula, markers)
		},
		arrange: func(l *task.Layout) { l.Features = lineFeatures() },
	}
}

// delivering asks for so many parts, and that a condition holds until then.
func delivering(parts int, condition string) string {
	if parts == 1 {
		return condition + " U @finish2"
	}
	return fmt.Sprintf("%s U (@finish2 & X (%s))", condition, delivering(parts-1, condition))
}

func varyLine(_ context.Context, model *task.Task, d *drawing) (*task.Task, error) {
	rates, formula := drawRates(d), d.formula
	shapes := slices.Clone(model.Plant.Shapes)
	for i := range shapes {
		shapes[i].Moves = slices.Clone(shapes[i].Moves)
		for m, move := range shapes[i].Moves {
			shapes[i].Moves[m].Weight = rates[int(move.Weight)-1]
		}
	}
	t := model.WithShapes(shapes)
	t.Document = func() any { return lineDocument(formula, rates) }
	t.See = func(row []float32, s plant.State) {
		var name [32]byte
		row = append(row[:0], lineSights()[string(model.Plant.Labelling.AppendName(name[:0], s))]...)
		for _, rate := range rates[:tickRate] {
			row = append(row, float32(rate))
		}
	}
	return t, nil
}

func drawRates(d *drawing) (rates lineRates) {
	rates[tickRate], rates[commandRate] = 1, 20
	for {
		var thousandths [tickRate]uint16
		for i := range thousandths {
			low, high := rateRanges[i%ratesOfMachine][0], rateRanges[i%ratesOfMachine][1]
			thousandths[i] = uint16(low + d.below(high-low+1))
			rates[i] = float64(thousandths[i]) / 1000
		}
		if inSplit(d, thousandths[:]) {
			return rates
		}
	}
}

func lineFeatures() (features []plant.Feature) {
	for machine := range 2 {
		for _, name := range modeNames {
			features = append(features, plant.Feature{Name: fmt.Sprintf("%s%d", name, 1+machine), High: 1})
		}
	}
	features = append(features, plant.Feature{Name: "full", High: 1})
	for i := range tickRate {
		span := rateRanges[i%ratesOfMachine]
		name := fmt.Sprintf("%s rate %d", rateNames[i%ratesOfMachine], 1+i/ratesOfMachine)
		features = append(features, plant.Feature{Name: name, Low: float32(span[0]) / 1000, High: float32(span[1]) / 1000})
	}
	return features
}

// lineSights has the features before the rates, by the state's name.
var lineSights = sync.OnceValue(func() map[string][]float32 {
	sights := map[string][]float32{}
	for _, s := range lineStates() {
		row := make([]float32, 2*len(modeNames)+1)
		row[s.machines[0]], row[len(modeNames)+int(s.machines[1])] = 1, 1
		if s.full {
			row[len(row)-1] = 1
		}
		sights[s.String()] = row
	}
	return sights
})

func lineStates() []lineState {
	states := []lineState{{overflow: true}}
	for i := range 2 * len(modeNames) * len(modeNames) {
		states = append(states, lineState{machines: [2]mode{mode(i % 4), mode(i / 4 % 4)}, full: i >= 16})
	}
	return states
}

func (s lineState) String() string {
	switch {
	case s.overflow:
		return "overflowed"
	case s.full:
		return modeNames[s.machines[0]] + " full " + modeNames[s.machines[1]]
	}
	return modeNames[s.machines[0]] + " empty " + modeNames[s.machines[1]]
}

func lineDocument(formula string, rates lineRates) document {
	states := document{}
	for _, s := range lineStates() {
		states[s.String()] = s.document(rates)
	}
	return document{
		"spec": formula, "within": stepsPerPart * (1 + strings.Count(formula, "@finish2")), "initial": lineState{}.String(),
		"uncontrollable": []string{"fail1", "fail2", "finish1", "finish2", "tick"}, "states": states,
	}
}

func (s lineState) document(rates lineRates) document {
	labels, events, weights := []string{}, map[string]string{"tick": s.String()}, map[string]float64{"tick": rates[tickRate]}
	if s.overflow {
		return document{"labels": []string{"overflow"}, "events": events, "weights": weights}
	}
	for machine, at := range s.machines {
		own := rates[machine*ratesOfMachine:]
		add := func(event string, rate float64, from lineState, to mode) {
			event, from.machines[machine] = fmt.Sprint(event, 1+machine), to
			events[event], weights[event] = from.String(), rate
		}
		taken, passed := s, s // after the machine has taken its part, and after it has passed that on
		if machine == 0 {
			passed.full, passed.overflow = true, s.full
		} else {
			taken.full = false
		}
		switch hasPart := machine == 0 || s.full; {
		case at == idle && hasPart:
			add("slow", rates[commandRate], taken, slow)
			add("fast", rates[commandRate], taken, fast)
		case at == down:
			add("repair", own[repair], s, idle)
			labels = append(labels, fmt.Sprint("down", 1+machine))
		case at != idle:
			add("finish", own[finishSlow+at-slow], passed, idle)
			add("fail", own[failSlow+at-slow], s, down)
		}
	}
	return document{"labels": labels, "events": events, "weights": weights}
}
