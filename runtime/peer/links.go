// Package peer owns the links between replicas: one gRPC stream for each direction between two
// neighbours, which resumes from the receiver's disk after a cut or a restart.
package peer

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"google.golang.org/grpc"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/admin"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/peer/peerpb"
	"github.com/causeway-kv/causeway/runtime/replica"
)

// The range of protocol versions that this build speaks.
const (
	oldestVersion = 1
	newestVersion = 1
)

const (
	// heartbeat is how often each end of an idle link speaks.
	heartbeat = time.Second
	// silenceLimit is how long a sender bears hearing nothing before it dials again.
	silenceLimit = 10 * time.Second
)

// Transport is how replicas reach and recognise each other.
type Transport interface {
	// Dial prepares a connection that only the named replica can answer.
	Dial(peer placement.Replica, address string) (*grpc.ClientConn, error)
	// CheckReplica fails unless the caller of a request is the named replica.
	CheckReplica(ctx context.Context, claimed placement.Replica) error
}

// Links runs all the links of one replica.
type Links struct {
	peerpb.UnimplementedPeerServiceServer

	replica   *replica.Replica
	transport Transport
	logger    *slog.Logger
	store     admin.StoreID
	epoch     placement.Epoch
	layout    placement.Digest

	senders   map[placement.Replica]*sender
	receivers map[placement.Replica]*receiver
	// open ends when the links are closed or the replica is fenced.
	open  context.Context
	close context.CancelCauseFunc
	// mu makes changes of address take turns.
	mu sync.Mutex
}

// New prepares the links. None is dialled before SetAddresses.
func New(r *replica.Replica, config admin.Config, transport Transport, logger *slog.Logger) *Links {
	l := &Links{
		replica: r, transport: transport, logger: logger,
		store: config.Store, epoch: config.Epoch, layout: config.Layout.Digest(),
		senders: map[placement.Replica]*sender{}, receivers: map[placement.Replica]*receiver{},
	}
	l.open, l.close = context.WithCancelCause(r.Sound())
	for _, peer := range r.Topology().Neighbours() {
		l.senders[peer], l.receivers[peer] = newSender(l, peer), &receiver{}
	}
	return l
}

// Register serves the receiving ends.
func (l *Links) Register(registrar grpc.ServiceRegistrar) {
	peerpb.RegisterPeerServiceServer(registrar, l)
}

// SetAddresses dials each neighbour that has an address. When it returns, nothing more is sent to an
// address that was taken away.
func (l *Links) SetAddresses(addresses map[placement.Replica]string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for peer, s := range l.senders {
		s.setAddress(addresses[peer])
	}
}

// Close ends every link, both ways, for good.
func (l *Links) Close() {
	l.close(fmt.Errorf("replica %q is stopping", l.replica.Topology().Self()))
	l.SetAddresses(nil)
}

// Status describes each link.
func (l *Links) Status() []admin.LinkStatus {
	var links []admin.LinkStatus
	for _, peer := range l.replica.Topology().Neighbours() {
		problem := *l.senders[peer].problem.Load()
		links = append(links, admin.LinkStatus{
			Peer: peer, Connected: problem == "", Problem: problem,
			Backlog: l.replica.Backlog(peer), Pending: uint64(l.replica.Pending(peer)), //nolint:gosec // A length.
		})
	}
	return links
}

// Drain waits until every connected neighbour has acknowledged all our updates, or ctx ends. Sessions
// that leave a stopping replica can then go on elsewhere without waiting for its return.
func (l *Links) Drain(ctx context.Context) {
	poll := time.NewTicker(5 * time.Millisecond)
	defer poll.Stop()
	for peer, s := range l.senders {
		for *s.problem.Load() == "" && l.replica.Backlog(peer) > 0 {
			select {
			case <-poll.C:
			case <-ctx.Done():
				return
			}
		}
	}
}

func encodePosition(at causal.Position) *peerpb.Position {
	return &peerpb.Position{Count: at.Count, Clock: uint64(at.Clock), Sum: uint32(at.Sum)}
}

func decodePosition(at *peerpb.Position) causal.Position {
	return causal.Position{Count: at.GetCount(), Clock: causal.Clock(at.GetClock()), Sum: causal.Sum(at.GetSum())}
}
