package wire

import (
	"slices"
	"sync"
	"time"

	"github.com/causeway-kv/causeway/runtime/kv"
)

const (
	// Heartbeat is the longest that a replica leaves a multiplexed stream silent.
	Heartbeat = time.Second
	// MaxCallSize bounds one call, so that with its framing it still fits a message.
	MaxCallSize = kv.MaxMessageSize - 64
	// Window is the HTTP/2 window of the store's own connections. Left to find one itself, gRPC answers
	// every small message with a ping.
	Window = 8 << 20
	// batchSize bounds a message that has more than one call or answer.
	batchSize = 1 << 20
)

// Outbox gathers what many goroutines have to send, for the one that sends. Nothing waits for a
// batch to fill: a batch is whatever came while the one before it was being sent.
type Outbox[T any] struct {
	size  func(T) int
	ready chan struct{}

	mu    sync.Mutex
	items []T
}

// NewOutbox makes an empty one.
func NewOutbox[T any](size func(T) int) *Outbox[T] {
	return &Outbox[T]{size: size, ready: make(chan struct{}, 1)}
}

// Put never blocks. Its callers bound what they have waiting.
func (o *Outbox[T]) Put(items ...T) {
	if len(items) == 0 {
		return
	}
	o.mu.Lock()
	first := len(o.items) == 0
	o.items = append(o.items, items...)
	o.mu.Unlock()
	if first {
		o.signal()
	}
}

func (o *Outbox[T]) signal() {
	select {
	case o.ready <- struct{}{}:
	default:
	}
}

// Ready has a value when Take may have something to return.
func (o *Outbox[T]) Ready() <-chan struct{} { return o.ready }

// Take removes the next batch, in the order of Put.
func (o *Outbox[T]) Take() []T {
	o.mu.Lock()
	defer o.mu.Unlock()
	n := 0
	for size := 0; n < len(o.items); n++ {
		if size += o.size(o.items[n]); n > 0 && size > batchSize {
			break
		}
	}
	batch := slices.Clone(o.items[:n])
	o.items = slices.Delete(o.items, 0, n)
	if len(o.items) > 0 {
		o.signal()
	}
	return batch
}
