package causal

import "github.com/causeway-kv/causeway/placement"

// Withhold is Ready for an owner with no room on its disk: pending updates stay pending.
func (c *Core) Withhold() Batch {
	// An epoch with nothing left to apply may still end.
	for c.state.Draining < c.state.Epoch && c.lane(c.state.Draining).drained() {
		c.state.Draining, c.dirty = c.state.Draining+1, true
	}
	return c.handOver(Batch{})
}

// Creditor is the neighbour in a tree, if there is one, on whose side an update in our log has been awaited
// longest. It may be waiting for us in turn, so a replica that is short of room keeps the rest for it.
// All other waits then lead further along the tree, and so to some replica that does not wait.
func (p *Progress) Creditor(s State) (creditor placement.Replica) {
	timestamp, _ := s.At(s.Draining)
	if !timestamp.topology.relaying() {
		return ""
	}
	var oldest Clock
	for _, t := range timestamp.topology.views() {
		for _, n := range t.neighbours {
			if at := p.has(t, n.name); at.Count < timestamp.positions[n.out].Count && (creditor == "" || at.Clock < oldest) {
				creditor, oldest = t.tree.toward[n.name].name, at.Clock
			}
		}
	}
	return creditor
}

// ReadyFrom is Ready for the updates of one neighbour in a tree. Those of the others stay pending.
func (c *Core) ReadyFrom(peer placement.Replica, sizeLimit int) Batch {
	l := c.lane(c.state.Draining)
	if from := l.topology.byName[peer]; from != nil && l.topology.relaying() {
		for sizeLimit += c.recordSize; c.recordSize < sizeLimit && len(l.pending[from.index].updates) > 0; {
			c.emit(l.take(from))
		}
	}
	more := c.recordSize >= sizeLimit
	batch := c.Withhold()
	batch.More = more
	return batch
}
