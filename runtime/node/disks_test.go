package node_test

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/node"
	"github.com/causeway-kv/causeway/runtime/nodetest"
)

// snapshot copies a replica's data folder, and restarts it.
func snapshot(t *testing.T, store *nodetest.Store, name placement.Replica) string {
	t.Helper()
	store.Stop(name)
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS(store.DataDir(name))); err != nil {
		t.Fatal(err)
	}
	store.Restart(name)
	return dir
}

// swapDisk restarts a replica on a copy of another folder.
func swapDisk(t *testing.T, store *nodetest.Store, name placement.Replica, dir string) {
	t.Helper()
	store.Stop(name)
	if err := os.RemoveAll(store.DataDir(name)); err != nil {
		t.Fatal(err)
	}
	if err := os.CopyFS(store.DataDir(name), os.DirFS(dir)); err != nil {
		t.Fatal(err)
	}
	store.Restart(name)
}

func awaitFence(t *testing.T, store *nodetest.Store, name placement.Replica, reason string) {
	t.Helper()
	nodetest.Eventually(t, func() error {
		if status := store.Node(name).Status(); !strings.Contains(status.Fault, reason) {
			return fmt.Errorf("%s is not fenced for %q: %+v", name, reason, status)
		}
		return nil
	})
	c := newCaller(t, store, "")
	c.refused(http.MethodGet, name, "/v1/kv/catalog/1", http.StatusServiceUnavailable, kv.Unavailable, reason)
	c.refused(http.MethodPut, name, "/v1/kv/catalog/1", http.StatusServiceUnavailable, kv.Unavailable, reason)
	for path, want := range map[string]int{"/readyz": http.StatusServiceUnavailable, "/healthz": http.StatusOK} {
		response := c.send(http.MethodGet, name, path, "")
		_ = response.Body.Close()
		if response.StatusCode != want {
			t.Errorf("%s of a fenced replica gave %d, want %d", path, response.StatusCode, want)
		}
	}
	for _, other := range store.Layout.Replicas {
		if fault := store.Node(other).Status().Fault; other != name && fault != "" {
			t.Errorf("a sound replica was fenced too: %s", fault)
		}
	}
}

// dataFile finds a file of a replica that has had one tenure.
func dataFile(t *testing.T, store *nodetest.Store, name placement.Replica, file string) string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(store.DataDir(name), "*", file))
	if err != nil || len(paths) != 1 {
		t.Fatalf("%s of %s: found %v, %v", file, name, paths, err)
	}
	return paths[0]
}

// rot stops a replica and flips a bit of "the-value" in one of its files.
func rot(t *testing.T, store *nodetest.Store, name placement.Replica, file string) {
	t.Helper()
	edit(t, store, name, file, func(data []byte) []byte { return bytes.ReplaceAll(data, []byte("the-value"), []byte("the-valud")) })
}

