package node_test

import (
	"flag"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
	"github.com/causeway-kv/causeway/runtime/nodetest"
	"github.com/causeway-kv/causeway/runtime/replica"
	"github.com/causeway-kv/causeway/runtime/storage"
)

var writeFormat = flag.Bool("write-format", false, "write the archives of the tests that are run, which must not exist")

// moved is the placement that the stores in testdata are on their way to.
var moved = map[placement.Register][]placement.Replica{"gdpr": {"ap"}}

// Each archive has the disks of a store as a power cut would have left them: in the middle of a
// change of epoch, with a backlog, an update held back, and a log that is ahead of the checkpoint
// and ends in entries that are only in the journal. None may ever be changed or removed.
func TestEveryReleasedFormatOpens(t *testing.T) {
	if *writeFormat {
		writeArchive(t)
	}
	for format := 1; format <= storage.Format; format++ {
		archive := openArchive(t, fmt.Sprint("format", format))
		if !endsInJournal(t, archive, "eu") {
			t.Errorf("format %d: eu has no entry that is only in its journal", format)
		}
		store := nodetest.Start(t, nodetest.Options{Layout: nodetest.Shop()})
		want(store, moved)
		resume(t, store, archive)

		for _, name := range store.Layout.Replicas {
			expect(t, store, name, "catalog/checkpointed", "1")
			expect(t, store, name, "catalog/deleted", absent)
			expect(t, store, name, "catalog/%00%FF", strings.Repeat("\xff", 10000))
			expect(t, store, name, "catalog/backlog", "2")
			if format > 1 && store.Node(name).Status().Report.Horizons["catalog"] == 0 {
				t.Errorf("format %d: %s has lost the horizon", format, name)
			}
		}
		expect(t, store, "ap", "carts/held-back", "3")
		expect(t, store, "ap", "gdpr", "4")
		expect(t, store, "ap", "gdpr/new-epoch", "5")
	}
}

// endsInJournal reports whether a replica's saved log is shorter without its journal.
func endsInJournal(t *testing.T, archive fs.FS, name placement.Replica) bool {
	t.Helper()
	disks := t.TempDir()
	if err := os.CopyFS(disks, archive); err != nil {
		t.Fatal(err)
	}
	journals, _ := filepath.Glob(filepath.Join(disks, string(name), "*", "journal"))
	if len(journals) != 1 {
		t.Fatalf("journals: %v", journals)
	}
	end := func() storage.Index {
		folder, err := storage.Former{Path: filepath.Dir(journals[0])}.Open()
		if err != nil {
			t.Fatal(err)
		}
		defer func() { _ = folder.Close() }()
		_, last := folder.Log.Bounds()
		return last
	}
	whole := end()
	if err := os.Remove(journals[0]); err != nil {
		t.Fatal(err)
	}
	return end() < whole
}

func writeArchive(t *testing.T) {
	store := startCollectingShop(t)
	newCaller(t, store, "").delete("eu", "catalog/collected")
	awaitTombstones(t, store, "catalog", 0, store.Layout.Replicas...)
	store.Tuning = replica.Tuning{}
	put(t, store, "eu", "catalog/checkpointed", "1")
	put(t, store, "us", "catalog/deleted", "v")
	put(t, store, "ap", "catalog/%00%FF", strings.Repeat("\xff", 10000))
	put(t, store, "eu", "gdpr", "4")
	store.Settle()
	for _, name := range store.Layout.Replicas {
		store.Restart(name)
	}
	store.Cut("eu", "ap")
	newCaller(t, store, "").delete("eu", "catalog/deleted")
	put(t, store, "eu", "catalog/backlog", "2")
	store.Settle()
	put(t, store, "us", "carts/held-back", "3")
	want(store, moved)
	store.StepUntil(rebalance.Draining)
	put(t, store, "eu", "gdpr/new-epoch", "5")
	saveArchive(t, store, fmt.Sprint("format", storage.Format))
}
