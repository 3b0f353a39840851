package router

import (
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	"google.golang.org/grpc/metadata"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/grpcapi/remote"
	"github.com/causeway-kv/causeway/runtime/grpcapi/wire"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/session"
)

const (
	// headStart is how long a dial has before the next holder is dialled as well.
	headStart = 200 * time.Millisecond
	// dialSpacing keeps a stream of requests for a holder that is down from becoming a stream of dials.
	dialSpacing = 25 * time.Millisecond
	// linger is how long the connection to a replica that has left the store stays open. Closing it
	// under a write would leave the outcome unknown.
	linger = 10 * time.Second
)

// peers has at most one connection to each replica, made when a request first needs it.
type peers struct {
	self      placement.Replica
	signer    *session.Signer
	transport Transport
	// open ends with close, and every connection with it.
	open context.Context
	shut context.CancelCauseFunc

	mu     sync.Mutex
	byName map[placement.Replica]*peer
	// failures counts the calls of demote.
	failures uint64
}

// peer is a replica at one address. Its last four fields are guarded by peers.mu.
type peer struct {
	address string
	// open ends when the address is taken away, and the connection with it.
	open  context.Context
	close context.CancelCauseFunc

	conn     *remote.Conn
	dialing  *dial
	lastDial time.Time
	// lastFailure is the value of peers.failures when it last failed a call.
	lastFailure uint64
}

// dial is shared by the requests that wait for it. Its other fields are set before done is closed.
type dial struct {
	done chan struct{}
	conn *remote.Conn
	err  error
}

func newPeers(self placement.Replica, signer *session.Signer, transport Transport) *peers {
	ps := &peers{self: self, signer: signer, transport: transport, byName: map[placement.Replica]*peer{}}
	ps.open, ps.shut = context.WithCancelCause(context.Background())
	return ps
}

func cut(name placement.Replica) error {
	return kv.Errorf(kv.Unavailable, "replica %q is cut off: the config gives no address for it", name)
}

// set also takes the replicas that are in the store.
func (ps *peers) set(addresses map[placement.Replica]string, staying []placement.Replica) {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	for name, p := range ps.byName {
		if addresses[name] == p.address {
			continue
		}
		delete(ps.byName, name)
		if hangUp := func() { p.close(errNoAddress) }; slices.Contains(staying, name) {
			hangUp()
		} else {
			time.AfterFunc(linger, hangUp)
		}
	}
	for name, address := range addresses {
		if ps.byName[name] == nil && address != "" {
			p := &peer{address: address}
			p.open, p.close = context.WithCancelCause(ps.open)
			ps.byName[name] = p
		}
	}
}

var errNoAddress = kv.Errorf(kv.Unavailable, "its address was taken away")

func (ps *peers) close() { ps.shut(errNoAddress) }

// demote puts a replica behind the other holders. Requests stay with one holder until it fails them,
// because a session that moves may have to wait.
func (ps *peers) demote(name placement.Replica) {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	if p := ps.byName[name]; p != nil {
		ps.failures++
		p.lastFailure = ps.failures
	}
}

// connected returns the best of the named replicas that has a connection.
func (ps *peers) connected(names []placement.Replica) (best holder, ok bool) {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	var least uint64
	for _, name := range names {
		if p := ps.byName[name]; p != nil && p.conn.Alive() && (!ok || p.lastFailure < least) {
			best, ok, least = holder{name: name, conn: p.conn, signer: ps.signer}, true, p.lastFailure
		}
	}
	return best, ok
}

// connect returns the first of the named replicas to answer a dial. It fails with Unavailable.
func (ps *peers) connect(ctx context.Context, names []placement.Replica) (holder, error) {
	type outcome struct {
		name placement.Replica
		*dial
	}
	outcomes := make(chan outcome, len(names))
	var problems []string
	for next := 0; len(problems) < len(names); {
		var impatient <-chan time.Time
		if next < len(names) {
			name := names[next]
			go func() { outcomes <- outcome{name, ps.await(ctx, name)} }()
			next, impatient = next+1, time.After(headStart)
		}
		select {
		case o := <-outcomes:
			if o.err == nil {
				return holder{name: o.name, conn: o.conn, signer: ps.signer}, nil
			}
			problems = append(problems, o.err.Error())
		case <-impatient:
		}
	}
	slices.Sort(problems)
	return holder{}, kv.Errorf(kv.Unavailable, "%s", strings.Join(problems, "; "))
}

// await returns a finished dial. A dial goes on when ctx ends, for the sake of later requests.
func (ps *peers) await(ctx context.Context, name placement.Replica) *dial {
	ps.mu.Lock()
	p := ps.byName[name]
	switch {
	case p == nil:
		defer ps.mu.Unlock()
		return &dial{err: cut(name)}
	case p.conn.Alive():
		defer ps.mu.Unlock()
		return &dial{conn: p.conn}
	case p.dialing == nil:
		p.dialing = &dial{done: make(chan struct{})}
		go ps.dial(name, p, p.dialing, time.Until(p.lastDial.Add(dialSpacing)))
	}
	d := p.dialing
	ps.mu.Unlock()
	select {
	case <-d.done:
		return d
	case <-ctx.Done():
		return &dial{err: kv.Errorf(kv.Unavailable, "replica %q has not answered yet", name)}
	}
}

func (ps *peers) dial(name placement.Replica, p *peer, d *dial, pause time.Duration) {
	time.Sleep(pause)
	conn, err := remote.Dial(p.open, remote.Target{Address: p.address, Transport: ps.transport(name), Metadata: metadata.Pairs(wire.ForwarderKey, string(ps.self))})
	if err != nil {
		d.err = kv.Errorf(kv.Unavailable, "replica %q: %v", name, err)
	} else if conn.Replica() != name {
		conn.Close() // Only without TLS can a dial get this far.
		d.err = kv.Errorf(kv.Unavailable, "replica %q answers at the address of replica %q", conn.Replica(), name)
	} else {
		d.conn = conn
	}
	ps.mu.Lock()
	defer ps.mu.Unlock()
	p.conn, p.dialing, p.lastDial = d.conn, nil, time.Now()
	close(d.done)
}
