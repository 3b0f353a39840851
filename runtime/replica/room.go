package replica

import (
	"context"
	"errors"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/causeway-kv/causeway/runtime/storage"
)

// cost is the most bytes that some updates are taken to add to the volume.
type cost int64

// costOf takes the sum of Update.Size. An update goes into the log and into the state file, whose pages
// may be half empty, and there a key that is far from the others may split a page of its own.
func costOf(size, updates int) cost { return cost(4*size + 4096*updates) }

// worstCost is the most that a byte of Update.Size costs.
const worstCost = 26

// claim is a reason to take room. Each may go on where those before it have stopped.
type claim int

const (
	// byCaller is a write with some value.
	byCaller claim = iota
	// byPeer is what has been acknowledged elsewhere: remote updates, copies and put-backs.
	byPeer
	// forRelief is what leads to more room: deletes, and the remote updates that a change of placement waits for.
	forRelief
	claims
)

// allowance is how much may be logged for a claim and not be checkpointed.
func allowance(s storage.Space, c claim) cost {
	margin := s.Margin()
	// Free pages of the state file count, or deleting keys would make no room.
	room := s.Unreserved() + s.Reusable - kept(s, c)
	// But they are no use to the log, and may be too scattered for large values, which the reserve must
	// then make up for. So some of the volume must be spare as well.
	spare := margin
	// The state file may have grown into that, and never gives it back. While the file is sure not to grow,
	// a short log may use it, or no deleting would let writes resume.
	if s.Roomy {
		spare = min(margin, max(s.Log, margin/4))
	}
	floor := s.Unreserved() - spare
	if c == forRelief {
		room, floor = s.Free+s.Reusable-kept(s, c), s.Free-min(spare, margin/2)
	}
	return cost(min(room, floor+min(floor, s.Reusable, 2*margin)))
}

// kept is the room that a claim must leave.
func kept(s storage.Space, c claim) int64 {
	// A backlog may mean that other holders have one as large for this replica. If neither had room to
	// apply the other's, neither could ever drop its own.
	backlog := s.Log + min(s.Log, s.Segment())
	return [claims]int64{byCaller: 4*s.Margin() + backlog, byPeer: 3 * s.Margin(), forRelief: 2 * s.Margin()}[c]
}

// budget is what one look at the volume allows.
type budget struct {
	storage.Space
	// flushed is the part of room.spent that had been checkpointed, and so was in the figures.
	flushed cost
	allowed [claims]cost
	// short says that a claim has next to nothing left, though the keeper has freed all that it could.
	short [claims]bool
	// stalled says that some write was waiting for room.
	stalled bool
	// replaced is closed once there is a later budget.
	replaced chan struct{}
}

// tight means that the log must not be kept for watchers.
func (b *budget) tight() bool { return b.allowed[byCaller] < cost(4*b.Margin()) }

// least is the allowance below which a claim is short.
func (b *budget) least() cost { return cost(b.Margin() / 4) }

// room keeps the replica from accepting more than its volume can take. Writers only do sums, against a
// budget that the keeper renews.
type room struct {
	folder *storage.Folder
	budget atomic.Pointer[budget]
	// spent is the cost of all that the core has been given since the start, and flushed that of what is checkpointed.
	spent, flushed atomic.Int64
	// wanted asks the keeper to free what it can and renew the budget. asked is what some writer waits for.
	wanted chan struct{}
	asked  atomic.Int64
	// stopping is closed when writes are no longer to wait for room.
	stopping chan struct{}

	// mu orders budgets. stalls counts the writes that wait for room, and stalled is closed while there are any.
	mu      sync.Mutex
	stalls  int
	stalled atomic.Pointer[chan struct{}]
}

func newRoom(folder *storage.Folder, replayed cost) *room {
	m := &room{folder: folder, wanted: make(chan struct{}, 1), stopping: make(chan struct{})}
	m.spent.Store(int64(replayed))
	m.stalled.Store(new(make(chan struct{})))
	m.renew(false)
	return m
}

// renew looks at the volume. While that has any room, only a final look, with nothing left to free, finds a new shortage.
func (m *room) renew(final bool) *budget {
	m.mu.Lock()
	defer m.mu.Unlock()
	old, b := m.budget.Load(), &budget{flushed: cost(m.flushed.Load()), stalled: m.stalls > 0, replaced: make(chan struct{})}
	b.Space = m.folder.Measure()
	for c := range claims {
		wasShort, least := old != nil && old.short[c], b.least()
		if wasShort {
			least *= 2 // Or the shortage would come and go with every write.
		}
		b.allowed[c] = allowance(b.Space, c)
		b.short[c] = b.stalled || b.allowed[c] < least && (final || wasShort || b.Exhausted())
	}
	if m.budget.Store(b); old != nil {
		close(old.replaced)
	}
	return b
}

// owed is the cost of what a budget's figures may lack.
func (m *room) owed(b *budget) cost { return cost(m.spent.Load()) - b.flushed }

// left is what a claim may still take.
func (m *room) left(c claim) cost {
	b := m.budget.Load()
	if b.short[c] {
		return math.MinInt64
	}
	return b.allowed[c] - m.owed(b)
}

// pressed reports whether a checkpoint is due, so that writers need not wait for one.
func (m *room) pressed(b *budget) bool {
	return m.owed(b) > max(b.allowed[byCaller], cost(b.Margin()))/2
}

func (m *room) want() {
	select {
	case m.wanted <- struct{}{}:
	default:
	}
}

// errNoRoom means that the budget does not cover something.
var errNoRoom = errors.New("the volume has no room")

// await returns once the budget covers a need. It returns errNoRoom if a checkpoint and a truncation do
// not bring that about.
func (m *room) await(ctx context.Context, c claim, need cost) error {
	// The keeper makes two budgets in a round, so the fourth follows a whole round that knew of this call.
	for looks := 0; ; looks++ {
		b := m.budget.Load()
		if m.left(c) >= need {
			return nil
		} else if b.short[c] || looks >= 4 && b.allowed[c] < need {
			return errNoRoom
		}
		m.asked.Store(max(m.asked.Load(), int64(need)))
		m.want()
		select {
		case <-b.replaced:
		case <-m.stopping:
			return errNoRoom
		case <-ctx.Done():
			return canceled(ctx)
		}
	}
}

// stallRetry is the pause between the attempts of a write that finds no room.
const stallRetry = 250 * time.Millisecond

// persist repeats a write to the disk for as long as it finds no room, or until the replica stops. That
// can happen whatever the budget, since others may share the volume.
func (m *room) persist(write func() error) error {
	err := write()
	if errors.Is(err, storage.ErrNoSpace) {
		err = m.retry(write)
	}
	if !errors.Is(err, storage.ErrNoSpace) {
		return err
	}
	m.stall(1)
	defer m.stall(-1)
	for errors.Is(err, storage.ErrNoSpace) {
		select {
		case <-time.After(stallRetry):
		case <-m.stopping:
			return err
		}
		err = m.retry(write)
	}
	return err
}

// retry gives a write the reserve, and first sees that nothing new is accepted on the strength of that.
func (m *room) retry(write func() error) error {
	if m.folder.SpendReserve() {
		m.renew(true)
	}
	return write()
}

func (m *room) stall(change int) {
	m.mu.Lock()
	if m.stalls == 0 {
		close(*m.stalled.Load())
	}
	if m.stalls += change; m.stalls == 0 {
		m.stalled.Store(new(make(chan struct{})))
	}
	m.mu.Unlock()
	m.renew(false)
}
