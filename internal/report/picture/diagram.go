package picture

import (
	"fmt"
	"image"
	"slices"
	"strings"

	"github.com/causeway-kv/causeway/internal/report/svg"
)

// diagram shows replicas as boxes, and edges as arrows.
type diagram struct {
	*graph
	// nodes and boxes have an entry for each replica, and labels has one for each link.
	nodes  []node
	boxes  []image.Rectangle
	labels []label
	common []string
	extent image.Rectangle
}

// newDiagram reports false if the graph is too large or too tangled to be read as one.
func newDiagram(g *graph) (*diagram, bool) {
	if len(g.replicas) > maxReplicas || len(g.links) > maxLinks {
		return nil, false
	}
	d := &diagram{graph: g}
	for _, replica := range g.replicas {
		d.nodes = append(d.nodes, newNode(g, replica))
	}
	d.labels, d.common = newLabels(g)
	return d, d.fit()
}

func (d *diagram) size() image.Point { return d.extent.Size() }

func (d *diagram) draw(c *svg.Canvas, corner image.Point) {
	corner = corner.Sub(d.extent.Min)
	// Tracked edges go on top.
	for _, tracked := range []bool{false, true} {
		for i, l := range d.links {
			for _, ends := range [...][2]int{{l.a, l.b}, {l.b, l.a}} {
				if d.edges[ends[0]][ends[1]].tracked == tracked {
					d.drawEdge(c, corner, ends[0], ends[1], d.labels[i])
				}
			}
		}
	}
	for _, l := range d.labels {
		if !l.box.Empty() {
			c.Group("label", list(l.registers, maxInTitle), func() { l.draw(c, corner) })
		}
	}
	for n, box := range d.boxes {
		d.nodes[n].draw(c, box.Add(corner))
	}
}

// maxInTitle is how many registers are named under the pointer.
const maxInTitle = 24

func (d *diagram) drawEdge(c *svg.Canvas, corner image.Point, from, to int, l label) {
	edge, sign, right := d.edges[from][to], "→", lane
	if edge.bond == relayed {
		if from > to {
			return
		}
		sign, right = "and", 0
	}
	title := strings.TrimSuffix(fmt.Sprintf("%s %s %s: %s", d.replicas[from], sign, d.replicas[to], list(l.registers, maxInTitle)), ": ")
	c.Group(edge.class(), title, func() {
		stroke(c, between(d.boxes[from].Add(corner), d.boxes[to].Add(corner), right), edge)
	})
}

// stroke tells looks apart by width and dashes as well as by color.
func stroke(c *svg.Canvas, s svg.Segment, l look) {
	if l.bond == relayed {
		c.Line(svg.Pen{Color: svg.Orange, Width: 2, Dash: svg.Dotted}, s.From, s.To)
		return
	}
	pen := svg.Pen{Color: svg.PaleGray, Width: 1}
	if l.tracked {
		pen = svg.Pen{Color: svg.Blue, Width: 2}
	}
	if l.bond == witnessed {
		pen.Dash = svg.Dashed
	}
	s.To = s.To.Sub(resize(s.To.Sub(s.From), svg.HeadLength))
	c.Arrow(pen, s)
}

func (d *diagram) sample(c *svg.Canvas, at image.Point, l look) {
	stroke(c, svg.Segment{From: at.Sub(image.Pt(18, 0)), To: at.Add(image.Pt(18, 0))}, l)
}

func (d *diagram) notes() (notes []string) {
	if slices.ContainsFunc(d.labels, func(l label) bool { return !l.box.Empty() }) {
		notes = append(notes, "An arrow runs from sender to receiver. Its label lists the registers that both hold.")
	}
	if d.common != nil {
		notes = append(notes, fmt.Sprintf("The label “%s” is left off the %d pairs of replicas that have it.", list(d.common, maxInNote), repeats(d.labels, d.common)))
	}
	if hidden := d.hiddenLabels(); hidden > 0 {
		notes = append(notes, fmt.Sprintf("There is no room for %s. In a browser, point at an edge to see its label.", counted(hidden, "label")))
	}
	return notes
}
