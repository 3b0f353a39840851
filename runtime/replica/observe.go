package replica

// This file is what metrics and the status see of a replica.

import (
	"time"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
)

// Commit describes a log entry that is on disk and showing.
type Commit struct {
	// Updates must be neither changed nor kept.
	Updates []causal.Update
	// Took is the time to write and sync the entry, and Shown is by Tuning.Now.
	Took  time.Duration
	Shown time.Time
}

// Held is causal.Core.Held.
func (r *Replica) Held(peer placement.Replica) (causal.Hold, bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.core.Held(peer)
}

// Acknowledged counts our updates on a link, and those of them that the peer is known to have.
func (r *Replica) Acknowledged(link causal.Link) (written, acknowledged uint64) {
	r.progress.mu.Lock()
	defer r.progress.mu.Unlock()
	state := r.Point().Causal
	if timestamp, open := state.At(link.Epoch); open && timestamp.Carries(link) {
		written = timestamp.Written(link.Peer).Count
	}
	return written, written - r.progress.heard.Backlog(state, link)
}

// Disk is the replica's last look at its volume, in bytes.
type Disk struct {
	// Free is what the file system has left, and Writable how much may be taken before callers' writes are refused.
	Free, Writable int64
	Log            int64
}

// Disk is at most about a second old.
func (r *Replica) Disk() Disk {
	b := r.room().budget.Load()
	return Disk{Free: b.Free, Writable: max(int64(b.allowed[byCaller]), 0), Log: b.Log}
}
