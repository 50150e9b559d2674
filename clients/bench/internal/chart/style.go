package chart

import (
	"fmt"
	"hash/crc32"
	"image/color"
	"math"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Style is the look of a line.
type Style struct {
	line   draw.LineStyle
	color  color.NRGBA
	marker marker // zero for none
}

var (
	inkColor  = color.Gray{Y: 0x22}
	gridColor = color.Gray{Y: 0xe6}
	axisLine  = draw.LineStyle{Color: color.Gray{Y: 0x55}, Width: 0.7}

	// Okabe and Ito's colours, which stay apart under colour blindness, and then darker ones from Paul Tol's muted scheme.
	palette = []color.NRGBA{
		{0x00, 0x72, 0xb2, 0xff}, {0xd5, 0x5e, 0x00, 0xff}, {0x00, 0x9e, 0x73, 0xff}, {0xcc, 0x79, 0xa7, 0xff}, {0xe6, 0x9f, 0x00, 0xff},
		{0x56, 0xb4, 0xe9, 0xff}, {0x33, 0x22, 0x88, 0xff}, {0x88, 0x22, 0x55, 0xff}, {0x99, 0x99, 0x33, 0xff}, {0x44, 0x44, 0x44, 0xff},
		{0xaa, 0x44, 0x99, 0xff}, {0x11, 0x77, 0x33, 0xff},
	}
	markers = []marker{{12, 0, 1}, {4, 0.125, 1.2}, {3, 0, 1.35}, {4, 0, 1.3}, {3, 0.5, 1.35}}
	dashes  = [][]vg.Length{nil, {5, 2}, {1.5, 1.5}, {6, 2, 1.5, 2}}
)

// marker is a filled regular polygon.
type marker struct {
	corners int
	turn    float64 // of the first corner from the top, in whole turns
	size    float64 // makes the shapes look equally large
}

// The styles of levels.
var (
	Solid  = Style{line: draw.LineStyle{Color: inkColor, Width: 1.2}}
	Dashed = Style{line: draw.LineStyle{Color: inkColor, Width: 0.8, Dashes: []vg.Length{5, 3}}}
	Dotted = Style{line: draw.LineStyle{Color: color.Gray{Y: 0x66}, Width: 1, Dashes: []vg.Length{1, 2.5}}}
)

// Nth returns the style of curve i. Markers tell curves apart in grey print, and dashes once the colours repeat.
func Nth(i int) Style {
	c := palette[i%len(palette)]
	line := draw.LineStyle{Color: c, Width: 1.4, Dashes: dashes[i/len(palette)%len(dashes)]}
	return Style{line: line, color: c, marker: markers[i%len(markers)]}
}

// Reserved counts the first styles of Nth, whose colours Named never takes.
const Reserved = 5

// Named returns a style that depends on the name alone, so that it is the same in every figure.
// Two names may share a colour, but rarely the marker and the dashes too.
func Named(name string) Style {
	hash := int(crc32.ChecksumIEEE([]byte(name)) >> 1)
	free := len(palette) - Reserved
	s := Nth(Reserved + hash%free)
	s.marker, s.line.Dashes = markers[hash/free%len(markers)], dashes[hash/free/len(markers)%len(dashes)]
	return s
}

// Plain returns the style without markers, for a curve of very many points.
func (s Style) Plain() Style {
	s.marker = marker{}
	return s
}

// Unjoined returns the style without its line, for points that are each a result of their own.
func (s Style) Unjoined() Style {
	s.line.Width = 0
	return s
}

// Hex returns the colour for CSS.
func (s Style) Hex() string { return fmt.Sprintf("#%02x%02x%02x", s.color.R, s.color.G, s.color.B) }

// band is fainter where many overlap.
func (s Style) band(curves int) color.Color {
	s.color.A = uint8(max(10, min(46, 180/curves)))
	return s.color
}

// markLine marks a part of the points. Curves take turns, so that those which coincide all show.
func (s Style) markLine(c draw.Canvas, line []vg.Point, curve, curves int) {
	const fewestMarkers, mostMarkers = 2, 12
	stride := max(1, min(curves, len(line)/fewestMarkers), len(line)/mostMarkers)
	if s.line.Width == 0 {
		stride = 1
	}
	for i := len(line) - 1 - curve%stride; i >= 0; i -= stride {
		s.mark(c, line[i])
	}
}

// mark draws the marker with a white rim, which sets it off from the lines and bands below.
func (s Style) mark(c draw.Canvas, at vg.Point) {
	const radius, rim = 3.2, 0.9
	if s.marker.corners > 0 {
		c.FillPolygon(color.White, s.marker.outline(at, radius+rim))
		c.FillPolygon(s.color, s.marker.outline(at, radius))
	}
}

func (m marker) outline(centre vg.Point, radius float64) []vg.Point {
	points := make([]vg.Point, m.corners)
	for i := range points {
		sin, cos := math.Sincos(2 * math.Pi * (m.turn + float64(i)/float64(m.corners)))
		points[i] = centre.Add(vg.Point{X: vg.Length(sin * radius * m.size), Y: vg.Length(cos * radius * m.size)})
	}
	return points
}
