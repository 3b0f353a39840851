package causal

import (
	"fmt"

	"github.com/causeway-kv/causeway/placement"
)

// A session that moves takes its past from one replica to another outside the tree, where it could get
// ahead of updates. So each replica counts its steps, the updates that it has written or shown, and a token
// has that count for each replica that it has been at. The count also goes through the tree as a marker,
// behind all that each relay has applied. A replica serves a token once those markers have arrived.
//
// Markers are not logged. Each connection is sent the latest again, and a checkpoint keeps those that came.

// markerTargets gives, for each replica whose markers are needed here or beyond, the neighbours to pass
// them to. One's own name among those stands for this replica.
func markerTargets(layout placement.Layout, self placement.Replica, routes map[placement.Replica]placement.Route) map[placement.Replica]map[placement.Replica]bool {
	side := func(replica placement.Replica) placement.Replica {
		if replica == self {
			return self
		}
		return routes[replica].First
	}
	targets := map[placement.Replica]map[placement.Replica]bool{}
	for _, members := range layout.Groups {
		sides := map[placement.Replica]bool{}
		for _, member := range members {
			sides[side(member)] = true
		}
		if len(sides) < 2 {
			continue
		}
		for _, member := range members {
			if targets[member] == nil {
				targets[member] = map[placement.Replica]bool{}
			}
			for to := range sides {
				if to != side(member) {
					targets[member][to] = true
				}
			}
		}
	}
	return targets
}

// queuedMarkers wait behind a link's updates up to some count.
type queuedMarkers struct {
	after   uint64
	markers Stamp
}

// step counts an update that is not only passing through. A write to a register that no other replica
// holds counts too: it may bring in a session's past, which the last marker was ahead of.
func (l *lane) step(u *Update) {
	if u.Path == Direct {
		l.positions[l.topology.tree.steps[l.topology.self]].Count++
	}
}

// Markers takes those that came over a link, behind the updates that Receive has been given, and the disks
// whose steps they count.
func (c *Core) Markers(link Link, markers Stamp, disks []Meeting) error {
	l := c.lane(link.Epoch)
	if l == nil || !l.Carries(link) || !l.topology.relaying() {
		return fmt.Errorf("epoch %d has no tree link with replica %q", link.Epoch, link.Peer)
	}
	t := l.topology
	from := t.byName[link.Peer]
	for _, marker := range markers {
		if origin, passes := t.origin(marker.Counter); !passes || t.tree.toward[origin] != from {
			return fmt.Errorf("replica %q takes no marker of counter %d from %q", t.self, marker.Counter, link.Peer)
		}
	}
	for _, disk := range disks {
		if t.tree.toward[disk.Peer] != from || disk.Incarnation == 0 {
			return fmt.Errorf("replica %q takes no word of the disk of %q from %q", t.self, disk.Peer, link.Peer)
		}
		c.Meet(disk)
	}
	q := &l.pending[from.index]
	after := l.positions[from.in].Count + uint64(len(q.updates))
	if last := len(q.markers) - 1; last >= 0 && q.markers[last].after == after {
		q.markers[last].markers = q.markers[last].markers.Merge(markers)
	} else {
		q.markers = append(q.markers, queuedMarkers{after, markers})
	}
	l.arrive(from)
	return nil
}

// arrive takes in the markers that have reached the head of a queue.
func (l *lane) arrive(from *neighbour) {
	for q := &l.pending[from.index]; len(q.markers) > 0 && q.markers[0].after <= l.positions[from.in].Count; q.markers = q.markers[1:] {
		for _, marker := range q.markers[0].markers {
			if at := &l.positions[l.topology.slots[marker.Counter]]; marker.N > at.Count {
				at.Count, l.moved = marker.N, true
			}
		}
	}
}

// Markers returns those that are new to the peer. They must go behind all that Next has made of the log
// up to the given state, and there are none until it has been given all that. With the first of another
// replica comes its disk, since the steps of a stand-in would pass for those of the real one.
func (o *Outbound) Markers(s State) (markers Stamp, disks []Meeting) {
	t := o.topology
	timestamp, open := s.At(t.plan.Epoch)
	if !open || !t.relaying() || timestamp.topology != t || o.at.Count < timestamp.Written(o.peer.name).Count {
		return nil, nil
	}
	for i, at := range t.tree.onward[o.peer.index] {
		n := timestamp.positions[at].Count
		if n <= o.marked[i] {
			continue
		}
		origin, _ := t.origin(t.counters[at])
		if disk, met := s.Peers[origin]; met && o.marked[i] == 0 {
			disks = append(disks, disk)
		}
		markers, o.marked[i] = append(markers, Count{t.counters[at], n}), n
	}
	return markers, disks
}

// steps is the stamp that a session gets from a replica in a tree.
func (s Timestamp) steps() Stamp {
	t := s.topology
	if own := t.tree.steps[t.self]; s.positions[own].Count > 0 {
		return Stamp{{t.counters[own], s.positions[own].Count}}
	}
	return nil
}

// unmarked lists the replicas whose markers a session must wait for.
func (s Timestamp) unmarked(session Past) (awaited []placement.Replica, _ error) {
	t := s.topology
	for _, count := range session.Stamp {
		switch origin, passes := t.origin(count.Counter); {
		case !passes || count.N <= s.positions[t.tree.steps[origin]].Count:
		case origin == t.self:
			return nil, ErrRolledBack
		case session.Issuer != t.self:
			// The issuer has had the markers, even if a restart has made it forget them.
			awaited = append(awaited, origin)
		}
	}
	return awaited, nil
}
