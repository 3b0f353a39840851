package picture

import (
	"image"
	"slices"
)

// arrangement gives each replica a point. Neighbours are about a unit apart.
type arrangement []image.Point

// onCircle suits dense graphs: no chord of a circle passes through a third point on it.
func onCircle(order []int) arrangement {
	points := make(arrangement, len(order))
	side := max(1, length(heading(1, max(2, len(order))).Sub(heading(0, 1))))
	for i, n := range order {
		points[n] = scale(heading(i, len(order)), unit, side)
	}
	return points
}

// relaxed moves the points until their distances are near those in the graph, which shows rings as rings
// and stars as stars. The method is stress majorization, one point at a time.
func (start arrangement) relaxed(neighbours [][]int) arrangement {
	const rounds = 200
	points, wanted := slices.Clone(start), distances(neighbours)
	for range rounds {
		for a := range points {
			var x, y, total int64
			for b, other := range points {
				if a == b {
					continue
				}
				distance := int64(wanted[a][b])
				weight, ideal := 1+(1<<44)/(distance*distance), other.Add(resize(points[a].Sub(other), wanted[a][b]))
				x, y, total = x+weight*int64(ideal.X), y+weight*int64(ideal.Y), total+weight
			}
			if total > 0 {
				points[a] = image.Pt(int(x/total), int(y/total))
			}
		}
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
		along := start[l.b].Sub(start[l.a])
		level, upright := make(arrangement, len(start)), make(arrangement, len(start))
		for n, p := range start {
			p = p.Sub(start[l.a])
			level[n] = scale(image.Pt(p.X*along.X+p.Y*along.Y, p.Y*along.X-p.X*along.Y), 1, max(1, length(along)))
			upright[n] = image.Pt(-level[n].Y, level[n].X)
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
	farthest := unit + unit*len(d)/10
	for _, distance := range slices.Concat(d...) {
		if distance != unreached {
			farthest = max(farthest, distance)
		}
	}
	// Parts that nothing joins go side by side, further apart the more replicas there are to make room for.
	for a := range d {
		for b := range d {
			d[a][b] = min(d[a][b], farthest+unit/4)
		}
	}
	return d
}
