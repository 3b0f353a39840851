package storage

import (
	"errors"
	"fmt"
	"io/fs"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/hashicorp/raft"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
)

func TestEntryComesBackWhole(t *testing.T) {
	dir := t.TempDir()
	d := openDisk(t, dir)
	want := &Entry{Index: 1, Superseded: []bool{false, true}, Record: causal.Record{
		Epoch: 3, Draining: 2, Clock: 99, Dropped: []placement.Register{"gone"},
		Meetings: []causal.Meeting{{Peer: "us", Tenure: 4, Incarnation: 5}},
		Copies:   []causal.Copy{{Register: "r", Since: 2, From: "\xff", Bytes: 7, Learned: true}},
		Updates: []causal.Update{{
			Content: causal.Content{
				Mutation: causal.Mutation{Key: causal.Key{Register: "r", Name: "\xff\x00"}, Value: []byte{0, 1}},
				Original: causal.Version{Clock: 6, Writer: "ap"},
			},
			Epoch: 3, Version: causal.Version{Clock: 98, Writer: "eu"},
			Stamp: causal.Stamp{{Counter: 0, N: 1}, {Counter: 9, N: 1 << 40}}, Sums: []causal.CounterSum{{Counter: 0, Sum: 1 << 31}},
		}, {
			Content: causal.Content{Mutation: causal.Mutation{Key: causal.Key{Register: "r"}, Delete: true}, Marker: true},
			Epoch:   2, Version: causal.Version{Clock: 7, Writer: "us"}, Path: causal.Forwarded,
		}},
	}}
	check(t, d.Log.Append(want))
	check(t, d.Close())
	d = openDisk(t, dir)
	defer func() { check(t, d.Close()) }()
	got, err := d.Log.Get(1)
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Errorf("%v\n%s", err, diff)
	}
	for _, index := range []Index{1, 3} {
		if err := d.Log.Append(&Entry{Index: index}); err == nil {
			t.Errorf("entry %d was let follow entry 1", index)
		}
	}
}

func TestDropKeepsTheNewestEntryAndAfterFindsClocks(t *testing.T) {
	const entries = 2*dropStep + 10
	dir := t.TempDir()
	d := openDisk(t, dir)
	for i := range entries {
		d.put(fmt.Sprint(i), "v") // Entry n has clock 10n.
	}
	d.checkpoint()
	d.drop(4)
	for clock, want := range map[causal.Clock]Index{0: 5, 49: 5, 50: 6, 1234: 124, 10 * entries: entries + 1} {
		if got, err := d.Log.After(clock); err != nil || got != want {
			t.Errorf("After(%d) = %d, %v; want %d", clock, got, err, want)
		}
	}
	d.drop(entries)
	if _, err := d.Log.Get(entries - 1); !errors.Is(err, ErrTruncated) {
		t.Errorf("a dropped entry gave %v", err)
	}
	check(t, d.Close())
	d = openDisk(t, dir)
	defer func() { check(t, d.Close()) }()
	if first, last := d.Log.Bounds(); first != entries || last != entries {
		t.Errorf("bounds are %d and %d, want %d twice", first, last, entries)
	}
}

func TestMissingOrMisplacedEntryIsDamage(t *testing.T) {
	d := openDisk(t, t.TempDir())
	defer func() { check(t, d.Close()) }()
	for range 4 {
		d.put("k", "v")
	}
	check(t, d.Log.Store())
	var first raft.Log
	check(t, d.Log.head.GetLog(1, &first))
	check(t, d.Log.head.StoreLog(&raft.Log{Index: 2, Data: first.Data}))
	check(t, d.Log.head.DeleteRange(3, 3))
	d.Log.recent = nil
	for _, index := range []Index{2, 3} {
		if _, err := d.Log.Get(index); !errors.Is(err, ErrDamaged) {
			t.Errorf("entry %d gave %v", index, err)
		}
	}
}

func TestNothingIsDroppedAfterAFailedWrite(t *testing.T) {
	d := backlog(t, 7)
	defer func() { check(t, d.Close()) }()
	// The failure comes after Drop's own check, from a store that held the head meanwhile.
	failure := d.Log.fail(errors.New("the disk failed"))
	if _, _, err := d.Log.disown(6); !errors.Is(err, failure) {
		t.Errorf("got %v", err)
	}
	wantEntries(t, d.Log, 1, 7)
}

func TestClosedLogIsNotTakenForDamaged(t *testing.T) {
	d := backlog(t, 7).reopen()
	check(t, d.Close())
	for _, index := range []Index{1, 7} {
		if _, err := d.Log.Get(index); !errors.Is(err, fs.ErrClosed) || errors.Is(err, ErrDamaged) {
			t.Errorf("entry %d gave %v", index, err)
		}
	}
}

func TestEnteringFindsTheFirstEntryOfAnEpoch(t *testing.T) {
	d := openDisk(t, t.TempDir())
	defer func() { check(t, d.Close()) }()
	for i, epoch := range []placement.Epoch{1, 1, 1, 2, 2, 4} {
		check(t, d.Log.Append(&Entry{Index: Index(i + 1), Record: causal.Record{Epoch: epoch}}))
	}
	d.drop(1)
	for epoch, want := range map[placement.Epoch]Index{1: 2, 2: 4, 3: 6, 4: 6, 5: 7} {
		if got, err := d.Log.Entering(epoch); err != nil || got != want {
			t.Errorf("Entering(%d) = %d, %v; want %d", epoch, got, err, want)
		}
	}
}
