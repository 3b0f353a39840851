// Package picture owns the drawing of a plan: its share graph, with one replica's timestamp graph marked.
//
// Its geometry is in integers. Floating point would let a processor that fuses a multiplication with an
// addition settle on another arrangement.
package picture

import (
	"fmt"
	"image"

	"github.com/causeway-kv/causeway/internal/report/svg"
	"github.com/causeway-kv/causeway/placement"
)

const (
	margin   = 24
	minWidth = 680
)

// figure is one way to show a graph.
type figure interface {
	size() image.Point
	draw(c *svg.Canvas, corner image.Point)
	// sample shows an edge in the legend, centered on the point.
	sample(c *svg.Canvas, at image.Point, l look)
	// notes says how to read the figure, and what it leaves out.
	notes() []string
}

// Draw returns an SVG document. marked is one of the plan's replicas, or empty for the first of those
// with the most counters.
func Draw(store string, plan placement.Plan, marked placement.Replica) []byte {
	g := newGraph(plan, marked)
	var f figure = matrix{g}
	if d, ok := newDiagram(g); ok {
		f = d
	}

	var c svg.Canvas
	title := fmt.Sprintf("Share graph of %s", store)
	p := page{canvas: &c, width: max(minWidth, f.size().X+2*margin), top: margin}
	p.paragraph(margin, headingFont, title)
	p.paragraph(margin, summaryFont, g.summary())
	if warning := g.warning(); warning != "" {
		p.paragraph(margin, warningFont, warning)
	}
	f.draw(&c, image.Pt((p.width-f.size().X)/2, p.top+margin/2))
	p.top += f.size().Y + 3*margin/2
	p.legend(g, f)
	return c.Document(title, image.Pt(p.width, p.top+margin/2))
}
