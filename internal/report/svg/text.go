package svg

import (
	"cmp"
	"fmt"
	"image"
	"unicode/utf8"
)

const (
	proseFamily = "Helvetica, Arial, 'DejaVu Sans', sans-serif"
	codeFamily  = "Menlo, Consolas, 'DejaVu Sans Mono', monospace"
)

// Anchor says which part of a text is at its position.
type Anchor string

// The anchors.
const (
	Start  Anchor = ""
	Middle Anchor = "middle"
	End    Anchor = "end"
)

// Font says how to set a text.
type Font struct {
	Size int
	// Color is Ink if it is empty.
	Color  Color
	Anchor Anchor
	Bold   bool
	// Code has characters of one width, so that a box can fit the text in whatever font the viewer has.
	Code bool
	// Upward turns the text to read from bottom to top.
	Upward bool
}

// advance is a character's width in hundredths of a pixel: a bound for ASCII in a Code font, and an
// estimate that errs wide for prose.
func (f Font) advance() int {
	switch {
	case f.Code:
		return 61 * f.Size
	case f.Bold:
		return 64 * f.Size
	default:
		return 56 * f.Size
	}
}

// Width is the room that a text needs.
func (f Font) Width(text string) int { return (utf8.RuneCountInString(text)*f.advance() + 99) / 100 }

// Columns is how many characters there is room for.
func (f Font) Columns(width int) int { return 100 * width / f.advance() }

// Text sets one line, with the middle of its height at the point.
func (c *Canvas) Text(at image.Point, font Font, text string) {
	// Not every viewer knows dominant-baseline.
	drop := (font.Size*35 + 50) / 100
	if font.Upward {
		fmt.Fprintf(&c.body, `<text x="%[1]d" y="%[2]d" transform="rotate(-90 %[1]d %[2]d)"`, at.X+drop, at.Y)
	} else {
		fmt.Fprintf(&c.body, `<text x="%d" y="%d"`, at.X, at.Y+drop)
	}
	fmt.Fprintf(&c.body, ` font-size="%d" fill="%s"`, font.Size, cmp.Or(font.Color, Ink))
	if font.Anchor != Start {
		fmt.Fprintf(&c.body, ` text-anchor="%s"`, font.Anchor)
	}
	if font.Bold {
		c.body.WriteString(` font-weight="bold"`)
	}
	if font.Code {
		c.body.WriteString(` class="code"`)
	}
	fmt.Fprintf(&c.body, ">%s</text>\n", escape(text))
}
