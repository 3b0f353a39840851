package dev

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/placement/rebalance"
	"github.com/causeway-kv/causeway/runtime/admin"
)

// The formats of record. This build reads both, and writes the older wherever it will do.
const (
	recordVersion = 1
	// trackedRecordVersion is for a record with tracking, which an older build must refuse and not ignore.
	trackedRecordVersion = 2
)

// record is all that the supervisor has decided, whatever the manifest has come to say.
type record struct {
	Version int           `json:"version"`
	Store   admin.StoreID `json:"store"`
	// Generation counts the specs that the manifest has had, as the API server would. Spec is the
	// digest of the last.
	Generation int64            `json:"generation"`
	Spec       string           `json:"spec"`
	Rebalance  rebalance.Record `json:"rebalance"`
}

func digestOf(spec v1alpha1.CausalStoreSpec) string {
	data, _ := json.Marshal(spec) // It was read from JSON.
	return fmt.Sprintf("%x", sha256.Sum256(data))
}

// count starts a generation if the spec is not the last one.
func (r *record) count(spec v1alpha1.CausalStoreSpec) {
	if digest := digestOf(spec); digest != r.Spec {
		r.Spec = digest
		r.Generation++
	}
}

func (f folder) writeRecord(r record) error {
	if r.Version = recordVersion; r.Rebalance.Tracked() {
		r.Version = trackedRecordVersion
	}
	return writeJSON(f.recordFile(), r)
}

// openRecord reads the folder's record, or places the store if there is none.
func (f folder) openRecord(store admin.StoreID, wish rebalance.Wish) (record, error) {
	data, err := os.ReadFile(f.recordFile())
	if errors.Is(err, fs.ErrNotExist) {
		first, err := rebalance.First(wish, time.Now())
		return record{Store: store, Rebalance: first}, err
	}
	if err != nil {
		return record{}, err
	}
	var r record
	if err = json.Unmarshal(data, &r); err == nil {
		err = r.Rebalance.Validate()
	}
	switch {
	case r.Version > trackedRecordVersion:
		return record{}, fmt.Errorf("%s has format %d, and this build reads up to %d: run a newer causeway", f.recordFile(), r.Version, trackedRecordVersion)
	case err != nil:
		return record{}, fmt.Errorf("%s is damaged (%w): delete that file, and the next start will take the record from the replicas", f.recordFile(), err)
	case r.Store != store:
		return record{}, fmt.Errorf("%s holds store %q, not %q: choose another folder with --data, or delete this one and its data", f, r.Store, store)
	}
	return r, nil
}
