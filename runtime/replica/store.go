package replica

import (
	"context"
	"errors"
	"slices"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/storage"
)

var _ kv.Store = (*Replica)(nil)

// Read implements kv.Store.
func (r *Replica) Read(ctx context.Context, call kv.Call, keys []kv.Key) (kv.ReadResult, error) {
	if err := kv.CheckKeys(keys); err != nil {
		return kv.ReadResult{}, err
	}
	for _, key := range keys {
		if err := r.policy.CheckLocal(call.Session.Group, key.Register); err != nil {
			return kv.ReadResult{}, err
		}
	}
	if err := r.admit(ctx, call.Session, &patience{wait: call.Wait}); err != nil {
		return kv.ReadResult{}, err
	}
	stored, point, err := r.folder.State.Read(keys, kv.MaxBatchSize)
	if errors.Is(err, storage.ErrTooMuch) {
		return kv.ReadResult{}, kv.Errorf(kv.TooLarge, "the values add up to more than %d bytes: read fewer keys at once", kv.MaxBatchSize)
	} else if err != nil {
		return kv.ReadResult{}, r.failedRead(err)
	}
	items := make([]kv.Item, len(stored))
	for i, item := range stored {
		if item.Live() {
			items[i] = kv.Item{Found: true, Value: item.Value, Version: item.Version}
		}
	}
	return kv.ReadResult{Items: items, Session: r.seen(call.Session, point)}, nil
}

// Write implements kv.Store. Readers of this replica see all of the mutations or none.
func (r *Replica) Write(ctx context.Context, call kv.Call, mutations []kv.Mutation, copies int) (kv.WriteResult, error) {
	if err := kv.CheckMutations(mutations); err != nil {
		return kv.WriteResult{}, err
	}
	size := 0
	for _, m := range mutations {
		if err := r.policy.CheckLocal(call.Session.Group, m.Key.Register); err != nil {
			return kv.WriteResult{}, err
		}
		if err := r.policy.CheckWrite(call.Session.Group, m.Key.Register, copies); err != nil {
			return kv.WriteResult{}, err
		}
		size += causal.Update{Mutation: m}.Size()
	}
	patience := patience{wait: call.Wait}
	if err := r.admit(ctx, call.Session, &patience); err != nil {
		return kv.WriteResult{}, err
	}

	var receipts []kv.Receipt
	wall := causal.Clock(max(r.tuning.Now().UnixNano(), 0))
	commit, err := r.submit(ctx, size, func() {
		for _, m := range mutations {
			receipts = kv.AddReceipt(receipts, kv.Receipt{Register: m.Key.Register, Version: r.core.Write(m, call.Session.Past, wall)})
		}
	})
	if err != nil {
		return kv.WriteResult{}, err
	}
	select {
	case <-commit.done:
	case <-ctx.Done():
		return kv.WriteResult{}, kv.Errorf(kv.OutcomeUnknown, "the request was given up while the write was going to disk, so it may have been made")
	}
	if commit.err != nil {
		return kv.WriteResult{}, commit.err
	}

	result := kv.WriteResult{Receipts: receipts, Session: r.seen(call.Session, commit.point)}
	if copies > 1 {
		if have := r.awaitCopies(ctx, receipts, copies, &patience); have < copies {
			return result, kv.TooFewCopies(have, copies)
		}
	}
	return result, nil
}

// Copies implements kv.Store for this replica's own writes.
func (r *Replica) Copies(ctx context.Context, call kv.Call, receipts []kv.Receipt, want int) (int, error) {
	if len(receipts) == 0 {
		return 0, kv.Errorf(kv.BadRequest, "the request names no write")
	}
	for _, receipt := range receipts {
		if err := r.policy.CheckLocal(call.Session.Group, receipt.Register); err != nil {
			return 0, err
		}
		if writer := receipt.Version.Writer; writer != r.topology.Self() {
			return 0, kv.Redirectf([]placement.Replica{writer}, "only its writer counts the copies of a write")
		}
	}
	patience := patience{wait: call.Wait}
	if err := r.admit(ctx, call.Session, &patience); err != nil {
		return 0, err
	}
	return r.awaitCopies(ctx, receipts, want, &patience), nil
}

func (r *Replica) awaitCopies(ctx context.Context, receipts []kv.Receipt, want int, p *patience) int {
	for patient := true; ; {
		have, changed := r.progress.copies(receipts)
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
	if err := r.policy.CheckLocal(call.Session.Group, query.Register); err != nil {
		return kv.ListResult{}, err
	}
	if err := r.admit(ctx, call.Session, &patience{wait: call.Wait}); err != nil {
		return kv.ListResult{}, err
	}
	keys, point, err := r.folder.State.List(storage.Span{Register: query.Register, Prefix: query.Prefix, From: query.From}, limit+1)
	if err != nil {
		return kv.ListResult{}, r.failedRead(err)
	}
	return kv.ListResult{
		Keys: slices.Clip(keys[:min(len(keys), limit)]), More: len(keys) > limit,
		Cursor: r.cursorAfter(point.Index, point.Causal.Clock()), Session: r.seen(call.Session, point),
	}, nil
}
