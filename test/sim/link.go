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
	// sealing means that the seal is on its way, behind inFlight, and sealed that it has been sent.
	sealing, sealed bool
}

func (w *world) link(from *replica, to causal.Link) *link {
	id := linkID{from.name, to}
	if w.links[id] == nil {
		w.links[id] = &link{world: w, id: id, from: from}
	}
	return w.links[id]
}

// back is the link as its receiver names it.
func (l *link) back() causal.Link { return causal.Link{Epoch: l.id.Epoch, Peer: l.from.name} }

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
func (l *link) open() bool {
	timestamp, open := l.to.core.State().At(l.id.Epoch)
	return open && timestamp.Linked(l.from.name)
}

func (l *link) connect() bool {
	if l.to = l.from.reach(l.id.Peer); l.to == nil || l.to.core.Switch(l.id.Epoch) != nil || !l.open() {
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
				l.inFlight = append(l.inFlight, arrived)
			}
		}
	}
	if l.from.shown.Epoch > l.id.Epoch && !l.sealed {
		l.sealing, l.sealed = true, true
		if l.Skip == SkipDrain {
			l.inFlight = nil
		}
	}
}

func (l *link) deliver() {
	switch {
	case l.frozen || l.outbound == nil:
		return
	case !l.open():
		l.inFlight, l.sealing = nil, false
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
	u, before := l.inFlight[i], l.to.core.Pending(l.from.name)
	err := l.to.core.Receive(u)
	if errors.Is(err, causal.ErrGap) && i > 0 {
		l.stats["updates reordered"]++
		return
	}
	if l.Skip != SkipDrain {
		must(err)
	}
	if l.to.core.Pending(l.from.name) > before {
		l.to.pending[l.back()] = append(l.to.pending[l.back()], l.oracle.byVersion[u.Version])
	} else {
		l.stats["updates duplicated"]++
	}
	if l.inFlight = slices.Delete(l.inFlight, i, i+1); l.random.IntN(8) == 0 {
		l.inFlight = slices.Insert(l.inFlight, l.random.IntN(len(l.inFlight)+1), u)
	}
}

func (l *link) acknowledge() {
	if l.outbound == nil || l.frozen {
		return
	}
	if theirs, open := l.to.shown.At(l.id.Epoch); open && theirs.Linked(l.from.name) {
		l.from.progress.Acknowledge(l.id.Link, theirs.Applied(l.from.name))
		l.to.progress.Stabilize(l.back(), l.from.progress.StableFor(l.from.shown, l.id.Link))
	}
}
