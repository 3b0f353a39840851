package sim

import (
	"errors"
	"slices"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
)

type linkID struct {
	from placement.Replica
	causal.Link
}

// link is one direction between two neighbours in one epoch. Its messages go through the real
// encoding, in order, and are then reordered and duplicated on their way to the core, which no
// stream would do.
type link struct {
	*world
	id       linkID
	from, to *replica
	frozen   bool

	// outbound is nil until the link has connected.
	outbound *causal.Outbound
	inbound  *causal.Inbound
	next     int
	inFlight []causal.Update
	markers  []markers
	// sealing means that the seal is on its way, behind inFlight, and sealed that it has been sent.
	sealing, sealed bool
}

// markers are on their way behind so many updates of a tree's link.
type markers struct {
	after uint64
	stamp causal.Stamp
}

func (w *world) link(from *replica, to causal.Link) *link {
	id := linkID{from.name, to}
	if w.links[id] == nil {
		w.links[id] = &link{world: w, id: id, from: from}
	}
	return w.links[id]
}

// back is the link as its receiver names it.
func (l *link) back() causal.Link {
	return causal.Link{Epoch: l.id.Epoch, Peer: l.from.name, Bypass: l.id.Bypass}
}

func (l *link) step() {
	switch n := l.random.IntN(100); {
	case n < 30:
		l.send()
	case n < 87:
		l.deliver()
	case n < 95:
		l.acknowledge()
	case n < 99:
		l.frozen = l.random.IntN(4) == 0
	default:
		delete(l.links, l.id)
	}
}

// open reports whether the receiver still takes this link's messages.
func (l *link) open() bool { return l.to.core.Carries(l.back()) }

func (l *link) connect() bool {
	epoch := l.id.Epoch
	if l.id.Bypass {
		epoch = l.from.shown.Epoch
	}
	if l.to = l.from.reach(l.id.Peer); l.to == nil || l.to.core.Switch(epoch) != nil || !l.open() {
		return false
	}
	l.stats["connections"]++
	l.to.core.Reset(l.id.Epoch, l.from.name)
	delete(l.to.pending, l.back())
	l.to.commit(1 << 30)
	theirs, _ := l.to.shown.At(l.id.Epoch)
	ours, _ := l.from.shown.At(l.id.Epoch)
	var err error
	l.outbound, err = ours.Resume(l.to.name, theirs.Applied(l.from.name), theirs.Topology().Counters())
	must(err)
	l.inbound = theirs.Accept(l.from.name)
	must(l.inbound.Expect(ours.Topology().Counters()))
	// The real link searches its log for this place too.
	for l.next < len(l.from.log) && l.from.log[l.next].Clock <= l.outbound.Through() {
		l.next++
	}
	return true
}

func (l *link) send() {
	if l.outbound == nil && !l.connect() {
		return
	}
	for ; l.next < len(l.from.log); l.next++ {
		for _, u := range l.from.log[l.next].Updates {
			message, send, err := l.outbound.Next(u)
			must(err)
			if send {
				arrived, err := l.inbound.Next(message)
				must(err)
				l.count(message, arrived)
				l.inFlight = append(l.inFlight, arrived)
			}
		}
	}
	if ours, _ := l.from.shown.At(l.id.Epoch); l.outbound.Position() != ours.Written(l.id.Peer) {
		failf(Durability, "%s has dropped updates that %s lacks", l.from.name, l.id.Peer)
	}
	if stamp, _ := l.outbound.Markers(l.from.shown); len(stamp) > 0 {
		l.markers = append(l.markers, markers{l.outbound.Position().Count, stamp})
		l.stats[Notes] += len(stamp)
	}
	if (l.from.shown.Seals(l.id.Link) || l.Skip == SkipFlush && l.from.shown.Epoch > l.id.Epoch) && !l.sealed {
		l.sealing, l.sealed = true, true
		if l.Skip == SkipDrain {
			l.inFlight = nil
		}
	}
}

// count takes a message that is about to join those in flight. One that is sent again is not counted again.
func (l *link) count(message causal.Message, u causal.Update) {
	id := l.oracle.byVersion[u.Version]
	if l.carried[wait{id, l.id.Peer}] {
		return
	}
	l.carried[wait{id, l.id.Peer}] = true
	l.stats[Messages]++
	if message.Folded {
		l.stats["messages folded"]++
	}
	if l.id.Bypass {
		l.stats["updates bypassed"]++
	}
	if l.outbound.Relaying() && slices.ContainsFunc(l.inFlight, func(ahead causal.Update) bool {
		return !l.oracle.updates[id].past.has(l.oracle.byVersion[ahead.Version])
	}) {
		l.waitsFalsely(id, l.id.Peer)
	}
}

func (l *link) deliver() {
	switch {
	case l.frozen || l.outbound == nil:
		return
	case !l.open():
		l.inFlight, l.markers, l.sealing = nil, nil, false
		return
	case len(l.markers) > 0 && !slices.ContainsFunc(l.inFlight, func(u causal.Update) bool { return u.Stamp[0].N <= l.markers[0].after }):
		must(l.to.core.Markers(l.back(), l.markers[0].stamp, nil))
		l.markers = l.markers[1:]
		return
	case len(l.inFlight) == 0:
		if l.sealing {
			l.sealing = false
			// Nobody waits for a replica that is declared lost to store the next plan.
			if err := l.to.core.Seal(l.id.Epoch, l.from.name); !l.to.truth.lost {
				must(err)
			}
		}
		return
	}
	i := 0
	if l.random.IntN(4) == 0 {
		i = l.random.IntN(len(l.inFlight))
	}
	if u := l.inFlight[i]; l.receive(i) {
		if l.inFlight = slices.Delete(l.inFlight, i, i+1); l.random.IntN(8) == 0 {
			l.inFlight = slices.Insert(l.inFlight, l.random.IntN(len(l.inFlight)+1), u)
		}
	}
}

// receive gives the far end an update that is in flight, and reports false if that came too early.
func (l *link) receive(i int) bool {
	u, before := l.inFlight[i], l.to.core.Pending(l.from.name)
	err := l.to.core.Receive(u)
	if errors.Is(err, causal.ErrGap) && i > 0 {
		l.stats["updates reordered"]++
		return false
	}
	if l.Skip != SkipDrain && l.Skip != SkipFlush {
		must(err)
	}
	if l.to.core.Pending(l.from.name) > before {
		l.to.pending[l.back()] = append(l.to.pending[l.back()], l.oracle.byVersion[u.Version])
	} else {
		l.stats["updates duplicated"]++
	}
	return true
}

func (l *link) acknowledge() {
	if l.outbound == nil || l.frozen {
		return
	}
	if theirs, open := l.to.shown.At(l.id.Epoch); open && theirs.Carries(l.back()) {
		l.from.narrowLacks()
		if echoes := l.outbound.Echoes(l.from.shown, l.from.progress); len(echoes) > 0 {
			must(l.to.progress.Echo(l.to.shown, l.back(), echoes))
		}
		if reports := l.outbound.Reports(l.from.shown, l.from.progress); len(reports) > 0 {
			must(l.to.progress.Hear(l.to.shown, l.back(), reports))
			l.stats[Notes] += len(reports)
		}
		l.from.progress.Acknowledge(l.id.Link, theirs.Applied(l.from.name))
		l.to.progress.Stabilize(l.back(), l.from.progress.StableFor(l.from.shown, l.id.Link))
	}
}
