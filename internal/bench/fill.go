package bench

import (
	"context"
	"fmt"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
)

// Fill writes every key once, in about ascending order, as fast as the callers can. It stops at the
// first failure.
func Fill(ctx context.Context, w Workload, callers []Caller) error {
	if err := w.checkFill(callers); err != nil {
		return err
	}
	tallies := make([]tally, len(callers))
	defer w.report(tallies)()
	var taken atomic.Int64
	group, ctx := errgroup.WithContext(ctx)
	for i, caller := range callers {
		group.Go(func() error {
			ctx, cancel := ownContext(ctx)
			defer cancel()
			source := w.source(filling, i)
			for ctx.Err() == nil {
				next := int(taken.Add(1) - 1)
				if next >= w.Keys {
					return nil
				}
				if err := caller.Put(ctx, w.Key(next), source.value()); err != nil {
					return fmt.Errorf("filling key %q: %w", w.Key(next), err)
				}
				tallies[i].done.Add(1)
			}
			return context.Cause(ctx)
		})
	}
	return group.Wait()
}

// ownContext gives a caller a Done channel of its own. Every select on a shared one would take its lock.
func ownContext(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithCancel(ctx)
}
