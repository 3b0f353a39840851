package client

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/grpcapi/remote"
	"github.com/causeway-kv/causeway/runtime/kv"
)

const (
	// headStart is how long the first calls wait for the other addresses once one has answered, so that
	// the choice of replica is not left to a race.
	headStart = 250 * time.Millisecond
	// While calls are waiting, the pause between two dials of an address grows from firstPause to
	// longestPause. While none is, an address without a connection is dialled every idlePause at most.
	firstPause   = 10 * time.Millisecond
	longestPause = 500 * time.Millisecond
	idlePause    = 2 * time.Second
	// sameInARow is how often an address must lead to the same replica to be taken for that replica's
	// own, or turn the client away to be taken at its word.
	sameInARow = 12
)

// pool keeps a connection to each replica that its addresses have led to. An address may be a load
// balancer's, so it is only a way to meet replicas, and dialling it again may meet another.
type pool struct {
	open context.Context
	shut context.CancelCauseFunc
	// warm is closed once the first dials have had their chance.
	warm   chan struct{}
	warmed func()

	mu        sync.Mutex
	addresses []*address
	members   map[placement.Replica]member
	// changed is closed, and replaced, whenever a dial ends.
	changed chan struct{}
}

type member struct {
	conn *remote.Conn
	// rank is the place in the config of the address that led to it.
	rank int
}

type address struct {
	target  remote.Target
	rank    int
	dialing bool
	// dialed is when the last dial ended, and problem is why it failed.
	dialed  time.Time
	problem error
	pause   time.Duration
	// replica is the last that it led to, as it has streak times in a row. It is balanced once it has
	// led to another.
	replica  placement.Replica
	streak   int
	balanced bool
	// refusals counts the dials in a row that a replica has turned away.
	refusals int
}

// firm reports whether the address's refusal will last. For a while a load balancer may lead to a
// replica that has left the client group, or has yet to join it.
func (a *address) firm() bool {
	return a.refusals >= sameInARow || a.replica == "" && !kv.Is(a.problem, kv.WrongReplica)
}

func newPool(targets []remote.Target) *pool {
	p := &pool{warm: make(chan struct{}), members: map[placement.Replica]member{}, changed: make(chan struct{})}
	p.open, p.shut = context.WithCancelCause(context.Background())
	p.warmed = sync.OnceFunc(func() { close(p.warm) })
	for rank, target := range targets {
		p.addresses = append(p.addresses, &address{target: target, rank: rank})
	}
	return p
}

func (p *pool) close() {
	p.shut(errors.New("the client is closed"))
	p.warmed()
}

// pick returns the live connection with the highest score above zero, or nil. It also dials the
// addresses that have been without a connection for a while, for the sake of later calls.
func (p *pool) pick(score func(*remote.Conn) int) *remote.Conn {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, a := range p.addresses {
		if !p.connected(a) && time.Since(a.dialed) > idlePause {
			p.start(a)
		}
	}
	var best member
	top := 0
	for _, m := range p.members {
		if !m.conn.Alive() {
			continue
		}
		if n := score(m.conn); n > top || n == top && n > 0 && m.before(best) {
			best, top = m, n
		}
	}
	return best.conn
}

func (m member) before(other member) bool {
	return cmp.Or(cmp.Compare(m.rank, other.rank), cmp.Compare(m.conn.Replica(), other.conn.Replica())) < 0
}

// warmUp makes the first dials.
func (p *pool) warmUp(ctx context.Context) error {
	select {
	case <-p.warm:
		return nil
	default:
	}
	p.pick(func(*remote.Conn) int { return 0 })
	select {
	case <-p.warm:
		return nil
	case <-ctx.Done():
		return remote.Canceled(ctx)
	}
}

func (p *pool) connected(a *address) bool { return p.members[a.replica].conn.Alive() }

// changes returns a channel that is closed when the next dial ends.
func (p *pool) changes() <-chan struct{} {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.changed
}

// survey is how far the search for more replicas has come since a call began.
type survey struct {
	// tried means that each address has a connection or has failed, and explored that each is also
	// known to lead nowhere else.
	tried, explored bool
	// refused means that every address has turned the client away, and firm that waiting will not
	// change that.
	refused, firm bool
	problems      []error
}

// search dials every address that may lead to a replica without a connection.
func (p *pool) search(since time.Time) survey {
	p.mu.Lock()
	defer p.mu.Unlock()
	s := survey{tried: true, explored: true, refused: true, firm: true}
	for _, a := range p.addresses {
		connected := p.connected(a)
		failed := !connected && a.problem != nil && a.dialed.After(since)
		own := connected && !a.balanced && a.streak >= sameInARow
		if failed {
			s.problems = append(s.problems, a.problem)
		}
		// A replica that welcomes the client and then hangs up has been tried too.
		s.tried = s.tried && (connected || a.dialed.After(since))
		s.explored = s.explored && own
		s.refused, s.firm = s.refused && failed && a.refusals > 0, s.firm && a.firm()
		if !own || time.Since(a.dialed) > idlePause {
			p.start(a)
		}
	}
	return s
}

func (p *pool) start(a *address) {
	if a.dialing || p.open.Err() != nil {
		return
	}
	a.dialing = true
	if time.Since(a.dialed) > idlePause {
		a.pause = 0
	}
	time.AfterFunc(time.Until(a.dialed.Add(a.pause)), func() {
		conn, err := remote.Dial(p.open, a.target)
		if spare := p.dialed(a, conn, err); spare {
			conn.Close()
		}
	})
}

// dialed records the end of a dial, and reports whether its replica had a connection already.
func (p *pool) dialed(a *address, conn *remote.Conn, err error) (spare bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	a.dialing, a.dialed, a.problem = false, time.Now(), err
	a.pause = min(max(a.pause*5/4, firstPause), longestPause)
	if a.refusals++; err == nil || kv.Is(err, kv.Unavailable) {
		a.refusals = 0
	}
	if err == nil {
		if a.replica != conn.Replica() {
			a.balanced, a.replica, a.streak = a.replica != "", conn.Replica(), 0
		}
		a.streak++
		if spare = p.connected(a); !spare {
			p.members[a.replica] = member{conn: conn, rank: a.rank}
		}
	}
	if !slices.ContainsFunc(p.addresses, func(other *address) bool { return other.dialed.IsZero() }) {
		p.warmed()
	} else if err == nil {
		time.AfterFunc(headStart, p.warmed)
	}
	close(p.changed)
	p.changed = make(chan struct{})
	return spare
}
