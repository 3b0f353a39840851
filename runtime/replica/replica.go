// Package replica owns the loop between the causal core and the disk: group commit, checkpoints and
// log truncation. It serves the registers that it holds as a kv.Store, and knows nothing of sockets.
package replica

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
	"github.com/causeway-kv/causeway/runtime/access"
	"github.com/causeway-kv/causeway/runtime/admin"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/storage"
)

// DefaultHeap is the default of Tuning.Heap.
const DefaultHeap = 256 << 20

// Tuning has the settings that are not part of the store's config. A zero field takes its default.
type Tuning struct {
	// Heap is the bound that buffers are sized for. The two write buffers and the windows of an epoch's
	// links each get an eighth of it.
	Heap int
	// A checkpoint starts when BufferSize bytes have been logged since the last one, or when
	// CheckpointEvery has passed. The size bounds both the write buffer and a restart's replay.
	BufferSize      int
	CheckpointEvery time.Duration
	// An entry that nothing else needs stays for watchers until it is RetainFor old or RetainSize
	// bytes have followed it.
	RetainSize int
	RetainFor  time.Duration
	// CollectEvery is the time between steps towards collecting tombstones. One is kept for at least
	// TombstoneGrace, by the wall clock of every holder.
	CollectEvery, TombstoneGrace time.Duration
	// ScrubEvery is the time between checks of the whole folder, of which the first comes within a
	// minute of the start. If it is negative there are none.
	ScrubEvery time.Duration
	// Now is the wall clock behind versions.
	Now func() time.Time
	// Committed, if it is set, hears of each log entry. The next commit waits for it.
	Committed func(Commit)
}

func (t Tuning) withDefaults() Tuning {
	t.Heap = cmp.Or(t.Heap, DefaultHeap)
	t.BufferSize = cmp.Or(t.BufferSize, t.Heap/8)
	t.CheckpointEvery = cmp.Or(t.CheckpointEvery, 5*time.Second)
	t.RetainSize = cmp.Or(t.RetainSize, 32<<20)
	t.RetainFor = cmp.Or(t.RetainFor, 5*time.Minute)
	t.CollectEvery = cmp.Or(t.CollectEvery, 10*time.Second)
	t.TombstoneGrace = cmp.Or(t.TombstoneGrace, time.Minute)
	t.ScrubEvery = cmp.Or(t.ScrubEvery, 24*time.Hour)
	if t.Now == nil {
		t.Now = time.Now
	}
	return t
}

// Replica is one tenure of a replica. It is safe for concurrent use.
type Replica struct {
	self    placement.Replica
	folder  *storage.Folder
	formers *formers
	tuning  Tuning
	logger  *slog.Logger
	config  atomic.Pointer[admin.Config]
	// leastClock is the least that the wall clock is taken to read.
	leastClock causal.Clock
	// opened is the last entry that the log had when the folder was opened.
	opened storage.Index

	// sound ends when the replica is fenced, and serving when it is fenced or retired.
	sound, serving  context.Context
	unsound, retire context.CancelCauseFunc
	fence           atomic.Pointer[rebalance.Fence]

	// mu guards the core and the commit that its next batch will go into. It is never held during I/O.
	mu      sync.Mutex
	core    *causal.Core
	open    *commit
	stopped bool
	// withheld says that the last batch left out remote updates, if there were any, for lack of room.
	withheld bool
	// reshaped is made when someone is about to wait, and closed by reshape.
	reshaped chan struct{}
	// wake tells the loop that the core has news.
	wake chan struct{}
	// crowd is how many writers the next commit waits for. Only the loop uses it.
	crowd int

	progress *progress
	keeper   *keeper
	trade    trade
}

func (r *Replica) wall() causal.Clock {
	return max(causal.Clock(max(r.tuning.Now().UnixNano(), 0)), r.leastClock)
}

// Rules is an access.Policy.
func (r *Replica) Rules() access.Rules { return r.rulesAt(r.Point()) }

