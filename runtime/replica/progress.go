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
	// changed is made when someone is about to wait, and closed by the next acknowledgement or report.
	changed chan struct{}
	// waiters counts the callers that wait for copies, and urgent is closed while there are any.
	waiters int
	urgent  chan struct{}
}

func newProgress() *progress {
	return &progress{heard: causal.NewProgress(), urgent: make(chan struct{})}
}

// urge counts a waiter until it calls done.
func (p *progress) urge() (done func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.waiters++; p.waiters == 1 {
		close(p.urgent)
	}
	return func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		if p.waiters--; p.waiters == 0 {
			p.urgent = make(chan struct{})
		}
	}
}

func (p *progress) urged() <-chan struct{} {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.urgent
}

func (p *progress) acknowledge(link causal.Link, at causal.Position) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.heard.Acknowledge(link, at)
	p.announce()
}

func (p *progress) forget(before placement.Epoch) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.heard.Forget(before)
	p.announce()
}

// next and announce need mu.
func (p *progress) next() <-chan struct{} {
	if p.changed == nil {
		p.changed = make(chan struct{})
	}
	return p.changed
}

func (p *progress) announce() {
	if p.changed != nil {
		close(p.changed)
		p.changed = nil
	}
}

func (p *progress) owes(state causal.State) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.heard.Owes(state)
}

func (p *progress) creditor(state causal.State, record causal.Record) placement.Replica {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.heard.Creditor(state, record)
}

func (p *progress) everywhere(state causal.State, mark causal.Mark) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.heard.Everywhere(state, mark)
}

// copies counts the disks that have the least copied of some writes. The channel is closed when the
// count may have changed.
func (p *progress) copies(state func() causal.State, receipts []kv.Receipt) (int, <-chan struct{}) {
	p.mu.Lock()
	defer p.mu.Unlock()
	least := 0
	for i, receipt := range receipts {
		if n := p.heard.Copies(state(), receipt.Register, causal.Receipt{Epoch: receipt.Epoch, Version: receipt.Version}); i == 0 || n < least {
			least = n
		}
	}
	return least, p.next()
}
