package storage

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"sync"

	"github.com/tidwall/btree"
	"go.etcd.io/bbolt"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
)

var (
	// registersBucket has a bucket for each register.
	registersBucket = []byte("registers")
	checkpointKey   = []byte("checkpoint")
)

// Item is the newest version of a key. The zero Item is a key that was never written.
type Item struct {
	Version   causal.Version
	Value     []byte
	Tombstone bool
}

// Live reports whether the key has a value.
func (i Item) Live() bool { return i.Version.Clock != 0 && !i.Tombstone }

// Point is the replica's state after some log entry.
type Point struct {
	Index  Index
	Epoch  placement.Epoch
	Causal causal.State
	// Stamp is Causal.Stamp(), which it works out once for all the readers of this point.
	Stamp func() causal.Stamp

	replaced chan struct{}
}

// Replaced is closed once a later point is showing.
func (p *Point) Replaced() <-chan struct{} { return p.replaced }

// NewPoint describes the state after the entry at index.
func NewPoint(index Index, epoch placement.Epoch, state causal.State) *Point {
	return &Point{Index: index, Epoch: epoch, Causal: state, Stamp: sync.OnceValue(state.Stamp), replaced: make(chan struct{})}
}

// Checkpoint is the Point that the state file has reached.
type Checkpoint struct {
	Index  Index
	Epoch  placement.Epoch
	Causal causal.Saved
}

// buffer has the keys written since some checkpoint.
type buffer map[placement.Register]*btree.Map[string, Item]

func (b buffer) get(key causal.Key) (Item, bool) {
	if keys := b[key.Register]; keys != nil {
		return keys.Get(key.Name)
	}
	return Item{}, false
}

// State is the keys and values that the log has led to. The newest are in the active buffer, the
// ones being checkpointed in the frozen buffer, and the rest in the state file.
//
// One goroutine may call Resolve, Show and Freeze, while one calls Flush and any number read.
type State struct {
	db        *bbolt.DB
	recovered Checkpoint

	// mu makes the buffers, point and the start of a read transaction one step. It is never held
	// while the file is read or written.
	mu             sync.RWMutex
	active, frozen buffer
	point          *Point
}

func openState(path string) (*State, error) {
	s := &State{active: buffer{}}
	err := guard(stateFile, func() (err error) {
		// Unlike the log, this file keeps its list of free pages: finding them again would make a
		// restart as slow as the data is large.
		s.db, err = bbolt.Open(path, 0o600, &bbolt.Options{Timeout: lockWait, FreelistType: bbolt.FreelistMapType, InitialMmapSize: mapReserve})
		if err != nil {
			return err
		}
		return s.db.View(func(tx *bbolt.Tx) (err error) {
			record := tx.Bucket(stateMetaBucket).Get(checkpointKey)
			if record != nil || tx.Bucket(registersBucket) != nil {
				s.recovered, err = decodeCheckpoint(record)
			}
			return err
		})
	})
	if err != nil {
		if s.db != nil {
			_ = s.db.Close()
		}
		return nil, fmt.Errorf("%s: %w", stateFile, err)
	}
	return s, nil
}

// Recovered is the checkpoint that the file had when it was opened.
func (s *State) Recovered() Checkpoint { return s.recovered }

// Point is the one that is showing.
func (s *State) Point() *Point {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.point
}

// Resolve applies last-writer-wins to the updates of the next entry, and says which of them lose.
// Logging that spares a restart the look-ups and lets a watcher skip what never showed.
func (s *State) Resolve(updates []causal.Update) (superseded []bool, err error) {
	// An update later than everything before it wins without a look-up, as all local ones do.
	var doubtful []causal.Key
	latest := s.point.Causal.Clock()
	for _, u := range updates {
		if u.Version.Clock <= latest {
			doubtful = append(doubtful, u.Key)
		}
		latest = max(latest, u.Version.Clock)
	}
	superseded = make([]bool, len(updates))
	if len(doubtful) == 0 {
		return superseded, nil
	}
	items, _, err := s.read(doubtful, false, math.MaxInt)
	if err != nil {
		return nil, err
	}
	versions := make(map[causal.Key]causal.Version, len(doubtful))
	for i, key := range doubtful {
		versions[key] = items[i].Version
	}
	for i, u := range updates {
		if current, inDoubt := versions[u.Key]; inDoubt {
			if superseded[i] = !u.Version.Beats(current); !superseded[i] {
				versions[u.Key] = u.Version
			}
		}
	}
	return superseded, nil
}

// Show makes an entry that is on disk visible to readers, in one step with the point that it leads
// to. The first call passes no entry, and the point of the recovered checkpoint.
func (s *State) Show(e *Entry, point *Point) {
	s.mu.Lock()
	defer s.mu.Unlock()
	previous := s.point
	if s.point = point; e == nil {
		return
	}
	defer close(previous.replaced)
	for i, u := range e.Updates {
		if e.Superseded[i] {
			continue
		}
		keys := s.active[u.Key.Register]
		if keys == nil {
			keys = new(btree.Map[string, Item])
			s.active[u.Key.Register] = keys
		}
		keys.Set(u.Key.Name, Item{Version: u.Version, Value: u.Value, Tombstone: u.Delete})
	}
}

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
	record, err := encodeCheckpoint(Checkpoint{Index: frozen.Index, Epoch: frozen.Epoch, Causal: frozen.Causal.Save()})
	if err != nil {
		return err
	}
	err = guard(stateFile, func() error {
		return s.db.Update(func(tx *bbolt.Tx) error {
			return errors.Join(s.frozen.put(tx), tx.Bucket(stateMetaBucket).Put(checkpointKey, record))
		})
	})
	if err != nil {
		return fmt.Errorf("checkpoint to %s: %w", stateFile, err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.frozen = nil
	return nil
}

func (b buffer) put(tx *bbolt.Tx) error {
	registers, err := tx.CreateBucketIfNotExists(registersBucket)
	if err != nil {
		return err
	}
	for _, register := range slices.Sorted(maps.Keys(b)) {
		bucket, err := registers.CreateBucketIfNotExists([]byte(register))
		if err != nil {
			return err
		}
		for name, item := range b[register].Scan {
			if err := bucket.Put([]byte(keyPrefix+name), encodeItem(causal.Key{Register: register, Name: name}, item)); err != nil {
				return err
			}
		}
	}
	return nil
}
