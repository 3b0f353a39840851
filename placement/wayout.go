package placement

import "slices"

// WayOut finds the first half l1, …, ls = e.To of an augmented (i, e)-loop, for an edge of the graph that
// is not i's own. The loop has at most longest edges, unless that is zero. The result is nil if there is
// no such loop, or if decided is false because the steps of a whole plan ran out on this one question.
func (g *ShareGraph) WayOut(i Replica, e Edge, longest int) (path []Replica, decided bool) {
	return g.wayOut(i, e, longest, defaultBudget.steps)
}

func (g *ShareGraph) wayOut(i Replica, e Edge, longest, steps int) (path []Replica, decided bool) {
	self, j, k := g.number[i], g.number[e.From], g.number[e.To]
	blocks := g.blocks()
	at := slices.IndexFunc(blocks, func(block bitset) bool { return block.has(self) && block.has(j) && block.has(k) })
	if at < 0 {
		return nil, true
	}
	s := newSearch(g, longest)
	s.steps = steps
	s.start(self, blocks[at])
	for _, writers := range s.missing {
		clear(writers)
	}
	s.missing[k].add(j)
	s.visited = func(levels []level) {
		if path == nil && !s.missing[k].has(j) {
			for _, l := range levels {
				path = append(path, g.replicas[l.last])
			}
			s.steps = -1 // This ends the walk.
		}
	}
	finished := s.walk()
	return path, finished || path != nil
}
