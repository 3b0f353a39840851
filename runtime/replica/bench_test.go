package replica_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
	"github.com/causeway-kv/causeway/runtime/admin"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/replica"
	"github.com/causeway-kv/causeway/runtime/session"
	"github.com/causeway-kv/causeway/runtime/storage"
)

const benchKeys, benchCallers, benchValue = 100_000, 64, 256

var newCall = kv.Call{Session: session.Session{Group: placement.DefaultGroup}}

// startFilled runs the only replica of a store, and returns the writes that its state file has.
func startFilled(b *testing.B) (*replica.Replica, []kv.Mutation) {
	must := func(err error) {
		b.Helper()
		if err != nil {
			b.Fatal(err)
		}
	}
	record, err := rebalance.First(rebalance.Wish{Request: placement.Request{
		Replicas:  []placement.Site{{Name: "eu"}},
		Registers: []placement.Demand{{Name: "orders", Replicas: []placement.Replica{"eu"}}},
	}}, time.Now())
	must(err)
	plans, err := admin.ComputePlans(record, nil)
	must(err)
	config := admin.NewConfig("test/store", record, plans, "eu")
	volume, err := storage.Lock(b.TempDir(), config.Store, config.Replica)
	must(err)
	r, err := replica.Open(volume, config, replica.Tuning{}, slog.New(slog.DiscardHandler))
	must(err)
	running, stop := context.WithCancel(context.Background())
	stopped := make(chan error, 1)
	go func() { stopped <- r.Run(running) }()
	b.Cleanup(func() {
		stop()
		must(errors.Join(<-stopped, volume.Unlock()))
	})

	writes, value := make([]kv.Mutation, benchKeys), make([]byte, benchValue)
	for i := range writes {
		writes[i] = kv.Mutation{Key: kv.Key{Register: "orders", Name: fmt.Sprintf("%012d", i)}, Value: value}
	}
	for batch := range slices.Chunk(writes, kv.MaxKeys) {
		_, err := r.Write(b.Context(), newCall, batch, 1)
		must(err)
	}
	must(r.Checkpoint(b.Context()))
	return r, writes
}

// inParallel times calls for uniform keys, from about benchCallers callers that each keep a session.
func inParallel(b *testing.B, do func(call kv.Call, key int) (session.Session, error)) {
	b.SetParallelism(max(benchCallers/runtime.GOMAXPROCS(0), 1))
	b.ReportAllocs()
	b.ResetTimer()
	b.RunParallel(func(pb *testing.PB) {
		for call := newCall; pb.Next(); {
			var err error
			if call.Session, err = do(call, rand.N(benchKeys)); err != nil {
				b.Error(err)
				return
			}
		}
	})
}

func BenchmarkWrite(b *testing.B) {
	r, writes := startFilled(b)
	ctx := b.Context()
	inParallel(b, func(call kv.Call, key int) (session.Session, error) {
		result, err := r.Write(ctx, call, writes[key:key+1], 1)
		return result.Session, err
	})
}

func BenchmarkRead(b *testing.B) {
	r, writes := startFilled(b)
	ctx, keys := b.Context(), make([]kv.Key, len(writes))
	for i, write := range writes {
		keys[i] = write.Key
	}
	inParallel(b, func(call kv.Call, key int) (session.Session, error) {
		result, err := r.Read(ctx, call, keys[key:key+1])
		if err == nil && len(result.Items[0].Value) != benchValue {
			err = fmt.Errorf("key %d is %+v", key, result.Items[0])
		}
		return result.Session, err
	})
}
