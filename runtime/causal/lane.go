package causal

import (
	"errors"
	"fmt"
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// ErrGap means that an update came before one that precedes it on the same link.
var ErrGap = errors.New("an earlier update is missing")

// tick orders changes to counters. It lives only in memory.
type tick uint64

// queue has updates that have arrived from one source, in its order, and wait for their causes. They
// are not yet acknowledged, so a restart may forget them.
type queue struct {
	updates []Update
	// ended means that the source has no more.
	ended   bool
	markers []queuedMarkers
}

func (q *queue) pop() Update {
	u := q.updates[0]
	q.updates[0], q.updates = Update{}, q.updates[1:]
	return u
}

// lane is the paper's algorithm, run for one epoch.
type lane struct {
	Timestamp
	summer

	// changed has the tick at which each counter last grew, and written the tick of the last update
	// of each outgoing counter. Between them they decide what a stamp may leave out.
	now              tick
	changed, written []tick

	// pending has a queue for each neighbour, which its seal ends. Links keep their order, so only a
	// head can be next.
	pending []queue
	// turn is the neighbour whose queue is tried first, so that a long one cannot starve the rest.
	turn int

	// sources lists who must forward the updates of lost neighbours, and forwarded has a queue for each.
	sources   []Source
	forwarded []queue

	pledges map[placement.Register]map[placement.Replica]pledge
	// moved means that markers or seals have changed the timestamp since the last batch.
	moved bool
}

func newLane(t *Topology, saved map[placement.CounterID]Position) *lane {
	l := &lane{
		Timestamp: Timestamp{topology: t, positions: make([]Position, len(t.counters))},
		now:       1, changed: make([]tick, len(t.counters)), written: make([]tick, len(t.counters)),
		pending: make([]queue, len(t.neighbours)), pledges: map[placement.Register]map[placement.Replica]pledge{},
	}
	for counter, position := range saved {
		if s, tracked := t.slots[counter]; tracked {
			l.positions[s], l.changed[s] = position, l.now
		}
	}
	return l
}

// issue counts a local update and gives it its stamp.
func (l *lane) issue(u *Update, session Stamp) {
	t := l.topology
	if t.tree != nil {
		l.relay(u, nil)
		return
	}
	advances := t.registers[u.Key.Register].advances

	// The stamp has each counter that grew since any receiver last heard from us. It always has
	// what the session adds, even with no receiver, because a replay learns that from nowhere else.
	since := l.now
	for _, s := range advances {
		since = min(since, l.written[s])
	}
	l.merge(session)
	l.advance(*u, advances...)
	for _, s := range advances {
		l.written[s] = l.now
		u.Sums = append(u.Sums, CounterSum{t.counters[s], l.positions[s].Sum})
	}
	for s, changed := range l.changed {
		if changed > since {
			u.Stamp = append(u.Stamp, Count{t.counters[s], l.positions[s].Count})
		}
	}
}

// replay counts a logged update again.
func (l *lane) replay(u Update) error {
	t := l.topology
	if t.tree != nil {
		return l.replayRelayed(u)
	}
	held, holds := t.registers[u.Key.Register]
	advances := held.advances
	if n := t.arrival(&u); n != nil {
		advances = []slot{n.in}
	} else if !holds || u.Version.Writer != t.self {
		return fmt.Errorf("an update of register %q by %q does not belong on replica %q", u.Key.Register, u.Version.Writer, t.self)
	}
	for _, s := range advances {
		if got, want := u.Stamp.Get(t.counters[s]), l.positions[s].Count+1; got != want {
			return fmt.Errorf("update %d of %q stands where update %d should", got, u.Version.Writer, want)
		}
	}
	l.advance(u, advances...)
	l.merge(u.Stamp)
	return nil
}

// arrival finds the neighbour from which an update is to come, or nil if it is not for this replica.
func (t *Topology) arrival(u *Update) *neighbour {
	switch held, holds := t.registers[u.Key.Register]; {
	case t.relaying():
		return t.tree.arrival(t.plan.Layout, u)
	case holds:
		return held.holders[u.Version.Writer]
	case u.veiled() && t.witnesses(t.self, u.Key.Register) && t.plan.Layout.Holds(u.Version.Writer, u.Key.Register):
		return t.byName[u.Version.Writer]
	}
	return nil
}

func (l *lane) receive(u Update, drained bool) error {
	t := l.topology
	n := t.arrival(&u)
	if n == nil || !l.Linked(n.name) {
		return fmt.Errorf("replica %q takes no updates of register %q from %q in epoch %d", t.self, u.Key.Register, u.Version.Writer, u.Epoch)
	}
	q := &l.pending[n.index]
	got, want := u.Stamp.Get(t.counters[n.in]), l.positions[n.in].Count+uint64(len(q.updates))+1
	switch {
	case got < want:
		return nil
	case got > want:
		return fmt.Errorf("%w: update %d of %q came before update %d", ErrGap, got, n.name, want)
	case drained || q.ended || slices.Contains(l.flushed, n): // A new connection has a new queue.
		return fmt.Errorf("%w: %q has sealed epoch %d", ErrSealed, n.name, u.Epoch)
	}
	for _, count := range u.Stamp {
		if s, tracked := t.slots[count.Counter]; tracked && t.roles[s] == outgoing && count.N > l.positions[s].Count {
			return fmt.Errorf("%w: an update from %q depends on one of them", ErrRolledBack, n.name)
		}
	}
	q.updates = append(q.updates, u)
	return nil
}

// next applies and returns a pending update whose causes have been applied.
func (l *lane) next() (Update, bool) {
	neighbours := l.topology.neighbours
	if l.topology.bypassing {
		return l.nextByClock()
	} else if l.topology.plan.Layout.Tracking.MaxLoopLength != 0 {
		l.turnToEarliest()
	}
	for range neighbours {
		n := neighbours[l.turn]
		if q := l.pending[n.index]; len(q.updates) > 0 && l.causesApplied(n, q.updates[0]) {
			return l.take(n), true
		}
		l.turn = (l.turn + 1) % len(neighbours)
	}
	return l.nextByClock()
}

// turnToEarliest is for counters that miss some causes. Those that have arrived in time must still go
// first, however long they have queued, and they have earlier clocks than their effects.
func (l *lane) turnToEarliest() {
	var earliest *Update
	for i, q := range l.pending {
		if len(q.updates) > 0 && (earliest == nil || earliest.Version.Beats(q.updates[0].Version)) && l.causesApplied(l.topology.neighbours[i], q.updates[0]) {
			earliest, l.turn = &q.updates[0], i
		}
	}
}

// causesApplied is the paper's delivery rule. receive has already checked the sender's own counter.
func (l *lane) causesApplied(from *neighbour, u Update) bool {
	t := l.topology
	for _, count := range u.Stamp {
		s, tracked := t.slots[count.Counter]
		if tracked && s != from.in && t.roles[s] == incoming && count.N > l.positions[s].Count {
			return false
		}
	}
	return true
}

func (l *lane) take(from *neighbour) Update {
	u := l.pending[from.index].pop()
	if l.topology.tree != nil {
		l.relay(&u, from)
		l.arrive(from)
		l.flush(from)
		return u
	}
	l.advance(u, from.in)
	l.merge(u.Stamp)
	return u
}

// advance counts an update on counters of this replica's own links.
func (l *lane) advance(u Update, slots ...slot) {
	l.now++
	checksum := l.sum(l.topology, &u)
	for _, s := range slots {
		l.positions[s], l.changed[s] = l.positions[s].next(u.Version.Clock, checksum), l.now
	}
}

// merge takes in a stamp. Counters of this replica's own links move only by advance.
func (l *lane) merge(stamp Stamp) {
	t := l.topology
	l.now++
	for _, count := range stamp {
		if s, tracked := t.slots[count.Counter]; tracked && t.roles[s] == carried && count.N > l.positions[s].Count {
			l.positions[s].Count, l.changed[s] = count.N, l.now
		}
	}
}
