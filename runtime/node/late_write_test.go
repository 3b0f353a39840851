package node_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/nodetest"
)

// writeAfterSeal leaves a cut off, on a disk from before its switch, with a write in the old epoch. Replica c has
// drained that epoch, and cannot reach b.
func writeAfterSeal(t *testing.T, tracking placement.Tracking) *nodetest.Store {
	layout := func(added placement.Register) placement.Layout {
		return placement.Layout{
			Replicas: []placement.Replica{"a", "b", "c"}, Tracking: tracking,
			Registers: map[placement.Register][]placement.Replica{"all": {"a", "b", "c"}, "own": {"a"}, added: {"b"}},
		}
	}
	store := nodetest.Start(t, nodetest.Options{Layout: layout("old")})
	store.Rebalance()
	older, before := snapshot(t, store, "a"), store.Record
	store.Settle()
	store.Route("c", "b", store.Addresses("c").Peer)
	store.Want(layout("new"))
	stepUntilDrained(t, store, "c")
	isolate(store, "a")

	during := store.Record
	store.Keep(before)
	swapDisk(t, store, "a", older)
	put(t, store, "a", "all/late", "v")
	for range 10 { // Its log is then as long as the others knew it to be.
		put(t, store, "a", "own/k", "v")
	}
	store.Keep(during)
	return store
}

var abc = placement.Tracking{Mode: placement.Tree, Tree: []placement.TreeLink{{"a", "b"}, {"b", "c"}}}

func TestWriteAfterItsSealFencesTheWriterAndNotItsRelay(t *testing.T) {
	withAndWithoutTree(t, abc, func(t *testing.T, tracking placement.Tracking) {
		store := writeAfterSeal(t, tracking)
		store.Heal()
		awaitFence(t, store, "a", "older than its seal")
		store.Route("c", "b", "")
		store.Rebalance()
		eventually(t, store, "c", "all/late", "v")
	})
}

// Replica a goes back behind a write that only b has. Its history for c is sound, and the link to c comes up first.
func TestDiskThatWentBackSealsOffNothingThatAHolderLacks(t *testing.T) {
	withAndWithoutTree(t, placement.Tracking{Mode: placement.Tree, Tree: []placement.TreeLink{{"a", "b"}, {"a", "c"}}}, func(t *testing.T, tracking placement.Tracking) {
		layout := placement.Layout{
			Replicas: []placement.Replica{"a", "b", "c"}, Tracking: tracking,
			Registers: map[placement.Register][]placement.Replica{"all": {"a", "b", "c"}, "ab": {"a", "b"}},
		}
		store := nodetest.Start(t, nodetest.Options{Layout: layout})
		store.Rebalance()
		older := snapshot(t, store, "a")
		store.Settle()
		store.Cut("a", "c")
		put(t, store, "a", "all/k?copies=2&timeout=1m", "only on b")
		store.Cut("a", "b")
		swapDisk(t, store, "a", older)
		for range 10 { // Its log is then as long as b knew it to be.
			put(t, store, "a", "ab/k", "v")
		}
		store.Route("a", "b", store.Addresses("c").Peer)
		store.Heal()

		layout.Registers["new"] = []placement.Replica{"b"}
		store.Want(layout)
		nodetest.Eventually(t, func() error {
			if progress := store.Step(); store.Record.Active < 2 {
				return errors.New(progress.Summary())
			}
			return nil
		})
		time.Sleep(time.Second) // Long enough that c would drain.
		store.Route("a", "b", "")
		awaitFence(t, store, "a", "are not the ones on the disk")
		store.Rebalance()
		expect(t, store, "c", "all/k", "only on b")
	})
}

// Both replicas drain the old epoch, while the link that would show a write after its seal is down.
func TestEpochIsNotClosedOverAWriteAfterItsSeal(t *testing.T) {
	withAndWithoutTree(t, placement.Tracking{Mode: placement.Tree}, func(t *testing.T, tracking placement.Tracking) {
		layout := placement.Layout{
			Replicas: []placement.Replica{"a", "c"}, Tracking: tracking,
			Registers: map[placement.Register][]placement.Replica{"ac": {"a", "c"}, "own": {"a"}},
		}
		store := nodetest.Start(t, nodetest.Options{Layout: layout})
		store.Rebalance()
		older, before := snapshot(t, store, "a"), store.Record
		store.Settle()
		store.Route("c", "a", store.Addresses("c").Peer)
		layout.Registers["new"] = []placement.Replica{"c"}
		store.Want(layout)
		stepUntilDrained(t, store, "c")
		store.Cut("a", "c")

		during := store.Record
		store.Keep(before)
		swapDisk(t, store, "a", older)
		put(t, store, "a", "ac/late", "v")
		for range 10 { // Its log is then as long as c knew it to be.
			put(t, store, "a", "own/k", "v")
		}
		store.Keep(during)

		store.Route("a", "c", store.Addresses("a").Peer)
		store.Route("c", "a", "")
		store.Heal()
		stepUntilDrained(t, store, "a")
		if summary := store.Step().Summary(); !strings.Contains(summary, "waiting for a to have its earlier updates acknowledged by c") {
			t.Fatalf("the change says %q", summary)
		}
		store.Route("a", "c", "")
		awaitFence(t, store, "a", "older than its seal")
		store.Rebalance()
		expect(t, store, "c", "ac/late", "v")
	})
}
