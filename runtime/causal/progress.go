package causal

import "github.com/causeway-kv/causeway/placement"

// Progress is what a replica has heard of its neighbours' disks. It decides how many copies a write
// has and when the log may forget an update. A restart loses it, which only delays both.
// It is not safe for concurrent use.
type Progress struct {
	topology *Topology
	// acknowledged has the position of our last update on each neighbour's disk.
	acknowledged []Position
	// stable has, for each neighbour, a clock up to which the updates that it sent us are on the
	// disks of all their holders.
	stable []Clock
}

// NewProgress knows nothing yet.
func NewProgress(t *Topology) *Progress {
	return &Progress{topology: t, acknowledged: make([]Position, len(t.neighbours)), stable: make([]Clock, len(t.neighbours))}
}

// Acknowledge notes the position of our last update on a peer's disk.
func (p *Progress) Acknowledge(peer placement.Replica, at Position) {
	p.acknowledged[p.topology.byName[peer].index] = at
}

// Backlog counts our updates that a peer has not acknowledged.
func (p *Progress) Backlog(s State, peer placement.Replica) uint64 {
	written := s.Written(peer).Count
	return written - min(written, p.acknowledged[p.topology.byName[peer].index].Count)
}

// Copies counts the disks, ours included, that have our write of a register at the given clock.
func (p *Progress) Copies(register placement.Register, written Clock) int {
	copies := 1
	for _, n := range p.topology.registers[register].holders {
		if p.acknowledged[n.index].Clock >= written {
			copies++
		}
	}
	return copies
}

// StableFor is a clock up to which our updates to a peer are also with all their other holders. The
// peer passes it to Stabilize.
func (p *Progress) StableFor(s State, peer placement.Replica) Clock {
	stable := s.clock
	for _, n := range p.topology.byName[peer].witnesses {
		if at := p.acknowledged[n.index]; at.Count < s.positions[n.out].Count {
			stable = min(stable, at.Clock)
		}
	}
	return stable
}

// Stabilize notes what a peer's StableFor said.
func (p *Progress) Stabilize(peer placement.Replica, stable Clock) {
	p.stable[p.topology.byName[peer].index] = stable
}

// Mark stands for the updates that some State had applied, in a size that follows only the number
// of neighbours.
type Mark struct {
	written []uint64
	applied []Clock
}

// Mark is for Everywhere.
func (s State) Mark() Mark {
	var mark Mark
	for _, n := range s.topology.neighbours {
		mark.written = append(mark.written, s.positions[n.out].Count)
		mark.applied = append(mark.applied, s.positions[n.in].Clock)
	}
	return mark
}

// Everywhere reports whether every update up to the mark is on the disk of every holder. Received
// updates count too: if their writer is lost, the copy in this log may be the one that others need.
func (p *Progress) Everywhere(mark Mark) bool {
	for i := range p.topology.neighbours {
		if p.acknowledged[i].Count < mark.written[i] || p.stable[i] < mark.applied[i] {
			return false
		}
	}
	return true
}
