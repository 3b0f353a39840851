package traffic

import (
	"context"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/causeway-kv/causeway/client"
	"github.com/causeway-kv/causeway/internal/bench"
	"github.com/causeway-kv/causeway/placement"
)

// age makes a number of small writes, evenly over the seats.
func (s *store) age(writes int) {
	tasks, ctx := errgroup.WithContext(s.b.Context())
	tasks.SetLimit(callers)
	all := seats(s.Layout)
	for i := range writes {
		tasks.Go(func() error { return s.writers[all[i%len(all)]].Put(ctx, "old", nil) })
	}
	check(s.b, tasks.Wait())
	s.Settle()
}

// token is what a new session has after one read at a replica.
func (s *store) token(name placement.Replica) client.Token {
	all, session := seats(s.Layout), s.clients[name].NewSession()
	_, err := session.Get(s.b.Context(), all[slices.IndexFunc(all, func(at seat) bool { return at.holder == name })].register, "old")
	check(s.b, err)
	return session.Token()
}

type probed struct {
	writes uint64
	// delays are from the start of a put until a watch at another holder returns it.
	delays bench.Latencies
}

// probe writes new keys at a steady rate, each at a seat drawn at random, and waits until every holder has shown
// each. It leaves out the delays from the first end of ignored to the second.
func (s *store) probe(prefix string, ignored placement.Edge) probed {
	all, random := seats(s.Layout), rand.New(rand.NewPCG(1, 2))
	writes, expected := make([]seat, int(*scale*probeRate*probeLength.Seconds())), map[placement.Replica]int{}
	for i := range writes {
		writes[i] = all[random.IntN(len(all))]
		for _, holder := range s.Layout.Registers[writes[i].register] {
			expected[holder]++
		}
	}

	limited, cancel := context.WithTimeout(s.b.Context(), time.Duration(len(writes))*time.Second/probeRate+time.Minute)
	defer cancel()
	tasks, ctx := errgroup.WithContext(limited)
	var mu sync.Mutex
	var delays bench.Histogram
	start := time.Now()
	for name, count := range expected {
		watch, err := s.clients[name].NewSession().Watch(ctx, client.WatchQuery{Prefix: prefix})
		check(s.b, err)
		tasks.Go(func() error {
			defer watch.Close()
			for range count {
				change, err := watch.Next()
				if err != nil {
					return fmt.Errorf("the watch at %s: %w", name, err)
				}
				if change.Writer != name && (placement.Edge{From: change.Writer, To: name}) != ignored {
					mu.Lock()
					delays.Record(time.Since(start) - time.Duration(binary.BigEndian.Uint64(change.Value)))
					mu.Unlock()
				}
			}
			return nil
		})
	}
	ticker := time.NewTicker(time.Second / probeRate)
	defer ticker.Stop()
	for i, at := range writes {
		<-ticker.C
		value := make([]byte, valueSize)
		binary.BigEndian.PutUint64(value, uint64(time.Since(start)))
		tasks.Go(func() error {
			return s.clients[at.holder].NewSession().Put(ctx, at.register, fmt.Sprint(prefix, i), value)
		})
	}
	check(s.b, tasks.Wait())
	s.Settle()
	return probed{uint64(len(writes)), delays.Latencies()}
}
