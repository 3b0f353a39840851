package picture

import (
	"image"
	"math"
	"slices"
)

// arrangement gives each replica a point. Neighbours are about a unit apart.
type arrangement []image.Point

func circle(size int) arrangement {
	points := make(arrangement, size)
	side := length(heading(1, max(2, size)).Sub(heading(0, 1)))
	for i := range points {
		points[i] = scale(heading(i, size), unit, side)
	}
	return points
}

// onCircle suits dense graphs: no chord of a circle passes through a third point on it.
func onCircle(order []int) arrangement {
	points := make(arrangement, len(order))
	for i, p := range circle(len(order)) {
		points[order[i]] = p
	}
	return points
}

// inParts shapes each connected part by itself, and sets the parts in rows. The planner's own placements
// are mostly such parts.
func inParts(parts, neighbours [][]int) arrangement {
	points, wanted := make(arrangement, len(neighbours)), distances(neighbours)
	columns := int(math.Ceil(math.Sqrt(float64(len(parts)))))
	for row, top := 0, 0; row*columns < len(parts); row++ {
		at := image.Pt(0, top)
		for _, part := range parts[row*columns : min(len(parts), (row+1)*columns)] {
			shape := circle(len(part)).relaxed(func(a, b int) int { return wanted[part[a]][part[b]] })
			if len(part) > 1 {
				shape = shape.level(link{0, 1})
			}
			var whole image.Rectangle
			for _, p := range shape {
				whole = whole.Union(centered(p, image.Pt(unit, 3*unit/4)))
			}
			for i, n := range part {
				points[n] = shape[i].Sub(whole.Min).Add(at)
			}
			at.X, top = at.X+whole.Dx(), max(top, at.Y+whole.Dy())
		}
	}
	return points
}

// relaxed moves the points until their distances are near the wanted ones, which shows rings as rings
// and stars as stars. The method is stress majorization, one point at a time.
func (start arrangement) relaxed(wanted func(a, b int) int) arrangement {
	const rounds = 200
	points := slices.Clone(start)
	for range rounds {
		for a := range points {
			var x, y, total int64
			for b, other := range points {
				if a == b {
					continue
				}
				distance := wanted(a, b)
				weight, ideal := (1<<46)/int64(distance)/int64(distance), other.Add(resize(points[a].Sub(other), distance))
				x, y, total = x+weight*int64(ideal.X), y+weight*int64(ideal.Y), total+weight
			}
			if total > 0 {
				points[a] = image.Pt(int(x/total), int(y/total))
			}
		}
	}
	return points
}

// level rotates the points so that a link runs from left to right.
func (start arrangement) level(l link) arrangement {
	along, points := resize(start[l.b].Sub(start[l.a]), unit), make(arrangement, len(start))
	for n, p := range start {
		p = p.Sub(start[l.a])
		points[n] = scale(p, along.X, unit).Add(scale(image.Pt(p.Y, -p.X), along.Y, unit))
	}
	return points
}

// turns returns the rotations that set one of the first few links level or upright. A shape that is
// off by a few degrees looks like a mistake.
func (start arrangement) turns(links []link) []arrangement {
	const most = 12
	if len(links) == 0 {
		return []arrangement{start}
	}
	var turns []arrangement
	for _, l := range links[:min(most, len(links))] {
		level, upright := start.level(l), make(arrangement, len(start))
		for n, p := range level {
			upright[n] = image.Pt(-p.Y, p.X)
		}
		turns = append(turns, level, upright)
	}
	return turns
}

// distances finds the shortest paths. An edge is longer the more neighbours its ends have in common,
// since the members of a large clique cannot all be a unit apart.
func distances(neighbours [][]int) [][]int {
	const unreached = 1 << 29
	d := make([][]int, len(neighbours))
	for a := range d {
		d[a] = slices.Repeat([]int{unreached}, len(d))
		d[a][a] = 0
		for _, b := range neighbours[a] {
			d[a][b] = unit
			for _, third := range neighbours[b] {
				if slices.Contains(neighbours[a], third) {
					d[a][b] += unit / 5
				}
			}
		}
	}
	for via := range d {
		for a := range d {
			for b := range d {
				d[a][b] = min(d[a][b], d[a][via]+d[via][b])
			}
		}
	}
	return d
}
