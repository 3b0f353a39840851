package causal

import "github.com/causeway-kv/causeway/placement"

// Hold says why the first of a neighbour's pending updates cannot be applied. The rest are behind it.
type Hold struct {
	Register placement.Register
	// Draining, if it is set, is an epoch that must end first. Awaits then has those that have yet to end it.
	Draining placement.Epoch
	// Awaits lists the neighbours whose links have yet to bring its causes.
	Awaits []Await
}

// Await is what a replica lacks from one neighbour.
type Await struct {
	Peer placement.Replica
	// Updates is how many more of the neighbour's updates must be applied, or zero if only it can know.
	Updates uint64
}

// Held reports whether a neighbour's next update waits for its causes, and for which.
func (c *Core) Held(peer placement.Replica) (Hold, bool) {
	for _, l := range c.lanes {
		from := l.topology.byName[peer]
		if from == nil || len(l.pending[from.index].updates) == 0 {
			continue
		}
		u := l.pending[from.index].updates[0]
		hold := Hold{Register: u.Key.Register}
		if u.Epoch == c.state.Draining {
			if hold.Awaits = l.lacks(from, u); len(hold.Awaits) == 0 && !l.topology.bypassing || !l.lostNeighbour() {
				return hold, len(hold.Awaits) > 0
			}
		}
		// After a loss, counters may wait for updates that will never come, and the drain goes by clocks.
		hold.Draining, hold.Awaits = c.state.Draining, nil
		for _, name := range c.Awaited() {
			hold.Awaits = append(hold.Awaits, Await{Peer: name})
		}
		return hold, true
	}
	return Hold{}, false
}

// lacks is empty exactly when causesApplied holds.
func (l *lane) lacks(from *neighbour, u Update) (awaits []Await) {
	for _, n := range l.topology.neighbours {
		if need, have := u.Stamp.Get(l.topology.counters[n.in]), l.positions[n.in].Count; n != from && need > have {
			awaits = append(awaits, Await{n.name, need - have})
		}
	}
	return awaits
}
