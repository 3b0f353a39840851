package replica

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/kv"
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
	stored, point, err := r.folder.State.Read(keys, kv.MaxBatchSize)
	if errors.Is(err, storage.ErrTooMuch) {
		return kv.ReadResult{}, kv.Errorf(kv.TooLarge, "the values add up to more than %d bytes: read fewer keys at once", kv.MaxBatchSize)
	} else if err != nil {
		return kv.ReadResult{}, r.failedRead(err)
	}
	if err := r.checkKeys(point, call.Session.Group, keys); err != nil {
		return kv.ReadResult{}, err
	}
	items := make([]kv.Item, len(stored))
	for i, item := range stored {
		if item.Live() {
			items[i] = kv.Item{Found: true, Value: item.Value, Version: item.Version}
		}
	}
	return kv.ReadResult{Items: items, Session: r.seen(call.Session, point)}, nil
}

// errSwitched means that the core is in a later epoch than the one that a write was checked in.
var errSwitched = errors.New("the epoch has changed")

// Write implements kv.Store. Readers of this replica see all of the mutations or none.
func (r *Replica) Write(ctx context.Context, call kv.Call, mutations []kv.Mutation, copies int) (kv.WriteResult, error) {
	if err := kv.CheckMutations(mutations); err != nil {
		return kv.WriteResult{}, err
	}
	patience := patience{wait: call.Wait}
	receipts, commit, err := r.issue(ctx, call, mutations, copies, &patience)
	for errors.Is(err, errSwitched) {
		if _, err = r.settle(ctx, func() error { return nil }); err == nil {
			receipts, commit, err = r.issue(ctx, call, mutations, copies, &patience)
		}
	}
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

// issue checks a write, waits for its session and gives it to the core.
func (r *Replica) issue(ctx context.Context, call kv.Call, mutations []kv.Mutation, copies int, p *patience) (receipts []kv.Receipt, _ *commit, _ error) {
	rules, size := r.rulesAt(r.pointFor(ctx, call.Session)), 0
	for _, m := range mutations {
		if err := cmp.Or(rules.CheckLocal(call.Session.Group, m.Key.Register), rules.CheckWrite(call.Session.Group, m.Key.Register, copies)); err != nil {
			return nil, nil, cmp.Or(r.unavailable(), err)
		}
		size += causal.Update{Content: causal.Content{Mutation: m}}.Size()
	}
	if err := r.admit(ctx, call.Session, p); err != nil {
		return nil, nil, err
	}
	wall := r.wall()
	commit, err := r.submit(ctx, size, func() error {
		if r.core.Epoch() != rules.State.Epoch {
			return errSwitched
		}
		for _, m := range mutations {
			written := r.core.Write(m, call.Session.Past, wall)
			receipts = kv.AddReceipt(receipts, kv.Receipt{Register: m.Key.Register, Epoch: written.Epoch, Version: written.Version})
		}
		return nil
	})
	return receipts, commit, err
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
