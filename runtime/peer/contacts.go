package peer

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/admin"
	"github.com/causeway-kv/causeway/runtime/peer/peerpb"
)

const (
	// quietLimit is how long a process may be silent before another may take its seat.
	quietLimit = 3 * heartbeat
	// contestLimit ends a wait for a seat while the caller is still there to be told why.
	contestLimit = silenceLimit - 2*heartbeat
	contestPoll  = 10 * time.Millisecond
)

// seat is a neighbour's identity, which one process at a time may have.
type seat struct {
	peer   placement.Replica
	tenure placement.Tenure
}

// contact is the process in a seat. It stays there while it has a link open, either way.
type contact struct {
	seat
	process admin.Process
	// started is by our monotonic clock.
	started       time.Time
	conversations map[*conversation]struct{}

	heard time.Time
	// echoed is our uptime in the latest of our beats that it has answered.
	echoed time.Duration
	// exchanged means that it has given or taken an update, which any other disk of the replica lacks.
	exchanged bool
	skew      time.Duration
}

// contacts keeps two processes that run as one replica from both being linked. Their updates would get
// the same numbers, and each would make the other's disk look older.
type contacts struct {
	self    admin.Process
	started time.Time
	wall    func() time.Time
	logger  *slog.Logger

	// mu also guards every contact and conversation.
	mu     sync.Mutex
	seated map[seat]*contact
}

func newContacts(wall func() time.Time, logger *slog.Logger) *contacts {
	return &contacts{self: admin.Process(rand.Uint64() | 1), started: time.Now(), wall: wall, logger: logger, seated: map[seat]*contact{}}
}

// uptime is never zero, which in an echo means none.
func (cs *contacts) uptime() time.Duration { return time.Since(cs.started) + 1 }

func (cs *contacts) introduce() *peerpb.Process {
	return &peerpb.Process{Id: uint64(cs.self), Uptime: int64(cs.uptime())}
}

// hearing returns the process in a seat unless it has gone quiet, and how far ahead its clock last was.
func (cs *contacts) hearing(s seat) (process admin.Process, skew time.Duration) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	c := cs.seated[s]
	if c == nil {
		return 0, 0
	}
	if time.Since(c.heard) < quietLimit {
		process = c.process
	}
	return process, c.skew
}

// urge asks the process in a seat, if there is one, for a beat on each stream.
func (cs *contacts) urge(s seat) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	if c := cs.seated[s]; c != nil {
		for talk := range c.conversations {
			talk.urge()
		}
	}
}

// join seats the process at the other end of a new stream, which end ends.
//
// If another has the seat, the newcomer waits until that one hangs up, goes quiet or answers a beat sent
// after the newcomer came. Only the answer proves that both run: anything else may have been queued by
// a process that has since died.
func (cs *contacts) join(ctx context.Context, s seat, process *peerpb.Process, end context.CancelCauseFunc) (*conversation, error) {
	newcomer := &contact{
		seat: s, process: admin.Process(process.GetId()), started: time.Now().Add(-time.Duration(process.GetUptime())),
		conversations: map[*conversation]struct{}{},
	}
	contest := contest{newcomer: newcomer, end: end, came: cs.uptime()}
	for range contestLimit / contestPoll {
		if talk, err := cs.try(&contest); talk != nil || err != nil {
			return talk, err
		}
		select {
		case <-time.After(contestPoll):
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
	return nil, fmt.Errorf("another process is still linked as replica %q", s.peer)
}

// contest is a newcomer's wait for a seat.
type contest struct {
	newcomer *contact
	end      context.CancelCauseFunc
	came     time.Duration

	// heard is when the rival last spoke. quiet counts polls since, so a pause of our own is not held against it.
	rival *contact
	heard time.Time
	quiet time.Duration
}

// try returns neither a conversation nor an error while the contest is open.
func (cs *contacts) try(c *contest) (*conversation, error) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	newcomer := c.newcomer
	rival := cs.seated[newcomer.seat]
	if rival == nil {
		return cs.converse(newcomer, c.end), nil
	} else if rival.process == newcomer.process {
		return cs.converse(rival, c.end), nil
	}

	if rival != c.rival {
		for talk := range rival.conversations {
			talk.urge()
		}
	}
	if c.quiet += contestPoll; rival != c.rival || rival.heard.After(c.heard) {
		c.rival, c.heard, c.quiet = rival, rival.heard, 0
	}
	switch {
	// Going by age makes all neighbours choose alike, whichever process reached them first.
	case c.quiet >= quietLimit, newcomer.started.Before(rival.started) && !rival.exchanged:
		for talk := range rival.conversations {
			talk.end(errors.New("another process of the same replica took over"))
		}
		return cs.converse(newcomer, c.end), nil
	case rival.echoed > c.came:
		cs.logger.Warn("refused a second process that runs as a peer", "peer", newcomer.peer)
		return nil, refusal{fmt.Sprintf("another process is running as replica %q: stop one of the two, and restart this one if it is to stay", newcomer.peer), admin.Duplicate}
	}
	return nil, nil
}
