package sim

import (
	"errors"
	"slices"

	"github.com/causeway-kv/causeway/runtime/causal"
)

// link is one direction between two neighbours. Its messages go through the real encoding, in
// order, and are then reordered and duplicated on their way to the core, which no stream would do.
type link struct {
	*world
	from, to *replica
	frozen   bool

	// outbound is nil while the link is cut.
	outbound *causal.Outbound
	inbound  *causal.Inbound
	next     int
	inFlight []causal.Update
}

func (l *link) cut() { l.outbound, l.inFlight = nil, nil }

func (l *link) connect() {
	l.stats.Reconnects++
	l.to.core.Reset(l.from.name)
	l.to.pending[l.from.name] = nil
	l.to.commit(1 << 30)
	var err error
	l.outbound, err = l.from.shown.Resume(l.to.name, l.to.shown.Applied(l.from.name), l.to.topology.Counters())
	must(err)
	l.inbound, l.next = l.to.shown.Accept(l.from.name), 0
}

func (l *link) send() {
	if l.outbound == nil {
		l.connect()
	}
	for ; l.next < len(l.from.log); l.next++ {
		for _, u := range l.from.log[l.next] {
			message, send, err := l.outbound.Next(u)
			must(err)
			if send {
				arrived, err := l.inbound.Next(message)
				must(err)
				l.inFlight = append(l.inFlight, arrived)
			}
		}
	}
}

func (l *link) deliver() {
	if l.frozen || len(l.inFlight) == 0 {
		return
	}
	i := 0
	if l.random.IntN(4) == 0 {
		i = l.random.IntN(len(l.inFlight))
	}
	u, before := l.inFlight[i], l.to.core.Pending(l.from.name)
	err := l.to.core.Receive(u)
	if errors.Is(err, causal.ErrGap) && i > 0 {
		l.stats.Reordered++
		return
	}
	must(err)
	if l.to.core.Pending(l.from.name) > before {
		l.to.pending[l.from.name] = append(l.to.pending[l.from.name], idOf(u))
	} else {
		l.stats.Duplicated++
	}
	if l.inFlight = slices.Delete(l.inFlight, i, i+1); l.random.IntN(8) == 0 {
		l.inFlight = slices.Insert(l.inFlight, l.random.IntN(len(l.inFlight)+1), u)
	}
}

func (l *link) acknowledge() {
	if l.outbound != nil && !l.frozen {
		l.from.progress.Acknowledge(l.to.name, l.to.shown.Applied(l.from.name))
		l.to.progress.Stabilize(l.from.name, l.from.progress.StableFor(l.from.shown, l.to.name))
	}
}
