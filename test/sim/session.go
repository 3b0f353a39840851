package sim

import (
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
)

// session is a client that roams among the members of its group.
type session struct {
	members []placement.Replica
	// past is what its token says, and truth what the oracle does.
	past  causal.Past
	truth set
	// waiting means that its write is not yet acknowledged.
	waiting bool
}

// visit tries a read or a write at a replica. If the replica is behind, the session gives up and
// will try somewhere else.
func (s *session) visit(w *world, r *replica) {
	if s.waiting {
		return
	}
	awaited, err := r.shown.Awaits(s.past.Stamp)
	must(err)
	switch id, lacks := w.oracle.missing(r.name, s.truth); {
	case lacks && len(awaited) == 0:
		failf(SessionSafety, "%s served a session without update %d of its past", r.name, id)
	case !lacks && len(awaited) > 0:
		failf(FalseDependency, "%s made a session wait for %v, and has all its past", r.name, awaited)
	case lacks:
		w.stats.SessionsHeld++
		return
	}
	w.stats.SessionsServed++
	if w.random.IntN(2) == 0 {
		r.write(s)
	} else {
		s.see(r)
	}
}

func (s *session) see(r *replica) {
	s.past = causal.Past{Clock: max(s.past.Clock, r.shown.Clock()), Stamp: s.past.Stamp.Merge(r.shown.Stamp())}
	s.truth, s.waiting = s.truth.union(r.oracle.replicas[r.name].past), false
}
