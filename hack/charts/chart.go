package main

import (
	"image"
	"math/big"
	"slices"
	"strconv"
	"strings"

	"github.com/causeway-kv/causeway/internal/report/svg"
)

// The geometry, in pixels.
const (
	chartWidth  = 840
	chartHeight = 360
	margin      = 16
	// A plot has its scale on the left, and each curve's last value on the right.
	scaleWidth, valueWidth = 36, 44
	plotTop, plotBottom    = 100, chartHeight - 52
	valuePitch             = 13
)

const sizesPerTick = 4

type point struct {
	size  int
	value *big.Rat
}

// chart is a row of panels. Their curves have the same names, and take pens in order.
type chart struct {
	title  string
	names  []string
	panels []panel
	// places is the number of decimals in a value.
	places int
}

// panel has its own vertical scale, which starts at zero.
type panel struct {
	title, axis string
	curves      [][]point
	// callouts are points whose values are written out.
	callouts []point
}

func (ch chart) draw() []byte {
	var c svg.Canvas
	c.Text(image.Pt(margin, margin+8), svg.Font{Size: 16, Bold: true}, ch.title)
	at, font := image.Pt(margin, margin+36), svg.Font{Size: 13}
	for i, name := range ch.names {
		c.Line(pens[i], at, at.Add(image.Pt(26, 0)))
		c.Text(at.Add(image.Pt(32, 0)), font, name)
		at.X += font.Width(name) + 56
	}
	width := (chartWidth - 2*margin) / len(ch.panels)
	for i, p := range ch.panels {
		left := margin + i*width
		c.Group("panel", p.title, func() {
			p.draw(&c, image.Rect(left+scaleWidth, plotTop, left+width-valueWidth, plotBottom), ch.places)
		})
	}
	return c.Document(ch.title, image.Pt(chartWidth, chartHeight))
}

func (p panel) draw(c *svg.Canvas, plot image.Rectangle, places int) {
	points := slices.Concat(p.curves...)
	first, last := points[0].size, points[len(points)-1].size
	ticks := ticksTo(slices.MaxFunc(points, func(a, b point) int { return a.value.Cmp(b.value) }).value)
	place := func(at point) image.Point {
		across, up := big.NewRat(int64(at.size-first), int64(last-first)), new(big.Rat).Quo(at.value, ticks[len(ticks)-1])
		return image.Pt(plot.Min.X+pixels(across, plot.Dx()), plot.Max.Y-pixels(up, plot.Dy()))
	}

	middle := plot.Min.X + plot.Dx()/2
	c.Text(image.Pt(middle, plot.Min.Y-16), svg.Font{Size: 13, Bold: true, Anchor: svg.Middle}, p.title)
	c.Text(image.Pt(middle, plot.Max.Y+32), svg.Font{Size: 12, Color: svg.Gray, Anchor: svg.Middle}, p.axis)
	for _, tick := range ticks {
		left := place(point{first, tick})
		c.Line(svg.Pen{Color: svg.Faint, Width: 1}, left, place(point{last, tick}))
		c.Text(left.Sub(image.Pt(7, 0)), svg.Font{Size: 11, Color: svg.Gray, Anchor: svg.End}, decimal(tick))
	}
	for size := first; size <= last; size += sizesPerTick {
		foot := place(point{size, ticks[0]})
		c.Line(svg.Pen{Color: svg.PaleGray, Width: 1}, foot, foot.Add(image.Pt(0, 4)))
		c.Text(foot.Add(image.Pt(0, 14)), svg.Font{Size: 11, Color: svg.Gray, Anchor: svg.Middle}, strconv.Itoa(size))
	}

	// Curves end in order from the top, so moving a value down keeps it off the one above.
	free := 0
	for i, curve := range p.curves {
		line := make([]image.Point, len(curve))
		for j, at := range curve {
			line[j] = place(at)
		}
		c.Group("curve", "", func() { c.Line(pens[i], line...) })
		end := line[len(line)-1]
		end.Y = max(end.Y, free)
		free = end.Y + valuePitch
		c.Text(end.Add(image.Pt(5, 0)), svg.Font{Size: 11, Bold: true, Color: pens[i].Color}, curve[len(curve)-1].value.FloatString(places))
	}
	for _, callout := range p.callouts {
		at := place(callout)
		c.Box(image.Rectangle{Min: at, Max: at}.Inset(-4), 4, svg.Ink, svg.Pen{})
		c.Text(at.Add(image.Pt(0, 16)), svg.Font{Size: 12, Bold: true, Anchor: svg.Middle}, callout.value.FloatString(places))
	}
}

// ticksTo returns round numbers from zero to the first that is not below most.
func ticksTo(most *big.Rat) (ticks []*big.Rat) {
	const maxSteps = 5
	for hundredths := int64(1); ; hundredths *= 10 {
		for _, step := range []int64{hundredths, 2 * hundredths, 5 * hundredths} {
			ticks = nil
			for n := range int64(maxSteps + 1) {
				if ticks = append(ticks, big.NewRat(n*step, 100)); n > 0 && ticks[n].Cmp(most) >= 0 {
					return ticks
				}
			}
		}
	}
}

// pixels rounds a share of a length to the nearest.
func pixels(share *big.Rat, length int) int {
	numerator, denominator := share.Num().Int64()*int64(length), share.Denom().Int64()
	return int((2*numerator + denominator) / (2 * denominator))
}

// decimal has at most two places, and no zero at their end.
func decimal(value *big.Rat) string {
	return strings.TrimSuffix(strings.TrimRight(value.FloatString(2), "0"), ".")
}
