package causal

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// ErrGap means that an update came before one that precedes it on the same link.
var ErrGap = errors.New("an earlier update is missing")

// Past is the causal past that a session brings to a write.
type Past struct {
	Clock Clock
	Stamp Stamp
}

// Meeting records the incarnation in which a neighbour was first met.
type Meeting struct {
	Peer        placement.Replica
	Incarnation Incarnation
}

// Batch is what the core has decided since the last one. Its owner must first put Meetings and
// Updates on disk, then show Updates and State to readers in one step, and only then send the
// updates on or acknowledge them. If the disk fails, the core must be thrown away.
type Batch struct {
	Meetings []Meeting
	// Updates has local and remote updates in the order applied, which extends causal order.
	Updates []Update
	// State is the replica's state after the last of them.
	State State
	// More means that the size limit cut the batch short, so Ready has more to give at once.
	More bool
}

// Empty reports whether there is nothing to put on disk.
func (b Batch) Empty() bool { return len(b.Meetings) == 0 && len(b.Updates) == 0 }

// tick orders changes to counters. It lives only in memory.
type tick uint64

// Core is one replica's causal state machine. It is not safe for concurrent use.
type Core struct {
	state State

	// changed has the tick at which each counter last grew, and written the tick of the last update
	// of each outgoing counter. Between them they decide what a stamp may leave out.
	now              tick
	changed, written []tick

	// pending has a queue for each neighbour. Links keep their order, so only a head can be next.
	// Pending updates are not yet acknowledged, so a restart may forget them.
	pending [][]Update
	// turn is the neighbour whose queue is tried first, so that a long one cannot starve the rest.
	turn int

	batch     Batch
	batchSize int
}

// NewCore starts from a checkpoint. The zero Saved is a new replica.
func NewCore(t *Topology, saved Saved) *Core {
	c := &Core{
		state:   State{topology: t, clock: saved.Clock, positions: make([]Position, len(t.counters)), peers: saved.Peers},
		now:     1,
		changed: make([]tick, len(t.counters)),
		written: make([]tick, len(t.counters)),
		pending: make([][]Update, len(t.neighbours)),
	}
	for counter, position := range saved.Counters {
		if s, tracked := t.slots[counter]; tracked {
			c.state.positions[s], c.changed[s] = position, c.now
		}
	}
	return c
}

// Replay repeats a logged batch after a restart. It fails if the batch does not follow the state.
func (c *Core) Replay(meetings []Meeting, updates []Update) error {
	for _, meeting := range meetings {
		c.remember(meeting)
	}
	t := c.state.topology
	for _, u := range updates {
		held, holds := t.registers[u.Key.Register]
		advances := held.advances
		if n := held.holders[u.Version.Writer]; n != nil {
			advances = []slot{n.in}
		} else if !holds || u.Version.Writer != t.self {
			return fmt.Errorf("an update of register %q by %q does not belong on replica %q", u.Key.Register, u.Version.Writer, t.self)
		}
		for _, s := range advances {
			if got, want := u.Stamp.Get(t.counters[s]), c.state.positions[s].Count+1; got != want {
				return fmt.Errorf("update %d of %q stands where update %d should", got, u.Version.Writer, want)
			}
		}
		c.advance(u, advances...)
		c.merge(Past{u.Version.Clock, u.Stamp})
	}
	return nil
}

// Meet notes a neighbour's incarnation, unless one is known already.
func (c *Core) Meet(meeting Meeting) {
	if c.state.peers[meeting.Peer] == 0 {
		c.remember(meeting)
		c.batch.Meetings = append(c.batch.Meetings, meeting)
	}
}

func (c *Core) remember(meeting Meeting) {
	peers := map[placement.Replica]Incarnation{meeting.Peer: meeting.Incarnation}
	maps.Copy(peers, c.state.peers)
	c.state.peers = peers
}

// Write issues an update. The replica must hold the register, and some State of this core must have
// found that the session awaits nothing. wall is the time now, and may be wrong.
func (c *Core) Write(m Mutation, session Past, wall Clock) Version {
	t := c.state.topology
	advances := t.registers[m.Key.Register].advances

	// The stamp has each counter that grew since any receiver last heard from us. It always has
	// what the session adds, even with no receiver, because Replay learns that from nowhere else.
	since := c.now
	for _, s := range advances {
		since = min(since, c.written[s])
	}
	c.merge(session)
	c.state.clock = max(c.state.clock+1, wall)
	u := Update{Mutation: m, Version: Version{c.state.clock, t.self}}
	c.advance(u, advances...)
	for _, s := range advances {
		c.written[s] = c.now
		u.Sums = append(u.Sums, CounterSum{t.counters[s], c.state.positions[s].Sum})
	}
	for s, changed := range c.changed {
		if changed > since {
			u.Stamp = append(u.Stamp, Count{t.counters[s], c.state.positions[s].Count})
		}
	}
	c.emit(u)
	return u.Version
}

