package router

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/kv"
)

// Copies implements kv.Store. While the epoch of a write is open, only its writer can count it. Once
// that has settled the write is wherever its register is served, and the writer need not even exist.
func (r *Router) Copies(ctx context.Context, call kv.Call, receipts []kv.Receipt, want int) (int, error) {
	if len(receipts) == 0 {
		return r.local.Copies(ctx, call, receipts, want)
	}
	return r.begin(call).copies(ctx, receipts, want)
}

// source is who made a write, and when. A later write vouches only for earlier ones of the same
// source: between epochs the writer may have lost its disk, and a learner may have joined.
type source struct {
	writer placement.Replica
	epoch  placement.Epoch
}

func sourceOf(receipt kv.Receipt) source { return source{receipt.Version.Writer, receipt.Epoch} }

// copies fails only if some writes could never be counted, or no longer can.
func (t *trip) copies(ctx context.Context, receipts []kv.Receipt, want int) (int, error) {
	bySource := map[source][]kv.Receipt{}
	for _, receipt := range receipts {
		bySource[sourceOf(receipt)] = append(bySource[sourceOf(receipt)], receipt)
	}
	least := math.MaxInt
	for _, own := range bySource {
		have := 0
		for again := true; again; {
			err := t.persist(ctx, func() error { return t.count(ctx, own, want, &have) })
			if err != nil && (have == 0 || kv.Is(err, kv.SessionLost) || byRules(err)) {
				return 0, err
			}
			again = err == nil && have < want && t.patience() > 0
		}
		least = min(least, have)
	}
	return least, nil
}

// count is one attempt for the writes of one source. It sets have if it learns a count.
func (t *trip) count(ctx context.Context, receipts []kv.Receipt, want int, have *int) error {
	from, state := sourceOf(receipts[0]), t.rules.State
	if err := t.checkReceipts(receipts); err != nil {
		return err
	}
	t.losses.note(t.policy)
	lost, known := t.losses.touch(receipts)
	switch {
	case lost:
		return &setback{refused, kv.Errorf(kv.SessionLost, "a disk was lost before the write at replica %q was known to be on any other, so its copies cannot be counted: read it back, or write it again", from.writer)}
	case known && from.epoch < state.Settled():
		if err := t.fault(ctx); err != nil {
			return err
		}
		*have = math.MaxInt
		for _, receipt := range receipts {
			*have = min(*have, len(state.Topology().Servers(receipt.Register)))
		}
		if *have < want {
			return &setback{unsettled, errors.New("a register has too few holders")}
		}
		return nil
	case !t.rules.WasMember(t.session.Group, from.writer):
		return t.unreachable(from)
	}
	err := t.try(ctx, route{holders: []placement.Replica{from.writer}}, func(writer kv.Store, call kv.Call) error {
		// Group default is the one that a replica belongs to for as long as it has writes to count.
		if from.writer == t.rules.Self {
			call.Session.Group = placement.DefaultGroup
		}
		n, err := writer.Copies(ctx, call, receipts, want)
		if err == nil {
			*have = n
		}
		return err
	})
	if s, ok := errors.AsType[*setback](err); ok && !state.Topology().Plan().Includes(from.writer) {
		s.kind = unsettled // A writer that has left is stopped only when its epoch has settled.
	}
	return err
}

func (t *trip) checkReceipts(receipts []kv.Receipt) error {
	state := t.rules.State
	for _, receipt := range receipts {
		switch _, err := t.rules.Holders(t.session.Group, receipt.Register); {
		case receipt.Epoch < placement.FirstEpoch || receipt.Epoch > state.Prepared():
			return &setback{refused, kv.Errorf(kv.BadRequest, "the receipt is of epoch %d, and the store has had no such epoch: send it back as it was given", receipt.Epoch)}
		case receipt.Epoch > state.Epoch:
		case byRules(err) && !kv.Is(err, kv.WrongReplica):
			return &setback{refused, err}
		case receipt.Epoch < state.Topology().Plan().Created[receipt.Register]:
			return &setback{refused, kv.Errorf(kv.UnknownRegister, "register %q was removed after the write, and the one that has its name now started empty", receipt.Register)}
		}
	}
	return nil
}

// unreachable is the setback of writes whose writer no open epoch has in the group.
func (t *trip) unreachable(from source) error {
	switch state := t.rules.State; {
	case from.epoch > state.Epoch:
		return &setback{unsettled, kv.Errorf(kv.Unavailable, "replica %q has not switched to epoch %d", t.rules.Self, from.epoch)}
	case slices.Contains(t.rules.Layout().Replicas, from.writer):
		return &setback{refused, kv.Redirectf([]placement.Replica{from.writer},
			"only its writer can count the copies of this write, and client group %q does not reach that replica from here", t.session.Group)}
	case from.epoch < state.Settled():
		return &setback{refused, kv.Errorf(kv.SessionLost,
			"replica %.80q has left the store, and replica %q was not running to see whether it handed over its writes: read this one back, or write it again", from.writer, t.rules.Self)}
	}
	return &setback{refused, kv.Errorf(kv.BadRequest, "the receipt is from replica %.80q, and the store has no such replica", from.writer)}
}
