package replica

import (
	"context"
	"errors"
	"syscall"
	"time"

	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/storage"
)

// commitLimit bounds the local writes of one commit, and separately its remote ones. One request may
// go beyond it.
const commitLimit = 4 << 20

// commit is one log append, shared by everything that reached the core while the one before it was
// being written.
type commit struct {
	// size counts its local writes, under Replica.mu.
	size int
	// done is closed once point or err is set.
	done  chan struct{}
	point *storage.Point
	err   error
}

func newCommit() *commit { return &commit{done: make(chan struct{})} }

func (c *commit) finish(point *storage.Point, err error) {
	c.point, c.err = point, err
	close(c.done)
}

// submit runs change on the core and returns the commit that will make its effect durable. It waits
// while that commit is full.
func (r *Replica) submit(ctx context.Context, size int, change func()) (*commit, error) {
	for {
		r.mu.Lock()
		open, stopped := r.open, r.stopped
		fits := !stopped && open.size < commitLimit
		if fits {
			open.size += size
			change()
		}
		r.mu.Unlock()
		switch {
		case stopped:
			return nil, r.unavailable()
		case fits:
			r.notify()
			return open, nil
		}
		select {
		case <-open.done:
		case <-ctx.Done():
			return nil, canceled(ctx)
		}
	}
}

func (r *Replica) notify() {
	select {
	case r.wake <- struct{}{}:
	default:
	}
}

func (r *Replica) loop(ctx context.Context) error {
	timer := time.NewTicker(r.tuning.CheckpointEvery)
	defer timer.Stop()
	for {
		var err error
		select {
		case <-r.wake:
			err = r.commit()
		case <-timer.C:
			if r.keeper.flushing == nil {
				err = r.keeper.startCheckpoint()
			}
		case err = <-r.keeper.flushing:
			r.keeper.flushing = nil
		case <-ctx.Done():
			return nil
		}
		if err != nil {
			return err
		}
	}
}

// commit puts the core's batch on disk and only then shows it. Links and acknowledgements follow
// what is showing, so nothing leaves the replica before it is durable.
func (r *Replica) commit() error {
	r.mu.Lock()
	batch, closing := r.core.Ready(commitLimit), r.open
	r.open = newCommit()
	r.mu.Unlock()
	if batch.More {
		r.notify()
	}

	state := r.folder.State
	before := state.Point()
	if batch.Empty() {
		closing.finish(before, nil)
		return nil
	}
	entry := &storage.Entry{Index: before.Index + 1, Epoch: before.Epoch, Clock: batch.State.Clock(), Meetings: batch.Meetings, Updates: batch.Updates}
	var err error
	if entry.Superseded, err = state.Resolve(batch.Updates); err == nil {
		err = r.folder.Log.Append(entry)
	}
	if err != nil {
		closing.finish(nil, r.failedWrite(err))
		return err
	}
	after := storage.NewPoint(entry.Index, entry.Epoch, batch.State)
	state.Show(entry, after)
	closing.finish(after, nil)

	if r.keeper.logged(entry) {
		return r.keeper.startCheckpoint()
	}
	return nil
}

func (r *Replica) failedWrite(err error) error {
	// bbolt grows the file and syncs the data pages before it overwrites the meta page that commits
	// them, so a lack of space comes before the commit.
	if errors.Is(err, syscall.ENOSPC) {
		return kv.Errorf(kv.NoSpace, "the disk of replica %q is full", r.topology.Self())
	}
	return kv.Errorf(kv.OutcomeUnknown, "the disk of replica %q failed, and the write may or may not have been made: %v", r.topology.Self(), err)
}

func canceled(ctx context.Context) error {
	return kv.Errorf(kv.Canceled, "the request was given up: %v", context.Cause(ctx))
}
