package replica

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/session"
	"github.com/causeway-kv/causeway/runtime/storage"
)

var _ kv.Store = (*Replica)(nil)

// checkKeys refuses unless the replica, at a point, serves all the keys to the group. A request is
// checked before it waits, and again at the point that it is answered from, since a switch may come between.
func (r *Replica) checkKeys(point *storage.Point, group placement.Group, keys []kv.Key) error {
	rules := r.rulesAt(point)
	for _, key := range keys {
		if err := rules.CheckLocal(group, key.Register); err != nil {
			return cmp.Or(r.unavailable(), err)
		}
	}
	return nil
}

// Read implements kv.Store.
func (r *Replica) Read(ctx context.Context, call kv.Call, keys []kv.Key) (kv.ReadResult, error) {
	if err := cmp.Or(kv.CheckKeys(keys), r.checkKeys(r.pointFor(ctx, call.Session), call.Session.Group, keys)); err != nil {
		return kv.ReadResult{}, err
	}
	if err := r.admit(ctx, call.Session, &patience{wait: call.Wait}); err != nil {
		return kv.ReadResult{}, err
	}
	return r.read(call.Session, keys)
}

// read needs a session that has been admitted.
func (r *Replica) read(s session.Session, keys []kv.Key) (kv.ReadResult, error) {
	stored, point, err := r.folder.State.Read(keys, kv.MaxBatchSize)
	if errors.Is(err, storage.ErrTooMuch) {
		return kv.ReadResult{}, kv.Errorf(kv.TooLarge, "the values add up to more than %d bytes: read fewer keys at once", kv.MaxBatchSize)
	} else if err != nil {
		return kv.ReadResult{}, r.failedRead(err)
	}
	if err := r.checkKeys(point, s.Group, keys); err != nil {
		return kv.ReadResult{}, err
	}
	items := make([]kv.Item, len(stored))
	for i, item := range stored {
		if item.Live() {
			items[i] = kv.Item{Found: true, Value: item.Value, Version: item.Version}
		}
	}
	return kv.ReadResult{Items: items, Session: r.seen(s, point)}, nil
}

// Copies implements kv.Store for this replica's own writes.
func (r *Replica) Copies(ctx context.Context, call kv.Call, receipts []kv.Receipt, want int) (int, error) {
	if len(receipts) == 0 {
		return 0, kv.Errorf(kv.BadRequest, "the request names no write")
	}
	if _, err := r.Rules().Members(call.Session.Group); err != nil {
		return 0, err
	}
	for _, receipt := range receipts {
		if writer := receipt.Version.Writer; writer != r.self {
			return 0, kv.Redirectf([]placement.Replica{writer}, "only its writer counts the copies of a write")
		}
		if receipt.Epoch < r.folder.FirstEpoch {
			return 0, sessionLost(r.self)
		}
	}
	patience := patience{wait: call.Wait}
	if err := r.admit(ctx, call.Session, &patience); err != nil {
		return 0, err
	}
	return r.awaitCopies(ctx, receipts, want, &patience), nil
}

func (r *Replica) awaitCopies(ctx context.Context, receipts []kv.Receipt, want int, p *patience) int {
	defer r.progress.urge()()
	for patient := true; ; {
		have, changed := r.progress.copies(func() causal.State { return r.Point().Causal }, receipts)
		if have >= want || !patient {
			return have
		}
		patient = r.await(ctx, p, changed)
	}
}

// List implements kv.Store.
func (r *Replica) List(ctx context.Context, call kv.Call, query kv.ListQuery) (kv.ListResult, error) {
	limit := query.Limit
	if limit == 0 {
		limit = kv.DefaultPage
	}
	if limit < 0 || limit > kv.MaxPage {
		return kv.ListResult{}, kv.Errorf(kv.BadRequest, "limit is %d, and a page has 1 to %d keys", limit, kv.MaxPage)
	}
	register := []kv.Key{{Register: query.Register}}
	if err := r.checkKeys(r.pointFor(ctx, call.Session), call.Session.Group, register); err != nil {
		return kv.ListResult{}, err
	}
	if err := r.admit(ctx, call.Session, &patience{wait: call.Wait}); err != nil {
		return kv.ListResult{}, err
	}
	keys, point, err := r.folder.State.List(storage.Span{Register: query.Register, Prefix: query.Prefix, From: query.From}, limit+1)
	if err != nil {
		return kv.ListResult{}, r.failedRead(err)
	}
	if err := r.checkKeys(point, call.Session.Group, register); err != nil {
		return kv.ListResult{}, err
	}
	return kv.ListResult{
		Keys: slices.Clip(keys[:min(len(keys), limit)]), More: len(keys) > limit,
		Cursor: r.cursorAfter(point.Index, point.Causal.Clock), Session: r.seen(call.Session, point),
	}, nil
}
