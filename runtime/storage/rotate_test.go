package storage

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"
)

// backlog has a log of many segments, in which entry n sets key n.
func backlog(t *testing.T, entries int) *disk {
	t.Helper()
	d := openDisk(t, t.TempDir())
	for i := 1; i <= entries; i++ {
		if d.Log.headLimit = headLimit; i%5 == 0 {
			d.Log.headLimit = 0
		}
		d.put(fmt.Sprint(i), "v")
		check(t, d.Log.Store())
	}
	d.Log.headLimit = headLimit
	d.checkpoint()
	return d
}

func (d *disk) segments() []string {
	paths, _ := filepath.Glob(filepath.Join(d.dir, "log.*-*.db"))
	return paths
}

func TestBacklogIsArchivedAndGivenBack(t *testing.T) {
	d := backlog(t, 32).reopen()
	defer func() { check(t, d.Close()) }()
	wantEntries(t, d.Log, 1, 32)
	if index, err := d.Log.After(125); len(d.segments()) != 6 || len(d.Log.archive.open) > openSegments || index != 13 || err != nil {
		t.Errorf("%d segments, %d open; After(125) = %d, %v", len(d.segments()), len(d.Log.archive.open), index, err)
	}
	d.drop(10) // The segments have entries 1 to 3, 4 to 8, 9 to 13 and so on.
	d = d.reopen()
	wantEntries(t, d.Log, 9, 32)
	d.drop(30)
	d = d.reopen()
	wantEntries(t, d.Log, 31, 32)
	if left := d.segments(); len(left) > 0 {
		t.Errorf("%v are left", left)
	}
}

func TestRotationThatWasCutShortLosesNothing(t *testing.T) {
	in := filepath.Join
	for name, cut := range map[string]func(t *testing.T, d *disk){
		"with the next head half made": func(t *testing.T, d *disk) {
			check(t, os.WriteFile(in(d.dir, nextLogFile), []byte("half"), 0o600))
		},
		"with the next head whole": func(t *testing.T, d *disk) { check(t, d.Log.draftHead(1, 7)) },
		"between the renames": func(t *testing.T, d *disk) {
			check(t, d.Log.draftHead(1, 7))
			check(t, os.Rename(in(d.dir, logFile), in(d.dir, (&segment{first: 4, last: 6}).name())))
		},
		"before a dropped segment is deleted": func(t *testing.T, d *disk) {
			_, _, err := d.Log.disown(7)
			check(t, err)
		},
	} {
		t.Run(name, func(t *testing.T) {
			d := backlog(t, 7)
			cut(t, d)
			check(t, d.Close())
			former, err := Former{Path: d.dir}.Open()
			check(t, err)
			wantEntries(t, former.Log, 1, 7)
			check(t, former.Close())

			d = openDisk(t, filepath.Dir(d.dir))
			d.put("8", "v")
			check(t, d.Log.Store())
			d.Log.headLimit = 0
			d.put("9", "v")
			check(t, d.Log.Store())
			d = d.reopen()
			wantEntries(t, d.Log, 1, 9)
			check(t, d.Close())
		})
	}
}

func TestMissingSegmentIsDamage(t *testing.T) {
	for i, want := range []string{"entries 1 to 3 is missing", "is followed by entry 9", "is followed by entry 14"} {
		d := backlog(t, 16)
		check(t, errors.Join(d.Close(), os.Remove(d.segments()[i])))
		volume := &Volume{dir: filepath.Dir(d.dir), store: config.Store, replica: config.Replica}
		if _, err := volume.Open(1); !errors.Is(err, ErrDamaged) || !strings.Contains(err.Error(), want) {
			t.Errorf("without segment %d: %v", i, err)
		}
	}
}

func TestForeignOrTruncatedSegmentIsDamage(t *testing.T) {
	d, other := backlog(t, 11), backlog(t, 11)
	check(t, errors.Join(other.Close(), os.Rename(other.segments()[0], d.segments()[0]), os.Truncate(d.segments()[1], 3*pageSize)))
	d = d.reopen()
	defer func() { check(t, d.Close()) }()
	for _, index := range []Index{1, 8} {
		if _, err := d.Log.Get(index); !errors.Is(err, ErrDamaged) {
			t.Errorf("entry %d gave %v", index, err)
		}
	}
}

func TestReadersAndDropsMeetRotations(t *testing.T) {
	const entries = 60
	d := openDisk(t, t.TempDir())
	d.Log.headLimit = 0
	var others sync.WaitGroup
	for _, work := range []func(first, last Index) error{
		func(_, last Index) error { _, err := d.Log.Drop(last - min(last, 6)); return err },
		func(first, last Index) error { _, err := d.Log.Get(min(first, last)); return err },
	} {
		others.Go(func() {
			for first, last := d.Log.Bounds(); last < entries; first, last = d.Log.Bounds() {
				d.Log.mu.Lock()
				d.Log.recent, d.Log.recentSize = nil, 0
				d.Log.mu.Unlock()
				if err := work(first, last); err != nil && !errors.Is(err, ErrTruncated) {
					t.Error(err)
					return
				}
				time.Sleep(100 * time.Microsecond)
			}
		})
	}
	for i := 1; i <= entries; i++ {
		if d.put(fmt.Sprint(i), "v"); i%2 == 0 {
			check(t, d.Log.Store())
		}
	}
	others.Wait()
	d.checkpoint()
	first, _ := d.Log.Bounds()
	d = d.reopen()
	wantEntries(t, d.Log, first, entries)
	check(t, d.Close())
}
