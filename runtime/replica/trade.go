package replica

import (
	"maps"
	"sync"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/storage"
)

// trade keeps the replicas of a tree from waiting for each other's room for ever.
//
// One that must keep its log takes updates only while it would take a caller's write, and so keeps room as large as
// that log. It then waits for its creditor, the neighbour that the oldest update of its backlog is for. With no backlog
// the log is kept for a holder further off. The replica cannot tell on which side that is, and waits for all.
// One that does not wait passes on the word of those that do, since what they wait for may lie in its own backlog.
//
// From creditor to creditor the way through a tree ends at a replica that has room, or at two that wait for each other.
// Only such a pair spends the room that it has kept, and each drops what the other takes.
type trade struct {
	mu sync.Mutex
	// awaited is the replica's own wait, and waiting has the neighbours that have said they wait for it.
	awaited wait
	waiting map[causal.Link]bool

	// Only findCreditor uses these. The log has no backlog of epoch before next.
	epoch placement.Epoch
	next  storage.Index
}

// wait is for the links of an epoch's tree. With no creditor it is for all of them, and with no epoch for none.
type wait struct {
	epoch    placement.Epoch
	creditor placement.Replica
}

func (w wait) covers(link causal.Link) bool {
	return link.Epoch == w.epoch && !link.Bypass && (w.creditor == "" || w.creditor == link.Peer)
}

// partners lists the neighbours that both are waited for and wait.
func (t *trade) partners() (peers []placement.Replica) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for link := range t.waiting {
		if t.awaited.covers(link) {
			peers = append(peers, link.Peer)
		}
	}
	return peers
}

func (t *trade) wait() wait {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.awaited
}

// WaitsFor reports whether the replica, or one behind it, is short of room until a link's peer takes its backlog.
func (r *Replica) WaitsFor(link causal.Link) bool {
	t := &r.trade
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.awaited.epoch == link.Epoch {
		return t.awaited.covers(link)
	}
	for behind := range t.waiting {
		if behind.Epoch == link.Epoch && behind.Peer != link.Peer && !link.Bypass {
			return true
		}
	}
	return false
}

// WaitedFor notes what a peer's WaitsFor said.
func (r *Replica) WaitedFor(link causal.Link, waits bool) {
	t := &r.trade
	t.mu.Lock()
	defer t.mu.Unlock()
	switch {
	case !waits:
		delete(t.waiting, link)
	case t.waiting == nil:
		t.waiting = map[causal.Link]bool{link: true}
	default:
		t.waiting[link] = true
	}
}

// findCreditor goes by the log, since a relay's updates are not in order of clock.
func (r *Replica) findCreditor() (err error) {
	t, point := &r.trade, r.Point()
	if t.epoch != point.Causal.Draining {
		t.epoch, t.next = point.Causal.Draining, 0
	}
	var awaited wait
	if r.room().left(byCaller) <= 0 && r.progress.owes(point.Causal) {
		awaited.epoch = t.epoch
		t.next, err = r.readLog(t.next, point.Index, roundReading, func(record causal.Record) bool {
			awaited.creditor = r.progress.creditor(point.Causal, record)
			return awaited.creditor == ""
		})
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.awaited = awaited
	// Others may still wait for each other in an epoch that this replica has drained.
	maps.DeleteFunc(t.waiting, func(link causal.Link, _ bool) bool { return link.Epoch < point.Causal.Settled() })
	return err
}
