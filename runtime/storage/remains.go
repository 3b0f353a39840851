package storage

import (
	"errors"
	"os"
	"path/filepath"
	"strings"

	"go.etcd.io/bbolt"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
)

// Former is a folder that a replica no longer runs on: that of an earlier tenure, or one that was set
// aside as damaged.
type Former struct {
	Path    string
	Damaged bool
}

// Formers lists the replica's folders but that of its present tenure.
func (v *Volume) Formers(present placement.Tenure) (formers []Former, _ error) {
	entries, err := os.ReadDir(v.dir)
	for _, entry := range entries {
		name, _, damaged := strings.Cut(entry.Name(), damagedInfix)
		if tenure := v.tenureOf(name); tenure != 0 && (damaged || tenure != present) {
			formers = append(formers, Former{filepath.Join(v.dir, entry.Name()), damaged})
		}
	}
	return formers, err
}

// Open opens, for reading only, as much of the folder as is not damaged. Log and State may be nil,
// Config may be zero, and if both bbolt files are damaged so is Incarnation.
func (former Former) Open() (_ *Folder, err error) {
	f := &Folder{dir: former.Path}
	logPath, statePath := headPath(f.dir), filepath.Join(f.dir, stateFile)
	tolerate := func(problem error) bool {
		if !errors.Is(problem, ErrDamaged) {
			err = errors.Join(err, problem)
		}
		return problem == nil
	}
	id, problem := inspect(logPath, logMetaBucket)
	withHead := tolerate(problem)
	stateID, problem := inspect(statePath, stateMetaBucket)
	withState := tolerate(problem)
	if withState && withHead && id != stateID {
		// One of the two is from another folder, and the journal tells which.
		found, problem := readJournal(f.dir, stateID.Incarnation, 0)
		withState = tolerate(problem) && len(found.entries) > 0
		withHead = !withState
	}
	if withState {
		id = stateID
		f.State, problem = openState(statePath, true)
		tolerate(problem)
	}
	if withHead || withState {
		f.Identity = id.Identity
		f.Log, problem = openLogRemains(f.dir, id, withHead)
		tolerate(problem)
	}
	f.Config, problem = loadConfig(f.dir)
	if tolerate(problem); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// Remove deletes the folder.
func (former Former) Remove() error {
	if err := rename(former.Path, former.Path+scrapSuffix); err != nil {
		return err
	}
	return os.RemoveAll(former.Path + scrapSuffix)
}

// Rescue is Scan for a former folder: it passes over keys that fail their checksums, and counts them.
func (s *State) Rescue(register placement.Register, from string, sizeLimit int) (keys []causal.Update, damaged int, _ error) {
	err := guard(stateFile, func() error {
		return s.db.View(func(tx *bbolt.Tx) error {
			walk(tx, register, from, func(key causal.Key, record []byte) bool {
				if item, err := decodeItem(key, record, true); err != nil {
					damaged++
				} else {
					keys = append(keys, item.update(key))
					sizeLimit -= keys[len(keys)-1].Size()
				}
				return sizeLimit > 0
			})
			return nil
		})
	})
	return keys, damaged, err
}
