package picture

import (
	"image"
	"slices"

	"github.com/causeway-kv/causeway/internal/report/svg"
)

const (
	labelLines   = 3
	labelColumns = 20
	labelPitch   = 14
	// maxRepeats is how often one label is written out: on every link of a clique of four.
	maxRepeats = 6
)

var labelFont = svg.Font{Size: 12, Code: true, Anchor: svg.Middle}

// label is the text on a link.
type label struct {
	registers []string
	// lines is empty for a label that the legend gives.
	lines []string
	// box is empty for a label that is not drawn.
	box image.Rectangle
}

// newLabels returns one for each link. If one is too common to repeat, it returns its registers too.
func newLabels(g *graph) (labels []label, common []string) {
	for _, l := range g.links {
		labels = append(labels, label{registers: g.label(l)})
	}
	most := maxRepeats
	for _, l := range labels {
		if count := repeats(labels, l.registers); count > most && len(l.registers) > 0 {
			most, common = count, l.registers
		}
	}
	for i, l := range labels {
		if !slices.Equal(l.registers, common) {
			for _, line := range abridge(l.registers, labelLines) {
				labels[i].lines = append(labels[i].lines, shorten(line, labelColumns))
			}
		}
	}
	return labels, common
}

func repeats(labels []label, registers []string) (count int) {
	for _, l := range labels {
		if slices.Equal(l.registers, registers) {
			count++
		}
	}
	return count
}

func (l label) size() image.Point {
	if len(l.lines) == 0 {
		return image.Point{}
	}
	return image.Pt(widest(labelFont, l.lines)+10, len(l.lines)*labelPitch+6)
}

func (l label) draw(c *svg.Canvas, corner image.Point) {
	box := l.box.Add(corner)
	c.Box(box, 4, svg.Paper, svg.Pen{Color: svg.Faint, Width: 1})
	for i, line := range l.lines {
		c.Text(image.Pt(center(box).X, box.Min.Y+3+i*labelPitch+labelPitch/2), labelFont, line)
	}
}

// placeLabels puts each label as near the middle of its link as it can without touching anything else,
// since a label on two links could be read as either's.
func (d *diagram) placeLabels() {
	d.labels = slices.Clone(d.labels) // Trials of other sizes share them.
	taken := slices.Clone(d.boxes)
	middles := make([]svg.Segment, len(d.links))
	for i, l := range d.links {
		middles[i] = between(d.boxes[l.a], d.boxes[l.b], 0)
	}
	for i, own := range middles {
		if len(d.labels[i].lines) == 0 {
			continue
		}
		others := slices.Concat(middles[:i], middles[i+1:])
		for _, percent := range []int{50, 45, 55, 40, 60, 35, 65, 30, 70, 25, 75, 20, 80} {
			box := centered(own.From.Add(scale(own.To.Sub(own.From), percent, 100)), d.labels[i].size())
			padded := box.Inset(-lane - 2)
			if uncovered(own, box) && !slices.ContainsFunc(taken, padded.Overlaps) &&
				!slices.ContainsFunc(others, func(s svg.Segment) bool { return crosses(s, padded) }) {
				d.labels[i].box, taken = box, append(taken, box)
				break
			}
		}
	}
	d.extent = bounds(taken)
}

func (d *diagram) hiddenLabels() (count int) {
	for _, l := range d.labels {
		if len(l.lines) > 0 && l.box.Empty() {
			count++
		}
	}
	return count
}
