package report

import (
	_ "embed"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sdesgym/sdesgym/clients/bench"
	"github.com/sdesgym/sdesgym/clients/bench/internal/chart"
	"github.com/sdesgym/sdesgym/clients/bench/internal/filename"
	"github.com/sdesgym/sdesgym/clients/bench/internal/page"
	"github.com/sdesgym/sdesgym/clients/bench/internal/table"
)

// PageName is the HTML page among the files that Save writes.
const PageName = "report.html"

//go:embed report.html
var pageTemplate string

// Save writes the HTML page, the CSV files, scores.tex and the plots and maps as SVG into a folder.
func (r *Report) Save(folder string) error {
	out := page.Folder{Path: folder}
	out.Write(PageName, r.WriteHTML)
	out.Write("summary.csv", r.WriteCSV)
	out.Write("curves.csv", r.writeCurves)
	out.Write("runs.csv", r.writeRuns)
	out.Write("iqm.csv", r.writeAggregateCurves)
	out.Write("scores.tex", r.WriteLaTeX)
	if figure := r.aggregateCurves(); len(figure.Panels) > 0 {
		out.WriteSVG(filepath.Join("plots", "iqm.svg"), figure)
	}
	for _, m := range overviews {
		if figure := r.overview(m); len(figure.Panels) > 0 {
			out.WriteSVG(filepath.Join("plots", m.name+".svg"), figure)
		}
	}
	if r.hasBudgets() {
		out.WriteSVG(filepath.Join("plots", "front.svg"), r.fronts())
	}
	for _, p := range r.Problems {
		stem := filename.For(p.Name)
		if r.mixed {
			stem += "-" + p.Access
		}
		for _, m := range p.metrics() {
			out.WriteSVG(filepath.Join("plots", stem+"-"+m.name+".svg"), chart.Figure{Panels: []chart.Panel{p.panel(m, r.title(&p))}})
		}
		if budgeted(&p) {
			out.WriteSVG(filepath.Join("plots", stem+"-front.svg"), chart.Figure{Panels: []chart.Panel{p.frontPanel(r.title(&p))}})
		}
		for _, m := range p.maps() {
			out.WriteSVG(filepath.Join("maps", stem, filename.For(m.Learner)+".svg"), m)
		}
	}
	return out.Err
}

type pageView struct {
	Extent, Conditions, Target             string
	Notices                                []string
	Rankings                               []rankingView
	Matrices                               []matrixView
	Aggregate, Probability, Regret, Fronts chart.Figure
	Problems                               []problemView
	Failures, FalseClaims, Settings        *table.Table
}

type matrixView struct {
	Caption string
	Table   *table.Table
}

type rankingView struct {
	Basis     string
	Header    []string
	Standings []standingView
}

type standingView struct {
	Cells             []string
	Color             string
	Score, Low, Width float64 // in percent
}

type problemView struct {
	Problem
	Title, Facts string
	Table        *table.Table
	Figure       chart.Figure
	Maps         []learnedMap
}

// WriteHTML writes one page that needs no other file, no network and no script.
func (r *Report) WriteHTML(w io.Writer) error {
	view := pageView{
		Extent: fmt.Sprintf("%s of %s on %s", table.Counted(len(r.results), "run"), table.Counted(len(r.learners), "learner"),
			table.Counted(len(split(r.results, func(run *bench.Result) string { return run.Problem.Name })), "problem")),
		Conditions: r.conditions(), Target: r.Target.describe(), Notices: r.notices(),
		Aggregate: r.aggregateCurves(), Probability: r.overview(overviews[0]), Regret: r.overview(overviews[1]), Fronts: r.fronts(),
		Failures: r.failures(), FalseClaims: r.falseClaims(), Settings: r.settings(),
	}
	for _, n := range r.normalised() {
		matrix, _ := n.matrix()
		view.Matrices = append(view.Matrices, matrixView{n.caption(), matrix})
	}
	for _, ranking := range r.Rankings {
		view.Rankings = append(view.Rankings, ranking.view())
	}
	for _, p := range r.Problems {
		view.Problems = append(view.Problems, problemView{p, r.title(&p), p.facts(), resultTable(p), p.details(), p.maps()})
	}
	return page.Write(w, pageTemplate, view)
}

func (r *Ranking) view() rankingView {
	cells := r.table()
	view := rankingView{Basis: strings.Replace(r.basis(), "probability", "satisfaction probability", 1), Header: cells.Header}
	for i, s := range r.Standings {
		bounds := s.Score.bounds()
		view.Standings = append(view.Standings, standingView{
			Cells: cells.Rows[i], Color: style(s.Learner).Hex(),
			Score: 100 * s.Score.Mean, Low: 100 * bounds.Low, Width: 100 * (bounds.High - bounds.Low),
		})
	}
	return view
}

// settings has a row for each set of settings that a learner ran with.
func (r *Report) settings() *table.Table {
	t := &table.Table{Names: 3, Header: []string{"Learner", "Settings", "Problems"}}
	for _, learner := range r.learners {
		problems := map[string][]string{}
		for _, p := range r.Problems {
			for _, s := range p.Series {
				if s.Learner == learner {
					settings := describeSettings(s.Settings)
					problems[settings] = append(problems[settings], r.title(&p))
				}
			}
		}
		for _, settings := range slices.Sorted(maps.Keys(problems)) {
			where := "all"
			if len(problems[settings]) < len(r.Problems) {
				where = strings.Join(problems[settings], ", ")
			}
			t.Add(learner, settings, where)
		}
	}
	return t
}

func describeSettings(settings map[string]any) string {
	var parts []string
	for _, key := range slices.Sorted(maps.Keys(settings)) {
		value, _ := json.Marshal(settings[key]) // it came from JSON
		parts = append(parts, fmt.Sprintf("%s=%s", key, value))
	}
	return strings.Join(parts, ", ")
}
