package replica

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/storage"
)

// deliveryLimit bounds how much of the log one delivery covers. One update may go beyond it.
const deliveryLimit = 256 << 10

// Watch implements kv.Store. The log is in causal order, so a watch is only a cursor into it, and a
// slow watcher costs no memory.
func (r *Replica) Watch(ctx context.Context, call kv.Call, query kv.WatchQuery, deliver func(kv.Changes) error) error {
	check := func(point *storage.Point) error {
		rules := r.rulesAt(point)
		_, err := rules.Members(call.Session.Group)
		for i := 0; i < len(query.Registers) && err == nil; i++ {
			err = rules.CheckLocal(call.Session.Group, query.Registers[i])
		}
		return cmp.Or(r.unavailable(), err)
	}
	if err := check(r.pointFor(ctx, call.Session)); err != nil {
		return err
	}
	if err := r.admit(ctx, call.Session, &patience{wait: call.Wait}); err != nil {
		return err
	}
	point := r.Point()
	cursor, err := r.startCursor(query.After, point)
	if err := cmp.Or(err, check(point)); err != nil {
		return err
	}

	quiet := time.NewTimer(kv.WatchHeartbeat)
	defer quiet.Stop()
	var changes []kv.Change
	for due := true; ; {
		if due || len(changes) > 0 {
			if err := deliver(kv.Changes{Changes: changes, Cursor: cursor, Session: r.seen(call.Session, point)}); err != nil {
				return err
			}
			quiet.Reset(kv.WatchHeartbeat)
		}
		news := point.Replaced()
		if cursor.Entry <= uint64(point.Index) {
			news = closed
		}
		due = false
		select {
		case <-news:
		case <-quiet.C:
			due = true
		case <-ctx.Done():
			return canceled(ctx)
		case <-r.serving.Done():
			return r.unavailable()
		}
		point = r.Point()
		if changes, cursor, err = r.scan(query, cursor, point); err != nil {
			return err
		}
		if _, err := r.rulesAt(point).Members(call.Session.Group); err != nil {
			return err
		}
	}
}

var closed = func() <-chan struct{} {
	c := make(chan struct{})
	close(c)
	return c
}()

// cursorAfter is the place that follows the entry with the given index and clock.
func (r *Replica) cursorAfter(index storage.Index, clock causal.Clock) kv.Cursor {
	return kv.Cursor{Replica: r.self, Incarnation: r.folder.Incarnation, Entry: uint64(index) + 1, Clock: clock}
}

func (r *Replica) startCursor(after kv.Cursor, point *storage.Point) (kv.Cursor, error) {
	if after == (kv.Cursor{}) {
		return r.cursorAfter(point.Index, point.Causal.Clock), nil
	}
	if after.Replica != r.self {
		return after, kv.Redirectf([]placement.Replica{after.Replica}, "a watch resumes only on the replica that gave its cursor")
	}
	seen := storage.Index(after.Entry)
	if after.Offset == 0 {
		seen--
	}
	otherDisk := kv.Errorf(kv.CursorExpired, "the cursor is from a disk that replica %q no longer has: list the keys again, and watch from the list's cursor", after.Replica)
	if after.Incarnation != r.folder.Incarnation || seen > point.Index {
		return after, otherDisk
	}
	first, _ := r.folder.Log.Bounds()
	if storage.Index(after.Entry) < first {
		return after, r.fellBehind()
	}
	switch entry, err := r.folder.Log.Get(seen); {
	case errors.Is(err, storage.ErrTruncated):
		// Nothing is left to compare with, and nothing after the cursor is missing.
	case err != nil:
		return after, r.failedRead(err)
	case entry.Clock != after.Clock || after.Offset > uint64(len(entry.Updates)):
		return after, otherDisk
	}
	return after, nil
}

func (r *Replica) fellBehind() error {
	return kv.Errorf(kv.CursorExpired, "the watch is too far behind: replica %q has dropped the changes after its cursor. "+
		"List the keys again, and watch from the list's cursor", r.self)
}

// scan reads on from a cursor, no further than a point.
func (r *Replica) scan(query kv.WatchQuery, cursor kv.Cursor, point *storage.Point) (changes []kv.Change, _ kv.Cursor, _ error) {
	watched := func(register placement.Register) bool {
		return len(query.Registers) == 0 || slices.Contains(query.Registers, register)
	}
	for size := 0; cursor.Entry <= uint64(point.Index) && size < deliveryLimit; {
		entry, err := r.folder.Log.Get(storage.Index(cursor.Entry))
		if errors.Is(err, storage.ErrTruncated) {
			return nil, cursor, r.fellBehind()
		} else if err != nil {
			return nil, cursor, r.failedRead(err)
		}
		if register, moved := r.moved(entry, point, watched); moved && len(changes) > 0 {
			break
		} else if moved {
			return nil, cursor, kv.Errorf(kv.CursorExpired, "register %q has moved to or from replica %q, whose changes alone no longer tell what it holds: "+
				"list the keys again, and watch from the list's cursor", register, r.self)
		}
		end := uint64(len(entry.Updates))
		for cursor.Offset < end && size < deliveryLimit {
			u, superseded := entry.Updates[cursor.Offset], entry.Superseded[cursor.Offset]
			cursor.Offset, cursor.Clock, size = cursor.Offset+1, entry.Clock, size+u.Size()
			if superseded || !strings.HasPrefix(u.Key.Name, query.Prefix) || !watched(u.Key.Register) || u.Path == causal.Copied || !point.Causal.Serves(u.Key.Register) {
				continue
			}
			change := kv.Change{Mutation: u.Mutation, Version: u.Rank(), Cursor: cursor}
			if cursor.Offset == end {
				change.Cursor = r.cursorAfter(entry.Index, entry.Clock)
			}
			changes = append(changes, change)
		}
		if cursor.Offset >= end {
			cursor = r.cursorAfter(entry.Index, entry.Clock)
		}
	}
	return changes, cursor, nil
}

// moved finds a watched register that the replica began or ceased to serve with an entry, or that the
// entry changes and the replica has given up since. To pass over those changes would show their effects
// without them.
func (r *Replica) moved(entry *storage.Entry, now *storage.Point, watched func(placement.Register) bool) (placement.Register, bool) {
	for _, progress := range entry.Copies {
		if progress.Learned && watched(progress.Register) {
			return progress.Register, true
		}
	}
	if i := slices.IndexFunc(entry.Dropped, watched); i >= 0 {
		return entry.Dropped[i], true
	}
	for i := 0; i < len(entry.Updates) && entry.Epoch < now.Causal.Epoch; i++ {
		if register := entry.Updates[i].Key.Register; watched(register) && !now.Causal.Serves(register) && !entry.Updates[i].Inert() {
			if learner, learning := now.Causal.Topology().Plan().Learner(r.self, register); !learning || entry.Epoch < learner.Since {
				return register, true
			}
		}
	}
	return "", false
}
