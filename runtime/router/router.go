// Package router owns forwarding: with it, any replica of a client group answers for any register
// that is held in the group.
//
// A replica serves what it holds by itself, even when it lags. For the rest, and for everything while
// it is fenced or on its way out of the group, it calls a holder's peer port. That serves only what
// the holder has, so nothing is forwarded twice. To the causal core, a forwarded request is a session
// that has moved within its group.
//
// Replicas switch epochs at different moments, so this replica's rules only suggest whom to ask. Safety
// rests on the checks of the one that answers.
package router

import (
	"context"
	"math"
	"time"

	"golang.org/x/sync/semaphore"
	"google.golang.org/grpc/credentials"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/access"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/session"
)

// splitGrace is the longest that Retire waits for split writes.
const splitGrace = 2 * time.Second

// Transport gives the credentials of a connection that only the named replica can answer.
type Transport func(peer placement.Replica) credentials.TransportCredentials

// Router is safe for concurrent use.
type Router struct {
	local  kv.Store
	policy access.Policy
	peers  *peers
	losses losses

	// serving ends with Retire.
	serving context.Context
	retire  context.CancelCauseFunc
	// splitting has one unit taken for each write that is split among holders.
	splitting *semaphore.Weighted
}

var _ kv.Store = (*Router)(nil)

// New puts a router in front of a replica. It forwards nothing before SetAddresses.
func New(local kv.Store, policy access.Policy, signer *session.Signer, transport Transport) *Router {
	r := &Router{
		local: local, policy: policy,
		peers: newPeers(policy().Self, signer, transport), splitting: semaphore.NewWeighted(math.MaxInt64),
	}
	r.serving, r.retire = context.WithCancelCause(context.Background())
	r.losses.note(policy)
	return r
}

// SetAddresses gives the peer port of each replica that may be called. When it returns, no call goes
// to an address that was taken away. It is to follow each config that the replica takes.
func (r *Router) SetAddresses(addresses map[placement.Replica]string) {
	r.losses.note(r.policy)
	r.peers.set(addresses, r.policy().Layout().Replicas)
}

// Retire refuses further forwarding, and ends forwarded watches and waits. Calls that are with a
// holder get their answers. It comes before the replica retires, which a split write may still need.
func (r *Router) Retire() {
	r.retire(kv.Errorf(kv.Unavailable, "replica %q is stopping", r.policy().Self))
	ctx, cancel := context.WithTimeout(context.Background(), splitGrace)
	defer cancel()
	_ = r.splitting.Acquire(ctx, math.MaxInt64)
}

// Close ends the connections for good.
func (r *Router) Close() { r.peers.close() }

// here tries a request on this replica alone, if that is likely to serve it, and reports whether that
// was the end of it. The default group is never served elsewhere.
func (t *trip) here(n int, register func(int) placement.Register, do func() error) (done bool, _ error) {
	if t.session.Group == placement.DefaultGroup {
		return true, do()
	}
	for i := range n {
		if !t.rules.State.Serves(register(i)) {
			return false, nil
		}
	}
	err := do()
	return !kv.Is(err, kv.Unavailable) && !byRules(err), err
}

// Read implements kv.Store.
func (r *Router) Read(ctx context.Context, call kv.Call, keys []kv.Key) (result kv.ReadResult, _ error) {
	t, register := r.begin(call), func(i int) placement.Register { return keys[i].Register }
	if done, err := t.here(len(keys), register, func() (err error) {
		result, err = r.local.Read(ctx, call, keys)
		return err
	}); done {
		return result, err
	}
	if err := kv.CheckKeys(keys); err != nil {
		return kv.ReadResult{}, err
	}
	items := make([]kv.Item, len(keys))
	// After a setback every part is read again, so that keys which now have one holder come from one
	// state. What was read before is not shown, and need not be waited for.
	err := t.persist(ctx, func() error {
		t.session = call.Session
		parts, err := t.split(0, len(keys), register, anyOrder)
		if err != nil {
			return err
		}
		size := 0
		for _, p := range parts {
			if err := t.try(ctx, p.route, func(holder kv.Store, call kv.Call) (err error) {
				result, err = holder.Read(ctx, call, pick(keys, p.indexes))
				return err
			}); err != nil {
				return err
			}
			t.session = result.Session
			for i, item := range result.Items {
				items[p.indexes[i]], size = item, size+len(item.Value)
			}
			if size > kv.MaxBatchSize {
				return kv.Errorf(kv.TooLarge, "the values add up to more than %d bytes: read fewer keys at once", kv.MaxBatchSize)
			}
		}
		return nil
	})
	if err != nil {
		return kv.ReadResult{}, err
	}
	return kv.ReadResult{Items: items, Session: t.session}, nil
}

// List implements kv.Store.
func (r *Router) List(ctx context.Context, call kv.Call, query kv.ListQuery) (result kv.ListResult, _ error) {
	list := func(holder kv.Store, call kv.Call) (err error) {
		result, err = holder.List(ctx, call, query)
		return err
	}
	t := r.begin(call)
	done, err := t.here(1, func(int) placement.Register { return query.Register }, func() error { return list(r.local, call) })
	if !done {
		err = t.persist(ctx, func() error {
			way, err := t.routeTo(query.Register)
			if err != nil {
				return err
			}
			return t.try(ctx, way, list)
		})
	}
	return result, err
}
