package causal

import (
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// Withhold is Ready for an owner with no room on its disk: pending updates stay pending.
func (c *Core) Withhold() Batch {
	// An epoch with nothing left to apply may still end.
	for c.state.Draining < c.state.Epoch && c.lane(c.state.Draining).drained() {
		c.state.Draining, c.dirty = c.state.Draining+1, true
	}
	return c.handOver(Batch{})
}

// ReadyFrom is Ready for the updates of one neighbour in a tree. Those of the others stay pending.
func (c *Core) ReadyFrom(peer placement.Replica, sizeLimit int) Batch {
	l := c.lane(c.state.Draining)
	sizeLimit += c.recordSize
	if from := l.topology.byName[peer]; from != nil && l.topology.relaying() {
		for c.recordSize < sizeLimit && len(l.pending[from.index].updates) > 0 {
			c.emit(l.take(from))
		}
	}
	more := c.recordSize >= sizeLimit
	batch := c.Withhold()
	batch.More = more
	return batch
}

// Owes reports whether the epoch whose updates the replica applies has a tree, with a backlog on one of our links.
func (p *Progress) Owes(s State) bool {
	timestamp, _ := s.At(s.Draining)
	t := timestamp.topology
	return t.relaying() && slices.ContainsFunc(t.neighbours, func(n *neighbour) bool { return p.Backlog(s, t.link(n.name)) > 0 })
}

// Creditor is a neighbour in that tree, if there is one, that has yet to acknowledge an update of a logged record.
func (p *Progress) Creditor(s State, record Record) placement.Replica {
	timestamp, _ := s.At(s.Draining)
	t := timestamp.topology
	for _, u := range record.Updates {
		for _, n := range t.neighbours {
			if t.relaying() && u.Epoch == s.Draining && u.Stamp.Get(t.counters[n.out]) > p.has(t, n.name).Count {
				return n.name
			}
		}
	}
	return ""
}
