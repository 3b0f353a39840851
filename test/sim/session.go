package sim

import (
	"slices"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
)

// session is a client that roams among the members of its group.
type session struct {
	group placement.Group
	// past is what its token says, and truth what the oracle does.
	past  causal.Past
	truth set
	// waiting means that its write is not yet acknowledged.
	waiting bool
}

// visit tries a read or a write at some replica. If that is behind, or takes itself not to be in the
// group, the session will try somewhere else.
func (w *world) visit(s *session) {
	members := w.manager.record.Epochs[0].Layout.Groups[s.group]
	if members = slices.Concat(members, w.manager.record.Newest().Layout.Groups[s.group]); len(members) == 0 || s.waiting {
		return
	}
	r := w.replicas[pick(w.random, members)]
	if r == nil || !r.sound() || !slices.Contains(r.shown.Topology().Plan().Layout.Groups[s.group], r.name) {
		return
	}
	if w.Skip == SkipSessionMarker {
		s.past.Stamp = nil
	}
	covered, awaited, err := r.shown.Covers(s.past)
	must(err)
	if !covered {
		if len(awaited) > 0 && !w.oracle.unapplied(r.truth, r.shown.Epoch, &s.truth, nil) {
			if w.stats[FalseWaits]++; !w.ordersMore(r.shown.Epoch) {
				failf(FalseDependency, "%s made a session wait for %v, and has all its past", r.name, awaited)
			}
		}
		_ = r.core.Switch(s.past.Epoch) // It may not have that plan yet.
		w.stats["sessions held"]++
		return
	}
	if id, lacks := w.oracle.unserved(r, &s.truth); lacks {
		w.breach(SessionSafety, "%s served a session without update %d of its past", r.name, id)
	}
	w.stats["sessions served"]++
	if w.random.IntN(2) == 0 {
		r.write(s)
	} else {
		s.see(r)
	}
}

func (s *session) see(r *replica) {
	s.past, s.waiting = s.past.Then(r.shown.Past()), false
	s.truth.union(&r.truth.past)
}
