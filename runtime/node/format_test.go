package node_test

import (
	"archive/zip"
	"encoding/json"
	"errors"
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
	"github.com/causeway-kv/causeway/runtime/storage"
)

var writeFormat = flag.Bool("write-format", false, "write testdata for the current format, if there is none")

// moved is the placement that the stores in testdata are on their way to.
var moved = map[placement.Register][]placement.Replica{"gdpr": {"ap"}}

// Each archive has the disks of a store as a power cut would have left them: in the middle of a
// change of epoch, with a backlog, an update held back, and a log that is ahead of the checkpoint.
// None may ever be changed or removed.
func TestEveryReleasedFormatOpens(t *testing.T) {
	if *writeFormat {
		writeArchive(t)
	}
	for format := 1; format <= storage.Format; format++ {
		archive, err := zip.OpenReader(fmt.Sprintf("testdata/format%d.zip", format))
		if err != nil {
			t.Fatal(err)
		}
		defer func() { _ = archive.Close() }()
		store := nodetest.Start(t, nodetest.Options{Layout: nodetest.Shop()})
		want(store, moved)
		var record rebalance.Record
		text, err := fs.ReadFile(archive, "record.json")
		if err := errors.Join(err, json.Unmarshal(text, &record)); err != nil {
			t.Fatal(err)
		}
		for _, name := range store.Layout.Replicas {
			store.Stop(name)
			disk, err := fs.Sub(archive, string(name))
			if err := errors.Join(err, os.RemoveAll(store.DataDir(name)), os.CopyFS(store.DataDir(name), disk)); err != nil {
				t.Fatal(err)
			}
		}
		store.Keep(record)
		for _, name := range store.Layout.Replicas {
			store.Restart(name)
		}
		store.Rebalance()
		store.Settle()

		for name, member := range store.Record.Members {
			if member.Tenure != record.Members[name].Tenure {
				t.Errorf("format %d: %s had to be rebuilt", format, name)
			}
			expect(t, store, name, "catalog/checkpointed", "1")
			expect(t, store, name, "catalog/deleted", absent)
			expect(t, store, name, "catalog/%00%FF", strings.Repeat("\xff", 10000))
			expect(t, store, name, "catalog/backlog", "2")
		}
		expect(t, store, "ap", "carts/held-back", "3")
		expect(t, store, "ap", "gdpr", "4")
		expect(t, store, "ap", "gdpr/new-epoch", "5")
	}
}

func writeArchive(t *testing.T) {
	store := startManagedShop(t)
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

	record, err := json.Marshal(store.Record)
	if err != nil {
		t.Fatal(err)
	}
	disks := filepath.Dir(store.DataDir("eu"))
	file, err := os.OpenFile(fmt.Sprintf("testdata/format%d.zip", storage.Format), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		t.Fatal(err)
	}
	archive := zip.NewWriter(file)
	if err := errors.Join(os.WriteFile(filepath.Join(disks, "record.json"), record, 0o600), archive.AddFS(os.DirFS(disks)), archive.Close(), file.Close()); err != nil {
		t.Fatal(err)
	}
}
