package causal

import (
	"fmt"
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// Message is an update as one link carries it.
type Message struct {
	Content
	// ClockStep is the update's clock less that of the update before it on the link.
	ClockStep uint64
	// On a tree's link, Writer is the writer's place among the epoch's replicas in order of name. The step
	// is from the largest clock so far, and an update that is behind that has a ClockLag instead.
	Writer   uint32
	ClockLag uint64
	// Changes says which of the counters that both ends track grew since the message before, and by
	// how much, in the code of appendChanges. Nobody may change it.
	Changes []byte
	// Folded means that Changes leaves out some that follow from the rest.
	Folded bool
}

// Outbound turns a replica's log into the messages of one connection to a neighbour. Each open epoch
// has links of its own, so that updates which must wait for a drain are never in the way of it.
type Outbound struct {
	summer
	topology *Topology
	peer     *neighbour
	at       Position
	theirs   []placement.CounterID
	sent     []uint64
	folding  *folding
	// These have the markers, echoes and reports last sent on a tree's link.
	marked   []uint64
	echoed   Stamp
	reported map[Between]Report

	// changes, encoded and folded are used again for each message.
	changes         []change
	encoded, folded []byte
	bytes           slab[byte]
}

// Resume starts a connection to a peer that tracks the given counters, in order, and has applied
// our updates up to at. It fails with ErrRolledBack if this timestamp contradicts that.
func (s Timestamp) Resume(peer placement.Replica, at Position, counters []placement.CounterID) (*Outbound, error) {
	o := &Outbound{topology: s.topology, peer: s.topology.byName[peer], at: at, theirs: counters, sent: make([]uint64, len(counters))}
	if !slices.IsSorted(counters) || !slices.Contains(counters, s.topology.counters[o.peer.out]) {
		return nil, fmt.Errorf("replica %q sent an unusable list of counters", peer)
	}
	switch written := s.Written(peer); {
	case at.Count > written.Count:
		return nil, fmt.Errorf("%w: %q has %d of its updates, and the disk has %d", ErrRolledBack, peer, at.Count, written.Count)
	case at.Count == written.Count && at != written:
		return nil, o.diverged()
	}
	if o.folding = newFolding(s.topology, s.topology.listed, counters); s.topology.relaying() {
		o.marked, o.reported = make([]uint64, len(s.topology.tree.onward[o.peer.index])), map[Between]Report{}
	}
	return o, nil
}

func (o *Outbound) diverged() error {
	return fmt.Errorf("%w: the first %d updates that %q has from it are not the ones on the disk", ErrRolledBack, o.at.Count, o.peer.name)
}

// Position is that of the last update that the peer has or has been sent.
func (o *Outbound) Position() Position { return o.at }

// Through is a clock up to which the entries of the log have nothing more for the peer.
func (o *Outbound) Through() Clock { return o.topology.through(o.at) }

// Relaying reports whether the link is a tree's, and so has markers and reports to send.
func (o *Outbound) Relaying() bool { return o.topology.relaying() }

// content is what the peer is to get of an update, if anything.
func (o *Outbound) content(u *Update) (Content, bool) {
	switch t := o.topology; {
	case u.Epoch != t.plan.Epoch:
	case t.relaying():
		return u.Content, true // Its stamp has the link's counter only if it goes this way.
	case u.Version.Writer != t.self || u.Path != Direct:
	case t.shares(o.peer.name, u.Key.Register):
		return u.Content, true
	case t.witnesses(o.peer.name, u.Key.Register):
		return veil(u.Key.Register), true
	}
	return Content{}, false
}

// Next takes the updates of the log in order, and returns a message for each that the peer is to have
// and lacks. It fails with ErrGap if the log begins too late, and with
// ErrRolledBack if the update does not continue the history that the peer has.
func (o *Outbound) Next(u Update) (message Message, send bool, err error) {
	t := o.topology
	if message.Content, send = o.content(&u); !send {
		return Message{}, false, nil
	}
	counter := t.counters[o.peer.out]
	switch n := u.Stamp.Get(counter); {
	case n <= o.at.Count:
		return Message{}, false, nil
	case n > o.at.Count+1:
		return Message{}, false, fmt.Errorf("%w: %q needs update %d, and the log gives update %d", ErrGap, o.peer.name, o.at.Count+1, n)
	}
	next := o.at.next(u.Version.Clock, o.sum(t, &u))
	if next.Clock <= o.at.Clock && !t.relaying() || !slices.Contains(u.Sums, CounterSum{counter, next.Sum}) {
		return Message{}, false, o.diverged()
	}

	if message.ClockStep = uint64(next.Clock - o.at.Clock); t.relaying() {
		message.Writer, message.ClockLag = uint32(t.tree.numbers[u.Version.Writer]), uint64(next.Clock-u.Version.Clock)
	}
	message.Changes, message.Folded = o.tell(u.Stamp)
	o.at = next
	return message, true, nil
}

// tell encodes what is new to the peer in a stamp, which has at least the link's own counter.
func (o *Outbound) tell(stamp Stamp) (_ []byte, folded bool) {
	changes, s := o.changes[:0], 0
	for _, count := range stamp {
		// Both lists are in order, and in a busy store the next counter is seldom far.
		for near := min(s+8, len(o.theirs)); s < near && o.theirs[s] < count.Counter; {
			s++
		}
		if s < len(o.theirs) && o.theirs[s] < count.Counter {
			further, _ := slices.BinarySearch(o.theirs[s:], count.Counter)
			s += further
		}
		if s < len(o.theirs) && o.theirs[s] == count.Counter && count.N > o.sent[s] {
			changes, o.sent[s] = append(changes, change{slot(s), count.N - o.sent[s]}), count.N
		}
	}
	o.changes, o.encoded = changes, appendChanges(o.encoded[:0], changes, len(o.theirs))
	shortest := o.encoded
	if o.folding != nil {
		if fewer, useful := o.folding.fold(changes); useful {
			o.folded = appendChanges(o.folded[:0], fewer, len(o.theirs))
			if folded = len(o.folded) < len(shortest); folded {
				shortest = o.folded
			}
		}
	}
	return append(o.bytes.take(len(shortest))[:0], shortest...), folded
}

// MaxClock is the largest clock that is taken from a peer. It is far past any wall clock's, and as far
// from the end of the range, where the next clock would wrap to zero and new writes would lose to old.
const MaxClock Clock = 3 << 62

// Inbound turns the messages of one connection back into updates.
type Inbound struct {
	topology *Topology
	peer     placement.Replica
	clock    Clock
	received []uint64
	folding  *folding

	// changes is used again for each message.
	changes []change
	counts  slab[Count]
}

// Accept starts a connection from a peer, which is to resume from s.Applied(peer).
func (s Timestamp) Accept(peer placement.Replica) *Inbound {
	return &Inbound{topology: s.topology, peer: peer, clock: s.Applied(peer).Clock, received: make([]uint64, len(s.topology.listed))}
}

// Expect takes the counters that the peer tracks, in order. Folded messages cannot be read without them.
func (in *Inbound) Expect(counters []placement.CounterID) error {
	if !slices.IsSorted(counters) {
		return fmt.Errorf("replica %q sent an unusable list of counters", in.peer)
	}
	in.folding = newFolding(in.topology, counters, in.topology.listed)
	return nil
}

// Relaying reports whether the link is a tree's.
func (in *Inbound) Relaying() bool { return in.topology.relaying() }

// Next must be given each message of the connection once, in order. After an error the connection
// must end.
func (in *Inbound) Next(message Message) (Update, error) {
	changes, err := readChanges(in.changes[:0], message.Changes, len(in.received))
	if err != nil {
		return Update{}, err
	}
	in.changes = changes
	if message.Folded && in.folding == nil {
		return Update{}, fmt.Errorf("%w: they leave out counters, and none follows from others", errMalformedChanges)
	} else if message.Folded {
		changes = in.folding.unfold(changes)
	}
	stamp := in.counts.take(len(changes))
	for i, c := range changes {
		counter, n := in.topology.listed[c.slot], in.received[c.slot]+c.growth
		if n < c.growth {
			return Update{}, fmt.Errorf("%w: counter %d overflows", errMalformedChanges, counter)
		}
		in.received[c.slot], stamp[i] = n, Count{counter, n}
	}
	version, err := in.version(message)
	if err != nil {
		return Update{}, err
	}
	if message.Original.Clock >= version.Clock {
		return Update{}, fmt.Errorf("%q put back a write from later than its own clock", version.Writer)
	}
	in.clock = max(in.clock, version.Clock)
	return Update{Content: message.Content, Epoch: in.topology.plan.Epoch, Version: version, Stamp: stamp}, nil
}

func (in *Inbound) version(message Message) (Version, error) {
	t, clock := in.topology, in.clock+Clock(message.ClockStep)
	switch {
	case clock < in.clock || clock == in.clock && !t.relaying():
		return Version{}, fmt.Errorf("the clock of %q did not advance", in.peer)
	case clock > MaxClock || Clock(message.ClockLag) >= clock || message.ClockLag > 0 && message.ClockStep > 0:
		return Version{}, fmt.Errorf("the clock of %q is out of range", in.peer)
	case !t.relaying():
		return Version{clock, in.peer}, nil
	case int(message.Writer) >= len(t.tree.replicas) || t.tree.toward[t.tree.replicas[message.Writer]] != t.byName[in.peer]:
		return Version{}, fmt.Errorf("%q passed on an update by a writer that is not on its side of the tree", in.peer)
	}
	return Version{clock - Clock(message.ClockLag), t.tree.replicas[message.Writer]}, nil
}
