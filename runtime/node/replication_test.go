package node_test

import (
	"bytes"
	"fmt"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/admin"
	"github.com/causeway-kv/causeway/runtime/nodetest"
	"github.com/causeway-kv/causeway/runtime/replica"
)

// eager checkpoints and truncates as soon as it may.
var eager = replica.Tuning{BufferSize: 4 << 10, CheckpointEvery: 10 * time.Millisecond, RetainFor: time.Nanosecond}

func link(store *nodetest.Store, from, to placement.Replica) admin.LinkStatus {
	for _, link := range store.Node(from).Status().Links {
		if link.Peer == to {
			return link
		}
	}
	return admin.LinkStatus{}
}

func awaitPending(t *testing.T, store *nodetest.Store, at, from placement.Replica) {
	t.Helper()
	nodetest.Eventually(t, func() error {
		if link(store, at, from).Pending != 1 {
			return fmt.Errorf("%s holds back no update of %s", at, from)
		}
		return nil
	})
}

func awaitTruncation(t *testing.T, store *nodetest.Store, name placement.Replica) {
	t.Helper()
	nodetest.Eventually(t, func() error {
		if log := store.Node(name).Status().Log; log.First != log.Last || log.Checkpoint != log.Last {
			return fmt.Errorf("log of %s: %+v", name, log)
		}
		return nil
	})
}

func TestUpdatesGoOnlyToHolders(t *testing.T) {
	store := startShop(t)
	put(t, store, "eu", "orders/private-key", "private-value")
	put(t, store, "eu", "catalog/1", "public-value")
	eventually(t, store, "us", "orders/private-key", "private-value")
	eventually(t, store, "ap", "catalog/1", "public-value")
	store.Stop("ap")

	for _, file := range []string{"journal", "log.db", "state.db"} {
		data, err := os.ReadFile(dataFile(t, store, "ap", file))
		if err != nil {
			t.Fatal(err)
		}
		if !bytes.Contains(data, []byte("public-value")) || bytes.Contains(data, []byte("private-")) {
			t.Errorf("%s of ap should have the catalog and nothing of orders", file)
		}
	}
}

func TestEffectWaitsForItsCause(t *testing.T) {
	store := startShop(t)
	store.Cut("eu", "ap")
	put(t, store, "eu", "catalog/lamp", "cause")
	eventually(t, store, "us", "catalog/lamp", "cause")
	put(t, store, "us", "carts/ann", "effect")

	for range 2 {
		awaitPending(t, store, "ap", "us")
		expect(t, store, "ap", "carts/ann", absent)
		store.Restart("ap")
	}

	store.Heal()
	eventually(t, store, "ap", "carts/ann", "effect")
	expect(t, store, "ap", "catalog/lamp", "cause")
}

func TestUnrelatedUpdateDoesNotWait(t *testing.T) {
	store := startShop(t)
	store.Cut("eu", "ap")
	put(t, store, "eu", "orders/1", "not for ap")
	eventually(t, store, "us", "orders/1", "not for ap")
	put(t, store, "us", "carts/ann", "independent")
	eventually(t, store, "ap", "carts/ann", "independent")
}

func TestConcurrentWritesAndDeletesConverge(t *testing.T) {
	store := startShop(t)
	put(t, store, "eu", "orders/gone", "old")
	store.Settle()
	store.Cut("eu", "us")
	put(t, store, "eu", "orders/both", "earlier")
	put(t, store, "us", "orders/both", "later")
	put(t, store, "us", "orders/gone", "earlier")
	newCaller(t, store, "").delete("eu", "orders/gone")
	store.Restart("eu") // The tombstone must win from the state file too.
	store.Heal()
	store.Settle()
	for _, at := range []placement.Replica{"eu", "us"} {
		expect(t, store, at, "orders/both", "later")
		expect(t, store, at, "orders/gone", absent)
	}
}

func TestCausallyLaterWriteWinsWhenClocksStepBack(t *testing.T) {
	var skew atomic.Int64
	now := func() time.Time { return time.Now().Add(time.Duration(skew.Load())) }
	store := nodetest.Start(t, nodetest.Options{Layout: nodetest.Shop(), Tuning: replica.Tuning{Now: now}})
	skew.Store(int64(time.Hour))
	put(t, store, "us", "orders/1", "first")
	store.Settle()
	skew.Store(0)
	store.Restart("eu")
	put(t, store, "eu", "orders/1", "second")
	store.Settle()
	expect(t, store, "eu", "orders/1", "second")
	expect(t, store, "us", "orders/1", "second")
}

func TestLogIsKeptForAnAbsentHolderAndDroppedAfterwards(t *testing.T) {
	store := nodetest.Start(t, nodetest.Options{Layout: nodetest.Shop(), Tuning: eager})
	store.Settle()
	store.Stop("ap")
	// More than the window and the log's memory, so the catch-up is paced and read from the file.
	const writes = 24
	value := func(i int) string { return strings.Repeat(string(rune('a'+i)), 512<<10) }
	before := map[placement.Replica]uint64{"eu": store.Node("eu").Status().Log.Last, "us": store.Node("us").Status().Log.Last}
	for i := range writes {
		put(t, store, "eu", fmt.Sprint("catalog/", i), value(i))
	}
	store.Settle()
	store.Restart("eu")
	store.Settle()
	for name, last := range before {
		if log := store.Node(name).Status().Log; log.First > last+1 {
			t.Fatalf("%s dropped entries that ap lacks: %+v", name, log)
		}
	}
	if backlog := link(store, "eu", "ap").Backlog; backlog != writes {
		t.Fatalf("backlog = %d, want %d", backlog, writes)
	}

	store.Restart("ap")
	for _, name := range store.Layout.Replicas {
		awaitTruncation(t, store, name)
		store.Restart(name)
	}
	store.Settle()
	for i := range writes {
		expect(t, store, "ap", fmt.Sprint("catalog/", i), value(i))
	}
}

func TestAbsentReplicaDoesNotHoldUpLogsOfOtherRegisters(t *testing.T) {
	layout := placement.Layout{
		Replicas:  []placement.Replica{"hub", "a", "b"},
		Registers: map[placement.Register][]placement.Replica{"x": {"hub", "a"}, "y": {"hub", "b"}},
	}
	store := nodetest.Start(t, nodetest.Options{Layout: layout, Tuning: eager})
	store.Stop("b")
	put(t, store, "hub", "y/1", "for b")
	for i := range 5 {
		put(t, store, "hub", "x/1", fmt.Sprint(i))
		store.Settle()
	}
	awaitTruncation(t, store, "a")
}

func TestStoppingReplicaHandsOverItsWrites(t *testing.T) {
	store := startShop(t)
	put(t, store, "eu", "orders/last", strings.Repeat("x", 1<<20))
	store.Stop("eu")
	expect(t, store, "us", "orders/last", strings.Repeat("x", 1<<20))
}
