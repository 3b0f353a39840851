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
	Incarnation placement.Incarnation
	Index       uint64
}

// Session is a client's causal past. A new one has only its Group. Sessions are values: their
// slices are shared and never changed.
type Session struct {
	Group placement.Group
	Past  causal.Past
	// Visits has one element for each replica that has served the session in the epoch of Past.
	Visits []Visit
}

// Merge returns a session with the pasts of both, which must be of one group.
func (s Session) Merge(other Session) Session {
	merged := Session{Group: s.Group, Past: s.Past.Merge(other.Past)}
	if s.Past.Epoch == merged.Past.Epoch {
		merged.Visits = s.Visits
	}
	if other.Past.Epoch != merged.Past.Epoch {
		return merged
	}
	if len(merged.Visits) == 0 {
		merged.Visits = other.Visits
		return merged
	}
	for _, visit := range other.Visits {
		merged.Visits = with(merged.Visits, visit)
	}
	return merged
}

// with copies the list only if the visit adds to it.
func with(visits []Visit, visit Visit) []Visit {
	// Visits to two incarnations of one replica both stay, so that it still refuses the lost one.
	i := slices.IndexFunc(visits, func(v Visit) bool { return v.Replica == visit.Replica && v.Incarnation == visit.Incarnation })
	if i < 0 {
		return append(slices.Clip(visits), visit)
	}
	if visits[i].Index < visit.Index {
		visits = slices.Clone(visits)
		visits[i] = visit
	}
	return visits
}

// Then returns the session after a replica with the given past has served it.
func (s Session) Then(replica causal.Past, visit Visit) Session {
	next := Session{Group: s.Group, Past: s.Past.Then(replica)}
	if s.Past.Epoch == next.Past.Epoch {
		next.Visits = s.Visits
	}
	if replica.Epoch == next.Past.Epoch {
		next.Visits = with(next.Visits, visit)
	}
	return next
}
