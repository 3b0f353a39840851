package router

import (
	"context"
	"slices"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/kv"
)

// Watch implements kv.Store. Once it has delivered, a watch stays with its holder, since no other
// has the same order of changes.
func (r *Router) Watch(ctx context.Context, call kv.Call, query kv.WatchQuery, deliver func(kv.Changes) error) error {
	holders, err := r.watchable(call.Session.Group, query)
	if err != nil {
		return err
	}
	if slices.Contains(holders, r.policy().Self) {
		return r.local.Watch(ctx, call, query, deliver)
	}
	t, err := r.begin(call)
	if err != nil {
		return err
	}
	watching, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(r.serving, cancel)()

	var ended error
	err = t.try(watching, holders, func(holder kv.Store, call kv.Call) error {
		started := false
		err := holder.Watch(watching, call, query, func(changes kv.Changes) error {
			started = true
			return deliver(changes)
		})
		if started {
			ended = err
			return nil
		}
		return err
	})
	if err == nil {
		err = ended
	}
	if kv.Is(err, kv.Canceled) && ctx.Err() == nil && r.serving.Err() != nil {
		return context.Cause(r.serving)
	}
	return err
}

// watchable lists the replicas that can serve a watch.
func (r *Router) watchable(group placement.Group, query kv.WatchQuery) ([]placement.Replica, error) {
	registers := query.Registers
	parts, err := r.split(group, len(registers), func(i int) placement.Register { return registers[i] }, keepOrder)
	if len(parts) > 1 {
		before, odd := slices.Compact(slices.Sorted(slices.Values(pick(registers, parts[0].indexes)))), registers[parts[1].indexes[0]]
		return nil, kv.Errorf(kv.BadRequest, "a watch follows the order of one replica, and no replica of client group %q holds register %q as well as %s: watch them apart",
			group, odd, placement.Join(before))
	}
	switch from := query.After.Replica; {
	case from != "" && (err == nil || kv.Is(err, kv.WrongReplica)):
		return []placement.Replica{from}, r.checkServes(group, from, "cursor", registers...)
	case err != nil:
		return nil, err
	case len(parts) == 0:
		return []placement.Replica{r.policy().Self}, nil
	}
	return parts[0].holders, nil
}
