package storage

import (
	"errors"
	"fmt"
	"path/filepath"
	"sync"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"

	"github.com/causeway-kv/causeway/runtime/causal"
)

// ErrTruncated means that the log no longer has an entry.
var ErrTruncated = errors.New("the entry has been dropped from the log")

const (
	// recentLimit bounds the newest entries kept in memory, from which links and watchers that keep
	// up are served without touching the file.
	recentLimit = 8 << 20
	// dropStep bounds one deletion, because appends wait while it runs.
	dropStep = 128
	// mapReserve is address space mapped ahead. To map more, bbolt must pause every reader.
	mapReserve = 1 << 30
)

// Index numbers log entries from 1, without gaps.
type Index uint64

// Entry is one group commit. It never changes once appended, so goroutines may share it.
type Entry struct {
	Index Index
	causal.Record
	// Superseded says, for each update, that it changed no key. See State.Resolve.
	Superseded []bool
}

// Size estimates the memory that the entry takes.
func (e *Entry) Size() int {
	size := 128
	for _, u := range e.Updates {
		size += u.Size()
	}
	return size
}

// Log is the write-ahead log: BoltStore with checksums and no Raft. One goroutine may append while
// one drops and any number read.
type Log struct {
	dir string
	id  identity

	// files is held to use head, and exclusively to replace it or change the archive's list.
	files   sync.RWMutex
	head    *raftboltdb.BoltStore
	archive *archive
	// The head is archived once its file passes headLimit. unmeasured counts the bytes since that was checked.
	headLimit, unmeasured int64

	mu          sync.Mutex
	first, last Index
	recent      []*Entry
	recentSize  int
}

func openStore(path string, readOnly bool) (store *raftboltdb.BoltStore, err error) {
	name := filepath.Base(path)
	err = guard(name, func() (err error) {
		// Dropping entries frees many pages, and bbolt would write their list on every commit. Without
		// that it finds them again on opening the file for writing, by reading it.
		store, err = raftboltdb.New(raftboltdb.Options{Path: path, BoltOptions: &bbolt.Options{
			ReadOnly: readOnly, Timeout: lockWait, FreelistType: bbolt.FreelistMapType, NoFreelistSync: true, InitialMmapSize: mapReserve,
		}})
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		return nil
	})
	return store, err
}

// openLog changes nothing if readOnly is set, whereas BoltStore commits on opening a file for use.
func openLog(dir string, id identity, readOnly bool) (_ *Log, err error) {
	if !readOnly {
		if err := settleRotation(dir); err != nil {
			return nil, err
		}
	}
	l := &Log{dir: dir, id: id, headLimit: headLimit}
	if l.head, err = openStore(headPath(dir), readOnly); err != nil {
		return nil, err
	}
	err = guard(logFile, func() error {
		first, firstErr := l.head.FirstIndex()
		last, lastErr := l.head.LastIndex()
		l.first, l.last = max(Index(first), 1), Index(last)
		return errors.Join(firstErr, lastErr)
	})
	if err == nil {
		l.archive, err = findArchive(dir, id)
	}
	if err != nil {
		_ = l.head.Close()
		return nil, err
	}
	if len(l.archive.segments) > 0 {
		l.first = l.archive.segments[0].first
	}
	return l, nil
}

func (l *Log) close() error { return errors.Join(l.archive.close(), l.head.Close()) }

// Bounds gives the oldest and newest entries. A new log has first 1 and last 0.
func (l *Log) Bounds() (first, last Index) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.first, l.last
}

// Append returns once the entry is on disk. After an error nobody knows what the disk holds, and
// the log must be closed.
func (l *Log) Append(e *Entry) error {
	if _, last := l.Bounds(); e.Index != last+1 {
		return fmt.Errorf("entry %d cannot follow entry %d", e.Index, last)
	}
	record, err := encodeEntry(e)
	if err != nil {
		return err
	}
	if err := l.rotateIfFull(len(record)); err != nil {
		return fmt.Errorf("begin a new %s: %w", logFile, err)
	}
	err = guard(logFile, func() error { return l.head.StoreLog(&raft.Log{Index: uint64(e.Index), Data: record}) })
	if err != nil {
		return fmt.Errorf("append to %s: %w", logFile, err)
	}

	l.mu.Lock()
	defer l.mu.Unlock()
	l.last, l.recent, l.recentSize = e.Index, append(l.recent, e), l.recentSize+e.Size()
	for l.recentSize > recentLimit {
		l.recentSize -= l.recent[0].Size()
		l.recent[0], l.recent = nil, l.recent[1:]
	}
	return nil
}

// Get returns an entry that has been appended, or ErrTruncated.
func (l *Log) Get(index Index) (*Entry, error) {
	if e, err := l.getRecent(index); e != nil || err != nil {
		return e, err
	}
	l.files.RLock()
	defer l.files.RUnlock()
	var e *Entry
	var err error
	if s := l.archive.find(index); s != nil {
		e, err = l.archive.get(s, index)
	} else {
		e, err = getStored(l.head, logFile, index)
	}
	if first, _ := l.Bounds(); err != nil && index < first {
		return nil, ErrTruncated
	}
	return e, err
}

func getStored(store *raftboltdb.BoltStore, file string, index Index) (*Entry, error) {
	var stored raft.Log
	if err := guard(file, func() error { return store.GetLog(uint64(index), &stored) }); err != nil {
		return nil, fmt.Errorf("%s: entry %d: %w: %w", file, index, ErrDamaged, err)
	}
	e, err := decodeEntry(index, stored.Data)
	if err != nil {
		return nil, fmt.Errorf("%s: entry %d: %w", file, index, err)
	}
	return e, nil
}

func (l *Log) getRecent(index Index) (*Entry, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case index < l.first:
		return nil, ErrTruncated
	case index > l.last:
		return nil, fmt.Errorf("entry %d is past the end of the log, entry %d", index, l.last)
	case len(l.recent) > 0 && index >= l.recent[0].Index:
		return l.recent[index-l.recent[0].Index], nil
	}
	return nil, nil
}

// After finds the oldest entry that can hold an update with a clock beyond the given one. If there
// is none, it returns the index that the next entry will have.
func (l *Log) After(clock causal.Clock) (Index, error) {
	low, last := l.Bounds()
	for high := last + 1; low < high; {
		middle := low + (high-low)/2
		switch e, err := l.Get(middle); {
		case errors.Is(err, ErrTruncated), err == nil && e.Clock <= clock:
			low = middle + 1
		case err != nil:
			return 0, err
		default:
			high = middle
		}
	}
	return low, nil
}

// Drop deletes some of the oldest entries up to through, and reports whether more can be deleted.
// Archived entries go a whole segment at a time. It always keeps the newest entry, since an empty
// BoltStore forgets its indexes.
func (l *Log) Drop(through Index) (more bool, err error) {
	l.files.RLock()
	if len(l.archive.segments) > 0 {
		l.files.RUnlock()
		return l.dropSegment(through)
	}
	defer l.files.RUnlock()
	l.mu.Lock()
	first := l.first
	through = min(through, max(l.last, 1)-1)
	last := min(through, first+dropStep-1)
	l.first = max(first, last+1)
	l.mu.Unlock()
	if last < first {
		return false, nil
	}
	if err := guard(logFile, func() error { return l.head.DeleteRange(uint64(first), uint64(last)) }); err != nil {
		return false, fmt.Errorf("truncate %s: %w", logFile, err)
	}
	return last < through, nil
}
