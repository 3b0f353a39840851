package node_test

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/nodetest"
	"github.com/causeway-kv/causeway/runtime/replica"
)

func TestLostReplicasUpdatesAreForwardedAndItsOwnPutBack(t *testing.T) {
	store := startManagedShop(t)
	store.Cut("eu", "ap")
	put(t, store, "eu", "catalog/reached-us", "v")
	store.Settle()
	store.Cut("eu", "us")
	put(t, store, "eu", "catalog/reached-nobody", "v")
	put(t, store, "eu", "catalog/overwritten", "earlier")
	put(t, store, "eu", "gdpr/only-copy", "v")
	store.Stop("eu")
	put(t, store, "us", "carts/effect", "v")
	put(t, store, "us", "catalog/overwritten", "later")
	if progress := store.Rebalance(); store.Record.Active != 1 {
		t.Fatalf("silence led to %+v", progress)
	}

	store.Wish.Settings.Lost = []placement.Replica{"eu"}
	if missing := store.Rebalance().Missing; !slices.Equal(missing, []placement.Register{"gdpr"}) {
		t.Errorf("missing = %v", missing)
	}
	expect(t, store, "ap", "catalog/reached-us", "v")
	expect(t, store, "ap", "carts/effect", "v")
	expect(t, store, "ap", "catalog/reached-nobody", absent)
	newCaller(t, store, "all").refused(http.MethodGet, "us", "/v1/kv/gdpr/only-copy", 503, kv.RegisterLost, "every copy")

	store.Wish.Settings.Lost = nil
	store.Heal()
	store.Restart("eu")
	store.Rebalance()
	for _, at := range store.Layout.Replicas {
		expect(t, store, at, "catalog/reached-nobody", "v")
		expect(t, store, at, "catalog/overwritten", "later")
	}
	expect(t, store, "eu", "gdpr/only-copy", "v")
	nodetest.Eventually(t, func() error {
		if folders, _ := filepath.Glob(filepath.Join(store.DataDir("eu"), "eu.*")); len(folders) != 1 {
			return fmt.Errorf("the former folder has not gone: %v", folders)
		}
		return nil
	})
}

func TestReplicaOnAWrongDiskIsRebuilt(t *testing.T) {
	wreck := func(file string, change func([]byte) []byte) func(*testing.T, *nodetest.Store, string) {
		return func(t *testing.T, store *nodetest.Store, _ string) {
			isolate(store, "eu")
			put(t, store, "eu", "orders/late", "v")
			put(t, store, "eu", "orders/big enough for pages of its own", strings.Repeat("v", 16<<10))
			edit(t, store, "eu", file, change)
			store.Restart("eu")
			store.Heal()
			if kept, _ := filepath.Glob(filepath.Join(store.DataDir("eu"), "*.damaged-*", file)); len(kept) != 1 {
				t.Errorf("the files were not set aside: %v", kept)
			}
		}
	}
	for name, c := range map[string]struct {
		harm func(t *testing.T, store *nodetest.Store, older string)
		// only is what becomes of the register that only eu holds, and late of a write after the harm.
		only, late string
	}{
		"empty": {harm: func(t *testing.T, store *nodetest.Store, _ string) { swapDisk(t, store, "eu", t.TempDir()) }},
		"another replica's": {harm: func(t *testing.T, store *nodetest.Store, _ string) {
			swapDisk(t, store, "eu", snapshot(t, store, "us"))
		}},
		"a namesake store's": {harm: func(t *testing.T, store *nodetest.Store, _ string) {
			namesake := startManagedShop(t)
			put(t, namesake, "eu", "orders/late", "stray")
			want(namesake, map[placement.Register][]placement.Replica{"new": {"eu"}})
			namesake.Rebalance()
			swapDisk(t, store, "eu", snapshot(t, namesake, "eu"))
		}},
		"a wrecked state file": {late: "v", harm: wreck("state.db", func(data []byte) []byte { return bytes.Repeat([]byte{1}, len(data)) })},
		"a wrecked config":     {late: "v", harm: wreck("config", func(data []byte) []byte { return data[1:] })},
		"a wrecked log":        {only: "v", late: "v", harm: wreck("log.db", func(data []byte) []byte { return bytes.Repeat([]byte{1}, len(data)) })},
		"a wrecked journal":    {only: "v", late: "v", harm: wreck("journal", func(data []byte) []byte { return data[1:] })},
		"a zeroed page of the log": {only: "v", late: "v", harm: wreck("log.db", func(data []byte) []byte {
			for page := range slices.Chunk(data, os.Getpagesize()) {
				if bytes.Contains(page, []byte("late")) {
					clear(page)
				}
			}
			return data
		})},
		"older": {only: "v", late: "v", harm: func(t *testing.T, store *nodetest.Store, older string) {
			isolate(store, "eu")
			swapDisk(t, store, "eu", older)
			put(t, store, "eu", "orders/late", "v")
			store.Heal()
			awaitFence(t, store, "eu", "older")
		}},
	} {
		t.Run(name, func(t *testing.T) {
			store := startManagedShop(t)
			session := newCaller(t, store, "web")
			session.put("eu", "gdpr/1", "v")
			session.put("eu", "orders/deleted", "v")
			older := snapshot(t, store, "eu")
			session.put("eu", "orders/kept", "v")
			session.delete("us", "orders/deleted")
			store.Settle()

			c.harm(t, store, older)
			progress := store.Rebalance()
			if err := store.Node("eu").Ready(); err != nil {
				t.Fatal(err)
			}
			for _, at := range []placement.Replica{"eu", "us"} {
				session.expect(at, "orders/kept", "v")
				session.expect(at, "orders/deleted", absent)
				session.expect(at, "orders/late", cmp.Or(c.late, absent))
			}
			if slices.Contains(progress.Missing, "gdpr") != (c.only == "") {
				t.Fatalf("missing = %v", progress.Missing)
			}
			if c.only != "" {
				session.expect("eu", "gdpr/1", c.only)
			} else {
				session.refused(http.MethodGet, "eu", "/v1/kv/gdpr/1", 503, kv.RegisterLost, "every copy")
			}
		})
	}
}

