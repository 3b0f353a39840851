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
	// Changes is a packed stamp of the counters that both ends track and that grew since the
	// message before. It numbers them by their place among the receiver's counters and gives how
	// much they grew, which keeps both numbers small.
	Changes []uint64
}

// Outbound turns a replica's log into the messages of one connection to a neighbour. Each open epoch
// has links of its own, so that updates which must wait for a drain are never in the way of it.
type Outbound struct {
	topology *Topology
	peer     *neighbour
	at       Position
	theirs   []placement.CounterID
	sent     []uint64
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
	return o, nil
}

func (o *Outbound) diverged() error {
	return fmt.Errorf("%w: the first %d updates that %q has from it are not the ones on the disk", ErrRolledBack, o.at.Count, o.peer.name)
}

// Position is that of the last update that the peer has or has been sent.
func (o *Outbound) Position() Position { return o.at }

// Next takes the updates of the log in order, and returns a message for each that the peer holds
// the register of and lacks. It fails with ErrGap if the log begins too late, and with
// ErrRolledBack if the update does not continue the history that the peer has.
func (o *Outbound) Next(u Update) (message Message, send bool, err error) {
	t := o.topology
	if u.Version.Writer != t.self || u.Path != Direct || u.Epoch != t.plan.Epoch || !t.shares(o.peer.name, u.Key.Register) {
		return Message{}, false, nil
	}
	counter := t.counters[o.peer.out]
	switch n := u.Stamp.Get(counter); {
	case n <= o.at.Count:
		return Message{}, false, nil
	case n > o.at.Count+1:
		return Message{}, false, fmt.Errorf("%w: %q needs update %d, and the log gives update %d", ErrGap, o.peer.name, o.at.Count+1, n)
	}
	next := o.at.next(u.Version.Clock, u.checksum())
	if next.Clock <= o.at.Clock || !slices.Contains(u.Sums, CounterSum{counter, next.Sum}) {
		return Message{}, false, o.diverged()
	}

	changes := make(Stamp, 0, len(u.Stamp))
	for _, count := range u.Stamp {
		if i, tracked := slices.BinarySearch(o.theirs, count.Counter); tracked && count.N > o.sent[i] {
			changes = append(changes, Count{placement.CounterID(i), count.N - o.sent[i]})
			o.sent[i] = count.N
		}
	}
	message = Message{Content: u.Content, ClockStep: uint64(next.Clock - o.at.Clock), Changes: changes.Pack()}
	o.at = next
	return message, true, nil
}

// Inbound turns the messages of one connection back into updates.
type Inbound struct {
	topology *Topology
	peer     placement.Replica
	clock    Clock
	received []uint64
}

// Accept starts a connection from a peer, which is to resume from s.Applied(peer).
func (s Timestamp) Accept(peer placement.Replica) *Inbound {
	return &Inbound{topology: s.topology, peer: peer, clock: s.Applied(peer).Clock, received: make([]uint64, len(s.positions))}
}

// Next must be given each message of the connection once, in order.
func (in *Inbound) Next(message Message) (Update, error) {
	stamp, err := Unpack(message.Changes)
	if err != nil {
		return Update{}, err
	}
	for i, change := range stamp {
		s := uint64(change.Counter)
		if s >= uint64(len(in.received)) {
			return Update{}, errMalformedStamp
		}
		in.received[s] += change.N
		stamp[i] = Count{in.topology.counters[s], in.received[s]}
	}
	clock := in.clock + Clock(message.ClockStep)
	if clock <= in.clock {
		return Update{}, fmt.Errorf("the clock of %q did not advance", in.peer)
	}
	in.clock = clock
	return Update{Content: message.Content, Epoch: in.topology.plan.Epoch, Version: Version{clock, in.peer}, Stamp: stamp}, nil
}