func (r *Replica) rulesAt(point *storage.Point) access.Rules {
	record := &r.config.Load().Record
	return access.Rules{Self: r.self, State: point.Causal, ReadOnly: record.Settings.ReadOnlyGroups, Target: record.Target}
}

// Reshaped is closed at the next change to what the replica has to do: a new config, or an
// epoch begun or drained.
func (r *Replica) Reshaped() <-chan struct{} {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.reshaped == nil {
		r.reshaped = make(chan struct{})
	}
	return r.reshaped
}

func (r *Replica) reshape() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.reshaped != nil {
		close(r.reshaped)
		r.reshaped = nil
	}
}

// Run commits until ctx ends, then commits what is left, checkpoints and closes the data folder.
//
// If the disk fails it returns that error without another write. After a failed fsync the kernel
// may have dropped the dirty pages, so only a restart from the files knows what is really there.
// Damage is no such failure, since a restart would only meet it again: the replica is fenced instead.
// Nor is a write that finds no room, which is repeated until it does.
func (r *Replica) Run(ctx context.Context) error {
	group, failed := errgroup.WithContext(context.Background())
	looping, stop := context.WithCancel(failed)
	defer stop()
	defer context.AfterFunc(ctx, stop)()
	context.AfterFunc(looping, func() { close(r.room().stopping) })
	group.Go(func() error { return r.loop(looping) })
	group.Go(func() error { return r.collect(looping) })
	group.Go(func() error { return r.tend(looping) })
	var salvaging sync.WaitGroup
	salvaging.Go(func() { r.tendFormers(looping) })
	salvaging.Go(func() { r.scrub(looping) })
	err := group.Wait()
	salvaging.Wait()

	r.fenceForDamage(err)
	r.Retire()
	r.mu.Lock()
	r.stopped = true
	r.mu.Unlock()
	if err == nil {
		err = r.commit()
	} else {
		r.open.finish(nil, r.unavailable())
	}
	if flushErr := r.keeper.settle(); err == nil || errors.Is(err, storage.ErrNoSpace) {
		err = cmp.Or(flushErr, err)
	}
	if err == nil {
		err = r.keeper.checkpoint()
	}
	if err == nil {
		err = r.folder.Log.Store()
	}
	// With no room for a last checkpoint, the next start replays the log.
	if r.fenceForDamage(err) || errors.Is(err, storage.ErrNoSpace) {
		err = nil
	}
	return errors.Join(err, r.folder.Close())
}

// Retire refuses further requests and ends those that wait. Links go on, to hand over the last writes.
func (r *Replica) Retire() {
	r.retire(kv.Errorf(kv.Unavailable, "replica %q is stopping", r.self))
}

// Fence stops the replica from serving callers and peers, because its disk cannot be trusted. It keeps
// its files and stays up to say why, until its manager gives it a new tenure.
func (r *Replica) Fence(fence rebalance.Fence, reason error) {
	if r.fence.CompareAndSwap(nil, &fence) {
		r.logger.Error("fenced", "reason", reason)
		r.unsound(kv.Errorf(kv.Unavailable, "replica %q is fenced: %v", r.self, reason))
	}
}

// Sound is a context that ends when the replica is fenced, with the reason as its cause.
func (r *Replica) Sound() context.Context { return r.sound }

// unavailable says why the replica refuses requests, or is nil.
func (r *Replica) unavailable() error { return context.Cause(r.serving) }

// fenceForDamage reports whether err is damage, and if so sees that nothing more is served from the disk.
func (r *Replica) fenceForDamage(err error) bool {
	damaged := errors.Is(err, storage.ErrDamaged)
	if damaged {
		r.Fence(rebalance.Damaged, err)
	}
	return damaged
}

func (r *Replica) failedRead(err error) error {
	r.fenceForDamage(err)
	return cmp.Or(r.unavailable(), error(kv.AsError(err)))
}

// LogStatus says how much of the log is left and how much of it is checkpointed.
func (r *Replica) LogStatus() admin.LogStatus {
	first, last := r.folder.Log.Bounds()
	return admin.LogStatus{First: uint64(first), Checkpoint: r.keeper.checkpointed.Load(), Last: uint64(last)}
}
