package causal

import (
	"errors"
	"fmt"

	"github.com/causeway-kv/causeway/placement"
)

// ErrRolledBack means that someone knows of a write by this replica that its disk does not have.
var ErrRolledBack = errors.New("this replica's disk is older than writes that it made")

// Saved is what a checkpoint must keep of a State.
type Saved struct {
	Clock    Clock
	Counters map[placement.CounterID]Position
	// Peers has the incarnation in which each neighbour was first met.
	Peers map[placement.Replica]Incarnation
}

// State is a replica's timestamp and clock at one moment. It never changes, so goroutines may share it.
type State struct {
	topology  *Topology
	clock     Clock
	positions []Position
	peers     map[placement.Replica]Incarnation
}

// Clock is at least that of every update in the replica's causal past.
func (s State) Clock() Clock { return s.clock }

// Incarnation is the one in which a peer was met, or zero.
func (s State) Incarnation(peer placement.Replica) Incarnation { return s.peers[peer] }

// Applied is the position of the last update applied from a peer.
func (s State) Applied(peer placement.Replica) Position {
	return s.positions[s.topology.byName[peer].in]
}

// Written is the position of the last update written for a peer.
func (s State) Written(peer placement.Replica) Position {
	return s.positions[s.topology.byName[peer].out]
}

// Stamp is the whole timestamp, less the counters that are zero.
func (s State) Stamp() Stamp {
	stamp := make(Stamp, 0, len(s.positions))
	for i, position := range s.positions {
		if position.Count > 0 {
			stamp = append(stamp, Count{s.topology.counters[i], position.Count})
		}
	}
	return stamp
}

// Awaits names the neighbours whose updates a session with this stamp must wait for: the session
// may be served when there are none. It fails with ErrRolledBack when waiting cannot help.
func (s State) Awaits(session Stamp) ([]placement.Replica, error) {
	t := s.topology
	var awaited []placement.Replica
	for _, n := range t.neighbours {
		if session.Get(t.counters[n.out]) > s.positions[n.out].Count {
			return nil, fmt.Errorf("%w for %q", ErrRolledBack, n.name)
		}
		if session.Get(t.counters[n.in]) > s.positions[n.in].Count {
			awaited = append(awaited, n.name)
		}
	}
	return awaited, nil
}

// Save returns what NewCore needs to carry on from this state.
func (s State) Save() Saved {
	saved := Saved{Clock: s.clock, Counters: map[placement.CounterID]Position{}, Peers: s.peers}
	for i, position := range s.positions {
		if position.Count > 0 {
			saved.Counters[s.topology.counters[i]] = position
		}
	}
	return saved
}
