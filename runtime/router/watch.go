package router

import (
	"context"
	"fmt"
	"slices"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/kv"
)

// Watch implements kv.Store. Once it has delivered, a watch stays with its holder, since no other
// has the same order of changes.
func (r *Router) Watch(ctx context.Context, call kv.Call, query kv.WatchQuery, deliver func(kv.Changes) error) error {
	watching, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(r.serving, cancel)()

	t := r.begin(call)
	// broken is why a watch that had begun ended. Once deliver has failed, that is its error.
	var broken, undelivered error
	follow := func(holder kv.Store, call kv.Call) error {
		at, started := query.After.Replica, false
		err := holder.Watch(watching, call, query, func(changes kv.Changes) error {
			at, started = changes.Cursor.Replica, true
			undelivered = deliver(changes)
			return undelivered
		})
		if undelivered == nil && at != "" && kv.Is(err, kv.WrongReplica) {
			err = moved(at, "no longer serves all that is watched to client group %q", call.Session.Group)
		} else if undelivered == nil && at != "" && kv.Is(err, kv.Unavailable) && !slices.Contains(r.policy().Layout().Replicas, at) {
			err = moved(at, "is not in the store")
		}
		if started {
			broken, err = err, nil
		}
		return err
	}
	err := t.persist(watching, func() error {
		way, err := t.watchable(query)
		if err != nil {
			return err
		}
		return t.try(watching, way, follow)
	})
	if err == nil {
		err = broken
	}
	if kv.Is(err, kv.Canceled) && ctx.Err() == nil && r.serving.Err() != nil {
		return context.Cause(r.serving)
	}
	return err
}

func moved(from placement.Replica, format string, args ...any) error {
	return kv.Errorf(kv.CursorExpired, "the cursor is from replica %.80q, which %s: list the keys again, and watch from the list's cursor", from, fmt.Sprintf(format, args...))
}

// watchable finds the replicas that can serve a watch.
func (t *trip) watchable(query kv.WatchQuery) (route, error) {
	registers := query.Registers
	if from := query.After.Replica; from != "" {
		if err := t.checkCursor(from, registers); err != nil {
			return route{}, &setback{refused, err}
		}
		return route{holders: []placement.Replica{from}}, nil
	}
	parts, err := t.split(0, len(registers), func(i int) placement.Register { return registers[i] }, keepOrder)
	switch {
	case err != nil:
		return route{}, err
	case len(parts) == 1:
		return parts[0].route, nil
	case len(parts) > 1:
		before, odd := slices.Compact(slices.Sorted(slices.Values(pick(registers, parts[0].indexes)))), registers[parts[1].indexes[0]]
		return route{}, &setback{refused, kv.Errorf(kv.BadRequest,
			"a watch follows the order of one replica, and no replica of client group %q holds register %q as well as %s: watch them apart",
			t.session.Group, odd, placement.Join(before))}
	}
	// A watch of all that this replica holds cannot be passed on.
	if _, err := t.rules.Members(t.session.Group); err != nil {
		return route{}, &setback{refused, err}
	} else if !t.rules.State.Topology().Included() {
		return route{}, &setback{refused, kv.Errorf(kv.Unavailable, "replica %q is joining or leaving the store, and holds nothing to watch", t.rules.Self)}
	}
	return route{holders: []placement.Replica{t.rules.Self}}, nil
}

// checkCursor refuses a cursor unless its replica holds the registers for the group. One that never
// did cannot be told from one that has ceased to.
func (t *trip) checkCursor(from placement.Replica, registers []placement.Register) error {
	group, layout := t.session.Group, t.rules.Layout()
	members, err := t.rules.Group(group)
	if err != nil {
		return err
	}
	for _, register := range registers {
		if _, err := t.rules.Holders(group, register); byRules(err) && !kv.Is(err, kv.WrongReplica) {
			return err
		}
	}
	gone := slices.IndexFunc(registers, func(register placement.Register) bool { return !layout.Holds(from, register) })
	switch {
	case !slices.Contains(layout.Replicas, from):
		return moved(from, "is not in the store")
	case gone >= 0:
		return moved(from, "does not hold register %q", registers[gone])
	case slices.Contains(members, from):
		return nil
	case group == placement.DefaultGroup:
		return kv.Redirectf([]placement.Replica{from}, "a watch resumes only on the replica that gave its cursor")
	}
	return moved(from, "is not in client group %q", group)
}
