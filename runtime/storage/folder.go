// Package storage owns a replica's data folder: the write-ahead log, which is also the outbox of
// every link, and the state file with the write buffer in front of it.
package storage

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/admin"
	"github.com/causeway-kv/causeway/runtime/causal"
)

const (
	lockFile  = "lock"
	logFile   = "log.db"
	stateFile = "state.db"
)

// Owner says whose data a folder holds, and under which layout its counters were kept.
type Owner struct {
	Store   admin.StoreID
	Replica placement.Replica
	Epoch   placement.Epoch
	Layout  placement.Digest
}

type identity struct {
	Owner
	incarnation causal.Incarnation
}

// Folder is an open data folder.
type Folder struct {
	Log   *Log
	State *State
	// Incarnation was drawn at random when the folder was made.
	Incarnation causal.Incarnation

	lock *flock.Flock
}

// Open locks a data folder, and makes it first if it is missing or empty. It refuses one that is
// damaged, of a newer format or someone else's, and then changes nothing in it.
func Open(dir string, owner Owner) (_ *Folder, err error) {
	f := &Folder{lock: flock.New(filepath.Join(dir, lockFile))}
	defer func() {
		if err != nil {
			_ = f.Close()
			err = fmt.Errorf("data folder %s: %w", dir, err)
		}
	}()
	if err := makeDir(dir); err != nil {
		return nil, err
	}
	if locked, err := f.lock.TryLock(); err != nil {
		return nil, err
	} else if !locked {
		return nil, errors.New("another process is using it")
	}

	logPath, statePath := filepath.Join(dir, logFile), filepath.Join(dir, stateFile)
	logID, err := inspect(logPath, logMetaBucket, owner)
	if err != nil {
		return nil, err
	}
	stateID, err := inspect(statePath, stateMetaBucket, owner)
	if err != nil {
		return nil, err
	}
	// The log is made first, so a crash during the first start can leave only the log.
	switch {
	case logID == nil && stateID != nil:
		return nil, fmt.Errorf("%w: %s is missing", ErrDamaged, logFile)
	case logID == nil:
		logID = &identity{Owner: owner, incarnation: newIncarnation()}
		if err := create(logPath, logMetaBucket, *logID); err != nil {
			return nil, err
		}
	case stateID != nil && *stateID != *logID:
		return nil, fmt.Errorf("%w: %s and %s come from different disks", ErrDamaged, logFile, stateFile)
	}
	f.Incarnation = logID.incarnation

	first, last, err := peekLog(logPath)
	if err != nil {
		return nil, err
	}
	if stateID == nil {
		if first > 1 {
			return nil, fmt.Errorf("%w: %s is missing, and the log no longer has the entries to make it again", ErrDamaged, stateFile)
		}
		if err := create(statePath, stateMetaBucket, *logID); err != nil {
			return nil, err
		}
	}
	if f.State, err = openState(statePath); err != nil {
		return nil, err
	}
	if at := f.State.Recovered().Index; at > last || at+1 < first {
		return nil, fmt.Errorf("%w: %s ends at entry %d, and %s has entries %d to %d", ErrDamaged, stateFile, at, logFile, first, last)
	}
	if f.Log, err = openLog(logPath, false); err != nil {
		return nil, err
	}
	return f, nil
}

// Close releases the files and the lock. What is not checkpointed is replayed by the next owner.
func (f *Folder) Close() error {
	var errs []error
	if f.Log != nil {
		errs = append(errs, f.Log.store.Close())
	}
	if f.State != nil {
		errs = append(errs, f.State.db.Close())
	}
	return errors.Join(append(errs, f.lock.Unlock())...)
}

func (id identity) check(want Owner) error {
	switch {
	case id.Store != want.Store || id.Replica != want.Replica:
		return fmt.Errorf("it holds replica %q of store %q, not replica %q of store %q", id.Replica, id.Store, want.Replica, want.Store)
	case id.Epoch != want.Epoch || id.Layout != want.Layout:
		return fmt.Errorf("it was written under another placement (epoch %d, layout %s, where the config has epoch %d, layout %s): "+
			"put the earlier replicas, registers and clients back in the spec", id.Epoch, id.Layout, want.Epoch, want.Layout)
	}
	return nil
}

func newIncarnation() causal.Incarnation {
	var random [8]byte
	_, _ = rand.Read(random[:]) // Documented never to fail.
	return causal.Incarnation(binary.BigEndian.Uint64(random[:]) | 1)
}

// makeDir is MkdirAll that also survives a power cut.
func makeDir(dir string) error {
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	parent := filepath.Dir(filepath.Clean(dir))
	if err := makeDir(parent); err != nil {
		return err
	}
	if err := os.Mkdir(dir, 0o750); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return syncDir(parent)
}

func syncDir(path string) error {
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