func edit(t *testing.T, store *nodetest.Store, name placement.Replica, file string, change func([]byte) []byte) {
	t.Helper()
	store.Stop(name)
	path := dataFile(t, store, name, file)
	data, err := os.ReadFile(path)
	if err == nil {
		err = os.WriteFile(path, change(data), 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
}

func isolate(store *nodetest.Store, name placement.Replica) {
	for _, other := range store.Layout.Replicas {
		store.Cut(name, other)
	}
}

func TestEmptyDiskIsFencedUntilTheRightOneIsBack(t *testing.T) {
	store := startShop(t)
	put(t, store, "eu", "gdpr/only-copy", "kept")
	right := snapshot(t, store, "eu")

	swapDisk(t, store, "eu", t.TempDir())
	awaitFence(t, store, "eu", "its disk is not the one")
	put(t, store, "us", "orders/meanwhile", "written")

	swapDisk(t, store, "eu", right)
	eventually(t, store, "eu", "orders/meanwhile", "written")
	expect(t, store, "eu", "gdpr/only-copy", "kept")
}

func TestOlderDiskCannotReuseACounter(t *testing.T) {
	// With no new write the peer's count gives it away. With as many or more, only the checksum does.
	for _, rewrites := range []int{0, 2, 3} {
		t.Run(fmt.Sprint(rewrites, " writes after coming back"), func(t *testing.T) {
			store := startShop(t)
			older := snapshot(t, store, "eu")
			put(t, store, "eu", "orders/1", "forgotten")
			put(t, store, "eu", "orders/2", "forgotten")
			store.Settle()

			isolate(store, "eu")
			restartPeers(store, "eu")
			swapDisk(t, store, "eu", older)
			for i := range rewrites {
				put(t, store, "eu", fmt.Sprint("orders/", i+1), "reused")
			}
			store.Heal()
			awaitFence(t, store, "eu", "disk is older")
			expect(t, store, "us", "orders/1", "forgotten")
			expect(t, store, "us", "orders/3", absent)
		})
	}
}

// restartPeers makes a replica's peers forget how far its log had come.
func restartPeers(store *nodetest.Store, name placement.Replica) {
	store.Stop(name)
	for _, other := range store.Layout.Replicas {
		if other != name {
			store.Restart(other)
		}
	}
}

func TestOlderDiskThatLacksNothingOfItsOwnOnALink(t *testing.T) {
	t.Run("is fenced by a peer that knew its log", func(t *testing.T) {
		store := startShop(t)
		older := snapshot(t, store, "eu")
		store.Settle()
		put(t, store, "eu", "gdpr/only-copy", "forgotten")
		put(t, store, "us", "orders/1?copies=2&timeout=1m", "its acknowledgement says how long the log is")
		swapDisk(t, store, "eu", older)
		awaitFence(t, store, "eu", "last heard from it")
	})
	t.Run("otherwise catches up from the log", func(t *testing.T) {
		store := startShop(t)
		older := snapshot(t, store, "eu")
		put(t, store, "us", "orders/1", "sent twice")
		store.Settle()
		restartPeers(store, "eu")
		swapDisk(t, store, "eu", older)
		eventually(t, store, "eu", "orders/1", "sent twice")
	})
	t.Run("or is fenced if the log has dropped what it needs", func(t *testing.T) {
		store := nodetest.Start(t, nodetest.Options{Layout: nodetest.Shop(), Tuning: eager})
		store.Settle()
		older := snapshot(t, store, "eu")
		put(t, store, "us", "orders/1", "dropped")
		put(t, store, "us", "orders/2", "kept")
		awaitTruncation(t, store, "us")
		restartPeers(store, "eu")
		swapDisk(t, store, "eu", older)
		awaitFence(t, store, "eu", `older than updates of replica "us"`)
	})
}

func TestSessionNoticesThatADiskWentBack(t *testing.T) {
	for _, key := range []string{"gdpr/counted-by-no-edge", "orders/1"} {
		store := startShop(t)
		isolate(store, "eu")
		older := snapshot(t, store, "eu")
		c := newCaller(t, store, "web")
		c.put("eu", key, "lost")
		for _, disk := range []string{older, t.TempDir()} {
			swapDisk(t, store, "eu", disk)
			c.refused(http.MethodGet, "eu", "/v1/kv/"+key, http.StatusBadRequest, kv.SessionLost, "start a new session")
		}
	}
}

func TestDiskOfANamesakeStoreFencesNobodyAndGetsNothing(t *testing.T) {
	store, namesake := startShop(t), startShop(t)
	put(t, namesake, "eu", "orders/1", "stray")
	swapDisk(t, store, "eu", snapshot(t, namesake, "eu"))
	nodetest.Eventually(t, func() error {
		for _, l := range []string{link(store, "eu", "us").Problem, link(store, "us", "eu").Problem} {
			if !strings.Contains(l, "different stores of the same name") {
				return fmt.Errorf("link problem is %q", l)
			}
		}
		return nil
	})
	expect(t, store, "us", "orders/1", absent)
}

func TestDamagedValueFencesTheReplica(t *testing.T) {
	store := startShop(t)
	put(t, store, "eu", "catalog/1", "the-value")
	rot(t, store, "eu", "state.db")
	store.Restart("eu")
	newCaller(t, store, "").refused(http.MethodGet, "eu", "/v1/kv/catalog/1", http.StatusServiceUnavailable, kv.Unavailable, "checksum")
	awaitFence(t, store, "eu", "checksum")
}

func TestPlanOfAnEpochCannotChange(t *testing.T) {
	store := startShop(t)
	options := store.NodeOptions("eu")
	options.Config.Record.Epochs = []placement.EpochPlan{{Epoch: 1, Layout: nodetest.Shop()}}
	options.Config.Record.Epochs[0].Layout.Registers["new"] = []placement.Replica{"eu"}
	if err := store.Node("eu").Configure(options.Config); err == nil || !strings.Contains(err.Error(), "another placement") {
		t.Errorf("while running: %v", err)
	}
	store.Stop("eu")
	if _, err := node.New(options); err == nil || !strings.Contains(err.Error(), "another placement") {
		t.Errorf("at the start: %v", err)
	}
}
