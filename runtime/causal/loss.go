package causal

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// Source is a survivor that must forward a lost replica's updates of one epoch, since some of them
// may have reached it and not us.
type Source struct {
	Epoch        placement.Epoch
	Lost, Holder placement.Replica
	// Round is the latest epoch with a loss. A survivor answers only once it has switched to it, and
	// so takes nothing more from any lost replica. Each loss starts the forwarding again, because a
	// replica may have passed an update to one survivor and not to another before it was lost.
	Round placement.Epoch
}

// lose gives up on the links of lost neighbours, and expects their updates from the other holders.
func (l *lane) lose(lost []placement.Replica, round placement.Epoch) {
	if len(lost) == len(l.lost) {
		return
	}
	l.lost, l.sources = lost, nil
	if t := l.topology; t.relaying() && slices.ContainsFunc(lost, t.tree.reaches) {
		// Any writer's updates may have been on their way through the lost replica.
		l.topology, l.pending, l.turn = t.tree.bypass, make([]queue, len(t.tree.bypass.neighbours)), 0
	}
	for _, n := range l.topology.neighbours {
		if !l.Linked(n.name) {
			l.pending[n.index] = queue{ended: true}
		}
	}
	l.sources = l.Timestamp.sources(round)
	l.forwarded = make([]queue, len(l.sources))
}

func (s Timestamp) sources(round placement.Epoch) (sources []Source) {
	for _, n := range s.topology.neighbours {
		for _, fellow := range n.fellows {
			if !s.Linked(n.name) && s.Linked(fellow.name) {
				sources = append(sources, Source{Epoch: s.topology.plan.Epoch, Lost: n.name, Holder: fellow.name, Round: round})
			}
		}
	}
	slices.SortFunc(sources, func(a, b Source) int { return cmp.Or(cmp.Compare(a.Lost, b.Lost), cmp.Compare(a.Holder, b.Holder)) })
	return sources
}

// lostNeighbour reports whether the epoch must be drained without some neighbour's seal, or without its tree.
func (s Timestamp) lostNeighbour() bool {
	return s.topology.bypassing || slices.ContainsFunc(s.lost, s.topology.IsNeighbour)
}

// Sources lists those that the replica needs to drain the oldest epoch.
func (s State) Sources() []Source {
	var round placement.Epoch
	for _, timestamp := range s.Timestamps() {
		if plan := timestamp.topology.plan; len(plan.Lost) > 0 {
			round = plan.Epoch
		}
	}
	draining, _ := s.At(s.Draining)
	return draining.sources(round)
}

// Forwards returns what selects, from the log up to this state, the updates that a peer asks for. It
// fails if the replica has not switched to the source's round.
func (s State) Forwards(source Source, peer placement.Replica) (func(Update) bool, error) {
	timestamp, open := s.At(source.Epoch)
	if !open || s.Epoch < source.Round || !timestamp.Linked(peer) || !slices.Contains(timestamp.lost, source.Lost) {
		return nil, fmt.Errorf("replica %q has nothing to forward to %q of %q in epoch %d", source.Holder, peer, source.Lost, source.Epoch)
	}
	return func(u Update) bool {
		return u.Version.Writer == source.Lost && u.Epoch == source.Epoch && u.Path != Copied && timestamp.topology.shares(peer, u.Key.Register)
	}, nil
}

// Forwarded queues a source's updates, in the order of its log; last says that it has no more. A
// source may start again from its beginning. The result is how many of its updates are queued.
//
// Updates that were applied before are applied again, to no effect. Skipping them by their clocks
// would be wrong for a replica that had gone back to an older disk and written a second history. It is
// right up to the horizon, and there the tombstones that made them harmless may be gone.
func (c *Core) Forwarded(source Source, updates []Update, last bool) (queued int, err error) {
	l := c.lane(c.state.Draining)
	i := slices.Index(l.sources, source)
	if i < 0 {
		return 0, fmt.Errorf("the updates of %q in epoch %d are no longer awaited from %q", source.Lost, source.Epoch, source.Holder)
	}
	q := &l.forwarded[i]
	for _, u := range updates {
		if !l.topology.shares(source.Lost, u.Key.Register) {
			return 0, fmt.Errorf("replicas %q and %q did not both hold register %q", source.Lost, l.topology.self, u.Key.Register)
		}
		if u.Version.Clock > c.state.Horizons[u.Key.Register] {
			q.updates = append(q.updates, Update{Content: u.Content, Epoch: source.Epoch, Version: Version{u.Version.Clock, source.Lost}, Path: Forwarded})
		}
	}
	q.ended = q.ended || last
	return len(q.updates), nil
}

// nextByClock stands in for the delivery rule once a neighbour is lost, since counters may then wait
// for updates that reached nobody. Clocks extend causal order and every queue is in order of clock,
// so when each queue has a head or has ended, the earliest head has no cause that is still to come.
func (l *lane) nextByClock() (Update, bool) {
	if !l.lostNeighbour() {
		return Update{}, false
	}
	earliest, at := Version{}, -1
	for i, q := range slices.Concat(l.pending, l.forwarded) {
		switch {
		case len(q.updates) == 0 && !q.ended:
			return Update{}, false
		case len(q.updates) > 0 && (at < 0 || earliest.Beats(q.updates[0].Version)):
			earliest, at = q.updates[0].Version, i
		}
	}
	if at < 0 {
		return Update{}, false
	}
	if at < len(l.pending) {
		return l.take(l.topology.neighbours[at]), true
	}
	var u Update
	for i := range l.forwarded {
		if q := &l.forwarded[i]; len(q.updates) > 0 && q.updates[0].Version == earliest {
			u = q.pop()
		}
	}
	return u, true
}
