package node_test

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/causeway-kv/causeway/placement/rebalance"
	"github.com/causeway-kv/causeway/runtime/nodetest"
)

// An archive in testdata has a store's record, and the disk of each of its replicas.

func archivePath(name string) string { return filepath.Join("testdata", name+".zip") }

func openArchive(t *testing.T, name string) fs.FS {
	t.Helper()
	archive, err := zip.OpenReader(archivePath(name))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = archive.Close() })
	return archive
}

// resume starts a store again from an archive, and lets it come to rest. No replica may need a rebuild for that.
func resume(t *testing.T, store *nodetest.Store, archive fs.FS) {
	t.Helper()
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
			t.Errorf("%s had to be rebuilt", name)
		}
	}
}

// saveArchive takes the disks of a running store, as a power cut would leave them.
func saveArchive(t *testing.T, store *nodetest.Store, name string) {
	t.Helper()
	record, err := json.Marshal(store.Record)
	if err != nil {
		t.Fatal(err)
	}
	disks := filepath.Dir(store.DataDir(store.Layout.Replicas[0]))
	file, err := os.OpenFile(archivePath(name), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		t.Fatal(err)
	}
	archive := zip.NewWriter(file)
	if err := errors.Join(os.WriteFile(filepath.Join(disks, "record.json"), record, 0o600), addTrimmed(archive, os.DirFS(disks)), archive.Close(), file.Close()); err != nil {
		t.Fatal(err)
	}
}

// addTrimmed leaves out the unused pages at the end of each bbolt file, which would be half of the archive.
func addTrimmed(archive *zip.Writer, disks fs.FS) error {
	return fs.WalkDir(disks, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := fs.ReadFile(disks, path)
		if err != nil {
			return err
		}
		if page := os.Getpagesize(); strings.HasSuffix(path, ".db") {
			data = data[:(len(bytes.TrimRight(data, "\x00"))+page-1)/page*page]
		}
		file, err := archive.Create(path)
		if err == nil {
			_, err = file.Write(data)
		}
		return err
	})
}
