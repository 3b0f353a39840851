// Package session owns what a client carries from one request to the next, and the signed token
// in which it travels.
package session

import (
	"slices"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
)

// Visit is how far a replica's log had come when it last served a session. With it the replica can
// tell that it has lost something the session saw, even in a register that no counter counts.
type Visit struct {
	Replica     placement.Replica
	Incarnation causal.Incarnation
	Index       uint64
}

// Session is a client's causal past. A new one has only its Group. Sessions are values: their
// slices are shared and never changed.
type Session struct {
	Group placement.Group
	// Epoch is the one whose counters are in Past, or zero in a new session.
	Epoch placement.Epoch
	Past  causal.Past
	// Visits has one element for each replica that has served the session.
	Visits []Visit
}

// Merge returns a session with the pasts of both, which must be of one group and epoch, or new.
func (s Session) Merge(other Session) Session {
	merged := Session{
		Group:  s.Group,
		Epoch:  max(s.Epoch, other.Epoch),
		Past:   causal.Past{Clock: max(s.Past.Clock, other.Past.Clock), Stamp: other.Past.Stamp.Merge(s.Past.Stamp)},
		Visits: slices.Clone(s.Visits),
	}
	for _, visit := range other.Visits {
		// Visits to two incarnations of one replica both stay, so that it still refuses the lost one.
		i := slices.IndexFunc(merged.Visits, func(v Visit) bool { return v.Replica == visit.Replica && v.Incarnation == visit.Incarnation })
		if i < 0 {
			merged.Visits = append(merged.Visits, visit)
		} else {
			merged.Visits[i].Index = max(merged.Visits[i].Index, visit.Index)
		}
	}
	return merged
}
