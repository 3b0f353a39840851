package router

import (
	"context"
	"slices"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/kv"
)

// Write implements kv.Store. Mutations with no holder in common are written holder by holder. If that
// fails part of the way, the error is OutcomeUnknown.
func (r *Router) Write(ctx context.Context, call kv.Call, mutations []kv.Mutation, copies int) (result kv.WriteResult, _ error) {
	w := writing{trip: r.begin(call), mutations: mutations, want: copies}
	if done, err := w.here(len(mutations), w.register, func() (err error) {
		result, err = r.local.Write(ctx, call, mutations, copies)
		return err
	}); done {
		return result, err
	}
	if err := kv.CheckMutations(mutations); err != nil {
		return kv.WriteResult{}, err
	}
	defer func() {
		if w.counted {
			r.splitting.Release(1)
		}
	}()
	if err := w.persist(ctx, func() error { return w.attempt(ctx) }); err != nil && w.made > 0 {
		return kv.WriteResult{}, kv.Errorf(kv.OutcomeUnknown, "the keys have no holder in common, and the write failed after the first %d of its %d mutations were made: %v", w.made, len(mutations), err)
	} else if err != nil {
		return kv.WriteResult{}, err
	}

	// Copies are awaited in calls of their own, so that losing the holder meanwhile leaves no doubt
	// that the write stands.
	result = kv.WriteResult{Receipts: w.receipts, Session: w.session}
	if copies > 1 {
		if have, _ := w.copies(ctx, w.receipts, copies); have < copies {
			return result, kv.TooFewCopies(max(have, 1), copies)
		}
	}
	return result, nil
}

// writing is the trip of a write. Each attempt goes on where the last one stopped.
type writing struct {
	*trip
	mutations []kv.Mutation
	want      int

	made     int
	receipts []kv.Receipt
	// counted means that it has a unit of splitting.
	counted bool
}

func (w *writing) register(i int) placement.Register { return w.mutations[i].Key.Register }

func (w *writing) attempt(ctx context.Context) error {
	parts, err := w.split(w.made, len(w.mutations), w.register, keepOrder)
	if err != nil {
		return err
	}
	if w.made == 0 {
		if err := w.prepare(ctx, parts); err != nil {
			return err
		}
	}
	for _, p := range parts {
		var result kv.WriteResult
		if err := w.try(ctx, p.route, func(holder kv.Store, call kv.Call) (err error) {
			result, err = holder.Write(ctx, call, pick(w.mutations, p.indexes), 1)
			return err
		}); err != nil {
			return err
		}
		w.session, w.made = result.Session, w.made+len(p.indexes)
		for _, later := range result.Receipts {
			if i := slices.IndexFunc(w.receipts, func(r kv.Receipt) bool { return r.Register == later.Register && sourceOf(r) == sourceOf(later) }); i >= 0 {
				w.receipts[i] = later
			} else {
				w.receipts = append(w.receipts, later)
			}
		}
	}
	return nil
}

// prepare checks all of the write, and makes sure that its later parts each have a holder that serves
// the session, while a failure still means that nothing was written.
func (w *writing) prepare(ctx context.Context, parts []part) error {
	for _, m := range w.mutations {
		if err := w.rules.CheckWrite(w.session.Group, m.Key.Register, w.want); err != nil {
			return &setback{refused, err}
		}
	}
	if len(parts) > 1 && !w.counted {
		if w.counted = w.splitting.Acquire(w.serving, 1) == nil; !w.counted {
			return context.Cause(w.serving)
		}
	}
	later := parts[1:]
	for i, p := range later {
		if slices.ContainsFunc(later[:i], func(earlier part) bool { return slices.Equal(earlier.holders, p.holders) }) {
			continue
		}
		if err := w.try(ctx, p.route, func(holder kv.Store, call kv.Call) error {
			_, err := holder.List(ctx, call, kv.ListQuery{Register: w.register(p.indexes[0]), Limit: 1})
			return err
		}); err != nil {
			return err
		}
	}
	return nil
}
