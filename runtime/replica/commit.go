package replica

import (
	"context"
	"time"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/storage"
)

// commitLimit bounds the local writes of one commit, and separately its remote ones. One request may
// go beyond it.
const commitLimit = 4 << 20

// commit is one log append, shared by everything that reached the core while the one before it was
// being written.
type commit struct {
	// size counts the bytes of its local writes and writers their requests, under Replica.mu. So does
	// crowd, the number of writers at which gathered is closed if the loop is waiting for that.
	size, writers, crowd int
	gathered             chan struct{}
	// cost is what has been taken from the budget for it in advance, also under Replica.mu.
	cost cost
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

func (c *commit) finished() bool {
	select {
	case <-c.done:
		return true
	default:
		return false
	}
}

// offer runs change on the core unless the open commit is full, and returns that commit.
func (r *Replica) offer(size int, change func() error) (open *commit, taken bool, err error) {
	r.mu.Lock()
	open, stopped := r.open, r.stopped
	if taken = !stopped && open.size < commitLimit; taken {
		open.size, open.writers = open.size+size, open.writers+min(size, 1)
		err = change()
		if open.crowd > 0 && (open.writers >= open.crowd || open.size >= commitLimit) {
			close(open.gathered)
			open.crowd = 0
		}
	}
	r.mu.Unlock()
	if stopped {
		return nil, false, r.unavailable()
	}
	r.notify()
	return open, taken, err
}

// submit runs change on the core and, unless that fails, returns the commit that will make its effect
// durable. It waits while that commit is full.
func (r *Replica) submit(ctx context.Context, size int, change func() error) (*commit, error) {
	for {
		open, taken, err := r.offer(size, change)
		if taken || err != nil {
			return open, err
		}
		select {
		case <-open.done:
		case <-ctx.Done():
			return nil, canceled(ctx)
		}
	}
}

// settle is submit, and the wait for its commit.
func (r *Replica) settle(ctx context.Context, change func() error) (*storage.Point, error) {
	c, err := r.submit(ctx, 0, change)
	if err != nil {
		return nil, err
	}
	select {
	case <-c.done:
		return c.point, c.err
	case <-ctx.Done():
		return nil, canceled(ctx)
	}
}

// Checkpoint returns once the state file has all that is showing now. Commits go on meanwhile.
func (r *Replica) Checkpoint(ctx context.Context) error {
	poll := time.NewTicker(2 * time.Millisecond)
	defer poll.Stop()
	for goal := uint64(r.Point().Index); r.keeper.checkpointed.Load() < goal; {
		select {
		case r.keeper.wanted <- struct{}{}:
		default:
		}
		select {
		case <-poll.C:
		case <-*r.room().stalled.Load():
			return r.stalledError()
		case <-r.serving.Done():
			return r.unavailable()
		case <-ctx.Done():
			return canceled(ctx)
		}
	}
	return nil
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
			r.gather()
			err = r.commit()
		case <-timer.C:
			err = r.keeper.offerCheckpoint()
		case <-r.keeper.wanted:
			err = r.keeper.offerCheckpoint()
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
	state := r.folder.State
	before := state.Point()
	r.mu.Lock()
	batch, closing := r.ready(before.Causal), r.open
	r.open = newCommit()
	select {
	case <-r.wake: // The batch has all that was news.
	default:
	}
	r.mu.Unlock()
	if batch.More {
		r.notify()
	}

	after := storage.NewPoint(before.Index, batch.State)
	var entry *storage.Entry
	var took time.Duration
	if batch.Record != nil {
		after.Index++
		entry = &storage.Entry{Index: after.Index, Record: *batch.Record}
		var err error
		if entry.Superseded, err = state.Resolve(entry.Updates); err == nil {
			began := time.Now()
			err = r.room().persist(func() error { return r.folder.Log.Append(entry) })
			took = time.Since(began)
		}
		if err != nil {
			r.fenceForDamage(err) // Whoever is woken must find the fence.
			closing.finish(nil, r.failedWrite(err))
			return err
		}
	}
	reshaped := shape(before.Causal) != shape(after.Causal)
	due := r.keeper.logged(entry, closing.cost)
	if entry == nil && !reshaped && !batch.Moved {
		closing.finish(before, nil)
		return nil
	}
	r.keeper.moved = r.keeper.moved || batch.Moved
	r.countCrowd(closing)
	state.Show(entry, after)
	closing.finish(after, nil)
	if reshaped {
		r.reshape()
	}
	if entry != nil && r.tuning.Committed != nil {
		r.tuning.Committed(Commit{entry.Updates, took, r.Now()})
	}

	if due {
		return r.keeper.startCheckpoint()
	}
	return nil
}

func shape(s causal.State) [4]placement.Epoch {
	return [...]placement.Epoch{s.Settled(), s.Draining, s.Epoch, s.Prepared()}
}

func (r *Replica) failedWrite(err error) error {
	return kv.Errorf(kv.OutcomeUnknown, "the disk of replica %q failed, and the write may or may not have been made: %v", r.self, err)
}

func canceled(ctx context.Context) error {
	return kv.Errorf(kv.Canceled, "the request was given up: %v", context.Cause(ctx))
}