func TestMissingRegisterReturnsWithItsVolume(t *testing.T) {
	store := startManagedShop(t)
	put(t, store, "eu", "gdpr/1", "v")
	right := snapshot(t, store, "eu")
	swapDisk(t, store, "eu", t.TempDir())
	store.Rebalance()
	swapDisk(t, store, "eu", right)
	if missing := store.Rebalance().Missing; len(missing) > 0 {
		t.Fatalf("missing = %v", missing)
	}
	expect(t, store, "eu", "gdpr/1", "v")
}

func declareLost(store *nodetest.Store, names ...placement.Replica) {
	store.Wish.Settings.Lost = names
	store.Rebalance()
	store.Wish.Settings.Lost = nil
}

func TestFormerFolderIsKeptUntilItsReplacementIsWhole(t *testing.T) {
	store := nodetest.Start(t, nodetest.Options{Layout: nodetest.Shop(), Tuning: eager})
	store.Rebalance()
	put(t, store, "us", "orders/1", "the-value")
	store.Settle()
	put(t, store, "us", "orders/2", "so that no log has the first")
	awaitTruncation(t, store, "us")
	awaitTruncation(t, store, "eu")
	rot(t, store, "us", "state.db")
	store.Restart("us")
	// The donor finds the damage only in the copy, and then eu's former folder has the last good value.
	declareLost(store, "eu")
	store.Rebalance()
	expect(t, store, "eu", "orders/1", "the-value")
	expect(t, store, "us", "orders/1", "the-value")
}

func TestDamageThatAnUpdateMeetsCostsOnlyTheDamagedKey(t *testing.T) {
	store := nodetest.Start(t, nodetest.Options{Layout: nodetest.Shop(), Tuning: eager})
	store.Rebalance()
	for _, key := range []string{"orders/1", "gdpr/damaged"} {
		put(t, store, "eu", key, "the-value")
	}
	put(t, store, "eu", "gdpr/good", "v")
	awaitTruncation(t, store, "eu")
	isolate(store, "eu")
	put(t, store, "us", "orders/1", "concurrent")
	put(t, store, "eu", "orders/2", "later, so that the other must be compared")
	rot(t, store, "eu", "state.db")
	store.Restart("eu")
	store.Heal()
	awaitFence(t, store, "eu", "checksum")

	store.Rebalance()
	expect(t, store, "eu", "orders/1", "concurrent")
	expect(t, store, "eu", "gdpr/good", "v")
	expect(t, store, "eu", "gdpr/damaged", absent)
}

func TestOthersWritesThatOnlyAFormerDiskHasArePutBack(t *testing.T) {
	store := startManagedShop(t)
	store.Cut("eu", "ap")
	put(t, store, "eu", "catalog/1?copies=2&timeout=1m", "v")
	store.Stop("us")
	swapDisk(t, store, "eu", t.TempDir())
	store.Heal()
	declareLost(store, "eu", "us")
	store.Restart("us")
	store.Rebalance()
	expect(t, store, "ap", "catalog/1", "v")
}

