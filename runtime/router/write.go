package router

import (
	"context"
	"math"
	"slices"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/kv"
)

// Write implements kv.Store. Mutations with no holder in common are written holder by holder. If that
// fails part of the way, the error is OutcomeUnknown.
func (r *Router) Write(ctx context.Context, call kv.Call, mutations []kv.Mutation, copies int) (kv.WriteResult, error) {
	if !slices.ContainsFunc(mutations, func(m kv.Mutation) bool { return !r.holds(m.Key.Register) }) {
		return r.local.Write(ctx, call, mutations, copies)
	}
	parts, err := r.planWrite(call.Session.Group, mutations, copies)
	if err != nil {
		return kv.WriteResult{}, err
	}
	if len(parts) > 1 {
		if r.splitting.Acquire(r.serving, 1) != nil {
			return kv.WriteResult{}, context.Cause(r.serving)
		}
		defer r.splitting.Release(1)
	}
	t, err := r.begin(call)
	if err != nil {
		return kv.WriteResult{}, err
	}
	if err := t.probe(ctx, mutations, parts[1:]); err != nil {
		return kv.WriteResult{}, err
	}
	receipts, err := t.write(ctx, mutations, parts)
	if err != nil {
		return kv.WriteResult{}, err
	}

	// Copies are awaited in calls of their own, so that losing the holder meanwhile leaves no doubt
	// that the write stands.
	result := kv.WriteResult{Receipts: receipts, Session: t.session}
	if copies > 1 {
		if have, _ := t.copies(ctx, receipts, copies); have < copies {
			return result, kv.TooFewCopies(max(have, 1), copies)
		}
	}
	return result, nil
}

func (r *Router) planWrite(group placement.Group, mutations []kv.Mutation, copies int) ([]part, error) {
	if err := kv.CheckMutations(mutations); err != nil {
		return nil, err
	}
	parts, err := r.split(group, len(mutations), func(i int) placement.Register { return mutations[i].Key.Register }, keepOrder)
	if err != nil {
		return nil, err
	}
	for _, m := range mutations {
		if err := r.policy().CheckWrite(group, m.Key.Register, copies); err != nil {
			return nil, err
		}
	}
	return parts, nil
}

// probe makes sure that the later parts of a write each have a holder that serves the session, while
// a failure still means that nothing was written.
func (t *trip) probe(ctx context.Context, mutations []kv.Mutation, parts []part) error {
	for i, p := range parts {
		if slices.ContainsFunc(parts[:i], func(earlier part) bool { return slices.Equal(earlier.holders, p.holders) }) {
			continue
		}
		if err := t.try(ctx, p.holders, func(holder kv.Store, call kv.Call) error {
			_, err := holder.List(ctx, call, kv.ListQuery{Register: mutations[p.indexes[0]].Key.Register, Limit: 1})
			return err
		}); err != nil {
			return err
		}
	}
	return nil
}

func (t *trip) write(ctx context.Context, mutations []kv.Mutation, parts []part) (receipts []kv.Receipt, _ error) {
	for _, p := range parts {
		var result kv.WriteResult
		err := t.try(ctx, p.holders, func(holder kv.Store, call kv.Call) (err error) {
			result, err = holder.Write(ctx, call, pick(mutations, p.indexes), 1)
			return err
		})
		if made := p.indexes[0]; err != nil && made > 0 {
			return nil, kv.Errorf(kv.OutcomeUnknown, "the keys have no holder in common, and the write failed after the first %d of its %d mutations were made: %v", made, len(mutations), err)
		} else if err != nil {
			return nil, err
		}
		t.session = result.Session
		for _, receipt := range result.Receipts {
			receipts = kv.AddReceipt(receipts, receipt)
		}
	}
	return receipts, nil
}

// Copies implements kv.Store. It asks the writer of each receipt.
func (r *Router) Copies(ctx context.Context, call kv.Call, receipts []kv.Receipt, want int) (int, error) {
	if !slices.ContainsFunc(receipts, func(receipt kv.Receipt) bool { return receipt.Version.Writer != r.policy().Self }) {
		return r.local.Copies(ctx, call, receipts, want)
	}
	for _, receipt := range receipts {
		if err := r.checkServes(call.Session.Group, receipt.Version.Writer, "receipt", receipt.Register); err != nil {
			return 0, err
		}
	}
	t, err := r.begin(call)
	if err != nil {
		return 0, err
	}
	return t.copies(ctx, receipts, want)
}

// copies fails only if some writer never answered.
func (t *trip) copies(ctx context.Context, receipts []kv.Receipt, want int) (int, error) {
	byWriter := map[placement.Replica][]kv.Receipt{}
	for _, receipt := range receipts {
		byWriter[receipt.Version.Writer] = append(byWriter[receipt.Version.Writer], receipt)
	}
	least := math.MaxInt
	for writer, own := range byWriter {
		have := 0
		for again := true; again; {
			err := t.try(ctx, []placement.Replica{writer}, func(holder kv.Store, call kv.Call) error {
				n, err := holder.Copies(ctx, call, own, want)
				have = max(have, n)
				return err
			})
			if err != nil && have == 0 {
				return 0, err
			}
			again = err == nil && have < want && t.patience() > 0
		}
		least = min(least, have)
	}
	return least, nil
}

// checkServes refuses a receipt or a cursor unless its replica can serve the registers to the group.
func (r *Router) checkServes(group placement.Group, replica placement.Replica, what string, registers ...placement.Register) error {
	members, err := r.policy().Members(group)
	if err != nil {
		return err
	}
	if !slices.Contains(r.policy().Layout().Replicas, replica) {
		return kv.Errorf(kv.BadRequest, "the %s is from replica %.80q, and the store has no such replica", what, replica)
	}
	if !slices.Contains(members, replica) {
		return kv.Redirectf([]placement.Replica{replica}, "a %s means something only to the replica that gave it, and client group %q does not reach that one from here", what, group)
	}
	for _, register := range registers {
		holders, err := r.policy().Holders(group, register)
		if err != nil {
			return err
		}
		if !slices.Contains(holders, replica) {
			return kv.Errorf(kv.BadRequest, "the %s is from replica %q, which does not hold register %q: use one that was given for that register", what, replica, register)
		}
	}
	return nil
}
