package dev

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/internal/identity"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/admin"
)

// folder is a store's folder. The supervisor's own entries have a dot in their names, which no
// replica has.
type folder string

func (f folder) own(name string) string { return filepath.Join(string(f), ".dev", name) }
func (f folder) endpointsFile() string  { return filepath.Join(string(f), "endpoints.json") }
func (f folder) lockFile() string       { return f.own("lock") }
func (f folder) recordFile() string     { return f.own("store.json") }
func (f folder) controlFile() string    { return f.own("control.json") }
func (f folder) secretsDir() string     { return f.own("secrets") }

// claimPatience outlasts a look by running, and a supervisor that has just been killed.
const claimPatience = time.Second

// claim makes the folder and keeps other supervisors out of it. The lock ends with the process,
// however that ends.
func (f folder) claim(ctx context.Context) (release func(), err error) {
	if err := os.MkdirAll(f.secretsDir(), 0o700); err != nil {
		return nil, fmt.Errorf("cannot keep a store in %s: %w: choose another folder with --data", f, err)
	}
	lock := flock.New(f.lockFile())
	patience, cancel := context.WithTimeout(ctx, claimPatience)
	defer cancel()
	var locked bool
	await(patience, func() bool {
		locked, err = lock.TryLock()
		return locked || err != nil
	})
	if err != nil {
		return nil, fmt.Errorf("locking %s: %w", f, err)
	}
	if !locked {
		return nil, fmt.Errorf("another causeway dev is already running in %s: stop it, or choose another folder with --data", f)
	}
	// A supervisor that was killed leaves these behind.
	for _, stale := range []string{f.endpointsFile(), f.controlFile()} {
		if err := os.Remove(stale); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, errors.Join(err, lock.Unlock())
		}
	}
	return func() { _ = lock.Unlock() }, nil
}

// running returns nil if a supervisor has claimed the folder. It creates nothing.
func (f folder) running() error {
	lock := flock.New(f.lockFile(), flock.SetFlag(os.O_RDONLY))
	free, err := lock.TryRLock()
	if free {
		_ = lock.Unlock()
	}
	if free || errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%w in %s: start one with `causeway dev FILE --data %s`", ErrNotRunning, f, f)
	}
	return err
}

// recordVersion is the format of record that this build writes, and the newest that it reads.
const recordVersion = 1

// record is what the store runs with, whatever its manifest has come to say.
type record struct {
	Version        int               `json:"version"`
	Store          admin.StoreID     `json:"store"`
	Epoch          placement.Epoch   `json:"epoch"`
	Layout         placement.Layout  `json:"layout"`
	ReadOnlyGroups []placement.Group `json:"readOnlyGroups,omitempty"`
	// Generation counts the specs that the manifest has had, as the API server would. Spec is the
	// digest of the last.
	Generation int64  `json:"generation"`
	Spec       string `json:"spec"`
}

// openRecord reads the folder's record, or places the store if there is none.
func (f folder) openRecord(store *v1alpha1.CausalStore) (record, error) {
	data, err := os.ReadFile(f.recordFile())
	if errors.Is(err, fs.ErrNotExist) {
		layout, err := placement.Place(store.Spec.Request())
		return record{Version: recordVersion, Store: admin.StoreID(store.Name), Epoch: placement.FirstEpoch, Layout: layout}, err
	}
	if err != nil {
		return record{}, err
	}
	var r record
	if err = json.Unmarshal(data, &r); err == nil {
		err = r.Layout.Validate()
	}
	switch {
	case r.Version > recordVersion:
		return record{}, fmt.Errorf("%s has format %d, and this build reads up to %d: run a newer causeway", f.recordFile(), r.Version, recordVersion)
	case err != nil:
		return record{}, fmt.Errorf("%s is damaged (%w): delete that file and start with the manifest that the store last ran with", f.recordFile(), err)
	case r.Store != admin.StoreID(store.Name):
		return record{}, fmt.Errorf("%s holds store %q, not %q: choose another folder with --data, or delete this one and its data", f, r.Store, store.Name)
	}
	return r, nil
}

// ensureSessionKey makes the key only once, so that tokens outlive a restart.
func (f folder) ensureSessionKey() error {
	path := filepath.Join(f.secretsDir(), identity.SessionKeyFile)
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	key := make([]byte, identity.SessionKeySize)
	_, _ = rand.Read(key) // Documented never to fail.
	return replaceFile(path, key)
}

func writeJSON[T any](path string, value T) error {
	data, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return err
	}
	return replaceFile(path, append(data, '\n'))
}

// replaceFile leaves a reader, or a crash, with either the old content or the new. Each path has one
// writer at a time.
func replaceFile(path string, data []byte) error {
	temporary := path + ".new"
	file, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if err = errors.Join(err, file.Sync(), file.Close()); err == nil {
		err = os.Rename(temporary, path)
	}
	if err != nil {
		_ = os.Remove(temporary)
		return err
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
