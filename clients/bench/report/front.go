package report

import (
	"cmp"
	"math"

	"github.com/sdesgym/sdesgym/clients/bench"
	"github.com/sdesgym/sdesgym/clients/bench/internal/chart"
)

// FrontPicture is the front of one problem, without any learner.
type FrontPicture struct {
	Title, RiskLabel, RewardLabel string
	Front                         bench.Front // with at least one corner
	Budget                        *float64    // or nil
}

// SVG draws it. The risk is on a logarithmic axis if a linear one would squeeze the budget, or the first tenth of
// what risk can buy, into its first hundredth.
func (f FrontPicture) SVG() []byte {
	panel := chart.Panel{Title: f.Title, X: chart.Axis{Label: f.RiskLabel}, Y: chart.Axis{Label: f.RewardLabel, FitsData: true}}
	corners := chart.Curve{Name: "supervisors that do not draw", Style: chart.Nth(0).Unjoined()}
	for _, corner := range f.Front {
		corners.Points = append(corners.Points, plain(corner.Risk, corner.ObjectiveValue))
	}
	least, highest := f.riskOfFirstTenth(), f.Front[len(f.Front)-1].Risk
	if f.Budget != nil {
		panel.Limits = []chart.Limit{{Name: "budget", Style: chart.Dotted, X: *f.Budget}}
		least, highest = min(least, cmp.Or(*f.Budget, least)), max(highest, *f.Budget)
	}
	if least > 0 && highest > 100*least {
		panel.X.Log, panel.X.Zero = true, min(least/100, cmp.Or(f.Front[0].Risk/2, least))
	}
	panel.Curves = []chart.Curve{{Name: "exact front", Style: chart.Solid, Points: frontLine(f.Front, panel.X.Zero, highest)}, corners}
	return chart.Figure{Panels: []chart.Panel{panel}}.SVG()
}

func (f FrontPicture) riskOfFirstTenth() float64 {
	gain := func(i int) float64 { return math.Abs(f.Front[i].ObjectiveValue - f.Front[0].ObjectiveValue) }
	tenth := gain(len(f.Front)-1) / 10
	for i := 1; i < len(f.Front); i++ {
		if from := f.Front[i-1].Risk; gain(i) > tenth {
			return from + (f.Front[i].Risk-from)*(tenth-gain(i-1))/(gain(i)-gain(i-1))
		}
	}
	return f.Front[0].Risk
}
