package storage

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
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
	// dropStep bounds one deletion, because the journal fills while it runs.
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

// Log is the write-ahead log: BoltStore with checksums and no Raft. New entries are made durable in the
// journal, and moved to the BoltStore many at a time. One goroutine may append while one drops and any
// number read.
type Log struct {
	dir string
	id  identity
	// journal is nil in a log that is only read. damage is what is wrong with the journal that it found.
	journal *journal
	damage  error

	// storing is held to move entries to the head, and storers counts the goroutines that are to.
	storing sync.Mutex
	storers sync.WaitGroup
	// The head is archived once its file passes headLimit.
	headLimit int64

	// files is held to use head without storing, and exclusively to replace it or change the archive's list.
	files   sync.RWMutex
	head    *raftboltdb.BoltStore
	archive *archive

	mu sync.Mutex
	// stored is the head's last entry, and unstored has those after it.
	first, stored, last Index
	unstored            []*raft.Log
	// failed is why nothing more may be written.
	failed     error
	recent     []*Entry
	recentSize int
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
	if err := l.load(readOnly); err != nil {
		_ = l.head.Close()
		return nil, err
	}
	return l, nil
}

func (l *Log) load(readOnly bool) error {
	err := guard(logFile, func() error {
		first, firstErr := l.head.FirstIndex()
		last, lastErr := l.head.LastIndex()
		l.first, l.stored, l.last = max(Index(first), 1), Index(last), Index(last)
		return errors.Join(firstErr, lastErr)
	})
	if err != nil {
		return err
	}
	if l.archive, err = findArchive(l.dir, l.id); err != nil {
		return err
	}
	if len(l.archive.segments) > 0 {
		l.first = l.archive.segments[0].first
	}
	found, err := readJournal(l.dir, l.id.Incarnation, l.stored)
	if err != nil {
		return err
	}
	if l.unstored, l.damage = found.entries, found.damage; len(l.unstored) > 0 {
		l.last = Index(l.unstored[len(l.unstored)-1].Index)
	}
	if readOnly {
		return nil
	} else if l.damage != nil {
		return l.damage
	}
	// The newest entry may never have been synced, and be only in the kernel's memory.
	if err := l.Store(); err != nil {
		return err
	}
	l.journal, err = openJournal(l.dir, l.id.Incarnation, found.torn)
	return err
}

func (l *Log) close() error {
	l.storers.Wait()
	err := errors.Join(l.archive.close(), l.head.Close())
	if l.journal != nil {
		err = errors.Join(err, l.journal.file.Close())
	}
	return err
}

// Bounds gives the oldest and newest entries. A new log has first 1 and last 0.
func (l *Log) Bounds() (first, last Index) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.first, l.last
}

// Append returns once the entry is on disk. After an error nobody knows what the disk holds, and
// the log must be closed.
func (l *Log) Append(e *Entry) error {
	l.mu.Lock()
	last, err := l.last, l.failed
	l.mu.Unlock()
	if err != nil {
		return err
	} else if e.Index != last+1 {
		return fmt.Errorf("entry %d cannot follow entry %d", e.Index, last)
	}
	entry := &raft.Log{Index: uint64(e.Index)}
	if entry.Data, err = encodeEntry(e); err != nil {
		return err
	}
	large := len(entry.Data) > journalMost
	if large {
		err = l.store(entry)
	} else {
		err = l.appendToJournal(entry)
	}
	if err != nil {
		return err
	}

	l.mu.Lock()
	defer l.mu.Unlock()
	if !large {
		l.unstored = append(l.unstored, entry)
	}
	l.last, l.recent, l.recentSize = e.Index, append(l.recent, e), l.recentSize+e.Size()
	for l.recentSize > recentLimit {
		l.recentSize -= l.recent[0].Size()
		l.recent[0], l.recent = nil, l.recent[1:]
	}
	return nil
}

func (l *Log) appendToJournal(entry *raft.Log) error {
	if turned, spent := l.journal.makeRoom(len(entry.Data)); turned {
		if err := l.storeThrough(spent); err != nil {
			return err
		}
		l.storers.Go(func() { _ = l.Store() }) // The next append or drop returns the error.
	}
	if err := l.journal.append(entry); err != nil {
		// The cause is not wrapped: here even a full disk leaves it unknown whether the entry will be found.
		return l.fail(fmt.Errorf("append to %s: %v", journalFile, err))
	}
	return nil
}

func (l *Log) fail(err error) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.failed = cmp.Or(l.failed, err)
	return err
}

// storeThrough is Store, unless the head already has the entry.
func (l *Log) storeThrough(index Index) error {
	l.mu.Lock()
	stored, err := l.stored, l.failed
	l.mu.Unlock()
	if stored >= index {
		return err
	}
	return l.Store()
}

// Store moves the journal's entries to the head. They are safe in either.
func (l *Log) Store() error { return l.store() }

// store also adds entries that follow the journal's.
func (l *Log) store(following ...*raft.Log) error {
	l.storing.Lock()
	defer l.storing.Unlock()
	l.mu.Lock()
	moved, err := len(l.unstored), l.failed
	entries := slices.Concat(l.unstored, following)
	l.mu.Unlock()
	if err != nil || len(entries) == 0 {
		return err
	}
	if err := l.rotateIfFull(); err != nil {
		return l.fail(fmt.Errorf("begin a new %s: %w", logFile, err))
	}
	if err := guard(logFile, func() error { return l.head.StoreLogs(entries) }); err != nil {
		return l.fail(fmt.Errorf("append to %s: %w", logFile, err))
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.stored, l.unstored = Index(entries[len(entries)-1].Index), slices.Delete(l.unstored, 0, moved)
	return nil
}

// Get returns an entry that has been appended, or ErrTruncated.
func (l *Log) Get(index Index) (*Entry, error) {
	if e, err := l.getRecent(index); e != nil || err != nil {
		return e, err
	}
	if record := l.getUnstored(index); record != nil {
		return decodeEntry(journalFile, index, record)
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
	return decodeEntry(file, index, stored.Data)
}

func (l *Log) getUnstored(index Index) []byte {
	l.mu.Lock()
	defer l.mu.Unlock()
	i, found := slices.BinarySearchFunc(l.unstored, index, func(entry *raft.Log, index Index) int { return cmp.Compare(Index(entry.Index), index) })
	if !found {
		return nil
	}
	return l.unstored[i].Data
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
	_, newest := l.Bounds()
	through = min(through, max(newest, 1)-1)
	if through == 0 {
		return false, l.storeThrough(0)
	} else if err := l.storeThrough(through + 1); err != nil {
		return false, err
	}
	l.files.RLock()
	if len(l.archive.segments) > 0 {
		l.files.RUnlock()
		return l.dropSegment(through)
	}
	defer l.files.RUnlock()
	l.mu.Lock()
	first := l.first
	last := min(through, first+dropStep-1)
	l.first = max(first, last+1)
	l.mu.Unlock()
	if last < first {
		return false, nil
	}
	if err := guard(logFile, func() error { return l.head.DeleteRange(uint64(first), uint64(last)) }); err != nil {
		return false, l.fail(fmt.Errorf("truncate %s: %w", logFile, err))
	}
	return last < through, nil
}
