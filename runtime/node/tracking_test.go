package node_test

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/backup"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/nodetest"
	"github.com/causeway-kv/causeway/runtime/verify"
)

// square is a ring of four, each register named for its holders. Group far moves between a and d.
func square(tracking placement.Tracking) placement.Layout {
	return placement.Layout{
		Replicas:  []placement.Replica{"a", "b", "c", "d"},
		Registers: map[placement.Register][]placement.Replica{"ab": {"a", "b"}, "bc": {"b", "c"}, "cd": {"c", "d"}, "ad": {"a", "d"}},
		Groups:    map[placement.Group][]placement.Replica{"far": {"a", "d"}},
		Tracking:  tracking,
	}
}

// chain sends register ad the long way round.
var chain = placement.Tracking{Mode: placement.Tree, Tree: []placement.TreeLink{{"a", "b"}, {"b", "c"}, {"c", "d"}}}

func startSquare(t *testing.T, tracking placement.Tracking) *nodetest.Store {
	t.Helper()
	tuning := collecting
	tuning.RetainFor = time.Millisecond
	store := nodetest.Start(t, nodetest.Options{Layout: square(tracking), Tuning: tuning})
	store.Rebalance()
	store.Settle()
	return store
}

// filesWith lists a replica's files that have some text.
func filesWith(t *testing.T, store *nodetest.Store, name placement.Replica, text string) (files []string) {
	t.Helper()
	err := filepath.WalkDir(store.DataDir(name), func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || entry.Name() == "reserve" {
			return err
		}
		data, err := os.ReadFile(path)
		if bytes.Contains(data, []byte(text)) {
			files = append(files, entry.Name())
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return files
}

func awaitEmptyLogs(t *testing.T, store *nodetest.Store) {
	t.Helper()
	for _, name := range store.Layout.Replicas {
		nodetest.Eventually(t, func() error {
			if log := store.Node(name).Status().Log; log.First < log.Last {
				return fmt.Errorf("%s keeps its log: %+v", name, log)
			}
			return nil
		})
	}
}

func TestWitnessHearsOfAWriteAndGetsNeitherKeyNorValue(t *testing.T) {
	t.Parallel()
	for name, tracking := range map[string]placement.Tracking{
		"named": {Witnesses: map[placement.Register][]placement.Replica{"ab": {"c"}}}, "vector clock": {Mode: placement.VectorClock},
	} {
		t.Run(name, func(t *testing.T) {
			store := startSquare(t, tracking)
			store.Cut("a", "c")
			put(t, store, "a", "ab/secret-key", "secret-value")
			eventually(t, store, "b", "ab/secret-key", "secret-value")
			put(t, store, "b", "bc/effect", "v")
			nodetest.Eventually(t, func() error {
				for _, link := range store.Node("c").Status().Links {
					if link.Peer == "b" && link.Held != nil && link.Held.Awaits[0].From == "a" {
						return nil
					}
				}
				return fmt.Errorf("c does not wait to hear from a: %+v", store.Node("c").Status().Links)
			})
			store.Heal()
			eventually(t, store, "c", "bc/effect", "v")
			store.Restart("c")
			newCaller(t, store, "").refused(http.MethodGet, "c", "/v1/kv/ab/secret-key", 421, kv.WrongReplica, "does not serve")
			store.Stop("b")
			store.Stop("c")
			if holder, witness := filesWith(t, store, "b", "secret-"), filesWith(t, store, "c", "secret-"); len(holder) == 0 || len(witness) > 0 {
				t.Errorf("the key or value is in %v of the holder and %v of the witness", holder, witness)
			}
		})
	}
}

func TestRebuiltHolderThatIsNowAWitnessGetsNoValues(t *testing.T) {
	t.Parallel()
	layout := func(holders []placement.Replica, witnesses ...placement.Replica) placement.Layout {
		return placement.Layout{
			Replicas: []placement.Replica{"a", "b", "c"}, Registers: map[placement.Register][]placement.Replica{"x": holders},
			Tracking: placement.Tracking{Witnesses: map[placement.Register][]placement.Replica{"x": witnesses}},
		}
	}
	store := nodetest.Start(t, nodetest.Options{Layout: layout([]placement.Replica{"a", "b", "c"})})
	store.Rebalance()
	store.Stop("c")
	if err := os.RemoveAll(store.DataDir("c")); err != nil {
		t.Fatal(err)
	}
	store.Wish.Settings.Lost = []placement.Replica{"c"}
	store.Want(layout([]placement.Replica{"a", "b"}, "c"))
	store.Rebalance()
	put(t, store, "a", "x/secret-key", "secret-value")
	store.Wish.Settings.Lost = nil
	store.Restart("c")
	store.Rebalance()
	store.Stop("c")
	if files := filesWith(t, store, "c", "secret-"); len(files) > 0 {
		t.Errorf("the witness has the key or value in %v", files)
	}
}

func TestRelayPassesValuesOnAndKeepsThemOnlyInItsLog(t *testing.T) {
	t.Parallel()
	store := startSquare(t, chain)
	store.Cut("a", "d")
	store.Stop("c")
	c := newCaller(t, store, "")
	c.put("a", "ad/early", "relayed-value")
	c.refused(http.MethodPut, "a", "/v1/kv/ad/counted?copies=2&timeout=50ms", 503, kv.CopiesTimeout, "1 of")
	store.Settle()
	store.Stop("b")
	if files := filesWith(t, store, "b", "relayed-value"); slices.Contains(files, "state.db") || len(files) == 0 {
		t.Errorf("the relay has the value in %v", files)
	}
	store.Restart("b")
	store.Restart("c")
	c.put("a", "ad/late?copies=2&timeout=1m", "v")
	expect(t, store, "d", "ad/late", "v")
	expect(t, store, "d", "ad/early", "relayed-value")

	c.delete("a", "ad/late")
	eventually(t, store, "d", "ad/late", absent)
	awaitTombstones(t, store, "ad", 0, "a", "d")
	awaitEmptyLogs(t, store)
}

// The session's write at a goes only to b, so no update tells d of it. The marker gets there after a has stopped.
func TestSessionThatMovesInATreeWaitsForItsMarker(t *testing.T) {
	t.Parallel()
	store := startSquare(t, chain)
	store.Cut("b", "c")
	far := newCaller(t, store, "far")
	far.put("a", "ab/cause", "v")
	far.refused(http.MethodPut, "d", "/v1/kv/cd/effect?timeout=50ms", 503, kv.NotCaughtUp, "from a")
	store.Settle()
	store.Stop("a")
	store.Heal()
	far.put("d", "cd/effect?timeout=1m", "v")

	// With the whole tree down, the replica that served it last still does.
	store.Stop("c")
	store.Restart("d")
	far.expect("d", "cd/effect", "v")
}

func TestSealWaitsForUpdatesThatAreStillBeingRelayed(t *testing.T) {
	t.Parallel()
	store := startSquare(t, chain)
	store.Cut("a", "b")
	put(t, store, "a", "ad/k", "old epoch")
	store.Want(square(placement.Tracking{}))
	nodetest.Eventually(t, func() error {
		store.Step()
		if report := store.Node("d").Status().Report; report.Epoch < 2 {
			return fmt.Errorf("d has not switched: %+v", report)
		}
		return nil
	})
	put(t, store, "c", "cd/k", "new epoch")
	nodetest.Eventually(t, func() error {
		links := store.Node("d").Status().Links
		if last := links[len(links)-1]; last.Held == nil || last.Held.Draining != 1 {
			return fmt.Errorf("d does not wait for the end of epoch 1: %+v", links)
		}
		return nil
	})
	store.Heal()
	store.Rebalance()
	expect(t, store, "d", "ad/k", "old epoch")
	eventually(t, store, "d", "cd/k", "new epoch")
}

func TestUpdatesThatALostRelayHeldComeStraightFromTheirWriter(t *testing.T) {
	t.Parallel()
	store := startSquare(t, chain)
	store.Cut("b", "c")
	put(t, store, "a", "ad/stuck", "v")
	put(t, store, "d", "ad/stuck-too", "v")
	store.Settle()
	store.Stop("b")
	if err := os.RemoveAll(store.DataDir("b")); err != nil {
		t.Fatal(err)
	}
	store.Wish.Settings.Lost = []placement.Replica{"b"}
	store.Rebalance()
	expect(t, store, "d", "ad/stuck", "v")
	expect(t, store, "a", "ad/stuck-too", "v")
	put(t, store, "a", "ad/mended?copies=2&timeout=1m", "v")

	store.Wish.Settings.Lost = nil
	store.Heal()
	store.Restart("b")
	store.Rebalance()
	if tree := store.Record.Newest().Layout.Tracking; !tree.Equal(chain) {
		t.Errorf("the tree is now %v", tree)
	}
	put(t, store, "a", "ad/again?copies=2&timeout=1m", "v")
	awaitEmptyLogs(t, store)
}

func TestEveryModeIsBackedUpAndVerified(t *testing.T) {
	t.Parallel()
	store := startSquare(t, placement.Tracking{})
	addresses := map[placement.Replica]string{}
	for _, name := range store.Layout.Replicas {
		addresses[name] = store.Addresses(name).Peer
	}
	keys := uint64(0)
	for i, tracking := range []placement.Tracking{
		{Witnesses: map[placement.Register][]placement.Replica{"ad": {"b", "c"}}}, chain, {Mode: placement.VectorClock}, {Compress: true, MaxLoopLength: 3},
	} {
		store.Want(square(tracking))
		store.Rebalance()
		// Whichever holder is scanned lacks a write, which must come from the other's log.
		isolate(store, "d")
		put(t, store, "a", fmt.Sprint("ad/a", i), "v")
		put(t, store, "d", fmt.Sprint("ad/d", i), "v")
		keys += 2
		if taken, err := backup.Take(t.Context(), backup.Options{Addresses: addresses}, filepath.Join(t.TempDir(), "backup")); err != nil || taken.Total().Keys != keys {
			t.Errorf("%+v: the backup has %+v, %v, want %d keys", tracking, taken.Total(), err, keys)
		}
		options := verify.Options{Addresses: addresses, Registers: []placement.Register{"ad"}, Timeout: 50 * time.Millisecond}
		if report, err := verify.Run(t.Context(), options); err != nil || report.Verdict() != verify.NotVerified {
			t.Errorf("%+v: cut off: %+v, %v", tracking, report, err)
		}
		store.Heal()
		options.Timeout = time.Minute
		if report, err := verify.Run(t.Context(), options); err != nil || report.Verdict() != verify.Same {
			t.Errorf("%+v: %+v, %v", tracking, report, err)
		}
	}
}

// Replica c shares x with a and y with b, so what it writes for d is the sum of what it writes for those two.
func TestSessionMovesWithAFoldedToken(t *testing.T) {
	t.Parallel()
	formats := map[bool]int{}
	for _, compress := range []bool{false, true} {
		store := nodetest.Start(t, nodetest.Options{Layout: placement.Layout{
			Replicas: []placement.Replica{"a", "b", "c", "d"}, Tracking: placement.Tracking{Compress: compress},
			Registers: map[placement.Register][]placement.Replica{"x": {"a", "c", "d"}, "y": {"b", "c", "d"}},
			Groups:    map[placement.Group][]placement.Replica{"web": {"c", "d"}},
		}})
		web := newCaller(t, store, "web")
		for i := range 70 {
			web.put("c", "x/k", fmt.Sprint(i))
			web.put("c", "y/k", fmt.Sprint(i))
		}
		web.expect("d", "y/k", "69")
		eventually(t, store, "a", "x/k", "69")
		signed, err := base64.RawURLEncoding.DecodeString(web.token)
		if err != nil {
			t.Fatal(err)
		}
		formats[compress] = int(signed[0])
	}
	if formats[false] != 1 || formats[true] != 2 {
		t.Errorf("the tokens' formats are %v, and only a folded one has format 2", formats)
	}
}

// Replicas a and b go back together, so b takes what a then writes. What d reports is of the history that both have lost.
func TestWriteOfADiskThatWentBackWithItsRelayIsPutBack(t *testing.T) {
	t.Parallel()
	layout, tuning := square(chain), collecting
	layout.Groups, tuning.RetainFor = nil, time.Millisecond // No marker goes ahead of the report.
	store := nodetest.Start(t, nodetest.Options{Layout: layout, Tuning: tuning})
	store.Rebalance()
	older := map[placement.Replica]string{"a": snapshot(t, store, "a"), "b": snapshot(t, store, "b")}
	put(t, store, "a", "ad/forgotten?copies=2&timeout=1m", "v")
	store.Cut("b", "c")
	store.Restart("c") // It forgets how long the log of b was.
	store.Stop("a")
	swapDisk(t, store, "b", older["b"])
	swapDisk(t, store, "a", older["a"])
	put(t, store, "a", "ad/since", "v")
	store.Settle()

	// The link from c to b is up for long enough that a would drop its log.
	store.Route("b", "c", store.Addresses("d").Peer)
	store.Heal()
	time.Sleep(2 * time.Second)
	store.Route("b", "c", "")
	awaitFence(t, store, "b", "are not the ones on the disk")
	store.Rebalance()
	eventually(t, store, "d", "ad/since", "v")
}

// The relay passed a cause on to p and not to q, and then went back behind it.
func TestRelayThatWentBackPassesOnNoEffectOfWhatItForgot(t *testing.T) {
	t.Parallel()
	store := nodetest.Start(t, nodetest.Options{Layout: placement.Layout{
		Replicas:  []placement.Replica{"p", "q", "relay", "w"},
		Registers: map[placement.Register][]placement.Replica{"cause": {"p", "q", "w"}, "effect": {"p", "q"}},
		Groups:    map[placement.Group][]placement.Replica{"far": {"p", "q"}},
		Tracking:  placement.Tracking{Mode: placement.Tree, Tree: []placement.TreeLink{{"p", "relay"}, {"q", "relay"}, {"w", "relay"}}},
	}})
	store.Rebalance()
	store.Settle()
	store.Stop("q")
	older := snapshot(t, store, "relay")
	put(t, store, "w", "cause/k", "v")
	eventually(t, store, "p", "cause/k", "v")
	store.Cut("relay", "w")
	store.Stop("relay")
	store.Restart("p") // It forgets how long the relay's log was.
	far := newCaller(t, store, "far")
	far.put("p", "effect/k", "v")

	// The link from p to the relay comes up first.
	store.Route("relay", "p", store.Addresses("q").Peer)
	swapDisk(t, store, "relay", older)
	store.Restart("q")
	far.refused(http.MethodGet, "q", "/v1/kv/cause/k?timeout=3s", 503, kv.NotCaughtUp, "from p")
	expect(t, store, "q", "effect/k", absent)

	store.Route("relay", "p", "")
	awaitFence(t, store, "relay", "has 1 of its updates")
	store.Heal()
	store.Rebalance()
	far.expect("q", "cause/k", "v")
	far.expect("q", "effect/k", "v")
}
