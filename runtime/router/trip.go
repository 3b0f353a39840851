package router

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/grpcapi/remote"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/session"
)

// turn is the longest that one call waits at a holder. A longer wait is made of many turns. So a
// holder that lags does not hide one that does not, and a stopping router has the answer to every
// write soon without giving any up.
const turn = 500 * time.Millisecond

// trip is one request on its way through the holders.
type trip struct {
	*Router
	session  session.Session
	wait     time.Duration
	deadline time.Time
}

func (r *Router) begin(call kv.Call) (*trip, error) {
	wait := min(call.Wait, kv.MaxWait)
	return &trip{Router: r, session: call.Session, wait: wait, deadline: time.Now().Add(wait)}, context.Cause(r.serving)
}

// patience is the wait for the next call.
func (t *trip) patience() time.Duration {
	if t.serving.Err() != nil {
		return 0
	}
	return max(min(time.Until(t.deadline), turn), 0)
}

// try calls one holder after another, for as long as they fail in a way that changed nothing and
// that another might not.
func (t *trip) try(ctx context.Context, holders []placement.Replica, do func(kv.Store, kv.Call) error) error {
	if self := t.policy().Self; slices.Contains(holders, self) {
		holders = []placement.Replica{self}
	}
	for redialed := false; ; {
		var lagging, full error
		var problems []string
		for untried := slices.Clone(holders); len(untried) > 0; {
			name, store, err := t.reach(ctx, untried, lagging != nil)
			if err == nil {
				untried = slices.DeleteFunc(untried, func(h placement.Replica) bool { return h == name })
				err = do(store, kv.Call{Session: t.session, Wait: t.patience()})
			} else {
				untried = nil
			}
			switch {
			case kv.Is(err, kv.NotCaughtUp):
				lagging = err
			case kv.Is(err, kv.NoSpace):
				full = err
			case kv.Is(err, kv.Unavailable):
				problems = append(problems, err.Error())
			default:
				return err
			}
			t.peers.demote(name)
			// It may be only the connection that has failed, and not its holder.
			if h, ok := store.(holder); ok && !h.conn.Alive() && !redialed {
				untried, redialed = append(untried, name), true
			}
		}
		switch {
		case ctx.Err() != nil:
			return remote.Canceled(ctx)
		case t.serving.Err() != nil:
			return context.Cause(t.serving)
		case lagging != nil && t.patience() > 0:
			continue
		case lagging != nil:
			return kv.Errorf(kv.NotCaughtUp, "replica %q asked the holders for %v, and the last answer was: %v", t.policy().Self, t.wait, lagging)
		case full != nil:
			return full
		}
		return kv.Errorf(kv.Unavailable, "replica %q found no holder that serves: %s", t.policy().Self, strings.Join(problems, "; "))
	}
}

// reach finds one of the holders to call. With hurry, another holder is waiting to be asked again,
// so a silent one gets no more than a turn.
func (t *trip) reach(ctx context.Context, holders []placement.Replica, hurry bool) (placement.Replica, kv.Store, error) {
	if self := t.policy().Self; holders[0] == self {
		return self, t.local, nil
	}
	if h, ok := t.peers.connected(holders); ok {
		return h.name, h, nil
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(t.serving, cancel)()
	if hurry {
		defer time.AfterFunc(turn, cancel).Stop()
	}
	h, err := t.peers.connect(ctx, holders)
	if err != nil {
		return "", nil, err
	}
	return h.name, h, nil
}
