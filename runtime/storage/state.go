package storage

import (
	"fmt"
	"math"
	"sync"
	"sync/atomic"

	"go.etcd.io/bbolt"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
	"github.com/causeway-kv/causeway/runtime/causal"
)

var (
	// registersBucket has a bucket for each register.
	registersBucket = []byte("registers")
	// sizesBucket has the size of each.
	sizesBucket   = []byte("sizes")
	checkpointKey = []byte("checkpoint")
	reachKey      = []byte("reach")
)

// Point is the replica's state after some log entry.
type Point struct {
	Index  Index
	Causal causal.State
	// Past is Causal.Past, which it works out once for all the readers of this point.
	Past func() causal.Past

	replaced chan struct{}
}

// Replaced is closed once a later point is showing.
func (p *Point) Replaced() <-chan struct{} { return p.replaced }

// NewPoint describes the state after the entry at index.
func NewPoint(index Index, state causal.State) *Point {
	return &Point{Index: index, Causal: state, Past: sync.OnceValue(state.Past), replaced: make(chan struct{})}
}

// Checkpoint is the Point that the state file has reached.
type Checkpoint struct {
	Index  Index
	Causal causal.Saved
}

// State is the keys and values that the log has led to. The newest are in the active buffer, the
// ones being checkpointed in the frozen buffer, and the rest in the state file.
//
// One goroutine may call Resolve, Show and Freeze, while one calls Flush, one Purge, one
// Sweep, and any number read.
type State struct {
	db        *bbolt.DB
	views     views
	recovered Checkpoint
	// reach is the last entry that the file had any key from when it was opened.
	reach Index
	// log has the folder's first failure, and is nil until the folder is open for use. updating is held
	// from looking at that until the outcome of a change is there too.
	log      *Log
	updating sync.Mutex

	// sizing makes a change to the file and to sizes one step.
	sizing sync.Mutex

	// mu makes the buffers, point and the start of a read transaction one step. It is never held
	// while the file is read or written.
	mu             sync.RWMutex
	active, frozen buffer
	// expected has the number of keys that each register had in the buffer before the active one.
	expected map[placement.Register]int
	point    *Point
	sizes    map[placement.Register]rebalance.Size

	// metas is the file's meta pages, and nil once it is closed. mapped guards it.
	mapped sync.RWMutex
	metas  []byte
	// committed is bbolt's number for the newest commit.
	committed atomic.Int64
	// freeChecked belongs to the write transaction.
	freeChecked bool
}

func openState(path string, readOnly bool) (*State, error) {
	s := &State{active: buffer{}}
	err := examine(path, func(file *snapshot) error {
		if readOnly {
			file.checkRecords()
			return nil
		}
		file.checkCatalog()
		return checkCommits(stateFile, file.metas())
	})
	if err != nil {
		return nil, err
	}
	err = guard(stateFile, func() (err error) {
		// Unlike the log, this file keeps its list of free pages: finding them again would make a
		// restart as slow as the data is large.
		s.db, err = bbolt.Open(path, 0o600, &bbolt.Options{
			ReadOnly: readOnly, Timeout: lockWait, FreelistType: bbolt.FreelistMapType, InitialMmapSize: mapReserve,
		})
		if err != nil {
			return err
		}
		if s.metas, err = mapMetas(path, s.db.Info().PageSize); err != nil {
			return err
		}
		return s.db.View(s.load)
	})
	if err != nil {
		if s.db != nil {
			_ = s.close()
		}
		return nil, fmt.Errorf("%s: %w", stateFile, err)
	}
	return s, nil
}

func (s *State) load(tx *bbolt.Tx) (err error) {
	s.committed.Store(int64(tx.ID()))
	if s.reach, err = readReach(tx); err != nil {
		return err
	}
	// Only a first checkpoint that was cut short leaves keys without a record.
	if record := tx.Bucket(stateMetaBucket).Get(checkpointKey); record != nil || s.reach == 0 && tx.Bucket(registersBucket) != nil {
		if s.recovered, err = decodeCheckpoint(record); err != nil {
			return err
		}
	}
	s.reach = max(s.reach, s.recovered.Index)
	s.sizes, err = readSizes(tx)
	return err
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
	latest := s.point.Causal.Clock
	for _, u := range updates {
		if u.Rank().Clock <= latest && !u.Inert() {
			doubtful = append(doubtful, u.Key)
		}
		latest = max(latest, u.Version.Clock)
	}
	superseded = make([]bool, len(updates))
	for i, u := range updates {
		superseded[i] = u.Inert()
	}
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
		if current, inDoubt := versions[u.Key]; inDoubt && !u.Inert() {
			if superseded[i] = !u.Rank().Beats(current); !superseded[i] {
				versions[u.Key] = u.Rank()
			}
		}
	}
	return superseded, nil
}

// Show makes an entry that is on disk visible to readers, in one step with the point that it leads
// to. With no entry, the point differs only in what is not logged.
func (s *State) Show(e *Entry, point *Point) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.point != nil {
		close(s.point.replaced)
	}
	if s.point = point; e == nil {
		return
	}
	for i := range e.Updates {
		if u := &e.Updates[i]; !e.Superseded[i] {
			s.active.set(u.Key, Item{Version: u.Rank(), Value: u.Value, Tombstone: u.Delete}, s.expected)
		}
	}
}
