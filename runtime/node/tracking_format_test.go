package node_test

import (
	"testing"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
	"github.com/causeway-kv/causeway/runtime/nodetest"
)

// Each archive is of a store on its way from one tracking to another, with writes of both epochs that have
// yet to reach a holder. In a tree one of them is in a relay's log. None may ever be changed or removed.
func TestEveryReleasedTrackingOpens(t *testing.T) {
	witnessed := placement.Tracking{Witnesses: map[placement.Register][]placement.Replica{"ad": {"b"}}, MaxLoopLength: 3, Compress: true}
	vector := placement.Tracking{Mode: placement.VectorClock}
	for name, c := range map[string]struct{ from, to placement.Tracking }{
		"tree-to-vector": {chain, vector}, "vector-to-witness": {vector, witnessed}, "witness-to-tree": {witnessed, chain},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if *writeFormat {
				saveArchive(t, leaveHalfChanged(t, c.from, c.to), name)
			}
			store := nodetest.Start(t, nodetest.Options{Layout: square(c.to)})
			resume(t, store, openArchive(t, name))
			for _, holder := range []placement.Replica{"a", "d"} {
				for _, key := range []string{"ad/checkpointed", "ad/from-a", "ad/from-d", "ad/new-epoch"} {
					eventually(t, store, holder, key, key)
				}
				expect(t, store, holder, "ad/deleted", absent)
			}
			eventually(t, store, "c", "bc/from-b", "bc/from-b")
			if tracking := store.Record.Newest().Layout.Tracking; !tracking.Equal(c.to) {
				t.Errorf("the tracking is %+v", tracking)
			}
		})
	}
}

func leaveHalfChanged(t *testing.T, from, to placement.Tracking) *nodetest.Store {
	t.Helper()
	store := nodetest.Start(t, nodetest.Options{Layout: square(from)})
	store.Rebalance()
	write := func(at placement.Replica, key string) { put(t, store, at, key, key) }
	far := newCaller(t, store, "far")
	far.put("a", "ad/checkpointed", "ad/checkpointed")
	far.put("d", "ad/deleted?copies=2&timeout=1m", "v")
	for _, name := range store.Layout.Replicas {
		store.Restart(name)
	}
	for _, west := range []placement.Replica{"a", "b"} {
		store.Cut(west, "c")
		store.Cut(west, "d")
	}
	newCaller(t, store, "").delete("a", "ad/deleted")
	write("a", "ad/from-a")
	write("b", "bc/from-b")
	write("d", "ad/from-d")
	store.Settle()
	store.Want(square(to))
	store.StepUntil(rebalance.Draining)
	write("a", "ad/new-epoch")
	return store
}
