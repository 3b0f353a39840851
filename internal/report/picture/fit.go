package picture

import (
	"image"
	"iter"
	"math"
	"slices"

	"github.com/causeway-kv/causeway/internal/report/svg"
)

// Past these limits a matrix is easier to read than arrows.
const (
	maxReplicas = 64
	maxLinks    = 200
	maxSide     = 2400
)

const (
	// lane is how far each arrow of a link runs from its middle.
	lane = 5
	// headroom keeps each end of a link clear of labels, so that its direction shows.
	headroom = 28
	// minPitch is the fewest pixels to a unit.
	minPitch = 130
)

// fit sets the boxes and labels in the best way in which no arrow touches a third box, and every link is
// long enough for its label. It reports false if there is none within maxSide.
func (d *diagram) fit() bool {
	var best *diagram
	parts, least := d.parts(), math.MaxInt
	// A circle hides the graph's shape, so it must be clearly better to win.
	for _, choice := range []struct {
		points  arrangement
		percent int
	}{{inParts(parts, d.neighbours()), 100}, {onCircle(slices.Concat(parts...)), 125}} {
		for _, points := range choice.points.turns(d.links) {
			for trial := range d.spreads(points) {
				if cost := choice.percent * trial.cost(); cost < least {
					best, least = trial, cost
				}
			}
		}
	}
	if best != nil {
		*d = *best
	}
	return best != nil
}

// cost weighs height above width, as screens do, and gives up a fair amount of either to show every label.
func (d *diagram) cost() int {
	hidden := d.hiddenLabels()
	return 2*d.extent.Dx() + 3*d.extent.Dy() + 400*min(hidden, 1) + 150*hidden
}

// spreads enlarges an arrangement step by step, and yields the first few sizes at which it is clear.
func (d *diagram) spreads(points arrangement) iter.Seq[*diagram] {
	return func(yield func(*diagram) bool) {
		for pitch, left := minPitch, 8; pitch < maxSide && left > 0; pitch += pitch / 14 {
			trial := *d
			trial.boxes = make([]image.Rectangle, len(points))
			for n, p := range points {
				trial.boxes[n] = centered(scale(p, pitch, unit), d.nodes[n].size())
			}
			if whole := bounds(trial.boxes); max(whole.Dx(), whole.Dy()) > maxSide {
				return
			}
			if !d.clear(trial.boxes) {
				continue
			}
			trial.placeLabels()
			if left--; !yield(&trial) || trial.hiddenLabels() == 0 {
				return
			}
		}
	}
}

func (d *diagram) clear(boxes []image.Rectangle) bool {
	for n, box := range boxes {
		if slices.ContainsFunc(boxes[:n], box.Inset(-headroom).Overlaps) {
			return false
		}
	}
	for i, l := range d.links {
		middle := between(boxes[l.a], boxes[l.b], 0)
		if !uncovered(middle, centered(middle.From.Add(middle.To).Div(2), d.labels[i].size())) {
			return false
		}
		for n, box := range boxes {
			if n != l.a && n != l.b && crosses(middle, box.Inset(-2*lane)) {
				return false
			}
		}
	}
	return true
}

// uncovered reports whether a label that is centered on a link leaves headroom at both ends.
func uncovered(link svg.Segment, label image.Rectangle) bool {
	inward := resize(link.To.Sub(link.From), headroom)
	return !crosses(svg.Segment{From: link.From, To: link.From.Add(inward)}, label.Inset(-lane)) &&
		!crosses(svg.Segment{From: link.To, To: link.To.Sub(inward)}, label.Inset(-lane))
}

func bounds(boxes []image.Rectangle) (whole image.Rectangle) {
	for _, box := range boxes {
		whole = whole.Union(box)
	}
	return whole
}
