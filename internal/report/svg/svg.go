// Package svg owns the markup and the palette of Causeway's pictures. Lengths are whole pixels, so a
// picture is the same bytes on every machine, and no string that it is given can become markup.
package svg

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"image"
	"slices"
	"strings"
	"unicode"
)

// Color is a value of fill or stroke.
type Color string

// The palette. Text on Paper needs Gray or something darker, and none of the pale colors.
const (
	None       Color = "none"
	Paper      Color = "#f6f8fa"
	White      Color = "#ffffff"
	Faint      Color = "#d1d9e0"
	PaleGray   Color = "#8c959f"
	Gray       Color = "#59636e"
	Ink        Color = "#1f2328"
	PaleBlue   Color = "#80ccff"
	Blue       Color = "#0969da"
	PaleOrange Color = "#ffd8b5"
	Orange     Color = "#bc4c00"
	Green      Color = "#1a7f37"
	Purple     Color = "#8250df"
	Pink       Color = "#bf3989"
	Teal       Color = "#1b7c83"
	Olive      Color = "#7d6608"
	Red        Color = "#cf222e"
)

// Dash is a pattern of dashes and gaps.
type Dash string

// The patterns.
const (
	Solid  Dash = ""
	Dashed Dash = "6 4"
	Dotted Dash = "2 4"
)

// Pen draws lines. The zero value draws none.
type Pen struct {
	Color Color
	Width int
	Dash  Dash
}

func (p Pen) attributes() string {
	if p.Width == 0 {
		return ""
	}
	text := fmt.Sprintf(` stroke="%s" stroke-width="%d"`, p.Color, p.Width)
	if p.Dash != Solid {
		text += fmt.Sprintf(` stroke-dasharray="%s"`, p.Dash)
	}
	return text
}

// Canvas collects shapes, each above those before it. The zero value is empty.
type Canvas struct {
	body bytes.Buffer
	// heads lists the pens that have drawn arrows, since each needs an arrowhead defined.
	heads []Pen
}

// Group gives what draw adds a class, and a title that browsers show under the pointer.
func (c *Canvas) Group(class, title string, draw func()) {
	fmt.Fprintf(&c.body, `<g class="%s"><title>%s</title>`+"\n", escape(class), escape(title))
	draw()
	c.body.WriteString("</g>\n")
}

// Box draws a rectangle whose corners have the given radius.
func (c *Canvas) Box(r image.Rectangle, radius int, fill Color, outline Pen) {
	fmt.Fprintf(&c.body, `<rect x="%d" y="%d" width="%d" height="%d" rx="%d" fill="%s"%s/>`+"\n",
		r.Min.X, r.Min.Y, r.Dx(), r.Dy(), radius, fill, outline.attributes())
}

// Line joins the points in order.
func (c *Canvas) Line(pen Pen, points ...image.Point) {
	pairs := make([]string, len(points))
	for i, p := range points {
		pairs[i] = fmt.Sprintf("%d,%d", p.X, p.Y)
	}
	fmt.Fprintf(&c.body, `<polyline points="%s" fill="none"%s/>`+"\n", strings.Join(pairs, " "), pen.attributes())
}

// Segment is a straight line.
type Segment struct{ From, To image.Point }

// Segments draws many lines as one shape, which takes a fifth of the bytes.
func (c *Canvas) Segments(pen Pen, segments []Segment) {
	c.body.WriteString(`<path d="`)
	for _, s := range segments {
		fmt.Fprintf(&c.body, "M%d %dL%d %d", s.From.X, s.From.Y, s.To.X, s.To.Y)
	}
	fmt.Fprintf(&c.body, `"%s/>`+"\n", pen.attributes())
}

// HeadLength is how far an arrow's tip lies beyond the end of its segment. A line that ran on to the
// tip would blunt it.
const HeadLength = 8

// Arrow draws a segment with a head at To.
func (c *Canvas) Arrow(pen Pen, s Segment) {
	head := Pen{Color: pen.Color, Width: pen.Width}
	if !slices.Contains(c.heads, head) {
		c.heads = append(c.heads, head)
	}
	fmt.Fprintf(&c.body, `<line x1="%d" y1="%d" x2="%d" y2="%d"%s marker-end="url(#%s)"/>`+"\n",
		s.From.X, s.From.Y, s.To.X, s.To.Y, pen.attributes(), head.id())
}

// id is the same in every picture, so that two can be pasted into one page.
func (p Pen) id() string { return fmt.Sprintf("head-%s-%d", p.Color[1:], p.Width) }

// Document puts the shapes on a sheet of Paper: an image cannot tell the color of the page around it.
func (c *Canvas) Document(title string, size image.Point) []byte {
	out := fmt.Appendf(nil, `<svg xmlns="http://www.w3.org/2000/svg" width="%[1]d" height="%[2]d" viewBox="0 0 %[1]d %[2]d" role="img" font-family="%[3]s">
<title>%[4]s</title>
<style>.code { font-family: %[5]s }</style>
`, size.X, size.Y, proseFamily, escape(title), codeFamily)
	for _, head := range c.heads {
		out = fmt.Appendf(out, `<marker id="%s" markerUnits="userSpaceOnUse" orient="auto" overflow="visible"><polygon points="-3,-%[2]d %[3]d,0 -3,%[2]d" fill="%[4]s"/></marker>`+"\n",
			head.id(), 3+head.Width, HeadLength, head.Color)
	}
	return fmt.Appendf(out, `<rect width="%d" height="%d" rx="6" fill="%s"/>`+"\n%s</svg>\n", size.X, size.Y, Paper, &c.body)
}

// escape also replaces what XML cannot hold, and what would reorder or hide the text around it.
func escape(text string) string {
	var out strings.Builder
	_ = xml.EscapeText(&out, []byte(strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return unicode.ReplacementChar
	}, text)))
	return out.String()
}
