package causal

import "github.com/causeway-kv/causeway/placement"

// Lack is a holder in a tree that is not known to have all our updates for it.
//
// Until more is known, its next update may come straight after its last. If that was long ago, a relay
// keeps all that we wrote since for others, and may so have no room for the very update that is lacking.
// Only the log knows when that was written.
type Lack struct {
	// Through is a clock up to which the holder has all our updates for it.
	Through Clock

	link    Link
	counter placement.CounterID
	has     uint64
	ended   bool
}

// Lacks lists those whose first missing update has not been found.
func (p *Progress) Lacks(s State) (lacks []Lack) {
	for _, timestamp := range s.Timestamps() {
		if !timestamp.topology.relaying() {
			continue
		}
		t := timestamp.topology.endToEnd()
		for _, n := range t.neighbours {
			at, known := p.has(t, n.name), p.lacks[t.link(n.name)]
			if at.Count < timestamp.positions[n.out].Count && (known.has != at.Count || !known.ended) {
				lacks = append(lacks, Lack{Through: p.through(t, n.name), link: t.link(n.name), counter: t.counters[n.out], has: at.Count})
			}
		}
	}
	return lacks
}

// Pass takes the log's records in order, from the first with a clock beyond Through. It reports whether
// the first missing update is still to come.
func (l *Lack) Pass(record Record) bool {
	for _, u := range record.Updates {
		if u.Epoch == l.link.Epoch && u.Stamp.Get(l.counter) > l.has {
			l.Through, l.ended = u.Version.Clock-1, true
			return false
		}
	}
	l.Through = max(l.Through, record.Clock)
	return true
}

// Narrow notes how far a Lack has been passed.
func (p *Progress) Narrow(l Lack) { p.lacks[l.link] = l }

// through is a clock up to which a holder has all our updates for it.
func (p *Progress) through(t *Topology, peer placement.Replica) Clock {
	at := p.has(t, peer)
	if l := p.lacks[t.link(peer)]; l.has <= at.Count {
		return max(t.through(at), l.Through)
	}
	return t.through(at)
}
