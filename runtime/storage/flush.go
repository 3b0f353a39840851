package storage

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"go.etcd.io/bbolt"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/storage/storagepb"
)

// purgeStep bounds the keys that one transaction deletes, because checkpoints wait while it runs.
const purgeStep = 8192

// Freeze sets the active buffer aside for Flush, and returns the point that it has reached. The
// buffer frozen before it must have been flushed.
func (s *State) Freeze() *Point {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.active, s.frozen = buffer{}, s.active
	return s.point
}

// Flush writes the frozen buffer and its point to the file in one transaction.
func (s *State) Flush(frozen *Point) error {
	record, err := encodeCheckpoint(Checkpoint{Index: frozen.Index, Causal: frozen.Causal.Save()})
	if err != nil {
		return err
	}
	changed := map[placement.Register]rebalance.Size{}
	err = s.update(func(tx *bbolt.Tx) (err error) {
		for _, register := range slices.Sorted(maps.Keys(s.frozen)) {
			if changed[register], err = s.frozen.put(tx, register, s.Sizes()[register]); err != nil {
				return err
			}
		}
		return tx.Bucket(stateMetaBucket).Put(checkpointKey, record)
	})
	if err != nil {
		return fmt.Errorf("checkpoint to %s: %w", stateFile, err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for register, size := range s.sizes {
		if _, newer := changed[register]; !newer {
			changed[register] = size
		}
	}
	s.frozen, s.sizes = nil, changed
	return nil
}

func (s *State) update(change func(*bbolt.Tx) error) error {
	return guard(stateFile, func() error { return s.db.Update(change) })
}

// put writes one register's keys, and returns its new size.
func (b buffer) put(tx *bbolt.Tx, register placement.Register, size rebalance.Size) (rebalance.Size, error) {
	registers, registersErr := tx.CreateBucketIfNotExists(registersBucket)
	sizes, sizesErr := tx.CreateBucketIfNotExists(sizesBucket)
	if err := errors.Join(registersErr, sizesErr); err != nil {
		return size, err
	}
	bucket, err := registers.CreateBucketIfNotExists([]byte(register))
	if err != nil {
		return size, err
	}
	for name, item := range b[register].Scan {
		stored, record := []byte(keyPrefix+name), encodeItem(causal.Key{Register: register, Name: name}, item)
		before, after := sizeOf(name, bucket.Get(stored)), sizeOf(name, record)
		size.Keys, size.Bytes = size.Keys+after.Keys-before.Keys, size.Bytes+after.Bytes-before.Bytes
		if err := bucket.Put(stored, record); err != nil {
			return size, err
		}
	}
	record, err := sealMessage([]byte(register), &storagepb.Size{Keys: size.Keys, Bytes: size.Bytes})
	if err != nil {
		return size, err
	}
	return size, sizes.Put([]byte(register), record)
}

// Sizes gives the size of each register in the file. The caller must not change the map.
func (s *State) Sizes() map[placement.Register]rebalance.Size {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.sizes
}

func readSizes(tx *bbolt.Tx) (map[placement.Register]rebalance.Size, error) {
	sizes, bucket := map[placement.Register]rebalance.Size{}, tx.Bucket(sizesBucket)
	if bucket == nil {
		return sizes, nil
	}
	return sizes, bucket.ForEach(func(register, record []byte) error {
		var m storagepb.Size
		err := unsealMessage(register, record, &m)
		sizes[placement.Register(register)] = rebalance.Size{Keys: m.GetKeys(), Bytes: m.GetBytes()}
		return err
	})
}

// Purge deletes some of a register's keys, and reports whether more are left. Nothing may write to
// the register any more, and a checkpoint must cover the last thing that did. It stays in Sizes until
// it is all gone, so that a restart finds what is left.
func (s *State) Purge(register placement.Register) (more bool, err error) {
	err = s.update(func(tx *bbolt.Tx) error {
		if bucket := registerBucket(tx, register); bucket != nil {
			var keys [][]byte
			cursor := bucket.Cursor()
			for key, _ := cursor.First(); key != nil && len(keys) < purgeStep; key, _ = cursor.Next() {
				keys = append(keys, key)
			}
			if more = len(keys) == purgeStep; !more {
				return errors.Join(tx.Bucket(registersBucket).DeleteBucket([]byte(register)), tx.Bucket(sizesBucket).Delete([]byte(register)))
			}
			for _, key := range keys {
				if err := bucket.Delete(key); err != nil {
					return err
				}
			}
		}
		return nil
	})
	if err != nil {
		return false, fmt.Errorf("delete register %q from %s: %w", register, stateFile, err)
	}
	if !more {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.sizes = maps.Clone(s.sizes)
		delete(s.sizes, register)
	}
	return more, nil
}
