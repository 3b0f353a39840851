// Package router owns forwarding: with it, any replica of a client group answers for any register
// that is held in the group.
//
// A replica serves what it holds by itself, whatever state it is in. For the rest it calls a holder's
// peer port, which serves only what that replica holds, so nothing is forwarded twice. To the causal
// core, a forwarded request is a session that has moved within its group.
package router

import (
	"context"
	"math"
	"slices"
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
	return r
}

// SetAddresses gives the peer port of each replica that may be called. When it returns, no call goes
// to an address that was taken away.
func (r *Router) SetAddresses(addresses map[placement.Replica]string) { r.peers.set(addresses) }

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

func (r *Router) holds(register placement.Register) bool {
	return r.policy().State.Serves(register)
}

// Read implements kv.Store.
func (r *Router) Read(ctx context.Context, call kv.Call, keys []kv.Key) (kv.ReadResult, error) {
	if !slices.ContainsFunc(keys, func(key kv.Key) bool { return !r.holds(key.Register) }) {
		return r.local.Read(ctx, call, keys)
	}
	if err := kv.CheckKeys(keys); err != nil {
		return kv.ReadResult{}, err
	}
	parts, err := r.split(call.Session.Group, len(keys), func(i int) placement.Register { return keys[i].Register }, anyOrder)
	if err != nil {
		return kv.ReadResult{}, err
	}
	t, err := r.begin(call)
	if err != nil {
		return kv.ReadResult{}, err
	}
	items, size := make([]kv.Item, len(keys)), 0
	for _, p := range parts {
		var result kv.ReadResult
		if err := t.try(ctx, p.holders, func(holder kv.Store, call kv.Call) (err error) {
			result, err = holder.Read(ctx, call, pick(keys, p.indexes))
			return err
		}); err != nil {
			return kv.ReadResult{}, err
		}
		t.session = result.Session
		for i, item := range result.Items {
			items[p.indexes[i]], size = item, size+len(item.Value)
		}
		if size > kv.MaxBatchSize {
			return kv.ReadResult{}, kv.Errorf(kv.TooLarge, "the values add up to more than %d bytes: read fewer keys at once", kv.MaxBatchSize)
		}
	}
	return kv.ReadResult{Items: items, Session: t.session}, nil
}

// List implements kv.Store.
func (r *Router) List(ctx context.Context, call kv.Call, query kv.ListQuery) (result kv.ListResult, _ error) {
	if r.holds(query.Register) {
		return r.local.List(ctx, call, query)
	}
	holders, err := r.policy().Holders(call.Session.Group, query.Register)
	if err != nil {
		return result, err
	}
	t, err := r.begin(call)
	if err != nil {
		return result, err
	}
	err = t.try(ctx, holders, func(holder kv.Store, call kv.Call) (err error) {
		result, err = holder.List(ctx, call, query)
		return err
	})
	return result, err
}
