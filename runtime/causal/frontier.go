package causal

// Frontier is a clock up to which every update that the state has applied is on the disk of every holder.
// It is Everywhere for any place in the log, where that needs a Mark taken at the time.
func (p *Progress) Frontier(s State) Clock {
	frontier := s.Clock
	for _, timestamp := range s.Timestamps() {
		if timestamp.lostNeighbour() {
			return 0
		}
		for _, t := range timestamp.topology.views() {
			for _, n := range t.neighbours {
				if p.has(t, n.name).Count < timestamp.positions[n.out].Count {
					frontier = min(frontier, p.through(t, n.name))
				}
				if stable := p.stable[t.link(n.name)]; stable < timestamp.positions[n.in].Clock && !t.relaying() {
					frontier = min(frontier, stable)
				}
			}
		}
	}
	return frontier
}
