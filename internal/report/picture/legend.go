package picture

import (
	"fmt"
	"image"
	"maps"
	"slices"
	"strings"

	"github.com/causeway-kv/causeway/internal/report/svg"
	"github.com/causeway-kv/causeway/placement"
)

var (
	headingFont = svg.Font{Size: 16, Bold: true}
	summaryFont = svg.Font{Size: 13}
	warningFont = svg.Font{Size: 13, Bold: true, Color: svg.Red}
	legendFont  = svg.Font{Size: 12}
	noteFont    = svg.Font{Size: 12, Color: svg.Gray}
)

// maxInNote keeps a list of names to about a line.
const maxInNote = 8

// page sets text from the top down.
type page struct {
	canvas     *svg.Canvas
	width, top int
}

func (p *page) paragraph(left int, font svg.Font, text string) {
	for _, line := range wrap(text, font.Columns(p.width-margin-left), " ") {
		p.canvas.Text(image.Pt(left, p.top+font.Size/2), font, line)
		p.top += font.Size + 4
	}
	p.top += 4
}

// legend explains only what the figure has.
func (p *page) legend(g *graph, f figure) {
	const sampleWidth = 36
	entry := func(text string) (sample image.Point) {
		sample = image.Pt(margin+sampleWidth/2, p.top+legendFont.Size/2)
		p.paragraph(margin+sampleWidth+10, legendFont, text)
		return sample
	}
	for _, l := range looks {
		if g.count(l) > 0 {
			f.sample(p.canvas, entry(g.meaning(l)), l)
		}
	}
	for i, group := range g.shownGroups() {
		badge(i).draw(p.canvas, entry(fmt.Sprintf("client group %s: %s", group, g.members(group))), badgeSide)
	}
	if rest := g.groups[len(g.shownGroups()):]; len(rest) > 0 {
		entry("client groups not shown: " + list(rest, maxInNote))
	}
	p.top += 4
	for _, note := range slices.Concat(f.notes(), g.trackingNotes()) {
		p.paragraph(margin, noteFont, note)
	}
}

func (g *graph) members(group placement.Group) string {
	switch members := g.plan.Layout.Groups[group]; len(members) {
	case 0:
		return "no replica"
	case len(g.replicas):
		return "every replica"
	default:
		return list(members, maxInNote)
	}
}

func (g *graph) summary() string {
	if len(g.replicas) == 0 {
		return "The store has no replicas."
	}
	marked := g.plan.Graphs[g.marked]
	edges := g.count(look{direct, true}, look{direct, false}, look{witnessed, true}, look{witnessed, false})
	return fmt.Sprintf("Replica %s tracks %d of %s with %s, in mode %s.",
		g.marked, len(marked.Edges), counted(edges, "edge"), counted(marked.Counters, "counter"), g.mode())
}

func (g *graph) warning() string {
	longest := g.plan.Layout.Tracking.MaxLoopLength
	if longest == 0 {
		return ""
	}
	return fmt.Sprintf("Warning: loops of more than %d edges are ignored. Causal order holds only while one hop is faster than any path of %[1]d hops.", longest)
}

func (g *graph) meaning(l look) string {
	if l.bond == relayed {
		return "hold a register in common but have no link: the tree relays their updates"
	}
	name := shorten(string(g.marked), nameColumns)
	text := "not tracked by " + name
	if l.tracked {
		text = "in the timestamp graph of " + name
	}
	if l.bond == witnessed {
		return text + "; carries metadata, never values"
	}
	if g.mode() == placement.Tree {
		return "link of the tree, " + text
	}
	return text
}

func (g *graph) trackingNotes() (notes []string) {
	tracking, marked := g.plan.Layout.Tracking, g.plan.Graphs[g.marked]
	if marked.Counters < len(marked.Edges) {
		if g.mode() == placement.VectorClock {
			notes = append(notes, "All edges from one writer share a counter.")
		} else {
			notes = append(notes, "Edges with the same writer and label share a counter.")
		}
	}
	var witnesses []string
	for _, register := range slices.Sorted(maps.Keys(tracking.Witnesses)) {
		witnesses = append(witnesses, fmt.Sprintf("(%s) at %s", register, list(tracking.Witnesses[register], maxInNote)))
	}
	if len(witnesses) > 0 {
		notes = append(notes, "Witnesses get a register's metadata and not its values: "+strings.Join(abridge(witnesses, maxInNote), "; ")+".")
	}
	if tracking.Compress && tracking.Mode == placement.Exact {
		notes = append(notes, "Tokens and messages leave out the counters that follow from others.")
	}
	if slices.ContainsFunc(g.replicas, func(r placement.Replica) bool { return g.star(r) != "" }) {
		notes = append(notes, "* Not exact: the search reached its limit, so the replica may track more edges than it needs.")
	}
	return notes
}
