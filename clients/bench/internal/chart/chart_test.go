package chart

import (
	"strings"
	"testing"
)

func TestAxes(t *testing.T) {
	for _, c := range []struct {
		axis   Axis
		values []float64
		want   string
	}{
		{Axis{}, []float64{0.75}, "0 0.2 0.4 0.6 0.8"},
		{Axis{}, []float64{0}, "0 0.2 0.4 0.6 0.8 1.0"},
		{Axis{}, []float64{5e-324}, "0 0.2 0.4 0.6 0.8 1.0"},
		{Axis{Max: 5000}, []float64{3}, "0 1,000 2,000 3,000 4,000 5,000"},
		{Axis{Min: -0.1}, []float64{-0.05}, "−0.10 −0.08 −0.06 −0.04 −0.02 0"},
		{Axis{Log: true}, []float64{100, 5000}, "10² 10³ 10⁴"},
		{Axis{Log: true, EndsAtData: true}, []float64{100, 5000}, "10² 10³ 5·10³"},
		{Axis{Log: true, EndsAtData: true}, []float64{100, 11_000}, "10² 10³ 1.1·10⁴"},
		{Axis{Log: true, EndsAtData: true}, []float64{100, 1000}, "10² 10³"},
		{Axis{Log: true}, []float64{100}, "10 10²"},
		{Axis{Log: true}, []float64{0}, "10⁻¹ 1 0"},
		{Axis{Log: true, Zero: 1e-9, Min: 0.01, Max: 1}, []float64{1e-16}, "10⁻² 10⁻¹ 1 0"},
		{Axis{Log: true}, []float64{3e-9, 0.5}, "10⁻¹⁰ 10⁻⁸ 10⁻⁶ 10⁻⁴ 10⁻² 1"},
	} {
		s := c.axis.fit(c.values, nil)
		var labels []string
		for _, tick := range s.ticks {
			labels = append(labels, tick.Label)
		}
		if got := strings.Join(strings.Fields(strings.Join(labels, " ")), " "); got != c.want {
			t.Errorf("%+v on %v: got %q, want %q", c.axis, c.values, got, c.want)
		}
	}
}

func TestOnlyZeroStandsAtZero(t *testing.T) {
	s := Axis{Log: true}.fit([]float64{0, 0.001, 1}, nil)
	if s.place(0) != s.zero || s.place(0.001) <= s.zero+s.step/2 {
		t.Errorf("0 is at %v and 0.001 at %v, with the break at %v", s.place(0), s.place(0.001), s.zero+s.step/2)
	}
}

func TestLongNamesFitAndStayApart(t *testing.T) {
	long := strings.Repeat("long ", 40)
	var panel Panel
	for _, name := range []string{long + "1", long + "2", long + "a" + long, long + "b" + long, strings.Repeat("学", 99)} {
		panel.Curves = append(panel.Curves, Curve{Name: name})
	}
	shown := map[string]bool{}
	for _, line := range newLegend(Figure{Panels: []Panel{panel}}, panelWidth).lines {
		for _, e := range line {
			shown[e.name] = true
			if e.width > panelWidth {
				t.Errorf("%q is %v wide", e.name, e.width)
			}
		}
	}
	if len(shown) != len(panel.Curves) {
		t.Errorf("the legend has %v", shown)
	}
}
