// Package replica owns the loop between the causal core and the disk: group commit, checkpoints and
// log truncation. It serves the registers that it holds as a kv.Store, and knows nothing of sockets.
package replica

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/access"
	"github.com/causeway-kv/causeway/runtime/admin"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/storage"
)

// Tuning has the settings that tests change. A zero field takes its default.
type Tuning struct {
	// A checkpoint starts when BufferSize bytes have been logged since the last one, or when
	// CheckpointEvery has passed. The size bounds both the write buffer and a restart's replay.
	BufferSize      int
	CheckpointEvery time.Duration
	// An entry that nothing else needs stays for watchers until it is RetainFor old or RetainSize
	// bytes have followed it.
	RetainSize int
	RetainFor  time.Duration
	// Now is the wall clock behind versions.
	Now func() time.Time
}

func (t Tuning) withDefaults() Tuning {
	t.BufferSize = cmp.Or(t.BufferSize, 8<<20)
	t.CheckpointEvery = cmp.Or(t.CheckpointEvery, 5*time.Second)
	t.RetainSize = cmp.Or(t.RetainSize, 32<<20)
	t.RetainFor = cmp.Or(t.RetainFor, 5*time.Minute)
	if t.Now == nil {
		t.Now = time.Now
	}
	return t
}

// Replica is safe for concurrent use.
type Replica struct {
	topology *causal.Topology
	policy   *access.Policy
	folder   *storage.Folder
	tuning   Tuning
	logger   *slog.Logger

	// sound ends when the replica is fenced, and serving when it is fenced or retired.
	sound, serving context.Context
	fence, retire  context.CancelCauseFunc

	// mu guards the core and the commit that its next batch will go into. It is never held during I/O.
	mu      sync.Mutex
	core    *causal.Core
	open    *commit
	stopped bool
	// wake tells the loop that the core has news.
	wake chan struct{}

	progress *progress
	keeper   *keeper
}

// Open opens a data folder and replays its log. The replica does nothing until Run, which closes it.
func Open(dir string, config admin.Config, policy *access.Policy, tuning Tuning, logger *slog.Logger) (*Replica, error) {
	topology, err := causal.NewTopology(config.Layout, config.Replica, config.Edges())
	if err != nil {
		return nil, fmt.Errorf("config: %w", err)
	}
	folder, err := storage.Open(dir, storage.Owner{Store: config.Store, Replica: config.Replica, Epoch: config.Epoch, Layout: config.Layout.Digest()})
	if err != nil {
		return nil, err
	}
	r := &Replica{
		topology: topology, policy: policy, folder: folder, tuning: tuning.withDefaults(), logger: logger,
		open: newCommit(), wake: make(chan struct{}, 1), progress: newProgress(topology),
	}
	r.sound, r.fence = context.WithCancelCause(context.Background())
	r.serving, r.retire = context.WithCancelCause(r.sound)
	if err := r.replay(config.Epoch); err != nil {
		return nil, errors.Join(fmt.Errorf("data folder %s: %w", dir, err), folder.Close())
	}
	return r, nil
}

func (r *Replica) replay(epoch placement.Epoch) error {
	checkpoint := r.folder.State.Recovered()
	r.core = causal.NewCore(r.topology, checkpoint.Causal)
	r.folder.State.Show(nil, storage.NewPoint(checkpoint.Index, epoch, r.core.Ready(0).State))
	r.keeper = newKeeper(r.folder, r.progress, r.tuning)

	_, last := r.folder.Log.Bounds()
	for index := checkpoint.Index + 1; index <= last; index++ {
		entry, err := r.folder.Log.Get(index)
		if err != nil {
			return err
		}
		if err := r.core.Replay(entry.Meetings, entry.Updates); err != nil {
			return fmt.Errorf("%w: log entry %d: %w", storage.ErrDamaged, index, err)
		}
		r.folder.State.Show(entry, storage.NewPoint(index, entry.Epoch, r.core.Ready(0).State))
		if r.keeper.logged(entry) {
			if err := r.keeper.checkpoint(); err != nil {
				return err
			}
		}
	}
	r.logger.Info("opened the data folder", "checkpoint", checkpoint.Index, "replayed", last-checkpoint.Index)
	return nil
}

// Run commits until ctx ends, then commits what is left, checkpoints and closes the data folder.
//
// If the disk fails it returns that error without another write. After a failed fsync the kernel
// may have dropped the dirty pages, so only a restart from the files knows what is really there.
func (r *Replica) Run(ctx context.Context) error {
	group, failed := errgroup.WithContext(context.Background())
	looping, stop := context.WithCancel(failed)
	defer stop()
	defer context.AfterFunc(ctx, stop)()
	group.Go(func() error { return r.loop(looping) })
	group.Go(func() error { return r.keeper.truncate(looping) })
	err := group.Wait()

	r.Retire()
	r.mu.Lock()
	r.stopped = true
	r.mu.Unlock()
	if err == nil {
		err = r.commit()
	} else {
		r.open.finish(nil, r.unavailable())
	}
	if err = errors.Join(err, r.keeper.settle()); err == nil {
		err = r.keeper.checkpoint()
	}
	return errors.Join(err, r.folder.Close())
}

// Retire refuses further requests and ends those that wait. Links go on, to hand over the last writes.
func (r *Replica) Retire() {
	r.retire(kv.Errorf(kv.Unavailable, "replica %q is stopping", r.topology.Self()))
}

// Fence stops the replica from serving callers and peers until it is restarted, because its disk
// cannot be trusted. It keeps its files and stays up to say why.
func (r *Replica) Fence(reason error) {
	if r.sound.Err() == nil {
		r.logger.Error("fenced", "reason", reason)
		r.fence(kv.Errorf(kv.Unavailable, "replica %q is fenced: %v", r.topology.Self(), reason))
	}
}

// Sound is a context that ends when the replica is fenced, with the reason as its cause.
func (r *Replica) Sound() context.Context { return r.sound }

// unavailable says why the replica refuses requests, or is nil.
func (r *Replica) unavailable() error { return context.Cause(r.serving) }

// failedRead fences the replica if it has met damage, so that nothing more is served from that disk.
func (r *Replica) failedRead(err error) error {
	if errors.Is(err, storage.ErrDamaged) {
		r.Fence(err)
	}
	return cmp.Or(r.unavailable(), error(kv.AsError(err)))
}

// LogStatus says how much of the log is left and how much of it is checkpointed.
func (r *Replica) LogStatus() admin.LogStatus {
	first, last := r.folder.Log.Bounds()
	return admin.LogStatus{First: uint64(first), Checkpoint: r.keeper.checkpointed.Load(), Last: uint64(last)}
}
