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
// One that has a backlog takes updates only while it would take a caller's write, and so keeps room as large as
// its log. It then waits for its creditor, the neighbour that the oldest update of that backlog is for. From creditor to
// creditor the way through a tree ends at a replica that does not wait, or at two that wait for each other. Only
// such a pair spends the room that it has kept, and each drops what the other takes.
type trade struct {
	mu sync.Mutex
	// creditor is set while the replica waits, and waiting has the neighbours that have said they wait for it.
	creditor causal.Link
	waiting  map[causal.Link]bool

	// Only findCreditor uses these. The log has no backlog of epoch before next.
	epoch placement.Epoch
	next  storage.Index
}

// partner is the neighbour, if there is one, that both is waited for and waits.
func (t *trade) partner() placement.Replica {
	t.mu.Lock()
	defer t.mu.Unlock()
	if !t.waiting[t.creditor] {
		return ""
	}
	return t.creditor.Peer
}

func (t *trade) awaited() causal.Link {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.creditor
}

// WaitsFor reports whether the replica is short of room until a link's peer takes its backlog.
func (r *Replica) WaitsFor(link causal.Link) bool { return r.trade.awaited() == link }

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
	creditor := causal.Link{Epoch: point.Causal.Draining}
	if t.epoch != creditor.Epoch {
		t.epoch, t.next = creditor.Epoch, 0
	}
	if r.room().left(byCaller) <= 0 && r.progress.owes(point.Causal) {
		t.next, err = r.readLog(t.next, point.Index, roundReading, func(record causal.Record) bool {
			creditor.Peer = r.progress.creditor(point.Causal, record)
			return creditor.Peer == ""
		})
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.creditor = creditor
	maps.DeleteFunc(t.waiting, func(link causal.Link, _ bool) bool { return link.Epoch < creditor.Epoch })
	return err
}
