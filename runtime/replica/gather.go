package replica

import "time"

// A sync costs about as much processor time as several writes. So when many callers have lately been
// writing at once, a commit waits a moment for as many again. A commit that waits in vain ends
// that, so a lone caller, or a few, wait only once after a crowd has gone.
const (
	crowdLeast = 4
	crowdMost  = 32
	gatherTime = time.Millisecond
)

// gather returns when the open commit has its crowd, or has waited long enough.
func (r *Replica) gather() {
	if r.crowd < crowdLeast {
		return
	}
	r.mu.Lock()
	open := r.open
	short := open.writers < r.crowd && open.size < commitLimit
	if short {
		open.crowd, open.gathered = r.crowd, make(chan struct{})
	}
	r.mu.Unlock()
	if short {
		timer := time.NewTimer(gatherTime)
		defer timer.Stop()
		select {
		case <-open.gathered:
		case <-timer.C:
			r.crowd = 0
		}
	}
}

// countCrowd counts the writers of the commit that has just reached the disk, and those who came meanwhile.
func (r *Replica) countCrowd(written *commit) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.crowd = min(max(r.crowd, written.writers+r.open.writers), crowdMost)
}
