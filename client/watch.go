package client

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/access"
	"github.com/causeway-kv/causeway/runtime/grpcapi/kvpb"
	"github.com/causeway-kv/causeway/runtime/grpcapi/remote"
	"github.com/causeway-kv/causeway/runtime/grpcapi/wire"
	"github.com/causeway-kv/causeway/runtime/kv"
)

// maxWatches leaves half of what a session may run at once to its calls.
const maxWatches = access.MaxTokens / 2

// Cursor is a place in one replica's order of changes. Other replicas have other orders, so a watch
// from a cursor needs that replica.
type Cursor string

// WatchQuery selects changes.
type WatchQuery struct {
	// Registers must have a holder in common. None means all that the watched replica holds.
	Registers []placement.Register
	Prefix    string
	// After is where to resume. Empty means from now on.
	After Cursor
}

// Change is a write that took effect on the watched replica.
type Change struct {
	Key     Key
	Value   []byte
	Deleted bool
	Writer  placement.Replica
	// Cursor resumes a watch just after this change.
	Cursor Cursor
}

// Watch is one replica's changes, in causal order, each once. Close may be called from any goroutine,
// and its other methods from one at a time.
type Watch struct {
	session    *Session
	ctx        context.Context
	end        context.CancelCauseFunc
	query      WatchQuery
	resumeWait time.Duration
	// running is held while the watch may add to the session. release waits for it, and gives up the
	// watch's place in the session.
	running sync.Mutex
	release func()

	// receive is nil while the watch has no stream.
	receive func() (*kvpb.WatchResponse, error)
	// last is the latest response, less the changes that Next has returned.
	last   *kvpb.WatchResponse
	cursor Cursor
	failed error
}

// Watch returns once the watch is in place: it will have every later change. It lasts until ctx ends
// or Close is called. A session may have 32 watches at once.
//
// The changes that it returns are in the session's past. Besides the start, a [Wait] bounds each
// attempt to resume, which otherwise has 5 minutes.
func (s *Session) Watch(ctx context.Context, query WatchQuery, options ...Option) (*Watch, error) {
	if !s.countWatch(1) {
		return nil, export(ctx, kv.Errorf(kv.TooLarge, "the session has %d watches, which is the limit: close one, or resume its token in another session", maxWatches))
	}
	if err := acquire(ctx, s.running); err != nil {
		s.countWatch(-1)
		return nil, export(ctx, err)
	}
	settings := settle(options)
	query.Registers = slices.Clone(query.Registers)
	w := &Watch{session: s, query: query, cursor: query.After, resumeWait: settings.waitOr(kv.MaxWait)}
	w.ctx, w.end = context.WithCancelCause(ctx)
	w.release = sync.OnceFunc(func() {
		w.running.Lock()
		defer w.running.Unlock()
		<-s.running
		s.countWatch(-1)
	})
	context.AfterFunc(w.ctx, w.release)

	w.running.Lock()
	err := w.open(settings.waitOr(kv.DefaultWait))
	w.running.Unlock()
	if err != nil {
		w.Close()
		return nil, export(ctx, err)
	}
	return w, nil
}

func (s *Session) countWatch(change int) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.watches+change > maxWatches {
		return false
	}
	s.watches += change
	return true
}

func (w *Watch) open(wait time.Duration) error {
	// A malformed cursor names no replica, and whichever gets it says what is wrong.
	after, _ := kv.ParseCursor(string(w.cursor))
	r := &route{registers: w.query.Registers, cursorOf: after.Replica}
	if w.last != nil {
		// The session may since have seen things elsewhere, and the watch need not wait for those.
		r.past = []string{w.last.GetSession()}
	}
	return w.session.follow(w.ctx, r, wait, func(conn *remote.Conn, tokens string, wait time.Duration) (string, error) {
		receive := conn.Watch(w.ctx, &kvpb.WatchRequest{
			Session: tokens, Wait: durationpb.New(wait),
			Registers: wire.Map(w.query.Registers, wire.Text), Prefix: []byte(w.query.Prefix), Cursor: wire.Text(w.cursor),
		})
		first, err := receive()
		if err == nil {
			w.receive = receive
			w.hold(first)
		}
		return first.GetSession(), err
	})
}

func (w *Watch) hold(response *kvpb.WatchResponse) {
	if w.last = response; len(response.GetChanges()) == 0 {
		w.cursor = Cursor(response.GetCursor())
	}
}

// Next waits for a change. After a broken connection it resumes from its cursor. If the replica stays
// out of reach, it fails with ErrUnavailable and may be called again. Any other error ends the watch.
func (w *Watch) Next() (Change, error) {
	if w.failed != nil {
		return Change{}, w.failed
	}
	if err := export(w.ctx, w.fill()); errors.Is(err, ErrUnavailable) {
		return Change{}, err
	} else if err != nil {
		w.failed = err
		w.Close()
		return Change{}, err
	}
	change := w.last.GetChanges()[0]
	w.last.Changes, w.cursor = w.last.GetChanges()[1:], Cursor(change.GetCursor())
	w.hold(w.last)
	m := wire.DecodeMutation(change.GetMutation())
	return Change{
		Key: Key(m.Key), Value: m.Value, Deleted: m.Delete,
		Writer: placement.Replica(change.GetVersion().GetWriter()), Cursor: Cursor(change.GetCursor()),
	}, nil
}

// fill waits until last has a change.
func (w *Watch) fill() error {
	w.running.Lock()
	defer w.running.Unlock()
	for w.ctx.Err() == nil {
		if len(w.last.GetChanges()) > 0 {
			return nil
		}
		if w.receive == nil {
			if err := w.open(w.resumeWait); err != nil {
				return err
			}
			continue
		}
		switch response, err := w.receive(); {
		case kv.Is(err, kv.Unavailable), kv.Is(err, kv.WrongReplica):
			w.receive = nil
		case err != nil:
			return err
		default:
			w.session.advance([]string{w.last.GetSession()}, response.GetSession(), "")
			w.hold(response)
		}
	}
	return remote.Canceled(w.ctx)
}

// Cursor resumes a watch after everything that Next has returned.
func (w *Watch) Cursor() Cursor { return w.cursor }

// Close ends the watch. Next then fails with ErrCanceled.
func (w *Watch) Close() {
	w.end(errors.New("the watch is closed"))
	w.release()
}
