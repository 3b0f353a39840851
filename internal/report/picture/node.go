package picture

import (
	"image"
	"slices"

	"github.com/causeway-kv/causeway/internal/report/svg"
	"github.com/causeway-kv/causeway/placement"
)

const (
	nameColumns = 21
	namePitch   = 16
	padding     = 6
	badgeSide   = 14
	badgePitch  = badgeSide + 2
)

var (
	nameFont  = svg.Font{Size: 13, Code: true, Bold: true, Anchor: svg.Middle}
	countFont = svg.Font{Size: 11, Anchor: svg.Middle, Color: svg.Gray}
)

// node is what a replica's box holds.
type node struct {
	replica  placement.Replica
	marked   bool
	name     []string
	counters string
	badges   []badge
}

func newNode(g *graph, replica placement.Replica) node {
	return node{
		replica: replica, marked: replica == g.marked, badges: g.badges(replica),
		name: wrap(string(replica), nameColumns, "-"), counters: counted(g.plan.Graphs[replica].Counters, "counter") + g.star(replica),
	}
}

func (n node) size() image.Point {
	rows := len(n.name) + 1 + min(1, len(n.badges))
	return image.Pt(max(widest(nameFont, n.name), countFont.Width(n.counters), len(n.badges)*badgePitch)+3*padding, rows*namePitch+2*padding)
}

func (n node) draw(c *svg.Canvas, box image.Rectangle) {
	class, fill, outline, name, count := "replica", svg.White, svg.Gray, nameFont, countFont
	if n.marked {
		class, fill, outline, name.Color, count.Color = "replica marked", svg.Blue, svg.Blue, svg.White, svg.White
	}
	c.Group(class, string(n.replica), func() {
		c.Box(box, 8, fill, svg.Pen{Color: outline, Width: 1})
		at := image.Pt(center(box).X, box.Min.Y+padding+namePitch/2)
		for _, line := range n.name {
			c.Text(at, name, line)
			at.Y += namePitch
		}
		c.Text(at, count, n.counters)
		for i, b := range n.badges {
			b.draw(c, at.Add(image.Pt((2*i+1-len(n.badges))*badgePitch/2, namePitch)), badgeSide)
		}
	})
}

// badge stands for a client group, by its place in graph.groups. A line between every two members
// would bury the share graph.
type badge int

// badgeColors also limits the groups that are shown.
var badgeColors = [...]svg.Color{svg.Green, svg.Purple, svg.Pink, svg.Teal, svg.Olive, svg.Gray}

func (g *graph) shownGroups() []placement.Group {
	return g.groups[:min(len(g.groups), len(badgeColors))]
}

func (g *graph) badges(replica placement.Replica) (badges []badge) {
	for i, group := range g.shownGroups() {
		if slices.Contains(g.plan.Layout.Groups[group], replica) {
			badges = append(badges, badge(i))
		}
	}
	return badges
}

func (b badge) draw(c *svg.Canvas, at image.Point, side int) {
	c.Box(centered(at, image.Pt(side, side)), 3, badgeColors[b], svg.Pen{Color: svg.White, Width: 1})
	c.Text(at, svg.Font{Size: side * 3 / 4, Bold: true, Color: svg.White, Anchor: svg.Middle}, string('A'+rune(b)))
}

// star points to the note on replicas that are not exact.
func (g *graph) star(replica placement.Replica) string {
	if g.plan.Graphs[replica].Exact {
		return ""
	}
	return "*"
}
