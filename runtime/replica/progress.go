package replica

import (
	"sync"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/kv"
)

// progress shares a causal.Progress between links, the keeper and the writes that wait for copies.
type progress struct {
	mu    sync.Mutex
	heard *causal.Progress
	// changed is made when someone is about to wait, and closed by the next acknowledgement.
	changed chan struct{}
}

func newProgress(t *causal.Topology) *progress { return &progress{heard: causal.NewProgress(t)} }

func (p *progress) acknowledge(peer placement.Replica, at causal.Position) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.heard.Acknowledge(peer, at)
	if p.changed != nil {
		close(p.changed)
		p.changed = nil
	}
}

func (p *progress) everywhere(mark causal.Mark) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.heard.Everywhere(mark)
}

// copies counts the disks that have the least copied of some writes. The channel is closed when the
// count may have changed.
func (p *progress) copies(receipts []kv.Receipt) (int, <-chan struct{}) {
	p.mu.Lock()
	defer p.mu.Unlock()
	least := 0
	for i, receipt := range receipts {
		if n := p.heard.Copies(receipt.Register, receipt.Version.Clock); i == 0 || n < least {
			least = n
		}
	}
	if p.changed == nil {
		p.changed = make(chan struct{})
	}
	return least, p.changed
}
