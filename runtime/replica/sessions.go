package replica

import (
	"context"
	"time"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/session"
	"github.com/causeway-kv/causeway/runtime/storage"
)

// patience is what is left of a call's Wait. Its time starts to run with the first wait, so a call
// that never waits never reads the clock.
type patience struct {
	wait     time.Duration
	deadline time.Time
}

// await reports whether event came before the patience ran out, ctx ended or the replica stopped serving.
func (r *Replica) await(ctx context.Context, p *patience, event <-chan struct{}) bool {
	if p.deadline.IsZero() {
		p.deadline = time.Now().Add(min(p.wait, kv.MaxWait))
	}
	left := time.Until(p.deadline)
	if left <= 0 {
		return false
	}
	timer := time.NewTimer(left)
	defer timer.Stop()
	select {
	case <-event:
		return true
	case <-timer.C:
	case <-ctx.Done():
	case <-r.serving.Done():
	}
	return false
}

// admit waits until the replica has applied all of a session's past that belongs on it.
func (r *Replica) admit(ctx context.Context, s session.Session, p *patience) error {
	for patient := true; ; {
		if err := r.unavailable(); err != nil {
			return err
		}
		if ctx.Err() != nil {
			return canceled(ctx)
		}
		point := r.Point()
		awaited, err := r.awaited(s, point)
		if err != nil || len(awaited) == 0 {
			return err
		}
		if !patient {
			return kv.Errorf(kv.NotCaughtUp, "after %v, replica %q still lacks updates from %s that this session depends on: try again, or at another replica",
				p.wait, r.topology.Self(), placement.Join(awaited))
		}
		patient = r.await(ctx, p, point.Replaced())
	}
}

func (r *Replica) awaited(s session.Session, point *storage.Point) ([]placement.Replica, error) {
	self := r.topology.Self()
	lost := func(replica placement.Replica) error {
		return kv.Errorf(kv.SessionLost, "this session saw data on a disk that replica %q no longer has, or does not have whole: start a new session", replica)
	}
	if s.Epoch != 0 && s.Epoch != point.Epoch {
		return nil, kv.Errorf(kv.SessionLost, "this session is of epoch %d, and replica %q is in epoch %d: start a new session", s.Epoch, self, point.Epoch)
	}
	for _, visit := range s.Visits {
		known := point.Causal.Incarnation(visit.Replica)
		if visit.Replica == self {
			known = r.folder.Incarnation
		}
		if known != 0 && known != visit.Incarnation || visit.Replica == self && visit.Index > uint64(point.Index) {
			return nil, lost(visit.Replica)
		}
	}
	awaited, err := point.Causal.Awaits(s.Past.Stamp)
	if err != nil {
		return nil, lost(self)
	}
	return awaited, nil
}

// seen returns the session that has also seen a point.
func (r *Replica) seen(s session.Session, point *storage.Point) session.Session {
	return s.Merge(session.Session{
		Epoch:  point.Epoch,
		Past:   causal.Past{Clock: point.Causal.Clock(), Stamp: point.Stamp()},
		Visits: []session.Visit{{Replica: r.topology.Self(), Incarnation: r.folder.Incarnation, Index: uint64(point.Index)}},
	})
}
