package replica

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/storage"
)

// maxMilestones keeps memory flat while a holder is away. Beyond it they are thinned out, which only
// makes truncation coarser.
const maxMilestones = 128

// milestone is a checkpoint, and so a place up to which the log may be dropped.
type milestone struct {
	index storage.Index
	mark  causal.Mark
	// at and written are the time, and the bytes logged since the start, when it was taken.
	at      time.Time
	written int64
}

// keeper checkpoints the state and truncates the log.
type keeper struct {
	folder   *storage.Folder
	progress *progress
	tuning   Tuning

	// Only the loop uses these. flushing gives the result of the checkpoint under way, if there is one.
	unflushed int
	flushing  chan error

	// wanted asks the loop for a checkpoint.
	wanted chan struct{}

	written      atomic.Int64
	checkpointed atomic.Uint64

	mu         sync.Mutex
	milestones []milestone
}

func newKeeper(f *recovered, progress *progress, tuning Tuning) *keeper {
	k := &keeper{folder: f.Folder, progress: progress, tuning: tuning, unflushed: f.replayed, wanted: make(chan struct{}, 1)}
	k.reached(f.checkpoint, 0)
	return k
}

// logged counts an entry that is showing, and reports whether a checkpoint is due.
func (k *keeper) logged(entry *storage.Entry) bool {
	size := entry.Size()
	k.written.Add(int64(size))
	k.unflushed += size
	return k.unflushed >= k.tuning.BufferSize
}

// offerCheckpoint starts one unless one is under way.
func (k *keeper) offerCheckpoint() error {
	if k.flushing != nil {
		return nil
	}
	return k.startCheckpoint()
}

// startCheckpoint first waits for the one before it. That holds up the loop, and so the writers,
// when the state file cannot keep up.
func (k *keeper) startCheckpoint() error {
	if err := k.settle(); err != nil || k.unflushed == 0 {
		return err
	}
	point, written, result := k.folder.State.Freeze(), k.written.Load(), make(chan error, 1)
	k.unflushed, k.flushing = 0, result
	go func() {
		err := k.folder.State.Flush(point)
		if err == nil {
			k.reached(point, written)
		}
		result <- err
	}()
	return nil
}

// settle waits for the checkpoint under way.
func (k *keeper) settle() error {
	if k.flushing == nil {
		return nil
	}
	err := <-k.flushing
	k.flushing = nil
	return err
}

func (k *keeper) checkpoint() error {
	if err := k.startCheckpoint(); err != nil {
		return err
	}
	return k.settle()
}

func (k *keeper) reached(point *storage.Point, written int64) {
	k.checkpointed.Store(uint64(point.Index))
	k.mu.Lock()
	defer k.mu.Unlock()
	if len(k.milestones) == maxMilestones {
		for i := range maxMilestones / 2 {
			k.milestones[i] = k.milestones[2*i+1]
		}
		k.milestones = k.milestones[:maxMilestones/2]
	}
	k.milestones = append(k.milestones, milestone{point.Index, point.Causal.Mark(), time.Now(), written})
}

// droppable is the newest checkpoint whose updates every holder has, and that watchers have had
// their time for. It is zero if no new one has become so.
func (k *keeper) droppable() (through storage.Index) {
	k.mu.Lock()
	defer k.mu.Unlock()
	passed := 0
	for _, m := range k.milestones {
		retained := time.Since(m.at) < k.tuning.RetainFor && k.written.Load()-m.written < int64(k.tuning.RetainSize)
		if retained || !k.progress.everywhere(k.folder.State.Point().Causal, m.mark) {
			break
		}
		through, passed = m.index, passed+1
	}
	k.milestones = slices.Delete(k.milestones, 0, passed)
	return through
}

func (k *keeper) truncate(ctx context.Context) error {
	timer := time.NewTicker(min(time.Second, k.tuning.CheckpointEvery))
	defer timer.Stop()
	for {
		select {
		case <-timer.C:
		case <-ctx.Done():
			return nil
		}
		for through, more := k.droppable(), true; more && ctx.Err() == nil; {
			var err error
			if more, err = k.folder.Log.Drop(through); err != nil {
				return err
			}
		}
	}
}
