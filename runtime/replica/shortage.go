package replica

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/storage"
)

// Shortage says what the replica has stopped doing for lack of room on its volume, or is empty.
func (r *Replica) Shortage() string {
	switch short := r.room().budget.Load().short; {
	case short[forRelief]:
		return "its volume is full, so it refuses writes and deletes and takes no updates from other replicas"
	case short[byPeer]:
		return "its volume is nearly full, so it refuses writes and takes no updates from other replicas"
	case short[byCaller]:
		const holdsUp = "its volume is nearly full, so it refuses writes, and holds up other replicas' updates until "
		if awaited := r.trade.wait(); awaited.creditor != "" {
			return fmt.Sprintf(holdsUp+"%s has taken its backlog", awaited.creditor)
		} else if awaited.epoch != 0 {
			return holdsUp + "every holder has those in its log"
		}
		return "its volume is nearly full, so it refuses writes"
	}
	return ""
}

func (r *Replica) room() *room { return r.keeper.room }

// demand takes the size of the mutations. A tombstone takes the place of a value, and so splits no page.
func demand(mutations []kv.Mutation, size int) (claim, cost) {
	for i := range mutations {
		if !mutations[i].Delete {
			return byCaller, costOf(size, len(mutations))
		}
	}
	return forRelief, costOf(size, 0)
}

func (r *Replica) noSpace(c claim, need cost) error {
	if err := r.unavailable(); err != nil {
		return err
	}
	b := r.room().budget.Load()
	if b.stalled {
		return r.stalledError()
	}
	mib := func(bytes int64) string { return fmt.Sprintf("%.1f MiB", float64(bytes)/(1<<20)) }
	return kv.Errorf(kv.NoSpace, "replica %q has no room for a write that may take %s: its volume has %s free, it keeps %s back to finish and recover with, "+
		"and its log holds %s: delete keys, enlarge the volume, or bring back any holder that is away",
		r.self, mib(int64(need)), mib(b.Free), mib(kept(b.Space, c)+b.Free-b.Unreserved()), mib(b.Log))
}

func (r *Replica) stalledError() error {
	return kv.Errorf(kv.NoSpace, "the volume of replica %q is full to the last byte: free some space on it, or enlarge it", r.self)
}

// submitWrite is submit for a caller's mutations, which it refuses if the volume has no room for them.
func (r *Replica) submitWrite(ctx context.Context, mutations []kv.Mutation, change func() error) (*commit, error) {
	size := sizeOf(mutations)
	c, need := demand(mutations, size)
	for {
		open, err := r.submit(ctx, size, func() error { return r.afford(c, need, change) })
		if !errors.Is(err, errNoRoom) {
			return open, err
		}
		if err := r.room().await(ctx, c, need); errors.Is(err, errNoRoom) {
			return nil, r.noSpace(c, need)
		} else if err != nil {
			return nil, err
		}
	}
}

// afford runs a change of the core if the budget covers it, and needs mu.
func (r *Replica) afford(c claim, need cost, change func() error) error {
	if r.room().left(c) < need {
		return errNoRoom
	}
	if err := change(); err != nil {
		return err
	}
	r.room().spent.Add(int64(need))
	r.open.cost += need
	return nil
}

// settleWithRoom is settle for keys that come from a peer or a former disk. It waits until there is room for them.
func (r *Replica) settleWithRoom(ctx context.Context, keys []causal.Update, change func() error) (*storage.Point, error) {
	var need cost
	for i := range keys {
		need += costOf(keys[i].Size(), 1)
	}
	for {
		point, err := r.settle(ctx, func() error { return r.afford(byPeer, need, change) })
		if !errors.Is(err, errNoRoom) {
			return point, err
		}
		if err := r.room().await(ctx, byPeer, need); errors.Is(err, errNoRoom) {
			select {
			case <-time.After(stallRetry):
			case <-ctx.Done():
				return nil, canceled(ctx)
			}
		} else if err != nil {
			return nil, err
		}
	}
}

// ready takes the core's batch with as many remote updates as there is room for, and needs mu. The rest
// are not acknowledged, so their senders stop at the end of their windows.
func (r *Replica) ready(showing causal.State) causal.Batch {
	c := byPeer
	if showing.Draining < showing.Epoch {
		c = forRelief
	}
	left := r.room().left(c)
	if r.withheld = left <= 0; r.withheld {
		return r.core.Withhold()
	}
	limit := func(left cost) int { return int(min(left/worstCost+1, commitLimit)) }
	// The room beyond a caller's is kept for a trade.
	if shared := r.room().left(byCaller); shared < worstCost*commitLimit && r.progress.owes(showing) {
		if r.withheld = shared <= 0; r.withheld {
			return r.core.ReadyFrom(r.trade.partners(), limit(left))
		}
		left = shared
	}
	return r.core.Ready(limit(left))
}

// tend truncates the log and renews the budget, regularly and whenever room runs low.
func (r *Replica) tend(ctx context.Context) error {
	timer := time.NewTicker(min(time.Second, r.tuning.CheckpointEvery))
	defer timer.Stop()
	for told := ""; ; {
		if err := cmp.Or(r.narrowLacks(), r.makeRoom(ctx), r.findCreditor()); err != nil {
			return err
		}
		if shortage := r.Shortage(); shortage != told {
			if told = shortage; shortage == "" {
				r.logger.Info("the volume has room again")
			} else {
				b := r.room().budget.Load()
				r.logger.Warn("short of space", "problem", shortage, "free", b.Free, "log", b.Log)
			}
		}
		r.mu.Lock()
		if r.withheld {
			r.notify()
		}
		r.mu.Unlock()
		select {
		case <-timer.C:
		case <-r.room().wanted:
		case <-ctx.Done():
			return nil
		}
	}
}

// makeRoom is one round of tend. What finds no room in it is left for the next.
func (r *Replica) makeRoom(ctx context.Context) error {
	m := r.room()
	b, asked, spent := m.renew(false), cost(m.asked.Swap(0)), m.spent.Load()
	if b.Exhausted() {
		r.folder.SpendReserve()
	}
	if b.tight() || m.pressed(b) || m.owed(b)+asked > b.allowed[byCaller] {
		_ = r.Checkpoint(ctx) // If the disk has failed, the loop says so.
	}
	err := r.keeper.truncate(ctx, b.tight() || asked > b.allowed[byCaller])
	if errors.Is(err, storage.ErrNoSpace) {
		r.folder.SpendReserve()
	} else if err != nil {
		return err
	}
	// What callers wrote during this round is for the next to free, and is no reason to refuse them.
	final := m.spent.Load() == spent || b.allowed[byCaller] < b.least()
	if b = m.renew(final); !b.stalled && b.Unreserved()-int64(m.owed(b)) >= b.Margin()/2 {
		_ = r.folder.KeepReserve(b.Space) // The budget leaves room for it, whether it is there or not.
	}
	return nil
}
