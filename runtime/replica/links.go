package replica

// This file is what peer links see of a replica. Every peer named here must be a neighbour.

import (
	"context"
	"errors"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/storage"
)

// Topology is the replica's timestamp graph.
func (r *Replica) Topology() *causal.Topology { return r.topology }

// Incarnation is that of the replica's disk.
func (r *Replica) Incarnation() causal.Incarnation { return r.folder.Incarnation }

// Point is the newest state that is on disk. A link may send and acknowledge up to it.
func (r *Replica) Point() *storage.Point { return r.folder.State.Point() }

// Log is the outbox of every link. A link only reads it.
func (r *Replica) Log() *storage.Log { return r.folder.Log }

// Meet returns once a neighbour's incarnation is on disk, with the point that has it. If another one
// was met before, that one stays.
func (r *Replica) Meet(ctx context.Context, meeting causal.Meeting) (*storage.Point, error) {
	return r.settle(ctx, func() { r.core.Meet(meeting) })
}

// Reset forgets a neighbour's pending updates, and returns a point from which its link can resume.
func (r *Replica) Reset(ctx context.Context, peer placement.Replica) (*storage.Point, error) {
	return r.settle(ctx, func() { r.core.Reset(peer) })
}

func (r *Replica) settle(ctx context.Context, change func()) (*storage.Point, error) {
	c, err := r.submit(ctx, 0, change)
	if err != nil {
		return nil, err
	}
	select {
	case <-c.done:
		return c.point, c.err
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}

// Receive hands a neighbour's updates to the core. They show in Point once applied and on disk.
func (r *Replica) Receive(updates []causal.Update) (err error) {
	r.mu.Lock()
	for i := 0; i < len(updates) && err == nil; i++ {
		err = r.core.Receive(updates[i])
	}
	r.mu.Unlock()
	r.notify()
	if errors.Is(err, causal.ErrRolledBack) {
		r.Fence(err)
	}
	return err
}

// Pending counts a neighbour's updates that wait for their causes.
func (r *Replica) Pending(peer placement.Replica) int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.core.Pending(peer)
}

// Acknowledge notes the position of our last update on a neighbour's disk.
func (r *Replica) Acknowledge(peer placement.Replica, at causal.Position) {
	r.progress.acknowledge(peer, at)
}

// Backlog counts our updates that a neighbour has not acknowledged.
func (r *Replica) Backlog(peer placement.Replica) uint64 {
	r.progress.mu.Lock()
	defer r.progress.mu.Unlock()
	return r.progress.heard.Backlog(r.Point().Causal, peer)
}

// StableFor is causal.Progress.StableFor.
func (r *Replica) StableFor(peer placement.Replica) causal.Clock {
	r.progress.mu.Lock()
	defer r.progress.mu.Unlock()
	return r.progress.heard.StableFor(r.Point().Causal, peer)
}

// Stabilize is causal.Progress.Stabilize.
func (r *Replica) Stabilize(peer placement.Replica, stable causal.Clock) {
	r.progress.mu.Lock()
	defer r.progress.mu.Unlock()
	r.progress.heard.Stabilize(peer, stable)
}
