package picture

import (
	"image"
	"math"

	"github.com/causeway-kv/causeway/internal/report/svg"
)

// unit stands for 1 in an arrangement, before it is scaled to pixels.
const unit = 1 << 12

// length is exact on every machine, because IEEE 754 fixes the result of a square root.
func length(p image.Point) int {
	x, y := int64(p.X), int64(p.Y)
	return int(math.Round(math.Sqrt(float64(x*x + y*y))))
}

// scale multiplies by a fraction, and rounds to the nearest so that symmetry survives.
func scale(p image.Point, numerator, denominator int) image.Point {
	by := func(v int) int { return int(math.Round(float64(int64(v)*int64(numerator)) / float64(denominator))) }
	return image.Pt(by(p.X), by(p.Y))
}

func resize(p image.Point, to int) image.Point { return scale(p, to, max(1, length(p))) }

// heading has length unit, and points a fraction of a turn clockwise from the left. Rounding drops the
// last bits, in which the sines of two machines may differ.
func heading(step, steps int) image.Point {
	sin, cos := math.Sincos(2 * math.Pi * float64(step) / float64(steps))
	return image.Pt(-int(math.Round(cos*unit)), -int(math.Round(sin*unit)))
}

func centered(center, size image.Point) image.Rectangle {
	return image.Rectangle{Max: size}.Add(center.Sub(size.Div(2)))
}

func center(r image.Rectangle) image.Point { return r.Min.Add(r.Size().Div(2)) }

func crosses(s svg.Segment, r image.Rectangle) bool {
	if !(image.Rectangle{Min: s.From, Max: s.To}).Canon().Inset(-1).Overlaps(r) {
		return false
	}
	along, left, right := s.To.Sub(s.From), false, false
	for _, corner := range [...]image.Point{r.Min, r.Max, {r.Min.X, r.Max.Y}, {r.Max.X, r.Min.Y}} {
		to := corner.Sub(s.From)
		side := along.X*to.Y - along.Y*to.X
		left, right = left || side <= 0, right || side >= 0
	}
	return left && right
}

// exit finds where a ray from inside a rectangle leaves it.
func exit(r image.Rectangle, from, along image.Point) image.Point {
	room := r.Max.Sub(from)
	if along.X < 0 {
		room.X = from.X - r.Min.X
	}
	if along.Y < 0 {
		room.Y = from.Y - r.Min.Y
	}
	x, y := max(along.X, -along.X), max(along.Y, -along.Y)
	if y == 0 || room.X*y < room.Y*x {
		return from.Add(scale(along, room.X, max(1, x)))
	}
	return from.Add(scale(along, room.Y, y))
}

// between runs from the rim of one box to the rim of another, some pixels to the right of their centers.
func between(from, to image.Rectangle, right int) svg.Segment {
	const clearance = 3
	along := center(to).Sub(center(from))
	aside := resize(image.Pt(-along.Y, along.X), right)
	return svg.Segment{
		From: exit(from.Inset(-clearance), center(from).Add(aside), along),
		To:   exit(to.Inset(-clearance), center(to).Add(aside), along.Mul(-1)),
	}
}
