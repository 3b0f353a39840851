package causal

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// ErrSealed means that a neighbour wrote in an epoch after sealing it, so its disk has gone back.
var ErrSealed = errors.New("an update came after its writer's seal")

// Prepare takes the topology of the epoch after the last one known. The owner must already have put
// its plan on disk.
func (c *Core) Prepare(t *Topology) {
	c.lanes = append(c.lanes, newLane(t, nil))
	c.arrange()
}

// Switch starts writing in a prepared epoch, unless the replica is there or beyond. It is safe as
// soon as any replica is known to have done so. State.Seals says when each link of an earlier
// epoch is to end with a seal.
func (c *Core) Switch(epoch placement.Epoch) error {
	if epoch > c.state.Prepared() {
		return fmt.Errorf("replica %q does not have the plan of epoch %d yet", c.state.Topology().self, epoch)
	}
	for c.state.Epoch < epoch {
		before := c.state.Topology()
		c.state.Epoch, c.dirty = c.state.Epoch+1, true
		for _, register := range slices.Sorted(maps.Keys(before.registers)) {
			if !c.state.Topology().Holds(register) {
				c.record.Dropped = append(c.record.Dropped, register)
			}
		}
		c.resetHorizons()
		c.arrange()
	}
	return nil
}

// Seal notes that a neighbour, whose updates of the epoch have all been received, will write no more
// in it. That neighbour has switched, so this replica does too.
func (c *Core) Seal(epoch placement.Epoch, peer placement.Replica) error {
	l := c.lane(epoch)
	link := Link{Epoch: epoch, Peer: peer, Bypass: l != nil && l.topology.bypassing}
	if err := c.Switch(epoch + 1); err != nil {
		return err
	}
	if l = c.lane(epoch); c.Carries(link) {
		l.pending[l.topology.byName[peer].index].ended = true
		l.flush(l.topology.byName[peer])
	}
	return nil
}

// Forget closes the epochs before the given one, which every replica must have drained. The owner
// must have a checkpoint that covers them, since they can no longer be replayed.
func (c *Core) Forget(before placement.Epoch) {
	if drop := min(before, c.state.Draining); drop > c.state.Settled() {
		c.lanes = slices.Clone(c.lanes[drop-c.state.Settled():])
		c.arrange()
	}
	c.state.Copies = maps.Clone(c.state.Copies)
	maps.DeleteFunc(c.state.Copies, func(register placement.Register, progress Copy) bool {
		return !slices.ContainsFunc(c.lanes, func(l *lane) bool { return l.topology.learning[register].Since == progress.Since })
	})
	c.state.Horizons = maps.Clone(c.state.Horizons)
	maps.DeleteFunc(c.state.Horizons, func(register placement.Register, _ Clock) bool {
		return !slices.ContainsFunc(c.lanes, func(l *lane) bool { return l.topology.Holds(register) })
	})
}

// arrange brings the lanes and the state's view of them into line with the epochs and their losses.
func (c *Core) arrange() {
	var lost []placement.Replica
	var round placement.Epoch
	c.state.timestamps = make([]Timestamp, len(c.lanes))
	for i, l := range slices.Backward(c.lanes) {
		l.lose(lost, round)
		c.state.timestamps[i] = l.Timestamp
		if plan := l.topology.plan; plan.Epoch <= c.state.Epoch && len(plan.Lost) > 0 {
			lost, round = slices.Concat(lost, plan.Lost), max(round, plan.Epoch)
		}
	}
}

// drained reports whether nothing is left to come, or to apply, in an epoch that the replica has left.
func (l *lane) drained() bool {
	open := func(q queue) bool { return !q.ended || len(q.updates) > 0 }
	return !slices.ContainsFunc(l.pending, open) && !slices.ContainsFunc(l.forwarded, open)
}

// Awaited lists the neighbours that must send more before the replica has drained the oldest epoch.
func (c *Core) Awaited() (awaited []placement.Replica) {
	if c.state.Draining == c.state.Epoch {
		return nil
	}
	l := c.lane(c.state.Draining)
	for i, q := range l.pending {
		if !q.ended {
			awaited = append(awaited, l.topology.neighbours[i].name)
		}
	}
	for i, q := range l.forwarded {
		if !q.ended {
			awaited = append(awaited, l.sources[i].Holder)
		}
	}
	slices.Sort(awaited)
	return slices.Compact(awaited)
}
