package storage

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"
	"time"

	"go.etcd.io/bbolt"
)

// Format is the version of the data folder that this build writes, and the newest that it opens.
const Format = 1

// ErrDamaged means that a file is not as this replica wrote it.
var ErrDamaged = errors.New("damaged")

// lockWait bounds the wait for bbolt's own file lock, which would otherwise be endless.
const lockWait = 5 * time.Second

// Both files have a bucket with the format and the identity. The log uses the one that BoltStore
// keeps for its Set and Get.
var (
	logMetaBucket   = []byte("conf")
	stateMetaBucket = []byte("meta")
	formatKey       = []byte("format")
	identityKey     = []byte("identity")
)

// create makes a bbolt file under another name and then renames it, so that no crash can leave a
// file that is half made.
func create(path string, bucket []byte, id identity) error {
	draft := path + ".new"
	if err := os.Remove(draft); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if bytes.Equal(bucket, logMetaBucket) {
		// BoltStore makes its own buckets, and cannot be opened read-only without them.
		log, err := openLog(draft, false)
		if err != nil {
			return err
		}
		if err := log.store.Close(); err != nil {
			return err
		}
	}
	db, err := bbolt.Open(draft, 0o600, &bbolt.Options{Timeout: lockWait})
	if err != nil {
		return err
	}
	err = db.Update(func(tx *bbolt.Tx) error {
		meta, err := tx.CreateBucketIfNotExists(bucket)
		if err != nil {
			return err
		}
		record, err := encodeIdentity(id)
		if err != nil {
			return err
		}
		return errors.Join(meta.Put(formatKey, binary.BigEndian.AppendUint64(nil, Format)), meta.Put(identityKey, record))
	})
	if err := errors.Join(err, db.Close()); err != nil {
		return err
	}
	if err := os.Rename(draft, path); err != nil {
		return err
	}
	return syncDir(filepath.Dir(path))
}

// inspect checks the format and owner of a file without writing to it, as opening it for use would.
// It returns nil if there is no such file.
func inspect(path string, bucket []byte, owner Owner) (*identity, error) {
	name := filepath.Base(path)
	info, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	var id identity
	err = guard(name, func() error {
		db, err := bbolt.Open(path, 0o600, &bbolt.Options{ReadOnly: true, Timeout: lockWait})
		if errors.Is(err, fs.ErrPermission) {
			return err
		} else if err != nil {
			return fmt.Errorf("%w: %s: %w", ErrDamaged, name, err)
		}
		defer func() { _ = db.Close() }()
		return db.View(func(tx *bbolt.Tx) error {
			if tx.Size() > info.Size() {
				return fmt.Errorf("%w: %s has %d bytes of %d", ErrDamaged, name, info.Size(), tx.Size())
			}
			meta := tx.Bucket(bucket)
			if meta == nil || len(meta.Get(formatKey)) != 8 {
				return fmt.Errorf("%w: %s has no format version", ErrDamaged, name)
			}
			if format := binary.BigEndian.Uint64(meta.Get(formatKey)); format > Format {
				return fmt.Errorf("%s has format %d, and this build opens formats up to %d: run a newer causeway", name, format, Format)
			}
			if id, err = decodeIdentity(meta.Get(identityKey)); err != nil {
				return fmt.Errorf("%s: identity: %w", name, err)
			}
			return nil
		})
	})
	if err != nil {
		return nil, err
	}
	return &id, id.check(owner)
}

// guard turns bbolt's answer to a damaged page, a panic or a fault in its memory map, into an error.
func guard(file string, use func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w: %s: %v", ErrDamaged, file, cause)
		}
	}()
	return use()
}
