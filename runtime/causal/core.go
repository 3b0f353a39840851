package causal

import (
	"fmt"
	"maps"
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// Meeting records the disk on which a neighbour was first met in one of its tenures.
type Meeting struct {
	Peer        placement.Replica
	Tenure      placement.Tenure
	Incarnation placement.Incarnation
}

// Record is the part of a Batch that goes into the log, and all that Replay needs.
type Record struct {
	// Updates has local and remote updates in the order applied, which extends causal order.
	Updates  []Update
	Meetings []Meeting
	Copies   []Copy
	Horizons []Horizon
	// Dropped lists the registers that a switch of epoch took away.
	Dropped []placement.Register
	// These are as in Standing, after the rest.
	Clock           Clock
	Epoch, Draining placement.Epoch
}

// Batch is what the core has decided since the last one. Its owner must first put the Record on
// disk, then show its updates and State to readers in one step, and only then send or acknowledge
// anything that follows from it. If the disk fails, the core must be thrown away.
type Batch struct {
	// Record is nil if there is nothing to put on disk.
	Record *Record
	State  State
	// Moved means that State differs from the last batch's in what is not logged: markers or seals of a tree.
	Moved bool
	// More means that the size limit cut the batch short, so Ready has more to give at once.
	More bool
}

// Core is one replica's causal state machine. It is not safe for concurrent use.
type Core struct {
	// state shares its timestamps with lanes, so only copies of it may leave the core.
	state State
	lanes []*lane

	record     Record
	recordSize int
	dirty      bool
	// expected is how many updates the last record had, within reason.
	expected int
}

// NewCore starts from a checkpoint, with the topologies of the open epochs in order. With the zero
// Saved it is a new replica, which has missed nothing before the first of them.
func NewCore(topologies []*Topology, saved Saved) (*Core, error) {
	first, last := topologies[0].plan.Epoch, topologies[len(topologies)-1].plan.Epoch
	if saved.Epoch == 0 {
		saved.Epoch, saved.Draining = first, first
	}
	if saved.Draining < first || saved.Epoch > last {
		return nil, fmt.Errorf("the state is of epochs %d to %d, and the plans of epochs %d to %d", saved.Draining, saved.Epoch, first, last)
	}
	c := &Core{state: State{Standing: saved.Standing}}
	for _, t := range topologies {
		c.lanes = append(c.lanes, newLane(t, saved.Counters[t.plan.Epoch]))
	}
	c.arrange()
	return c, nil
}

// lane finds that of an open epoch that the replica has switched to.
func (c *Core) lane(epoch placement.Epoch) *lane {
	if epoch < c.state.Settled() || epoch > c.state.Epoch {
		return nil
	}
	return c.lanes[epoch-c.state.Settled()]
}

// Replay repeats a logged record after a restart. It fails if the record does not follow the state.
func (c *Core) Replay(record Record) error {
	if err := c.Switch(record.Epoch); err != nil {
		return err
	}
	for _, u := range record.Updates {
		if l := c.lane(u.Epoch); l == nil {
			return fmt.Errorf("an update is of epoch %d, which is not open", u.Epoch)
		} else if u.Path != Direct && u.Path != Relayed {
			continue
		} else if err := l.replay(u); err != nil {
			return err
		}
	}
	for _, meeting := range record.Meetings {
		c.Meet(meeting)
	}
	for _, progress := range record.Copies {
		c.noteCopy(progress)
	}
	c.setHorizons(record.Horizons)
	c.state.Clock, c.state.Draining = record.Clock, record.Draining
	c.record, c.dirty = Record{}, false
	return nil
}

// Meet notes a neighbour's disk, unless one is known for that tenure or a later one.
func (c *Core) Meet(meeting Meeting) {
	if c.state.Peers[meeting.Peer].Tenure < meeting.Tenure {
		c.state.Peers = with(c.state.Peers, meeting.Peer, meeting)
		c.record.Meetings, c.dirty = append(c.record.Meetings, meeting), true
	}
}

// with copies a map and sets one key, so that earlier States keep theirs.
func with[K comparable, V any](old map[K]V, key K, value V) map[K]V {
	changed := make(map[K]V, len(old)+1)
	maps.Copy(changed, old)
	changed[key] = value
	return changed
}

// Epoch is the one that Write issues updates in.
func (c *Core) Epoch() placement.Epoch { return c.state.Epoch }

// Write issues an update. Some State of this core must have been found to cover the session, and one
// of this Epoch to serve the register. wall is the time now, and may be wrong.
func (c *Core) Write(m Mutation, session Past, wall Clock) Receipt {
	return c.issue(Content{Mutation: m}, session, wall)
}

// Receipt names an update, and with it the earlier ones of its writer.
type Receipt struct {
	Epoch   placement.Epoch
	Version Version
}

func (c *Core) issue(content Content, session Past, wall Clock) Receipt {
	if session.Epoch != c.state.Epoch {
		// Every replica applies all of an earlier epoch before any of this one.
		session.Stamp = nil
	}
	l := c.lane(c.state.Epoch)
	clock := max(max(c.state.Clock, session.Clock, content.Original.Clock)+1, wall)
	u := Update{Content: content, Epoch: c.state.Epoch, Version: Version{clock, l.topology.self}}
	l.issue(&u, session.Stamp)
	c.emit(u)
	return Receipt{u.Epoch, u.Version}
}

// Receive queues a neighbour's update until Ready finds its causes applied. It ignores a duplicate.
// After an error the link must start again from Reset.
func (c *Core) Receive(u Update) error {
	l := c.lane(u.Epoch)
	if l == nil {
		return fmt.Errorf("epoch %d is not open", u.Epoch)
	}
	return l.receive(u, u.Epoch < c.state.Draining)
}

// Carries reports whether a link is still in use. Receive, Reset and Seal must be given nothing from one that
// is not: after a loss, a tree's link and a bypass can join the same two replicas.
func (c *Core) Carries(link Link) bool {
	l := c.lane(link.Epoch)
	return l != nil && l.Carries(link)
}

// Reset forgets what is pending on a link, so that a new connection can resume from Applied.
func (c *Core) Reset(epoch placement.Epoch, peer placement.Replica) {
	if l := c.lane(epoch); l != nil && l.Linked(peer) {
		l.pending[l.topology.byName[peer].index] = queue{}
	}
}

// Pending counts a neighbour's updates, of all epochs, that wait for their causes.
func (c *Core) Pending(peer placement.Replica) (pending int) {
	for _, l := range c.lanes {
		if n := l.topology.byName[peer]; n != nil {
			pending += len(l.pending[n.index].updates)
		}
	}
	return pending
}

// Ready applies the pending updates whose causes have been applied and hands over the batch. It
// stops applying once they add up to sizeLimit, as Update.Size counts.
func (c *Core) Ready(sizeLimit int) (batch Batch) {
	for sizeLimit += c.recordSize; !batch.More; {
		l := c.lane(c.state.Draining)
		if u, ok := l.next(); ok {
			c.emit(u)
			if batch.More = c.recordSize >= sizeLimit; batch.More {
				l.turn = (l.turn + 1) % len(l.pending)
			}
		} else if c.state.Draining < c.state.Epoch && l.drained() {
			c.state.Draining, c.dirty = c.state.Draining+1, true
		} else {
			break
		}
	}
	return c.handOver(batch)
}

func (c *Core) handOver(batch Batch) Batch {
	if c.dirty {
		c.record.Clock, c.record.Epoch, c.record.Draining = c.state.Clock, c.state.Epoch, c.state.Draining
		batch.Record, c.expected = new(c.record), min(len(c.record.Updates)*5/4, 512)
	}
	c.record, c.recordSize, c.dirty = Record{}, 0, false
	for _, l := range c.lanes {
		batch.Moved, l.moved = batch.Moved || l.moved, false
	}
	batch.State = c.State()
	return batch
}

// State is the core's state now, which is ahead of the disk unless Ready has just returned.
func (c *Core) State() State {
	state := State{Standing: c.state.Standing, timestamps: make([]Timestamp, len(c.lanes))}
	for i, l := range c.lanes {
		state.timestamps[i] = l.Timestamp
		state.timestamps[i].positions = slices.Clone(l.positions)
	}
	return state
}

func (c *Core) emit(u Update) {
	c.state.Clock = max(c.state.Clock, u.Version.Clock)
	if u.Marker && u.Path == Direct {
		c.noteMarker(u)
	}
	if c.record.Updates == nil {
		c.record.Updates = make([]Update, 0, max(c.expected, 1))
	}
	c.record.Updates, c.recordSize, c.dirty = append(c.record.Updates, u), c.recordSize+u.Size(), true
}