// Receive queues a neighbour's update until Ready finds its causes applied. It ignores a duplicate.
// After an error the link must start again from Reset.
func (c *Core) Receive(u Update) error {
	t := c.state.topology
	n := t.registers[u.Key.Register].holders[u.Version.Writer]
	if n == nil {
		return fmt.Errorf("replicas %q and %q do not both hold register %q", u.Version.Writer, t.self, u.Key.Register)
	}
	got, want := u.Stamp.Get(t.counters[n.in]), c.state.positions[n.in].Count+uint64(len(c.pending[n.index]))+1
	if got < want {
		return nil
	}
	if got > want {
		return fmt.Errorf("%w: update %d of %q came before update %d", ErrGap, got, n.name, want)
	}
	for _, count := range u.Stamp {
		if s, tracked := t.slots[count.Counter]; tracked && t.roles[s] == outgoing && count.N > c.state.positions[s].Count {
			return fmt.Errorf("%w: an update from %q depends on one of them", ErrRolledBack, n.name)
		}
	}
	c.pending[n.index] = append(c.pending[n.index], u)
	return nil
}

// Reset forgets a neighbour's pending updates, so that a new link can resume from State.Applied.
func (c *Core) Reset(peer placement.Replica) {
	c.pending[c.state.topology.byName[peer].index] = nil
}

// Pending counts a neighbour's updates that wait for their causes.
func (c *Core) Pending(peer placement.Replica) int {
	return len(c.pending[c.state.topology.byName[peer].index])
}

// Ready applies the pending updates whose causes have been applied and hands over the batch. It
// stops applying once they add up to sizeLimit, as Update.Size counts.
func (c *Core) Ready(sizeLimit int) Batch {
	neighbours := c.state.topology.neighbours
	sizeLimit += c.batchSize
	// One queue's update may free the head of another, so go round until a whole lap is idle.
	for idle := 0; idle < len(neighbours) && !c.batch.More; c.turn = (c.turn + 1) % len(neighbours) {
		idle++
		n := neighbours[c.turn]
		for queue := &c.pending[n.index]; len(*queue) > 0 && !c.batch.More && c.causesApplied(n, (*queue)[0]); idle = 1 {
			u := (*queue)[0]
			(*queue)[0], *queue = Update{}, (*queue)[1:]
			c.advance(u, n.in)
			c.merge(Past{u.Version.Clock, u.Stamp})
			c.emit(u)
			c.batch.More = c.batchSize >= sizeLimit
		}
	}
	batch := c.batch
	batch.State = c.state
	batch.State.positions = slices.Clone(c.state.positions)
	c.batch, c.batchSize = Batch{}, 0
	return batch
}

// causesApplied is the paper's delivery rule. Receive has already checked the sender's own counter.
func (c *Core) causesApplied(from *neighbour, u Update) bool {
	t := c.state.topology
	for _, count := range u.Stamp {
		s, tracked := t.slots[count.Counter]
		if tracked && s != from.in && t.roles[s] == incoming && count.N > c.state.positions[s].Count {
			return false
		}
	}
	return true
}

// advance counts an update on counters of this replica's own links.
func (c *Core) advance(u Update, slots ...slot) {
	c.now++
	checksum := u.checksum()
	for _, s := range slots {
		c.state.positions[s], c.changed[s] = c.state.positions[s].next(u.Version.Clock, checksum), c.now
	}
}

// merge takes in a causal past. Counters of this replica's own links move only by advance.
func (c *Core) merge(past Past) {
	t := c.state.topology
	c.now++
	c.state.clock = max(c.state.clock, past.Clock)
	for _, count := range past.Stamp {
		if s, tracked := t.slots[count.Counter]; tracked && t.roles[s] == carried && count.N > c.state.positions[s].Count {
			c.state.positions[s].Count, c.changed[s] = count.N, c.now
		}
	}
}

func (c *Core) emit(u Update) {
	c.batch.Updates = append(c.batch.Updates, u)
	c.batchSize += u.Size()
}
