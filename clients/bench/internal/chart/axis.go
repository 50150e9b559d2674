package chart

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/plot"

	"github.com/sdesgym/sdesgym/clients/bench/internal/table"
)

// Axis says how one coordinate is drawn.
type Axis struct {
	Label string
	// Log makes it logarithmic. Values up to Zero then stand at a tick "0" of their own, below a break.
	Log  bool
	Zero float64
	// The axis reaches at least from Min to Max. A linear one has 0 too, and a logarithmic one ignores them if they are 0.
	Min, Max float64
	// EndsAtData stops a logarithmic axis at its largest value, and not at the next power of ten.
	EndsAtData bool
	// FitsData lets a linear axis leave 0 out.
	FitsData bool
}

// scale places values on a linear axis of the plot.
type scale struct {
	Axis
	low, high float64
	step      float64 // between labelled ticks
	broken    bool    // a logarithmic axis has a place for 0
	zero      float64 // that place
	ticks     []plot.Tick
}

// fit covers the values. The upper ends of the bands may widen the axis too.
func (a Axis) fit(values, bands []float64) scale {
	if a.Log {
		return a.fitLog(values, bands)
	}
	all := slices.Concat(values, bands, []float64{0, a.Min, a.Max})
	if a.FitsData && len(values) > 0 && slices.Max(values)-slices.Min(values) > 1e-3*math.Abs(values[0]) {
		all = slices.Concat(values, bands)
	}
	s := scale{Axis: a, low: slices.Min(all), high: slices.Max(all)}
	const narrowest = 1e-12 // below any accuracy here
	if s.high-s.low < narrowest {
		s.high = 1
	}
	dip := s.low
	if dip < 0 && -dip < s.high/10 { // a little below 0 is not worth a tick
		s.low = 0
	}
	s.step = roundStep((s.high - s.low) / 5)
	const slack = 1e-6 // of a step, so that rounding adds no tick
	first, last := math.Floor(s.low/s.step+slack), math.Ceil(s.high/s.step-slack)
	s.low, s.high = min(dip, first*s.step), last*s.step
	for i := first; i <= last; i++ {
		s.ticks = append(s.ticks, plot.Tick{Value: i * s.step, Label: linearLabel(i*s.step, s.step)})
	}
	return s
}

// roundStep returns the smallest of 1, 2, 5, 10, … that is at least x.
func roundStep(x float64) float64 {
	unit := math.Pow(10, math.Floor(math.Log10(x)))
	for _, factor := range []float64{1, 2, 5} {
		if factor*unit >= x*(1-1e-9) {
			return factor * unit
		}
	}
	return 10 * unit
}

func linearLabel(value, step float64) string {
	switch {
	case value == 0:
		return "0"
	case step >= 1:
		return strings.Replace(table.Count(value), "-", "−", 1)
	case step < 1e-4:
		return strconv.FormatFloat(value, 'g', 3, 64)
	}
	decimals := int(math.Ceil(-math.Log10(step) - 1e-9))
	return strings.Replace(strconv.FormatFloat(value, 'f', decimals, 64), "-", "−", 1)
}

func (a Axis) fitLog(values, bands []float64) scale {
	s := scale{Axis: a, low: math.Inf(1), high: math.Inf(-1)}
	for _, v := range values {
		if v <= a.Zero {
			s.broken = true
		} else {
			s.low, s.high = min(s.low, math.Log10(v)), max(s.high, math.Log10(v))
		}
	}
	if a.Min > 0 {
		s.low, s.high = min(s.low, math.Log10(a.Min)), max(s.high, math.Log10(a.Min))
	}
	for _, v := range append(bands, a.Max) {
		if v > a.Zero {
			s.high = max(s.high, math.Log10(v))
		}
	}
	if math.IsInf(s.low, 1) {
		s.low, s.high = -1, max(s.high, 0)
	}
	const slack, mostLabels = 1e-9, 7
	largest := s.high
	s.high = math.Ceil(s.high - slack)
	s.low = min(math.Floor(s.low+slack), s.high-1)
	s.step = math.Ceil((s.high - s.low) / mostLabels)
	s.low = s.high - s.step*math.Ceil((s.high-s.low)/s.step)
	for exponent := s.low; exponent <= s.high; exponent += s.step {
		s.ticks = append(s.ticks, plot.Tick{Value: exponent, Label: powerLabel(int(exponent))})
		for digit := 2.0; s.step == 1 && exponent < s.high && digit < 10; digit++ {
			s.ticks = append(s.ticks, plot.Tick{Value: exponent + math.Log10(digit)})
		}
	}
	if a.EndsAtData && largest > s.low && largest < s.high-slack {
		s.endAt(largest)
	}
	if s.broken {
		s.step = (s.high - s.low) / 6
		s.zero = s.low - s.step
		s.low, s.ticks = s.zero, append(s.ticks, plot.Tick{Value: s.zero, Label: "0"})
	}
	return s
}

// endAt cuts a logarithmic axis at an exponent. The end is labelled, at the cost of a label that would touch it.
func (s *scale) endAt(exponent float64) {
	s.high = exponent
	s.ticks = slices.DeleteFunc(s.ticks, func(t plot.Tick) bool { return t.Value >= exponent })
	for i, t := range s.ticks {
		if exponent-t.Value < (s.high-s.low)/7 {
			s.ticks[i].Label = ""
		}
	}
	power := math.Floor(exponent)
	leading := strconv.FormatFloat(math.Pow(10, exponent-power), 'g', 3, 64)
	s.ticks = append(s.ticks, plot.Tick{Value: exponent, Label: leading + "·" + powerLabel(int(power))})
}

var superscripts = strings.NewReplacer("-", "⁻", "0", "⁰", "1", "¹", "2", "²", "3", "³", "4", "⁴", "5", "⁵", "6", "⁶", "7", "⁷", "8", "⁸", "9", "⁹")

func powerLabel(exponent int) string {
	if exponent == 0 || exponent == 1 {
		return "1" + strings.Repeat("0", exponent)
	}
	return "10" + superscripts.Replace(strconv.Itoa(exponent))
}

// place keeps a band that leaves the axis at its edge.
func (s scale) place(value float64) float64 {
	switch {
	case s.Log && value <= s.Zero:
		return s.low
	case s.Log:
		value = math.Log10(value)
	}
	return min(max(value, s.low), s.high)
}

func (s scale) apply(axis *plot.Axis, label string) {
	room := (s.high - s.low) / 30 // for markers at the ends
	axis.Min, axis.Max, axis.Padding = s.low-room, s.high+room, 0
	axis.LineStyle, axis.Tick.LineStyle, axis.Tick.Length = axisLine, axisLine, 4
	axis.Tick.Marker = plot.ConstantTicks(s.ticks)
	axis.Tick.Label = aligned(textStyle(10), axis.Tick.Label)
	axis.Label.Text, axis.Label.Padding = label, 4
	axis.Label.TextStyle = aligned(textStyle(10.5), axis.Label.TextStyle)
}
