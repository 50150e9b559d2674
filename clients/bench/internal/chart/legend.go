package chart

import (
	"fmt"
	"image/color"
	"slices"
	"strings"

	"github.com/rivo/uniseg"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	usertext "github.com/sdesgym/sdesgym/product/text"
)

// legend flows its entries into centred lines below the panels, where they hide no data.
type legend struct {
	lines   [][]entry
	caption string
}

type entry struct {
	name  string
	style Style
	width vg.Length
}

const (
	lineHeight  vg.Length = 15
	sampleWidth vg.Length = 24
	samplePad   vg.Length = 5
	entryGap    vg.Length = 16
	legendSize  vg.Length = 10.5
)

func newLegend(f Figure, width vg.Length) legend {
	l, used, style := legend{caption: f.Caption}, width, textStyle(legendSize)
	list := entries(f.Panels)
	shortenApart(list, style, min(width, 2*panelWidth)-sampleWidth-samplePad)
	for _, e := range list {
		e.width = sampleWidth + samplePad + textWidth(e.name, style)
		used += entryGap + e.width
		if used > width {
			l.lines, used = append(l.lines, nil), e.width
		}
		l.lines[len(l.lines)-1] = append(l.lines[len(l.lines)-1], e)
	}
	return l
}

// entries lists each name once, curves first.
func entries(panels []Panel) []entry {
	var curves, levels []entry
	add := func(list []entry, name string, style Style) []entry {
		if name == "" || slices.ContainsFunc(list, func(e entry) bool { return e.name == name }) {
			return list
		}
		return append(list, entry{name: name, style: style})
	}
	for _, p := range panels {
		for _, curve := range p.Curves {
			curves = add(curves, curve.Name, curve.Style)
		}
		for _, level := range p.Levels {
			levels = add(levels, level.Name, level.Style)
		}
		for _, limit := range p.Limits {
			levels = add(levels, limit.Name, limit.Style)
		}
	}
	return append(curves, levels...)
}

func (l legend) height() vg.Length {
	if l.caption == "" {
		return lineHeight * vg.Length(len(l.lines))
	}
	return lineHeight * vg.Length(len(l.lines)+1)
}

func (l legend) draw(c draw.Canvas) {
	style := textStyle(legendSize)
	style.YAlign = text.YCenter
	y := c.Min.Y + l.height() - lineHeight/2
	for _, line := range l.lines {
		width := -entryGap
		for _, e := range line {
			width += e.width + entryGap
		}
		x := c.Center().X - width/2
		for _, e := range line {
			c.StrokeLine2(e.style.line, x, y, x+sampleWidth, y)
			e.style.mark(c, vg.Point{X: x + sampleWidth/2, Y: y})
			c.FillText(style, vg.Point{X: x + sampleWidth + samplePad, Y: y + 1}, e.name)
			x += e.width + entryGap
		}
		y -= lineHeight
	}
	style.XAlign, style.Font.Size, style.Color = text.XCenter, 9, color.Gray{Y: 0x66}
	c.FillText(style, vg.Point{X: c.Center().X, Y: y}, l.caption)
}

// shortenApart numbers the names that shortening makes equal.
func shortenApart(list []entry, style text.Style, width vg.Length) {
	seen := map[string]int{}
	for i, e := range list {
		short := shorten(e.name, style, width)
		seen[short]++
		if seen[short] > 1 {
			short = shorten(fmt.Sprintf("%s (%d)", usertext.Printable(e.name), seen[short]), style, width)
		}
		list[i].name = short
	}
}

// shorten makes a name printable, and cuts out its middle until it fits: variants of one learner differ at the end.
func shorten(name string, style text.Style, width vg.Length) string {
	const mostRunes = 200 // more than any panel holds
	short := usertext.Printable(name)
	runes := []rune(short)
	for kept := min(len(runes)-1, mostRunes); kept > 0 && textWidth(short, style) > width; kept-- {
		short = string(runes[:kept/2]) + "…" + string(runes[len(runes)-(kept+1)/2:])
	}
	return short
}

// textWidth allows a full em and a little for wide characters, which our font lacks and the viewer takes from another.
func textWidth(s string, style text.Style) vg.Length {
	var wide vg.Length
	narrow := strings.Map(func(r rune) rune {
		if uniseg.StringWidth(string(r)) > 1 {
			wide += 1.15 * style.Font.Size
			return -1
		}
		return r
	}, s)
	return wide + style.Width(narrow)
}
