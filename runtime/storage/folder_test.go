package storage

import (
	"bytes"
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.etcd.io/bbolt"

	"github.com/causeway-kv/causeway/runtime/causal"
)

// usedFolder has one key, checkpointed, and a log that has been truncated.
func usedFolder(t *testing.T) string {
	t.Helper()
	dir := filepath.Join(t.TempDir(), "made", "on", "demand")
	d := openDisk(t, dir)
	d.put("key", "earlier")
	d.put("key", "the-value")
	d.checkpoint()
	d.drop(1)
	check(t, d.Close())
	return dir
}

func contents(dir string) (all []byte) {
	for _, name := range []string{logFile, stateFile} {
		data, _ := os.ReadFile(filepath.Join(dir, name))
		all = append(all, data...)
	}
	return all
}

func setFormat(t *testing.T, path string, bucket []byte, format uint64) {
	db, err := bbolt.Open(path, 0o600, nil)
	check(t, err)
	check(t, db.Update(func(tx *bbolt.Tx) error {
		return tx.Bucket(bucket).Put(formatKey, binary.BigEndian.AppendUint64(nil, format))
	}))
	check(t, db.Close())
}

func TestOpenRefusesWithTheReasonAndChangesNothing(t *testing.T) {
	for name, c := range map[string]struct {
		prepare func(t *testing.T, dir string, o *Owner)
		want    string
	}{
		"another store":   {func(_ *testing.T, _ string, o *Owner) { o.Store = "other" }, `holds replica "eu" of store "test/store", not replica "eu" of store "other"`},
		"another replica": {func(_ *testing.T, _ string, o *Owner) { o.Replica = "us" }, `not replica "us"`},
		"another layout":  {func(_ *testing.T, _ string, o *Owner) { o.Layout = "moved" }, "another placement"},
		"newer log": {func(t *testing.T, dir string, _ *Owner) {
			setFormat(t, filepath.Join(dir, logFile), logMetaBucket, Format+1)
		}, "log.db has format 2"},
		"newer state": {func(t *testing.T, dir string, _ *Owner) {
			setFormat(t, filepath.Join(dir, stateFile), stateMetaBucket, Format+1)
		}, "state.db has format 2"},
		"no log":      {func(t *testing.T, dir string, _ *Owner) { check(t, os.Remove(filepath.Join(dir, logFile))) }, "log.db is missing"},
		"no state":    {func(t *testing.T, dir string, _ *Owner) { check(t, os.Remove(filepath.Join(dir, stateFile))) }, "state.db is missing"},
		"empty log":   {func(t *testing.T, dir string, _ *Owner) { check(t, os.Truncate(filepath.Join(dir, logFile), 0)) }, "damaged: log.db"},
		"short state": {func(t *testing.T, dir string, _ *Owner) { check(t, os.Truncate(filepath.Join(dir, stateFile), 3*4096)) }, "damaged: state.db"},
		"mixed disks": {func(t *testing.T, dir string, _ *Owner) {
			check(t, os.Rename(filepath.Join(usedFolder(t), logFile), filepath.Join(dir, logFile)))
		}, "come from different disks"},
		"log behind state": {func(t *testing.T, dir string, _ *Owner) {
			older, err := os.ReadFile(filepath.Join(dir, logFile))
			check(t, err)
			d := openDisk(t, dir)
			d.put("key", "later")
			d.checkpoint()
			check(t, d.Close())
			check(t, os.WriteFile(filepath.Join(dir, logFile), older, 0o600))
		}, "state.db ends at entry 3, and log.db has entries 2 to 2"},
		"in use": {func(t *testing.T, dir string, _ *Owner) {
			d := openDisk(t, dir)
			t.Cleanup(func() { check(t, d.Close()) })
		}, "another process is using it"},
	} {
		t.Run(name, func(t *testing.T) {
			dir, o := usedFolder(t), owner
			c.prepare(t, dir, &o)
			before := contents(dir)
			if _, err := Open(dir, o); err == nil || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want %q", err, c.want)
			}
			if !bytes.Equal(before, contents(dir)) {
				t.Error("the refusal changed a file")
			}
		})
	}
}

func TestFirstStartThatWasCutShortIsFinished(t *testing.T) {
	dir := t.TempDir()
	check(t, os.WriteFile(filepath.Join(dir, logFile+".new"), []byte("half made"), 0o600))
	first := openDisk(t, dir)
	check(t, first.Close())
	check(t, os.Rename(filepath.Join(dir, stateFile), filepath.Join(dir, stateFile+".new")))
	second := openDisk(t, dir)
	check(t, second.Close())
	if first.Incarnation != second.Incarnation || first.Incarnation == 0 {
		t.Errorf("incarnation went from %x to %x", first.Incarnation, second.Incarnation)
	}
}

func TestFlippedBitIsNeverReturned(t *testing.T) {
	dir := usedFolder(t)
	for _, name := range []string{logFile, stateFile} {
		data, err := os.ReadFile(filepath.Join(dir, name))
		check(t, err)
		check(t, os.WriteFile(filepath.Join(dir, name), bytes.ReplaceAll(data, []byte("the-value"), []byte("the-valud")), 0o600))
	}
	d := openDisk(t, dir)
	defer func() { check(t, d.Close()) }()
	_, logErr := d.Log.Get(2)
	_, _, readErr := d.State.Read([]causal.Key{{Register: "r", Name: "key"}}, 100)
	_, _, listErr := d.State.List(Span{Register: "r"}, 1)
	for _, err := range []error{logErr, readErr, listErr} {
		if !errors.Is(err, ErrDamaged) {
			t.Errorf("got %v", err)
		}
	}
}
