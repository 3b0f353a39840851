package causal

import (
	"errors"
	"fmt"
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// ErrRolledBack means that someone knows of a write by this replica that its disk does not have.
var ErrRolledBack = errors.New("this replica's disk is older than writes that it made")

// Timestamp is a replica's counters for one epoch at one moment. Each epoch's start from zero.
type Timestamp struct {
	topology  *Topology
	positions []Position
	// lost has the neighbours that a later epoch, which the replica has switched to, goes on without.
	lost []placement.Replica
	// flushed has the neighbours in a tree whose seals have come, with all before them applied.
	flushed []*neighbour
}

// Topology is that of the epoch.
func (s Timestamp) Topology() *Topology { return s.topology }

// Linked reports whether a peer is a neighbour in the epoch and has not been lost since.
func (s Timestamp) Linked(peer placement.Replica) bool {
	return s.topology.IsNeighbour(peer) && !slices.Contains(s.lost, peer)
}

// Carries reports whether one of the epoch's links is in use.
func (s Timestamp) Carries(link Link) bool {
	return s.Linked(link.Peer) && link.Bypass == s.topology.bypassing
}

// Applied is the position of the last update that came over the link from a peer.
func (s Timestamp) Applied(peer placement.Replica) Position {
	return s.positions[s.topology.byName[peer].in]
}

// Written is the position of the last update written for a peer.
func (s Timestamp) Written(peer placement.Replica) Position {
	return s.positions[s.topology.byName[peer].out]
}

// Standing is all of a replica's causal state but its counters.
type Standing struct {
	// Clock is at least that of every update in the replica's causal past.
	Clock Clock
	// Epoch is the one that the replica writes in. Draining is the one whose remote updates it applies:
	// it has applied all of every earlier one.
	Epoch, Draining placement.Epoch
	// Peers has the disk on which each neighbour was first met in its latest tenure.
	Peers map[placement.Replica]Meeting
	// Copies says how far the replica has come with each register that it learns.
	Copies map[placement.Register]Copy
	// Horizons has, for each register, the clock up to which its tombstones may have been deleted.
	Horizons map[placement.Register]Clock
}

// Saved is what a checkpoint must keep of a State.
type Saved struct {
	Standing
	Counters map[placement.Epoch]map[placement.CounterID]Position
}

// State is a replica's causal state at one moment. Nothing in it ever changes, so goroutines may
// share it.
type State struct {
	Standing
	// timestamps has one element for each epoch that the replica has the plan of, in order.
	timestamps []Timestamp
}

// Timestamps lists those of the open epochs, in order, up to the one that the replica writes in.
func (s State) Timestamps() []Timestamp { return s.timestamps[:s.Epoch-s.Settled()+1] }

// Settled is the oldest open epoch.
func (s State) Settled() placement.Epoch { return s.timestamps[0].topology.plan.Epoch }

// Prepared is the newest epoch that the replica has the plan of.
func (s State) Prepared() placement.Epoch {
	return s.timestamps[len(s.timestamps)-1].topology.plan.Epoch
}

// At finds the timestamp of an open epoch that the replica has switched to.
func (s State) At(epoch placement.Epoch) (Timestamp, bool) {
	if epoch < s.Settled() || epoch > s.Epoch {
		return Timestamp{}, false
	}
	return s.timestamps[epoch-s.Settled()], true
}

// Topology is that of the epoch that the replica writes in.
func (s State) Topology() *Topology { return s.timestamps[s.Epoch-s.Settled()].topology }

// Serves reports whether the replica holds a register and is not still learning it.
func (s State) Serves(register placement.Register) bool {
	t := s.Topology()
	if learner, learning := t.learning[register]; learning {
		return s.Copy(learner).Learned
	}
	return t.Holds(register)
}

// Past is a causal past as a session carries it. The zero Past is empty.
type Past struct {
	// Stamp counts updates of Epoch. The past may have any update of an earlier one.
	Epoch placement.Epoch
	Stamp Stamp
	Clock Clock
	// Issuer, if it is set, has applied all of the past that belongs on it.
	Issuer placement.Replica
	// Relations, in order of counter, are worth trying when the stamp is encoded. They change no meaning.
	Relations []placement.Relation
}

// Merge returns a past that has both. It names an issuer only if that is true of both.
func (p Past) Merge(other Past) Past {
	if p.Epoch < other.Epoch {
		p, other = other, p
	}
	if p.Epoch == other.Epoch {
		if p.Stamp = other.Stamp.Merge(p.Stamp); len(other.Relations) > 0 {
			p.Relations = other.Relations
		}
	}
	if other.Epoch != 0 && other.Issuer != p.Issuer {
		p.Issuer = ""
	}
	p.Clock = max(p.Clock, other.Clock)
	return p
}

// Past is the replica's own. A session that the replica serves takes it on with Past.Then.
func (s State) Past() Past {
	current, _ := s.At(s.Epoch)
	past := Past{Epoch: s.Epoch, Clock: s.Clock, Issuer: current.topology.self, Relations: current.topology.relations}
	if current.topology.tree != nil {
		past.Stamp = current.steps()
		return past
	}
	past.Stamp = make(Stamp, 0, len(current.positions))
	for i, position := range current.positions {
		if position.Count > 0 {
			past.Stamp = append(past.Stamp, Count{current.topology.counters[i], position.Count})
		}
	}
	return past
}

// Then is the past of a session after a replica has served it.
func (p Past) Then(replica Past) Past {
	p = p.Merge(replica)
	p.Issuer = replica.Issuer
	return p
}

// Covers reports whether the replica has applied all of a session's past that belongs on it. If not,
// and the two are in one epoch, it names the replicas whose updates or markers are missing. It fails with
// ErrRolledBack when waiting cannot help.
func (s State) Covers(session Past) (covered bool, awaited []placement.Replica, err error) {
	current, _ := s.At(s.Epoch)
	t := current.topology
	switch {
	case session.Epoch < s.Draining:
		return true, nil, nil
	case session.Epoch > s.Epoch:
		return false, nil, nil
	case s.Draining < s.Epoch:
		// New counters say nothing of the old epoch, and old ones may lack the client edges of a group
		// that this replica has only now joined.
		return session.Issuer == t.self, nil, nil
	case t.tree != nil:
		awaited, err = current.unmarked(session)
		return len(awaited) == 0 && err == nil, awaited, err
	}
	for _, n := range t.neighbours {
		if session.Stamp.Get(t.counters[n.out]) > current.positions[n.out].Count {
			return false, nil, fmt.Errorf("%w for %q", ErrRolledBack, n.name)
		}
		if session.Stamp.Get(t.counters[n.in]) > current.positions[n.in].Count {
			awaited = append(awaited, n.name)
		}
	}
	return len(awaited) == 0, awaited, nil
}

// Save returns what NewCore needs to carry on from this state.
func (s State) Save() Saved {
	saved := Saved{Standing: s.Standing, Counters: map[placement.Epoch]map[placement.CounterID]Position{}}
	for _, timestamp := range s.Timestamps() {
		counters := map[placement.CounterID]Position{}
		for i, position := range timestamp.positions {
			if position.Count > 0 {
				counters[timestamp.topology.counters[i]] = position
			}
		}
		saved.Counters[timestamp.topology.plan.Epoch] = counters
	}
	return saved
}
