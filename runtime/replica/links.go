package replica

// This file is what peer links see of a replica.

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/storage"
)

// Identity is that of the replica's folder.
func (r *Replica) Identity() storage.Identity { return r.folder.Identity }

// Point is the newest state that is on disk. A link may send and acknowledge up to it.
func (r *Replica) Point() *storage.Point { return r.folder.State.Point() }

// PendingRoom is how many bytes of an epoch's updates may wait in memory for their causes.
func (r *Replica) PendingRoom() int { return r.tuning.Heap / 8 }

// Urged is closed while some caller waits for copies of a write.
func (r *Replica) Urged() <-chan struct{} { return r.progress.urged() }

// Log is the outbox of every link. A link only reads it.
func (r *Replica) Log() *storage.Log { return r.folder.Log }

// Switch returns a point of the given epoch or a later one. Some replica must have switched to it.
func (r *Replica) Switch(ctx context.Context, epoch placement.Epoch) (*storage.Point, error) {
	if point := r.Point(); point.Causal.Epoch >= epoch {
		return point, nil
	}
	return r.settle(ctx, func() error { return r.core.Switch(epoch) })
}

// Meet returns once a neighbour's disk is known on ours, with the point that has it. If another one
// was met before, that one stays.
func (r *Replica) Meet(ctx context.Context, meeting causal.Meeting) (*storage.Point, error) {
	return r.settle(ctx, func() error { r.core.Meet(meeting); return nil })
}

// Reset forgets what is pending on a link, and returns a point from which the link can resume.
func (r *Replica) Reset(ctx context.Context, link causal.Link) (*storage.Point, error) {
	return r.settle(ctx, func() error {
		if r.core.Carries(link) {
			r.core.Reset(link.Epoch, link.Peer)
		}
		return nil
	})
}

// Receive hands the core a neighbour's updates and, with seal, the news that they are its last of the
// epoch. They show in Point once applied and on disk.
func (r *Replica) Receive(link causal.Link, updates []causal.Update, seal bool) (err error) {
	r.mu.Lock()
	if !r.core.Carries(link) {
		err = fmt.Errorf("epoch %d has no link with replica %q any more", link.Epoch, link.Peer)
	}
	for i := 0; i < len(updates) && err == nil; i++ {
		err = r.core.Receive(updates[i])
	}
	if seal && err == nil {
		err = r.core.Seal(link.Epoch, link.Peer)
	}
	r.mu.Unlock()
	r.notify()
	if errors.Is(err, causal.ErrRolledBack) {
		r.Fence(rebalance.Older, err)
	}
	return err
}

// Markers hands the core those that came behind a neighbour's updates. They show in Point once those do.
func (r *Replica) Markers(link causal.Link, markers causal.Stamp, disks []causal.Meeting) error {
	defer r.notify()
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.core.Markers(link, markers, disks)
}

// Hear is causal.Progress.Hear and Echo.
func (r *Replica) Hear(link causal.Link, reports []causal.Report, echoes causal.Stamp) error {
	r.progress.mu.Lock()
	state := r.Point().Causal
	err := cmp.Or(r.progress.heard.Hear(state, link, reports), r.progress.heard.Echo(state, link, echoes))
	r.progress.announce()
	r.progress.mu.Unlock()
	if errors.Is(err, causal.ErrRolledBack) {
		r.Fence(rebalance.Older, err)
	}
	return err
}

// Echoes is causal.Outbound.Echoes.
func (r *Replica) Echoes(outbound *causal.Outbound) causal.Stamp {
	r.progress.mu.Lock()
	defer r.progress.mu.Unlock()
	return outbound.Echoes(r.Point().Causal, r.progress.heard)
}

// Echoed is causal.Progress.Echoed.
func (r *Replica) Echoed(state causal.State, link causal.Link) bool {
	r.progress.mu.Lock()
	defer r.progress.mu.Unlock()
	return r.progress.heard.Echoed(state, link)
}

// Reports is causal.Outbound.Reports. The channel is closed when more has been heard.
func (r *Replica) Reports(outbound *causal.Outbound) ([]causal.Report, <-chan struct{}) {
	r.progress.mu.Lock()
	defer r.progress.mu.Unlock()
	return outbound.Reports(r.Point().Causal, r.progress.heard), r.progress.next()
}

// Forwarded hands the core a lost replica's updates, and returns once it has applied them all.
func (r *Replica) Forwarded(ctx context.Context, source causal.Source, updates []causal.Update, last bool) error {
	for {
		point := r.Point()
		r.mu.Lock()
		queued, err := r.core.Forwarded(source, updates, last)
		r.mu.Unlock()
		if r.notify(); err != nil || queued == 0 || last {
			return err
		}
		select {
		case <-point.Replaced():
			updates = nil
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

// Scan is storage.State.Scan, for a donor.
func (r *Replica) Scan(register placement.Register, from string, sizeLimit int) ([]causal.Update, error) {
	keys, err := r.folder.State.Scan(register, from, sizeLimit)
	if err != nil {
		return nil, r.failedRead(err)
	}
	return keys, nil
}

// Mark returns the marker that ends a donor's scan, once that is on disk.
func (r *Replica) Mark(ctx context.Context, learner placement.Learner) (marker causal.Receipt, _ error) {
	_, err := r.settle(ctx, func() (err error) {
		marker, err = r.core.Mark(learner, r.wall())
		return err
	})
	return marker, err
}

// Copied returns once a learner has the next keys of a scan on disk, and will resume from the given one.
func (r *Replica) Copied(ctx context.Context, learner placement.Learner, keys []causal.Update, from string) error {
	_, err := r.settleWithRoom(ctx, keys, func() error { return r.core.Copied(learner, keys, from) })
	return err
}

// Learn waits for the marker, and returns once the replica serves the learner's register.
func (r *Replica) Learn(ctx context.Context, learner placement.Learner, marker causal.Receipt) error {
	for {
		var learned bool
		point, err := r.settle(ctx, func() (err error) {
			learned, err = r.core.Learn(learner, marker)
			return err
		})
		if learned || err != nil {
			return err
		}
		// The commit that settle waited for may itself have applied the marker.
		if !point.Causal.Applied(marker) {
			select {
			case <-point.Replaced():
			case <-ctx.Done():
				return canceled(ctx)
			}
		}
	}
}

// Pending counts a neighbour's updates that wait for their causes.
func (r *Replica) Pending(peer placement.Replica) int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.core.Pending(peer)
}

// Acknowledge notes the position of our last update on a neighbour's disk.
func (r *Replica) Acknowledge(link causal.Link, at causal.Position) { r.progress.acknowledge(link, at) }

// Backlog is causal.Progress.Backlog.
func (r *Replica) Backlog(link causal.Link) uint64 {
	r.progress.mu.Lock()
	defer r.progress.mu.Unlock()
	return r.progress.heard.Backlog(r.Point().Causal, link)
}

// StableFor is causal.Progress.StableFor.
func (r *Replica) StableFor(link causal.Link) causal.Clock {
	r.progress.mu.Lock()
	defer r.progress.mu.Unlock()
	return r.progress.heard.StableFor(r.Point().Causal, link)
}

// Stabilize is causal.Progress.Stabilize.
func (r *Replica) Stabilize(link causal.Link, stable causal.Clock) {
	r.progress.mu.Lock()
	defer r.progress.mu.Unlock()
	r.progress.heard.Stabilize(link, stable)
}
