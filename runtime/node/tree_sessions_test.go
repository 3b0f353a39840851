package node_test

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/nodetest"
)

func withAndWithoutTree(t *testing.T, tree placement.Tracking, test func(*testing.T, placement.Tracking)) {
	t.Parallel()
	for _, tracking := range []placement.Tracking{{}, tree} {
		t.Run(tracking.Mode.String(), func(t *testing.T) {
			t.Parallel()
			test(t, tracking)
		})
	}
}

// No manager has pinned the disks, so only those that have met a know its disk.
func TestSessionOfAStandInDiskIsNotServedWithoutItsWrite(t *testing.T) {
	withAndWithoutTree(t, chain, func(t *testing.T, tracking placement.Tracking) {
		store := nodetest.Start(t, nodetest.Options{Layout: square(tracking)})
		earlier := newCaller(t, store, "far")
		earlier.put("a", "ad/k", "real disk")
		earlier.expect("d", "ad/k", "real disk")
		isolate(store, "a")
		swapDisk(t, store, "a", t.TempDir())
		far := newCaller(t, store, "far")
		far.put("a", "ad/k", "stand-in")
		far.refused(http.MethodGet, "d", "/v1/kv/ad/k", http.StatusBadRequest, kv.SessionLost, `replica "a" no longer has`)
	})
}

// The disk loses only writes that no link counts, and the relays forget the markers, as in a crash. Those at d
// would cover the next ten steps.
func TestDiskThatWentBackBehindItsMarkersIsFenced(t *testing.T) {
	t.Parallel()
	layout := square(chain)
	layout.Registers["own"] = []placement.Replica{"a"}
	store := nodetest.Start(t, nodetest.Options{Layout: layout})
	store.Rebalance()
	far := newCaller(t, store, "far")
	far.put("a", "own/first", "kept")
	far.expect("d", "ad/k", absent)
	store.Settle()
	older := map[placement.Replica]string{}
	for _, name := range []placement.Replica{"a", "b", "c"} {
		older[name] = snapshot(t, store, name)
	}
	for i := range 10 {
		far.put("a", fmt.Sprint("own/", i), "forgotten")
	}
	far.expect("d", "ad/k", absent)
	for name := range older {
		store.Stop(name)
	}
	for name, dir := range older {
		swapDisk(t, store, name, dir)
	}
	awaitFence(t, store, "a", "has heard of its step 11, and the disk has 1")
}

// startFarPair has a group that moves between a and d, and a register that only a holds.
func startFarPair(t *testing.T, tracking placement.Tracking) *nodetest.Store {
	return nodetest.Start(t, nodetest.Options{Layout: placement.Layout{
		Replicas: []placement.Replica{"a", "d"}, Tracking: tracking,
		Registers: map[placement.Register][]placement.Replica{"own": {"a"}, "ad": {"a", "d"}},
		Groups:    map[placement.Group][]placement.Replica{"far": {"a", "d"}},
	}})
}

func TestMarkerOutlastsACleanRestart(t *testing.T) {
	withAndWithoutTree(t, placement.Tracking{Mode: placement.Tree}, func(t *testing.T, tracking placement.Tracking) {
		store := startFarPair(t, tracking)
		store.Settle()
		store.Restart("d")
		far := newCaller(t, store, "far")
		far.put("a", "own/k", "v")
		token := far.token
		far.expect("d", "ad/k", absent)
		store.Stop("a")
		store.Restart("d")
		far.token = token
		far.expect("d", "ad/k", absent)
	})
}

// No link counts the writes, and the marker of the second is held back for a moment behind that of the first.
func TestStoppingReplicaHandsOverItsMarker(t *testing.T) {
	withAndWithoutTree(t, placement.Tracking{Mode: placement.Tree}, func(t *testing.T, tracking placement.Tracking) {
		store := startFarPair(t, tracking)
		far := newCaller(t, store, "far")
		for range 30 {
			store.Settle()
			far.put("a", "own/k", "v")
			far.put("a", "own/k", "v")
			store.Stop("a")
			far.expect("d", "ad/k", absent)
			store.Restart("a")
		}
	})
}
