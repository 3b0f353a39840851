package traffic

import (
	"context"
	"flag"
	"io"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/causeway-kv/causeway/client"
	"github.com/causeway-kv/causeway/internal/bench"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/nodetest"
)

var scale = flag.Float64("scale", 1, "multiplies the time for which each benchmark writes")

const (
	callers   = 64
	valueSize = 256
)

// store is running replicas with a tap on every link, and a client at each.
type store struct {
	*nodetest.Store
	b       *testing.B
	taps    map[placement.Edge]*tap
	clients map[placement.Replica]*client.Client
	writers map[seat]bench.Caller
}

// quiet keeps the replicas' logs out of the results.
type quiet struct {
	testing.TB
	log *flow
}

func (q quiet) Output() io.Writer { return q.log }

func startStore(b *testing.B, layout placement.Layout, recording bool) *store {
	log := &flow{recording: true}
	b.Cleanup(func() {
		if _, text := log.seen(); b.Failed() {
			b.Logf("the end of the replicas' logs:\n%s", text[max(len(text)-4096, 0):])
		}
	})
	s := &store{
		Store: nodetest.Start(quiet{b, log}, nodetest.Options{Layout: layout}),
		b:     b, taps: map[placement.Edge]*tap{}, clients: map[placement.Replica]*client.Client{}, writers: map[seat]bench.Caller{},
	}
	// A replica may call any other. One that it shares nothing with gets a tap too, so no byte goes unseen.
	for _, from := range layout.Replicas {
		config := s.Config(from)
		for to, address := range config.Peers {
			p := newTap(b, address, recording)
			s.taps[placement.Edge{From: from, To: to}], config.Peers[to] = p, p.address
		}
		check(b, s.Node(from).Configure(config))

		c, err := client.New(client.Config{Addresses: []string{s.Addresses(from).GRPC}})
		check(b, err)
		b.Cleanup(func() { _ = c.Close() })
		s.clients[from] = c
		for register := range layout.Registers {
			if layout.Holds(from, register) {
				s.writers[seat{register, from}] = bench.SessionCaller(c.NewSession(), register)
			}
		}
	}
	s.Settle()
	return s
}

// write puts keys with a prefix, at a rate for the whole store or else in a closed loop, and waits until all
// holders have them. It returns the number of writes to each register.
func (s *store) write(prefix string, rate float64, length time.Duration) map[placement.Register]uint64 {
	d := &dealer{store: s, seats: seats(s.Layout), random: rand.New(rand.NewPCG(1, 2)), written: map[placement.Register]uint64{}}
	workload := bench.Workload{
		Mix: bench.Writes, Keys: 1000, ValueSize: valueSize, Prefix: prefix,
		Rate: rate, Duration: time.Duration(*scale * float64(length)),
	}
	_, err := bench.Run(s.b.Context(), workload, slices.Repeat([]bench.Caller{d}, callers))
	check(s.b, err)
	s.Settle()
	return d.written
}

// dealer makes calls in rounds. A round has each register at each of its holders once, in random order.
type dealer struct {
	store *store

	mu      sync.Mutex
	seats   []seat
	dealt   int
	random  *rand.Rand
	written map[placement.Register]uint64
}

func (d *dealer) next(writes uint64) bench.Caller {
	d.mu.Lock()
	defer d.mu.Unlock()
	left := d.seats[d.dealt%len(d.seats):]
	i := d.random.IntN(len(left))
	left[0], left[i] = left[i], left[0]
	d.dealt++
	d.written[left[0].register] += writes
	return d.store.writers[left[0]]
}

func (d *dealer) Get(ctx context.Context, key string) error { return d.next(0).Get(ctx, key) }

func (d *dealer) Put(ctx context.Context, key string, value []byte) error {
	return d.next(1).Put(ctx, key, value)
}
