package causal

import (
	"maps"
	"math"
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// Link names the exchange of one epoch's updates with one neighbour.
type Link struct {
	Epoch placement.Epoch
	Peer  placement.Replica
	// Bypass marks a link straight between two holders, in an epoch whose tree a loss has broken.
	Bypass bool
}

// Links lists those of the epochs that the replica has switched to, less the lost neighbours'.
func (s State) Links() (links []Link) {
	for _, timestamp := range s.Timestamps() {
		for _, n := range timestamp.topology.neighbours {
			if timestamp.Linked(n.name) {
				links = append(links, timestamp.topology.link(n.name))
			}
		}
	}
	return links
}

// Progress is what a replica has heard of its neighbours' disks. It decides how many copies a write
// has and when the log may forget an update. A restart loses it, which only delays both.
// It is not safe for concurrent use.
type Progress struct {
	// acknowledged has the position of our last update on each neighbour's disk.
	acknowledged map[Link]Position
	// stable has, for each neighbour, a clock up to which the updates that it sent us are on the
	// disks of all their holders.
	stable map[Link]Clock
	// reported is acknowledged, for a bypass, as a Report tells it. passing has the reports for others,
	// by the link that they take next.
	reported map[Link]Position
	passing  map[Link]map[Between]Report
	// lacks is by bypass. echoed has the markers that have come back, by the link that they first took.
	lacks  map[Link]Lack
	echoed map[Link]Stamp
}

// NewProgress knows nothing yet.
func NewProgress() *Progress {
	return &Progress{
		acknowledged: map[Link]Position{}, stable: map[Link]Clock{}, reported: map[Link]Position{}, passing: map[Link]map[Between]Report{},
		lacks: map[Link]Lack{}, echoed: map[Link]Stamp{},
	}
}

// Acknowledge notes the position of our last update on a peer's disk.
func (p *Progress) Acknowledge(link Link, at Position) { p.acknowledged[link] = at }

// Stabilize notes what a peer's StableFor said.
func (p *Progress) Stabilize(link Link, stable Clock) { p.stable[link] = stable }

// Forget drops what it knows of the epochs before the given one.
func (p *Progress) Forget(before placement.Epoch) {
	forget(p.acknowledged, before)
	forget(p.stable, before)
	forget(p.reported, before)
	forget(p.passing, before)
	forget(p.lacks, before)
	forget(p.echoed, before)
}

func forget[V any](byLink map[Link]V, before placement.Epoch) {
	maps.DeleteFunc(byLink, func(link Link, _ V) bool { return link.Epoch < before })
}

// Backlog counts our updates on a link that the peer has not acknowledged.
func (p *Progress) Backlog(s State, link Link) uint64 {
	timestamp, open := s.At(link.Epoch)
	if !open || !timestamp.Carries(link) {
		return 0
	}
	written := timestamp.Written(link.Peer).Count
	return written - min(written, p.acknowledged[link].Count)
}

// Unacknowledged lists the neighbours that have not acknowledged all our updates of the epochs that we have left.
func (p *Progress) Unacknowledged(s State) (peers []placement.Replica) {
	for _, link := range s.Links() {
		if link.Epoch < s.Epoch && p.Backlog(s, link) > 0 && !slices.Contains(peers, link.Peer) {
			peers = append(peers, link.Peer)
		}
	}
	return peers
}

// Copies counts the disks, ours included, that have one of our writes to a register. A learner's does
// not count, since it deletes what it has if its donor is lost.
func (p *Progress) Copies(s State, register placement.Register, write Receipt) int {
	timestamp, open := s.EndToEnd(write.Epoch)
	if write.Epoch < s.Settled() {
		// Every holder has applied that epoch, or copied from one that had.
		return len(s.timestamps[0].topology.Servers(register))
	} else if !open {
		return 0
	}
	copies := 1
	for _, name := range timestamp.topology.Servers(register) {
		if timestamp.Linked(name) && p.has(timestamp.topology, name).Clock >= write.Version.Clock {
			copies++
		}
	}
	return copies
}

// StableFor is a clock up to which our updates on a link are also with all their other holders. The
// peer passes it to Stabilize.
func (p *Progress) StableFor(s State, link Link) Clock {
	timestamp, open := s.At(link.Epoch)
	if !open || !timestamp.Carries(link) || timestamp.topology.relaying() {
		return 0
	}
	return p.stableFor(timestamp, timestamp.topology.byName[link.Peer], s.Clock)
}

// stableFor lowers a clock to what is stable. Until the peer is known to have some update of ours, those that
// it has may be of a history that this disk has lost, and its log may have their only copy.
func (p *Progress) stableFor(timestamp Timestamp, peer *neighbour, stable Clock) Clock {
	if p.has(timestamp.topology, peer.name).Count == 0 {
		return 0
	}
	for _, n := range peer.fellows {
		if p.has(timestamp.topology, n.name).Count < timestamp.positions[n.out].Count {
			stable = min(stable, p.through(timestamp.topology, n.name))
		}
	}
	return stable
}

// spread is a clock up to which a holder's updates to a register are on the disks of all its holders.
func (p *Progress) spread(t *Topology, register placement.Register, writer placement.Replica) Clock {
	if writer != t.self {
		return p.stable[t.link(writer)]
	}
	spread := Clock(math.MaxUint64)
	for holder := range t.registers[register].holders {
		spread = min(spread, p.has(t, holder).Clock)
	}
	return spread
}

// Mark stands for the updates that some State had applied, in a size that follows only the number
// of links.
type Mark struct {
	links []linkMark
	// forwarding is the last epoch of which the log may have had forwarded updates.
	forwarding placement.Epoch
}

type linkMark struct {
	view    *Topology
	peer    placement.Replica
	written uint64
	applied Clock
}

// Mark is for Everywhere.
func (s State) Mark() (mark Mark) {
	for _, timestamp := range s.Timestamps() {
		mark.links = timestamp.marks(mark.links)
		if timestamp.lostNeighbour() {
			mark.forwarding = timestamp.topology.plan.Epoch
		}
	}
	return mark
}

// marks appends those of an epoch's links.
func (s Timestamp) marks(marks []linkMark) []linkMark {
	for _, t := range s.topology.views() {
		for _, n := range t.neighbours {
			marks = append(marks, linkMark{t, n.name, s.positions[n.out].Count, s.positions[n.in].Clock})
		}
	}
	return marks
}

// keeps reports whether the log must keep any of a link's updates up to a mark.
func (p *Progress) keeps(m linkMark) bool {
	return p.has(m.view, m.peer).Count < m.written || p.stable[m.view.link(m.peer)] < m.applied && !m.view.relaying()
}

// Everywhere reports whether every update up to the mark is on the disk of every holder. Received
// updates count too: if their writer is lost, the copy in this log may be the one that others need.
// An update that is only relayed need have got no further than the next hop.
func (p *Progress) Everywhere(s State, mark Mark) bool {
	for _, m := range mark.links {
		if m.view.plan.Epoch >= s.Settled() && p.keeps(m) {
			return false
		}
	}
	return mark.forwarding < s.Settled()
}
