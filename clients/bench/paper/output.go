package paper

import (
	_ "embed"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/sdesgym/sdesgym/clients/bench/internal/chart"
	"github.com/sdesgym/sdesgym/clients/bench/internal/page"
	"github.com/sdesgym/sdesgym/clients/bench/internal/table"
	"github.com/sdesgym/sdesgym/env"
)

// PageName is the HTML page among the files that Save writes.
const PageName = "paper.html"

//go:embed paper.html
var pageTemplate string

// What the paper reports of its 100 runs.
const publishedConvergence = 2500 // episodes, for the reward and the steps

var publishedInd2 = [4]int{52, 38, 10, 0}

// WriteText writes the table for a terminal.
func (e *Experiment) WriteText(w io.Writer) error { return e.writeTable(w, e.table().Text()) }

// WriteMarkdown writes the same table as Markdown.
func (e *Experiment) WriteMarkdown(w io.Writer) error { return e.writeTable(w, e.table().Markdown()) }

func (e *Experiment) writeTable(w io.Writer, rendered string) error {
	_, err := fmt.Fprintf(w, "%s\n\n%s\n%s\n", e.describe(), rendered, e.Note)
	return err
}

func (e *Experiment) describe() string {
	description := fmt.Sprintf("The two-stage learner on two-robots, %s a set; the optimum is %s.\nFixed budgets: %s and %s episodes of at most %s.",
		table.Counted(e.Runs, "run"), table.Share(e.OptimalProbability),
		table.Count(e.Stage1Episodes), table.Count(e.Stage2Episodes), table.Counted(e.EpisodeSteps, "step"))
	published := Published()
	published.FirstSeed = e.FirstSeed
	if e.Options != published {
		description += fmt.Sprintf("\nThe paper has %d runs, with %s and %s episodes of at most %s steps.",
			published.Runs, table.Count(published.Stage1Episodes), table.Count(published.Stage2Episodes), table.Count(published.EpisodeSteps))
	}
	return description
}

func (e *Experiment) table() *table.Table {
	const unreported = "–"
	t := &table.Table{Names: 1, Header: []string{"", "Paper", "Fixed budgets", "Stopping rule"}}
	add := func(name, published string, cell func(Set) string) {
		t.Add(name, published, cell(e.Fixed), cell(e.StoppingRule))
	}
	for row, name := range []string{"Ind2 = 1", "Ind2 from 8/9 to below 1", "Ind2 from 7/9 to below 8/9", "Ind2 below 7/9"} {
		add("Runs with "+name, strconv.Itoa(publishedInd2[row]), func(s Set) string { return strconv.Itoa(s.Ind2[row]) })
	}
	add("Runs with Ind1 = 1", "mean tends to 1", func(s Set) string { return strconv.Itoa(s.Ind1IsOne) })
	add("Runs with W exact", unreported, func(s Set) string { return strconv.Itoa(s.WinningExact) })
	add("Runs that claim convergence", unreported, func(s Set) string { return strconv.Itoa(s.Converged) })
	add("Episodes to Ind1 = 1, median", unreported, func(s Set) string {
		if s.MedianInd1Episode == 0 {
			return "not reached"
		}
		return table.Count(s.MedianInd1Episode)
	})
	t.Add("Episodes until rewards and steps level off", "by "+table.Count(publishedConvergence), e.describeLevelling(), unreported)
	add("Probability, mean", unreported, func(s Set) string { return table.Share(s.MeanProbability) })
	add("Probability, least", unreported, func(s Set) string { return table.Share(s.LeastProbability) })
	add("Steps of a run, median", unreported, func(s Set) string { return table.Count(s.MedianSteps) })
	add("Seconds for the set", unreported, func(s Set) string { return table.Seconds(s.Seconds) })
	return t
}

// describeLevelling finds the episode from which the mean episode keeps 95% of its full length.
// An episode of full length has no reward, so the rewards level off with it.
func (e *Experiment) describeLevelling() string {
	k := len(e.Episodes)
	for k > 0 && e.Episodes[k-1].Steps.Mean >= 0.95*float64(e.EpisodeSteps) {
		k--
	}
	if k == len(e.Episodes) {
		return "above " + table.Count(k)
	}
	return table.Count(k + 1)
}

