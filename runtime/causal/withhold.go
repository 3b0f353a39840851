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

// ReadyFrom is Ready for the updates of some neighbours in a tree, each in turn. Those of the others stay pending.
func (c *Core) ReadyFrom(peers []placement.Replica, sizeLimit int) Batch {
	l := c.lane(c.state.Draining)
	sizeLimit += c.recordSize
	for took := l.topology.relaying(); took; {
		took = false
		for _, peer := range peers {
			if from := l.topology.byName[peer]; from != nil && c.recordSize < sizeLimit && len(l.pending[from.index].updates) > 0 {
				c.emit(l.take(from))
				took = true
			}
		}
	}
	more := c.recordSize >= sizeLimit
	batch := c.Withhold()
	batch.More = more
	return batch
}

// Owes reports whether the epoch whose updates the replica applies has a tree, and the log must keep some of them:
// for a neighbour, or for a holder that is further off.
func (p *Progress) Owes(s State) bool {
	timestamp, _ := s.At(s.Draining)
	return timestamp.topology.relaying() && slices.ContainsFunc(timestamp.marks(nil), p.keeps)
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
