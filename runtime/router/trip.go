package router

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/access"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/grpcapi/remote"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/session"
)

const (
	// turn is the longest that one call waits at a holder. A longer wait is made of many turns. So a
	// holder that lags does not hide one that does not, and a stopping router has the answer to every
	// write soon without giving any up.
	turn = 500 * time.Millisecond
	// While replicas disagree about placement, the pause between attempts doubles from firstPause to
	// longestPause.
	firstPause   = time.Millisecond
	longestPause = 100 * time.Millisecond
)

// trip is one request on its way through the holders.
type trip struct {
	*Router
	session  session.Session
	wait     time.Duration
	deadline time.Time
	// rules are those of the present attempt.
	rules access.Rules
}

func (r *Router) begin(call kv.Call) *trip {
	wait := min(call.Wait, kv.MaxWait)
	return &trip{Router: r, session: call.Session, wait: wait, deadline: time.Now().Add(wait), rules: r.policy()}
}

// patience is the wait for the next call.
func (t *trip) patience() time.Duration {
	if t.serving.Err() != nil {
		return 0
	}
	return max(min(time.Until(t.deadline), turn), 0)
}

// setback is the failure of an attempt that changed nothing, and that one in a later epoch may escape.
type setback struct {
	kind setbackKind
	err  error
}

func (s *setback) Error() string { return s.err.Error() }

type setbackKind int

const (
	// refused: this replica's own rules forbid the request.
	refused setbackKind = iota
	// down: no holder is up and within reach, or has room.
	down
	// lagging: a holder has waited its turn for the session.
	lagging
	// unsettled: a holder is in another epoch, or has not finished learning.
	unsettled
)

// byRules reports whether an error depends on the epoch of the replica that gave it.
func byRules(err error) bool {
	return err != nil && slices.Contains([]kv.Code{kv.WrongReplica, kv.UnknownRegister, kv.RegisterLost, kv.Forbidden, kv.Unauthenticated}, kv.AsError(err).Code)
}

// persist makes attempts, each under fresh rules, until one ends with no setback or with one that
// waiting will not or may not cure. However short the wait, a new epoch gets a new attempt.
func (t *trip) persist(ctx context.Context, attempt func() error) error {
	if err := context.Cause(t.serving); err != nil {
		return err
	}
	for pause := firstPause; ; {
		if t.session.Past.Epoch > t.policy().State.Epoch {
			_ = t.fault(ctx)
		}
		t.rules = t.policy()
		err := attempt()
		s, ok := errors.AsType[*setback](err)
		switch {
		case !ok:
			return err
		case ctx.Err() != nil:
			return remote.Canceled(ctx)
		case t.policy().State.Epoch != t.rules.State.Epoch:
			continue
		}
		if err := t.verdict(ctx, s); err != nil {
			return err
		}
		if s.kind == unsettled {
			select {
			case <-time.After(min(pause, t.patience())):
			case <-t.serving.Done():
			case <-ctx.Done():
			}
			pause = min(2*pause, longestPause)
		}
	}
}

// verdict is what the caller is told of a setback, or nil if there is to be another attempt.
func (t *trip) verdict(ctx context.Context, s *setback) error {
	switch {
	case t.serving.Err() != nil:
		return context.Cause(t.serving)
	case s.kind == down:
		return s.err
	case s.kind == lagging && t.patience() == 0:
		return kv.Errorf(kv.NotCaughtUp, "replica %q asked the holders for %v, and the last answer was: %v", t.rules.Self, t.wait, s)
	case s.kind == lagging:
		return nil
	}
	// The rules of a replica that is fenced or being rebuilt are nothing to refuse by, or to wait for.
	if err := t.fault(ctx); err != nil {
		return err
	}
	switch {
	case s.kind == refused && t.session.Past.Epoch > t.rules.State.Epoch:
		return kv.Errorf(kv.Unavailable, "replica %q has not heard of epoch %d, which this session has seen: try again, or at another replica", t.rules.Self, t.session.Past.Epoch)
	case s.kind == refused:
		return s.err
	case t.patience() > 0:
		return nil
	}
	return cmp.Or(t.rules.Admit(t.session.Group), error(kv.Errorf(kv.Unavailable, "placement is changing, and after %v: %v", t.wait, s)))
}

var errServing = errors.New("the replica serves")

// fault says why this replica serves nobody, if it does not. It also shows the replica the session's
// epoch, to which it then switches. A watch of everything is the one request that names no register.
func (t *trip) fault(ctx context.Context) error {
	epoch := session.Session{Group: placement.DefaultGroup, Past: causal.Past{Epoch: t.session.Past.Epoch}}
	err := t.local.Watch(ctx, kv.Call{Session: epoch}, kv.WatchQuery{}, func(kv.Changes) error { return errServing })
	if kv.Is(err, kv.Unavailable) {
		return err
	}
	return nil
}

// try calls one replica after another, for as long as they fail in a way that changed nothing and
// that another might not. If they all do, it returns a setback.
func (t *trip) try(ctx context.Context, way route, do func(kv.Store, kv.Call) error) error {
	var (
		self             = t.rules.Self
		untried, spares  = way.holders, way.spares
		tried            []placement.Replica
		behind, full     error
		problems         []string
		differ, redialed bool
	)
	for {
		if len(untried) == 0 {
			if untried = without(without(spares, tried), []placement.Replica{self}); len(untried) == 0 {
				break
			}
		}
		name, store, err := t.reach(ctx, untried, behind != nil)
		if err != nil {
			tried, untried, problems = append(tried, untried...), nil, append(problems, err.Error())
			continue
		}
		tried = append(tried, name)
		untried = without(untried, tried)
		switch err = do(store, kv.Call{Session: t.session, Wait: t.patience()}); {
		case kv.Is(err, kv.NotCaughtUp) && name == self:
			return &setback{lagging, err}
		case kv.Is(err, kv.NotCaughtUp):
			behind = err
		case kv.Is(err, kv.NoSpace):
			full = err
		case kv.Is(err, kv.Unavailable):
			problems = append(problems, err.Error())
		case byRules(err):
			differ, problems = true, append(problems, err.Error())
			if len(spares) > 0 {
				spares = slices.Concat(spares, without(kv.AsError(err).Replicas, spares))
			}
		default:
			return err
		}
		t.peers.demote(name)
		// It may be only the connection that has failed, and not its holder.
		if h, ok := store.(holder); ok && !h.conn.Alive() && !redialed {
			tried, untried, redialed = tried[:len(tried)-1], append(untried, name), true
		}
	}
	none := kv.Errorf(kv.Unavailable, "replica %q found no holder that serves: %s", self, strings.Join(problems, "; "))
	switch {
	case behind != nil:
		return &setback{lagging, behind}
	case full != nil:
		return &setback{down, full}
	case differ:
		return &setback{unsettled, none}
	}
	return &setback{down, none}
}

// reach finds one of the holders to call, and prefers this replica. With hurry, another holder is
// waiting to be asked again, so a silent one gets no more than a turn.
func (t *trip) reach(ctx context.Context, holders []placement.Replica, hurry bool) (placement.Replica, kv.Store, error) {
	if self := t.rules.Self; slices.Contains(holders, self) {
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
