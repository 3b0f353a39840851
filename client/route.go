package client

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/grpcapi/remote"
	"github.com/causeway-kv/causeway/runtime/grpcapi/wire"
	"github.com/causeway-kv/causeway/runtime/kv"
)

// retryPause is how long a call leaves a replica alone that has said that it is unavailable.
const retryPause = 100 * time.Millisecond

// attempt makes a call on one connection, with the wait that is left. It returns the token to go on
// with, if there is one.
type attempt func(conn *remote.Conn, tokens string, wait time.Duration) (token string, err error)

// route is one call on its way to a replica that serves it.
type route struct {
	registers []placement.Register
	// cursorOf is the replica that a watch resumes on. Others can only forward to it.
	cursorOf placement.Replica
	// past, if set, is sent in place of the session's tokens.
	past []string

	home placement.Replica
	// pinned means that the session is at home for good.
	pinned bool
	// redirect is the last WrongReplica error, and wrong has the replicas that gave one.
	redirect *kv.Error
	wrong    []placement.Replica
	// tried has the connections that have failed the call lately, and failure is the last such failure.
	tried   []*remote.Conn
	failure error
	// stuck is the last refusal that waiting has not cured.
	stuck error
}

func (r *route) score(conn *remote.Conn) int {
	name := conn.Replica()
	if slices.Contains(r.tried, conn) || slices.Contains(r.wrong, name) || r.redirect != nil && !slices.Contains(r.redirect.Replicas, name) {
		return 0
	}
	if r.pinned && name != r.home {
		// Another replica only ever refuses the session, but it can say that its home has left the store.
		if len(r.wrong) > 0 || r.stuck != nil {
			return 0
		}
		return 1
	}
	holds := !slices.ContainsFunc(r.registers, func(register placement.Register) bool { return !conn.Holds(register) })
	switch {
	case name == r.cursorOf:
		return 5
	case holds && name == r.home:
		return 4
	case holds:
		return 3
	case name == r.home:
		return 2
	}
	return 1
}

// follow makes a call for the session. The caller has a value in s.running.
func (s *Session) follow(ctx context.Context, r *route, wait time.Duration, do attempt) error {
	if err := wire.CheckWait(wait); err != nil {
		return err
	}
	sent, home := s.past()
	if !s.client.roams && len(sent) == 0 {
		// Two first calls at once could begin the session on two replicas, and neither would serve it again.
		if err := acquire(ctx, s.settling); err != nil {
			return err
		}
		if sent, home = s.past(); len(sent) == 0 {
			defer func() { <-s.settling }()
		} else {
			<-s.settling
		}
	}
	if r.past != nil {
		sent = r.past
	}
	r.home, r.pinned = home, !s.client.roams && home != ""
	tokens := strings.Join(sent, ",")
	return s.client.run(ctx, r, wire.Within(ctx, wait), func(conn *remote.Conn, wait time.Duration) error {
		token, err := do(conn, tokens, wait)
		if token != "" {
			s.advance(sent, token, conn.Replica())
		}
		return err
	})
}

// run goes from replica to replica, for as long as they fail in a way that changed nothing and that
// another, or a later try, might not. However short the wait, each address gets a try.
func (c *Client) run(ctx context.Context, r *route, wait time.Duration, do func(*remote.Conn, time.Duration) error) error {
	began := time.Now()
	deadline := began.Add(wait)
	if err := c.pool.warmUp(ctx); err != nil {
		return err
	}
	var retry <-chan time.Time
	for {
		if c.pool.open.Err() != nil {
			return remote.Canceled(c.pool.open)
		}
		changed := c.pool.changes()
		if conn := c.pool.pick(r.score); conn != nil {
			if err := do(conn, max(time.Until(deadline), 0)); !r.goesOn(conn, err, c.roams) {
				return err
			}
			continue
		}
		if r.stuck != nil {
			return r.stuck
		}
		late := !time.Now().Before(deadline)
		if s := c.pool.search(began); s.refused && s.firm || s.tried && late || s.explored && r.redirect != nil && r.failure == nil {
			select {
			case <-changed: // The survey may count a connection that pick did not see.
				continue
			default:
				return r.verdict(s)
			}
		}
		if retry == nil && !late {
			retry = time.After(min(retryPause, time.Until(deadline)))
		}
		select {
		case <-changed:
		case <-retry:
			retry, r.tried = nil, nil
		case <-c.pool.open.Done():
		case <-ctx.Done():
			return remote.Canceled(ctx)
		}
	}
}

// goesOn notes the result of a try, and reports whether there is to be another.
func (r *route) goesOn(conn *remote.Conn, err error, roams bool) bool {
	switch {
	case r.pinned && conn.Replica() != r.home && (kv.Is(err, kv.WrongReplica) || kv.Is(err, kv.Unavailable)):
		r.wrong = append(r.wrong, conn.Replica())
	case kv.Is(err, kv.Unavailable), kv.Is(err, kv.WrongReplica) && roams:
		// Only a replica that has left a group redirects it.
		r.failure = err
	case kv.Is(err, kv.NotCaughtUp), kv.Is(err, kv.NoSpace), kv.Is(err, kv.UnknownRegister):
		// Another replica may have switched to the epoch that adds the register.
		r.stuck = cmp.Or(r.stuck, err)
	case kv.Is(err, kv.WrongReplica) && r.pinned:
		moved := *kv.AsError(err)
		moved.Message += fmt.Sprintf(", in a new session: one of client group %q stays on the replica where it began", placement.DefaultGroup)
		r.stuck = &moved
	case kv.Is(err, kv.WrongReplica):
		// The session is new or resumed, and has yet to learn where it belongs.
		r.redirect, r.wrong = kv.AsError(err), append(r.wrong, conn.Replica())
		return slices.ContainsFunc(r.redirect.Replicas, func(name placement.Replica) bool { return !slices.Contains(r.wrong, name) })
	default:
		return false
	}
	r.tried = append(r.tried, conn)
	return true
}

func (r *route) verdict(s survey) error {
	if s.refused {
		return s.problems[0]
	}
	if r.failure != nil {
		s.problems = append([]error{r.failure}, s.problems...)
	}
	if r.redirect != nil && len(s.problems) == 0 {
		return r.redirect
	}
	if r.redirect != nil {
		s.problems = append([]error{r.redirect}, s.problems...)
	}
	summary := "no replica could serve the call"
	if r.pinned {
		summary = fmt.Sprintf("a session of client group %q stays on replica %q, which is out of reach", placement.DefaultGroup, r.home)
	}
	if len(s.problems) > 0 {
		summary += ": " + strings.Join(wire.Map(s.problems, error.Error), "; ")
	}
	return kv.Errorf(kv.Unavailable, "%s", summary)
}
