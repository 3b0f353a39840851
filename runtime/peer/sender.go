package peer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/status"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/peer/peerpb"
	"github.com/causeway-kv/causeway/runtime/storage"
)

const (
	firstPause   = 50 * time.Millisecond
	longestPause = 2 * time.Second
)

// sender keeps a stream open to one neighbour.
type sender struct {
	links *Links
	peer  placement.Replica
	// problem is empty while the stream is open.
	problem atomic.Pointer[string]
	// hurried cuts short the pause between attempts.
	hurried chan struct{}

	// Guarded by Links.mu.
	address string
	stop    func()
}

func newSender(links *Links, peer placement.Replica) *sender {
	s := &sender{links: links, peer: peer, hurried: make(chan struct{}, 1), stop: func() {}}
	s.problem.Store(new(cutProblem))
	return s
}

const cutProblem = "cut: the config gives no address for it"

func (s *sender) setAddress(address string) {
	if address == s.address {
		return
	}
	s.stop()
	if s.address = address; address == "" {
		s.problem.Store(new(cutProblem))
		return
	}
	s.problem.Store(new("connecting"))
	ctx, cancel := context.WithCancel(s.links.open)
	done := make(chan struct{})
	s.stop = func() { cancel(); <-done }
	go func() {
		defer close(done)
		s.run(ctx, address)
	}()
}

// hurry is for when the neighbour has shown that it is back.
func (s *sender) hurry() {
	select {
	case s.hurried <- struct{}{}:
	default:
	}
}

func (s *sender) run(ctx context.Context, address string) {
	defer s.problem.Store(new("this replica has stopped sending"))
	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		began := time.Now()
		err := s.connect(ctx, address)
		if errors.Is(err, causal.ErrRolledBack) || errors.Is(err, storage.ErrDamaged) {
			s.links.replica.Fence(err)
		}
		if ctx.Err() != nil {
			return
		}
		problem := status.Convert(err).Message()
		if before := s.problem.Swap(&problem); *before != problem {
			s.links.logger.Warn("link down", "peer", s.peer, "problem", problem)
		}
		if time.Since(began) > longestPause {
			pause = firstPause
		}
		select {
		case <-time.After(pause/2 + rand.N(pause/2)): //nolint:gosec // Jitter.
		case <-s.hurried:
		case <-ctx.Done():
			return
		}
	}
}

// connect runs one stream, and returns why it ended. Each has a connection of its own, so that one
// which has gone silent is never used again and the address is resolved afresh.
func (s *sender) connect(ctx context.Context, address string) (err error) {
	conn, err := s.links.transport.Dial(s.peer, address)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	ctx, end := context.WithCancelCause(ctx)
	defer func() {
		if !errors.Is(err, causal.ErrRolledBack) && !errors.Is(err, storage.ErrDamaged) && !errors.Is(err, causal.ErrGap) {
			err = cmp.Or(context.Cause(ctx), err)
		}
		end(nil)
	}()
	watchdog := time.AfterFunc(silenceLimit, func() { end(fmt.Errorf("no answer for %v", silenceLimit)) })
	defer watchdog.Stop()

	stream, err := peerpb.NewPeerServiceClient(conn).Link(ctx)
	if err != nil {
		return err
	}
	welcome, err := s.greet(ctx, stream)
	if err != nil {
		return err
	}
	p, err := newPump(s.links.replica, s.peer, stream, welcome)
	if err != nil {
		return err
	}
	s.problem.Store(new(""))
	s.links.logger.Info("link up", "peer", s.peer, "backlog", s.links.replica.Backlog(s.peer))

	listening := make(chan struct{})
	go func() {
		defer close(listening)
		end(s.listen(stream, p, watchdog))
	}()
	err = p.run(ctx)
	end(err)
	<-listening
	return err
}

func (s *sender) greet(ctx context.Context, stream peerpb.PeerService_LinkClient) (*peerpb.Welcome, error) {
	// A failed Send reports only that the stream has ended. Recv says why.
	_ = stream.Send(&peerpb.LinkRequest{Kind: &peerpb.LinkRequest_Hello{Hello: s.links.hello(s.peer)}})
	response, err := stream.Recv()
	if err != nil {
		return nil, err
	}
	if refusal := response.GetRefusal(); refusal != nil {
		return nil, s.links.refused(refusal)
	}
	welcome := response.GetWelcome()
	if version := welcome.GetVersion(); version < oldestVersion || version > newestVersion || welcome.GetIncarnation() == 0 {
		return nil, fmt.Errorf("it answered in peer protocol %d, and this build speaks %d to %d", version, oldestVersion, newestVersion)
	}
	return welcome, s.links.meet(ctx, causal.Meeting{Peer: s.peer, Incarnation: causal.Incarnation(welcome.GetIncarnation())})
}

func (s *sender) listen(stream peerpb.PeerService_LinkClient, p *pump, watchdog *time.Timer) error {
	for {
		response, err := stream.Recv()
		if err != nil {
			return err
		}
		if refusal := response.GetRefusal(); refusal != nil {
			return s.links.refused(refusal)
		}
		if response.GetAcknowledged() == nil {
			return errors.New("the link carried something other than an acknowledgement")
		}
		watchdog.Reset(silenceLimit)
		p.acknowledge(decodePosition(response.GetAcknowledged()))
	}
}
