package storage

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
	"github.com/causeway-kv/causeway/runtime/admin"
	"github.com/causeway-kv/causeway/runtime/causal"
)

var config = admin.Config{Version: 1, Store: "test/store", Replica: "eu", Record: rebalance.Record{
	Revision: 1, Active: 1, Epochs: []placement.EpochPlan{{Epoch: 1}}, Members: map[placement.Replica]rebalance.Member{"eu": {Tenure: 1}},
}}

// failer is what testing.T and rapid.T have in common.
type failer interface {
	Helper()
	Fatal(args ...any)
}

func check(t failer, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// disk drives a folder as the replica loop does.
type disk struct {
	*Folder
	t        failer
	topology *causal.Topology
	clock    causal.Clock
}

func openDisk(t failer, dir string) *disk {
	t.Helper()
	volume, err := Lock(dir, config.Store, config.Replica)
	check(t, err)
	if tenures, _, _ := volume.Contents(); len(tenures) == 0 {
		check(t, volume.Create(1, config))
	}
	folder, err := volume.Open(1)
	check(t, errors.Join(err, volume.Unlock()))
	d := &disk{Folder: folder, t: t}
	d.topology, err = causal.NewTopology(config.Record.Newest(), "eu", nil)
	check(t, err)
	recovered := folder.State.Recovered()
	d.clock = recovered.Causal.Clock
	d.State.Show(nil, d.point(recovered.Index))
	for _, last := d.Log.Bounds(); d.State.Point().Index < last; {
		e, err := d.Log.Get(d.State.Point().Index + 1)
		check(t, err)
		d.clock = e.Clock
		d.State.Show(e, d.point(e.Index))
	}
	return d
}

func (d *disk) point(index Index) *Point {
	core, err := causal.NewCore([]*causal.Topology{d.topology}, causal.Saved{Standing: causal.Standing{Clock: d.clock}})
	check(d.t, err)
	return NewPoint(index, core.State())
}

func (d *disk) commit(updates ...causal.Update) *Entry {
	d.t.Helper()
	superseded, err := d.State.Resolve(updates)
	check(d.t, err)
	for _, u := range updates {
		d.clock = max(d.clock, u.Version.Clock)
	}
	e := &Entry{Index: d.State.Point().Index + 1, Record: causal.Record{Clock: d.clock, Updates: updates}, Superseded: superseded}
	check(d.t, d.Log.Append(e))
	d.State.Show(e, d.point(e.Index))
	return e
}

func (d *disk) put(name, value string) {
	d.t.Helper()
	d.commit(causal.Update{
		Content: causal.Content{Mutation: causal.Mutation{Key: causal.Key{Register: "r", Name: name}, Value: []byte(value)}},
		Version: causal.Version{Clock: d.clock + 10, Writer: "eu"},
	})
}

func (d *disk) checkpoint() {
	d.t.Helper()
	check(d.t, d.State.Flush(d.State.Freeze()))
}

func (d *disk) drop(through Index) {
	d.t.Helper()
	for more := true; more; {
		var err error
		more, err = d.Log.Drop(through)
		check(d.t, err)
	}
}

func (d *disk) reopen() *disk {
	d.t.Helper()
	check(d.t, d.Close())
	return openDisk(d.t, filepath.Dir(d.dir))
}

// extend appends an entry for each size of value. Entry n sets key n.
func (d *disk) extend(sizes ...int) {
	d.t.Helper()
	for _, size := range sizes {
		d.put(fmt.Sprint(d.State.Point().Index+1), strings.Repeat("v", size))
	}
}

func wantEntries(t *testing.T, log *Log, first, last Index) {
	t.Helper()
	if gotFirst, gotLast := log.Bounds(); gotFirst != first || gotLast != last {
		t.Fatalf("the log has entries %d to %d, want %d to %d", gotFirst, gotLast, first, last)
	}
	for index := first; index <= last; index++ {
		if e, err := log.Get(index); err != nil || e.Updates[0].Key.Name != fmt.Sprint(index) {
			t.Fatalf("entry %d: %+v, %v", index, e, err)
		}
	}
	if _, err := log.Get(first - 1); !errors.Is(err, ErrTruncated) {
		t.Fatalf("the entry before the first gave %v", err)
	}
}

func readFile(t *testing.T, dir, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(dir, name))
	check(t, err)
	return data
}

func writeFile(t *testing.T, dir, name string, data []byte) {
	t.Helper()
	check(t, os.WriteFile(filepath.Join(dir, name), data, 0o600))
}

func editFile(t *testing.T, dir, name string, change func(data []byte)) {
	t.Helper()
	data := readFile(t, dir, name)
	change(data)
	writeFile(t, dir, name, data)
}

func contents(t *testing.T, dir string) map[string]string {
	t.Helper()
	entries, err := os.ReadDir(dir)
	check(t, err)
	files := map[string]string{}
	for _, entry := range entries {
		files[entry.Name()] = string(readFile(t, dir, entry.Name()))
	}
	return files
}

// wantRefusal checks that a folder does not open, for a reason, and is left as it was.
func wantRefusal(t *testing.T, dir, reason string) {
	t.Helper()
	before := contents(t, dir)
	volume := &Volume{dir: filepath.Dir(dir), store: config.Store, replica: config.Replica}
	f, err := volume.Open(1)
	if err == nil {
		check(t, f.Close())
		t.Fatal("the folder opened")
	}
	// The folder's path has the test's name in it.
	if said := strings.TrimPrefix(err.Error(), dir); !strings.Contains(said, reason) || errors.Is(err, ErrDamaged) != strings.Contains(reason, "damaged") {
		t.Errorf("got %v, want %q", err, reason)
	}
	if !maps.Equal(before, contents(t, dir)) {
		t.Error("the refusal changed a file")
	}
}
