package node_test

import (
	"fmt"
	"testing"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/nodetest"
)

// The rebuild begins on an empty volume, and the real one is back before the copy of y has been made.
func TestRealDiskThatReturnsDuringARebuildPutsBackARegisterThatItNowWitnesses(t *testing.T) {
	t.Parallel()
	layout := func(x ...placement.Replica) placement.Layout {
		return placement.Layout{Replicas: []placement.Replica{"a", "b", "c"}, Registers: map[placement.Register][]placement.Replica{"x": x, "y": {"a", "c"}}}
	}
	store := nodetest.Start(t, nodetest.Options{Layout: layout("a", "c")})
	store.Rebalance()
	isolate(store, "c")
	put(t, store, "c", "x/only-on-c", "v")
	put(t, store, "c", "y/unsent", "v")
	genuine := snapshot(t, store, "c")
	store.Stop("c")
	store.Wish.Settings.Lost = []placement.Replica{"c"}
	moved := layout("a", "b")
	moved.Tracking.Witnesses = map[placement.Register][]placement.Replica{"x": {"c"}}
	store.Want(moved)
	store.Rebalance()

	store.Wish.Settings.Lost = nil
	swapDisk(t, store, "c", t.TempDir())
	nodetest.Eventually(t, func() error {
		progress := store.Step()
		if _, learning := store.Record.Newest().Learner("c", "y"); !learning {
			return fmt.Errorf("c does not learn y: %s", progress.Summary())
		}
		return nil
	})
	swapDisk(t, store, "c", genuine)
	store.Step()
	store.Heal()
	store.Rebalance()
	expect(t, store, "a", "y/unsent", "v")
	expect(t, store, "a", "x/only-on-c", "v")
}
