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
	room     *room

	// Only the loop uses these. flushing gives the result of the checkpoint under way, if there is one.
	unflushed int
	flushing  chan error
	// moved says that the state has changed in what is not logged.
	moved bool
	// cost is that of all that has been logged since the start.
	cost cost

	holds holds

	// wanted asks the loop for a checkpoint.
	wanted chan struct{}

	written      atomic.Int64
	checkpointed atomic.Uint64

	mu         sync.Mutex
	milestones []milestone
}

func newKeeper(f *recovered, progress *progress, tuning Tuning) *keeper {
	k := &keeper{folder: f.Folder, progress: progress, tuning: tuning, unflushed: f.replayed, wanted: make(chan struct{}, 1)}
	k.cost = costOf(f.replayed, 0)
	k.room = newRoom(f.Folder, k.cost)
	k.reached(f.checkpoint, 0)
	return k
}

// logged counts an entry, if there is one, in place of the cost that was paid for it in advance. It reports
// whether a checkpoint is due once the entry is showing.
func (k *keeper) logged(entry *storage.Entry, paid cost) bool {
	if entry == nil {
		k.room.spent.Add(-int64(paid))
		return false
	}
	size := entry.Size()
	actual := costOf(size, len(entry.Updates))
	k.cost += actual
	if k.room.spent.Add(int64(actual - paid)); k.room.pressed(k.room.budget.Load()) {
		k.room.want()
	}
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
	if err := k.settle(); err != nil || k.unflushed == 0 && !k.moved {
		return err
	}
	point, written, flushed, result := k.folder.State.Freeze(), k.written.Load(), k.cost, make(chan error, 1)
	k.unflushed, k.moved, k.flushing = 0, false, result
	go func() {
		err := k.folder.State.FlushBy(point, k.room.persist)
		if err == nil {
			k.room.flushed.Store(int64(flushed))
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
// their time for unless there is a hurry. It is zero if no new one has become so.
func (k *keeper) droppable(hurry bool) (through storage.Index) {
	k.mu.Lock()
	defer k.mu.Unlock()
	passed := 0
	for _, m := range k.milestones {
		retained := !hurry && time.Since(m.at) < k.tuning.RetainFor && k.written.Load()-m.written < int64(k.tuning.RetainSize)
		if retained || !k.progress.everywhere(k.folder.State.Point().Causal, m.mark) {
			break
		}
		through, passed = m.index, passed+1
	}
	k.milestones = slices.Delete(k.milestones, 0, passed)
	return through
}

// spread is the newest checkpointed entry up to which every holder has the updates. Unlike milestones, it
// moves with each acknowledgement, however long the backlog and even after a restart.
func (k *keeper) spread() (storage.Index, error) {
	checkpointed := storage.Index(k.checkpointed.Load())
	state := k.folder.State.Point().Causal
	k.progress.mu.Lock()
	frontier := k.progress.heard.Frontier(state)
	k.progress.mu.Unlock()
	next, err := k.folder.Log.After(frontier)
	if err != nil {
		return 0, err
	}
	return min(next-1, checkpointed), nil
}

// truncate drops the start of the log. In a hurry it keeps nothing for watchers, and gives the room back
// to the volume.
func (k *keeper) truncate(ctx context.Context, hurry bool) (err error) {
	through := k.droppable(hurry)
	if hurry {
		spread, err := k.spread()
		if err != nil {
			return err
		}
		through = max(through, spread)
	}
	// A small log is not worth ending a backup for, and a full volume may be the very reason for one.
	b := k.room.budget.Load()
	through = k.holds.droppable(through, hurry && b.Log > b.Margin())
	for more := true; more && err == nil && ctx.Err() == nil; {
		more, err = k.folder.Log.Drop(through)
		// A long backlog takes a while, and writers must not run out of budget meanwhile.
		if more && k.room.pressed(k.room.budget.Load()) {
			k.room.renew(false)
		}
	}
	if err == nil && hurry {
		err = k.folder.Log.Shrink()
	}
	return err
}