func TestHeirThatComesBackDuringOrAfterARestoreAddsWhatItHas(t *testing.T) {
	for _, during := range []bool{true, false} {
		store := nodetest.Start(t, nodetest.Options{Layout: nodetest.Shop(), Tuning: eager})
		store.Rebalance()
		older := snapshot(t, store, "eu")
		put(t, store, "us", "orders/truncated", "v")
		put(t, store, "us", "orders/other", "v")
		awaitTruncation(t, store, "us")
		isolate(store, "us")
		put(t, store, "us", "orders/unsent", "v")
		swapDisk(t, store, "eu", older)
		declareLost(store, "eu", "us")
		store.Heal()

		store.Wish.Settings.Lost = []placement.Replica{"us"}
		nodetest.Eventually(t, func() error {
			if progress := store.Step(); len(store.Record.Newest().Learners) == 0 {
				return errors.New(progress.Summary())
			}
			return nil
		})
		if !during {
			store.Rebalance()
		}
		store.Wish.Settings.Lost = nil
		store.Rebalance()
		expect(t, store, "eu", "orders/truncated", "v")
		expect(t, store, "eu", "orders/unsent", "v")
	}
}

func TestFinishedLearnerGetsTheRegisterBackIfARevertLosesTheOther(t *testing.T) {
	store := startManagedShop(t)
	put(t, store, "eu", "gdpr/1", "v")
	want(store, map[placement.Register][]placement.Replica{"gdpr": {"ap"}})
	nodetest.Eventually(t, func() error {
		if progress := store.Step(); store.Record.Epochs[0].Epoch < 2 {
			return errors.New(progress.Summary())
		}
		return nil
	})
	eventually(t, store, "ap", "gdpr/1", "v")
	want(store, nil)
	nodetest.Eventually(t, func() error {
		if progress := store.Step(); store.Record.Newest().Layout.Holds("ap", "gdpr") {
			return errors.New(progress.Summary())
		}
		return nil
	})
	swapDisk(t, store, "eu", t.TempDir())
	store.Rebalance()
	expect(t, store, "eu", "gdpr/1", "v")
}

func TestLearnerIsNotACopy(t *testing.T) {
	store := startManagedShop(t)
	put(t, store, "eu", "gdpr/big", strings.Repeat("v", 1<<20))
	store.Wish.Settings.CopyRate = 1 << 10
	want(store, map[placement.Register][]placement.Replica{"gdpr": {"eu", "ap"}})
	store.StepUntil(rebalance.Copying)
	store.Settle()
	newCaller(t, store, "").refused(http.MethodPut, "eu", "/v1/kv/gdpr/1?copies=2&timeout=300ms", 503, kv.CopiesTimeout, "on 1 of the 2")
}

func TestCopiesThatARebuildTakesAwayAreNoFaultOfTheRequest(t *testing.T) {
	store := startManagedShop(t)
	swapDisk(t, store, "eu", t.TempDir())
	store.Step()
	store.Step()
	c := newCaller(t, store, "")
	c.refused(http.MethodPut, "us", "/v1/kv/orders/1?copies=2&timeout=0s", 503, kv.Unavailable, "has only 1 until")
	c.refused(http.MethodPut, "us", "/v1/kv/orders/1?copies=3", 400, kv.BadRequest, "copies is 3")
	store.Rebalance()
	c.put("us", "orders/1?copies=2&timeout=1m", "v")
}

// The link from a to b begins to speak before a has found that b has another history than its own.
func TestDiskThatWentBackMakesNoHolderDropWhatAnotherLacks(t *testing.T) {
	withAndWithoutTree(t, placement.Tracking{Mode: placement.Tree, Tree: []placement.TreeLink{{"a", "b"}, {"a", "c"}}}, func(t *testing.T, tracking placement.Tracking) {
		store := nodetest.Start(t, nodetest.Options{Layout: placement.Layout{
			Replicas: []placement.Replica{"a", "b", "c"}, Tracking: tracking,
			Registers: map[placement.Register][]placement.Replica{"all": {"a", "b", "c"}, "ab": {"a", "b"}, "own": {"a"}},
		}, Tunings: map[placement.Replica]replica.Tuning{"b": {CheckpointEvery: 20 * time.Millisecond, RetainFor: time.Millisecond}}})
		store.Rebalance()
		store.Settle()
		older := snapshot(t, store, "a")
		isolate(store, "c")
		put(t, store, "a", "all/k?copies=2&timeout=1m", "only on b")
		isolate(store, "a")
		store.Restart("b") // It forgets how long the log of a was.
		store.Restart("c")
		swapDisk(t, store, "a", older)
		put(t, store, "a", "ab/1", "v")
		// A long way through the log gives the first heartbeat time to arrive.
		for range 24 {
			put(t, store, "a", "own/k", strings.Repeat("v", 1<<20))
		}
		put(t, store, "a", "ab/2", "v")
		store.Restart("a")
		store.Heal()
		awaitFence(t, store, "a", "are not the ones on the disk")
		time.Sleep(500 * time.Millisecond)
		store.Rebalance()
		expect(t, store, "c", "all/k", "only on b")
	})
}
