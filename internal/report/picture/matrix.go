package picture

import (
	"image"
	"slices"
	"strconv"

	"github.com/causeway-kv/causeway/internal/report/svg"
)

// matrix shows a graph as a grid with a row for each writer and a column for each reader. It grows
// with the replicas, however many edges there are.
type matrix struct{ *graph }

const countersHeading = "counters"

var cellColors = map[look]svg.Color{
	{direct, true}: svg.Blue, {direct, false}: svg.PaleGray,
	{witnessed, true}: svg.PaleBlue, {witnessed, false}: svg.Faint,
	{relayed, false}: svg.PaleOrange,
}

// cell is even, so that a row has a middle.
func (m matrix) cell() int { return 2 * min(9, max(5, 500/max(1, len(m.replicas)))) }

func (m matrix) font() svg.Font { return svg.Font{Size: min(12, m.cell()-1), Code: true} }

// grid leaves room for names above it and to its left.
func (m matrix) grid() image.Rectangle {
	names, side := max(widest(m.font(), m.replicas), m.font().Width(countersHeading))+padding, len(m.replicas)*m.cell()
	return image.Rect(names, names, names+side, names+side)
}

// countersWidth holds the most that there can be: a counter on each edge of 256 replicas.
func (m matrix) countersWidth() int { return m.font().Width("65280*") + padding }

func (m matrix) size() image.Point {
	if len(m.replicas) == 0 {
		return image.Point{}
	}
	return m.grid().Max.Add(image.Pt(m.countersWidth()+padding+len(m.shownGroups())*m.cell(), 0))
}

func (m matrix) draw(c *svg.Canvas, corner image.Point) {
	if len(m.replicas) == 0 {
		return
	}
	order, grid, cell := slices.Concat(m.parts()...), m.grid().Add(corner), m.cell()
	c.Box(grid, 0, svg.White, svg.Pen{Color: svg.Faint, Width: 1})
	runs := map[look][]svg.Segment{}
	for row, from := range order {
		y := grid.Min.Y + row*cell + cell/2
		for start, end := 0, 0; start < len(order); start = end {
			l := m.edges[from][order[start]]
			for end < len(order) && m.edges[from][order[end]] == l {
				end++
			}
			runs[l] = append(runs[l], svg.Segment{From: image.Pt(grid.Min.X+start*cell, y), To: image.Pt(grid.Min.X+end*cell, y)})
		}
	}
	for _, l := range looks {
		if len(runs[l]) > 0 {
			c.Group(l.class(), m.meaning(l), func() { c.Segments(svg.Pen{Color: cellColors[l], Width: cell}, runs[l]) })
		}
	}
	var rules []svg.Segment
	for at := cell; at < grid.Dx(); at += cell {
		rules = append(rules,
			svg.Segment{From: image.Pt(grid.Min.X+at, grid.Min.Y), To: image.Pt(grid.Min.X+at, grid.Max.Y)},
			svg.Segment{From: image.Pt(grid.Min.X, grid.Min.Y+at), To: image.Pt(grid.Max.X, grid.Min.Y+at)})
	}
	c.Segments(svg.Pen{Color: svg.Paper, Width: 1}, rules)

	heading := m.font()
	heading.Color, heading.Upward = svg.Gray, true
	c.Text(image.Pt(grid.Max.X+m.countersWidth()-cell/2, grid.Min.Y-padding), heading, countersHeading)
	for place, n := range order {
		m.drawReplica(c, grid, n, place*cell+cell/2)
	}
}

// drawReplica names the row and the column that are offset pixels into the grid.
func (m matrix) drawReplica(c *svg.Canvas, grid image.Rectangle, n, offset int) {
	replica, class, across := m.replicas[n], "replica", m.font()
	if replica == m.marked {
		class, across.Color, across.Bold = "replica marked", svg.Blue, true
	}
	upward := across
	across.Anchor, upward.Upward = svg.End, true
	y, right := grid.Min.Y+offset, grid.Max.X+m.countersWidth()
	c.Group(class, string(replica), func() {
		c.Text(image.Pt(grid.Min.X-padding, y), across, string(replica))
		c.Text(image.Pt(grid.Min.X+offset, grid.Min.Y-padding), upward, string(replica))
		if replica == m.marked {
			outline := svg.Pen{Color: svg.Ink, Width: 1}
			c.Box(centered(image.Pt(center(grid).X, y), image.Pt(grid.Dx(), m.cell())), 0, svg.None, outline)
			c.Box(centered(image.Pt(grid.Min.X+offset, center(grid).Y), image.Pt(m.cell(), grid.Dy())), 0, svg.None, outline)
		}
		c.Text(image.Pt(right, y), across, strconv.Itoa(m.plan.Graphs[replica].Counters)+m.star(replica))
		for _, b := range m.badges(replica) {
			b.draw(c, image.Pt(right+padding+int(b)*m.cell()+m.cell()/2, y), m.cell())
		}
	})
}

func (m matrix) sample(c *svg.Canvas, at image.Point, l look) {
	c.Box(centered(at, image.Pt(badgeSide, badgeSide)), 0, cellColors[l], svg.Pen{})
}

func (m matrix) notes() []string {
	if len(m.replicas) == 0 {
		return nil
	}
	return []string{"The graph is too large for arrows and labels. A square is the edge from its row to its column."}
}
