// Package chart draws learning curves as SVG figures. All names in them may be any text.
package chart

import (
	"bytes"
	"image/color"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// Figure is a grid of panels above one legend.
type Figure struct {
	Panels  []Panel
	Columns int
	Caption string // one line below the legend
}

// Panel is one pair of axes.
type Panel struct {
	Title  string
	X, Y   Axis
	Curves []Curve
	Levels []Level
	Limits []Limit
}

// Curve is a line with a band around it.
type Curve struct {
	Name   string
	Style  Style
	Points []Point
}

// Point is a value and its band, which is empty where Low equals High.
type Point struct{ X, Y, Low, High float64 }

// Level is a horizontal line of reference.
type Level struct {
	Name  string
	Style Style
	Y     float64
}

// Limit is a vertical line of reference.
type Limit struct {
	Name  string
	Style Style
	X     float64
}

// In points. One panel is about as wide as a column of a paper.
const (
	panelWidth  vg.Length = 290
	panelHeight vg.Length = 215
	margin      vg.Length = 8
	gap         vg.Length = 18
)

// SVG draws the figure, as an svg element that can stand alone or within HTML.
func (f Figure) SVG() []byte {
	columns := max(1, min(f.Columns, len(f.Panels)))
	rows := (len(f.Panels) + columns - 1) / columns
	width := vg.Length(columns)*(panelWidth+gap) - gap
	key := newLegend(f, width)
	height := vg.Length(rows)*(panelHeight+gap) + key.height()

	svg := vgsvg.New(width+2*margin, height+2*margin)
	whole := draw.New(svg)
	whole.SetColor(color.White)
	whole.Fill(whole.Path())
	inner := draw.Crop(whole, margin, -margin, margin, -margin)
	key.draw(inner)

	plots := make([][]*plot.Plot, rows)
	for row := range plots {
		plots[row] = make([]*plot.Plot, columns)
	}
	for i, panel := range f.Panels {
		plots[i/columns][i%columns] = panel.plot()
	}
	tiles := draw.Tiles{Rows: rows, Cols: columns, PadX: gap, PadY: gap}
	canvases := plot.Align(plots, tiles, draw.Crop(inner, 0, 0, key.height()+gap, 0))
	for i := range f.Panels {
		plots[i/columns][i%columns].Draw(canvases[i/columns][i%columns])
	}
	return element(svg)
}

// element drops the XML prologue, and names fonts of equal metrics for systems that lack Liberation.
func element(svg *vgsvg.Canvas) []byte {
	var out bytes.Buffer
	_, _ = svg.WriteTo(&out) // a buffer takes everything
	data := out.Bytes()[bytes.Index(out.Bytes(), []byte("<svg")):]
	// The quote is escaped in all text, so only attributes match.
	const family = `"font-family:Liberation Sans`
	return bytes.ReplaceAll(data, []byte(family), []byte(family+",Arial,Helvetica,sans-serif"))
}

func (p Panel) plot() *plot.Plot {
	var xs, ys, bands []float64
	for _, curve := range p.Curves {
		for _, point := range curve.Points {
			xs, ys, bands = append(xs, point.X), append(ys, point.Y), append(bands, point.High)
		}
	}
	for _, level := range p.Levels {
		ys = append(ys, level.Y)
	}
	for _, limit := range p.Limits {
		xs = append(xs, limit.X)
	}
	x, y := p.X.fit(xs, nil), p.Y.fit(ys, bands)

	result := plot.New()
	result.BackgroundColor = nil
	result.Title.TextStyle = aligned(textStyle(12), result.Title.TextStyle)
	result.Title.Text, result.Title.Padding = shorten(p.Title, result.Title.TextStyle, panelWidth), 6
	lines := draw.LineStyle{Color: gridColor, Width: 0.5}
	result.Add(&plotter.Grid{Vertical: lines, Horizontal: lines}, marks{p, x, y})
	x.apply(&result.X, p.X.Label)
	y.apply(&result.Y, p.Y.Label)
	// The plot sets labels right against their ticks; this lowers them into the padding.
	result.X.Tick.Label.YAlign -= 0.25
	result.X.Label.Padding += 2
	return result
}

func textStyle(size vg.Length) text.Style {
	return text.Style{Color: inkColor, Font: font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}, Handler: plot.DefaultTextHandler}
}

func aligned(style, like text.Style) text.Style {
	style.XAlign, style.YAlign, style.Rotation = like.XAlign, like.YAlign, like.Rotation
	return style
}

// marks draws a panel's data: all bands first, so that none hides a line.
type marks struct {
	Panel
	x, y scale
}

func (m marks) Plot(c draw.Canvas, p *plot.Plot) {
	toX, toY := p.Transforms(&c)
	at := func(x, y float64) vg.Point { return vg.Point{X: toX(m.x.place(x)), Y: toY(m.y.place(y))} }
	for _, curve := range m.Curves {
		m.drawBand(c, curve, at)
	}
	lines := make([][]vg.Point, len(m.Curves))
	for i, curve := range m.Curves {
		for _, point := range curve.Points {
			lines[i] = append(lines[i], at(point.X, point.Y))
		}
		c.StrokeLines(curve.Style.line, lines[i])
	}
	for _, level := range m.Levels {
		y := toY(m.y.place(level.Y))
		c.StrokeLine2(level.Style.line, c.Min.X, y, c.Max.X, y)
	}
	for _, limit := range m.Limits {
		x := toX(m.x.place(limit.X))
		c.StrokeLine2(limit.Style.line, x, c.Min.Y, x, c.Max.Y)
	}
	for i, curve := range m.Curves {
		curve.Style.markLine(c, lines[i], i, len(lines))
	}
	if m.y.broken {
		drawBreak(c, vg.Point{X: c.Min.X, Y: toY(m.y.zero + m.y.step/2)}, vg.Point{Y: 1})
	}
	if m.x.broken {
		drawBreak(c, vg.Point{X: toX(m.x.zero + m.x.step/2), Y: c.Min.Y}, vg.Point{X: 1})
	}
}

func (m marks) drawBand(c draw.Canvas, curve Curve, at func(x, y float64) vg.Point) {
	n, empty := len(curve.Points), true
	outline := make([]vg.Point, 2*n)
	for i, point := range curve.Points {
		outline[i], outline[2*n-1-i] = at(point.X, point.Low), at(point.X, point.High)
		empty = empty && point.Low == point.High
	}
	switch {
	case empty:
	case n == 1:
		c.StrokeLines(curve.Style.line, outline)
	default:
		c.FillPolygon(curve.Style.band(len(m.Curves)), outline)
	}
}

// drawBreak cuts an axis, which runs in the direction along, between 0 and its logarithmic part.
func drawBreak(c draw.Canvas, at, along vg.Point) {
	slash := func(offset vg.Length) []vg.Point {
		middle, half := at.Add(along.Scale(offset)), vg.Point{X: along.Y, Y: along.X}.Scale(4).Add(along.Scale(1.5))
		return []vg.Point{middle.Sub(half), middle.Add(half)}
	}
	c.StrokeLines(draw.LineStyle{Color: color.White, Width: 3}, slash(0))
	c.StrokeLines(axisLine, slash(-1.5), slash(1.5))
}
