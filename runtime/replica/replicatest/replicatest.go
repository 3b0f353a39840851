// Package replicatest runs one replica inside a test's process, on real files and with no links.
package replicatest

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"testing"
	"time"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
	"github.com/causeway-kv/causeway/runtime/admin"
	"github.com/causeway-kv/causeway/runtime/replica"
	"github.com/causeway-kv/causeway/runtime/storage"
)

// Record is the first of a store in which eu holds gdpr and orders, but not carts. Of the client groups,
// web has both replicas, audit is read-only, and abroad lacks eu.
func Record(t testing.TB) rebalance.Record {
	t.Helper()
	eu, us, both := []placement.Replica{"eu"}, []placement.Replica{"us"}, []placement.Replica{"eu", "us"}
	record, err := rebalance.First(rebalance.Wish{
		Request: placement.Request{
			Replicas:  []placement.Site{{Name: "eu"}, {Name: "us"}},
			Registers: []placement.Demand{{Name: "carts", Replicas: us}, {Name: "gdpr", Replicas: eu}, {Name: "orders", Replicas: both}},
			Groups:    map[placement.Group][]placement.Replica{"web": both, "audit": eu, "abroad": us},
		},
		Settings: rebalance.Settings{ReadOnlyGroups: []placement.Group{"audit"}},
	}, time.Now())
	check(t, err)
	return record
}

// Stalled opens replica eu, for as long as the test lasts. It takes writes, and none reaches its disk
// until resume is called.
func Stalled(t testing.TB, record rebalance.Record, tuning replica.Tuning) (_ *replica.Replica, resume func()) {
	t.Helper()
	plans, err := admin.ComputePlans(record, nil)
	check(t, err)
	config := admin.NewConfig("test/store", record, plans, "eu")
	volume, err := storage.Lock(t.TempDir(), config.Store, config.Replica)
	check(t, err)
	r, err := replica.Open(volume, config, tuning, slog.New(slog.DiscardHandler))
	check(t, err)
	running, stop := context.WithCancel(context.Background())
	stopped := make(chan error, 1)
	resume = sync.OnceFunc(func() { go func() { stopped <- r.Run(running) }() })
	t.Cleanup(func() {
		resume()
		stop()
		check(t, errors.Join(<-stopped, volume.Unlock()))
	})
	return r, resume
}

// Start is Stalled with a disk that works.
func Start(t testing.TB, record rebalance.Record, tuning replica.Tuning) *replica.Replica {
	t.Helper()
	r, resume := Stalled(t, record, tuning)
	resume()
	return r
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