// Save writes the HTML page, both figures as SVG, and the table and the figures' numbers as CSV into a folder.
func (e *Experiment) Save(folder string) error {
	out := page.Folder{Path: folder}
	view := struct {
		Description, Note string
		Table             *table.Table
		Learning, Ind1    chart.Figure
	}{e.describe(), e.Note, e.table(), e.learningFigure(), e.ind1Figure()}
	out.Write(PageName, func(w io.Writer) error { return page.Write(w, pageTemplate, view) })
	out.WriteSVG("reward-and-steps.svg", view.Learning)
	out.WriteSVG("ind1.svg", view.Ind1)
	out.Write("table.csv", view.Table.WriteCSV)
	out.Write("episodes.csv", e.writeEpisodes)
	return out.Err
}

func (e *Experiment) writeEpisodes(w io.Writer) error {
	t := table.Table{Header: strings.Fields("episode reward reward_deviation steps steps_deviation ind1 ind1_deviation")}
	for k, episode := range e.Episodes {
		row := []string{strconv.Itoa(k + 1)}
		for _, s := range []Spread{episode.Reward, episode.Steps, episode.Ind1} {
			row = append(row, table.Exact(s.Mean), table.Exact(s.Deviation))
		}
		t.Add(row...)
	}
	return t.WriteCSV(w)
}

func (e *Experiment) learningFigure() chart.Figure {
	rewards := env.DefaultRewards()
	reward := chart.Axis{Label: "Average reward", Min: (1 - rewards.GammaAcc) * rewards.Penalty}
	steps := chart.Axis{Label: "Steps to leave the estimated region", Max: float64(e.EpisodeSteps)}
	return chart.Figure{Columns: 2, Caption: e.caption(), Panels: []chart.Panel{
		e.panel(reward, chart.Nth(1), func(e Episode) Spread { return e.Reward }),
		e.panel(steps, chart.Nth(0), func(e Episode) Spread { return e.Steps }),
	}}
}

func (e *Experiment) ind1Figure() chart.Figure {
	return chart.Figure{Caption: e.caption(), Panels: []chart.Panel{
		e.panel(chart.Axis{Label: "Ind1", Max: 1}, chart.Nth(2), func(e Episode) Spread { return e.Ind1 }),
	}}
}

func (e *Experiment) caption() string {
	return fmt.Sprintf("Mean ± s.d. of %s, %s a point; reconstructed floor plan", table.Counted(e.Runs, "run"), table.Counted(e.window(), "episode"))
}

// window is the number of episodes in one point of a figure, which has no room for thousands.
func (e *Experiment) window() int {
	const points = 200
	return (len(e.Episodes) + points - 1) / points
}

// pool averages the means, and the variances over the runs.
func pool(episodes []Episode, of func(Episode) Spread) Spread {
	var mean, variance float64
	for _, episode := range episodes {
		s := of(episode)
		mean, variance = mean+s.Mean, variance+s.Deviation*s.Deviation
	}
	n := float64(len(episodes))
	return Spread{mean / n, math.Sqrt(variance / n)}
}

// panel cuts the band to the axis, whose ends are those of the possible values.
func (e *Experiment) panel(y chart.Axis, style chart.Style, of func(Episode) Spread) chart.Panel {
	curve := chart.Curve{Style: style.Plain()}
	last := 0
	for window := range slices.Chunk(e.Episodes, e.window()) {
		s := pool(window, of)
		last += len(window)
		curve.Points = append(curve.Points, chart.Point{
			X: float64(last) - float64(len(window)-1)/2, Y: s.Mean, Low: max(y.Min, s.Mean-s.Deviation), High: min(y.Max, s.Mean+s.Deviation),
		})
	}
	return chart.Panel{X: chart.Axis{Label: "Episode of stage 1"}, Y: y, Curves: []chart.Curve{curve}}
}
