// Package peer owns what replicas send each other: links, which are one gRPC stream for each direction
// and open epoch between two neighbours, the updates of lost replicas, and copies for learners. Each
// resumes from the receiver's disk after a cut or a restart.
package peer

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"
	"google.golang.org/grpc"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
	"github.com/causeway-kv/causeway/runtime/admin"
	"github.com/causeway-kv/causeway/runtime/causal"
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
	// stuckLimit is how long a peer may answer and yet take nothing before that is reported.
	stuckLimit = 2 * silenceLimit
)

// Transport is how replicas reach and recognise each other.
type Transport interface {
	// Dial prepares a connection that only the named replica can answer, and that fails if it goes silent.
	Dial(peer placement.Replica, address string) (*grpc.ClientConn, error)
	// CheckReplica fails unless the caller of a request is the named replica.
	CheckReplica(ctx context.Context, claimed placement.Replica) error
}

// Links does all that one replica has to do with its peers.
type Links struct {
	self      placement.Replica
	replica   *replica.Replica
	transport Transport
	logger    *slog.Logger
	contacts  *contacts

	// open ends when the links are closed or the replica is fenced.
	open  context.Context
	close context.CancelCauseFunc

	// giving and taking pace copies, and copying bounds how many are taken at once.
	giving, taking *rate.Limiter
	copying        chan struct{}

	// arranging makes changes to the set of jobs take turns. It guards addresses.
	arranging sync.Mutex
	addresses map[placement.Replica]string

	mu        sync.Mutex
	jobs      map[task]*job
	receivers map[causal.Link]*receiver
	// reached has the last log index that each neighbour's disk has told of.
	reached map[placement.Incarnation]uint64
	sent    map[placement.Replica]Traffic
	// lags is replaced, never changed.
	lags map[causal.Link]lag
}

// New prepares the links. Nothing is dialled before Configure.
func New(r *replica.Replica, transport Transport, logger *slog.Logger) *Links {
	l := &Links{
		self: r.Config().Replica, replica: r, transport: transport, logger: logger, contacts: newContacts(r.Now, logger),
		giving: rate.NewLimiter(rebalance.DefaultCopyRate, chunkLimit), taking: rate.NewLimiter(rebalance.DefaultCopyRate, chunkLimit),
		copying: make(chan struct{}, copiesAtOnce), jobs: map[task]*job{}, receivers: map[causal.Link]*receiver{},
		reached: map[placement.Incarnation]uint64{}, sent: map[placement.Replica]Traffic{},
	}
	l.open, l.close = context.WithCancelCause(r.Sound())
	go l.timeBacklogs()
	go func() {
		for l.open.Err() == nil {
			reshaped := r.Reshaped()
			l.arrange()
			select {
			case <-reshaped:
			case <-l.open.Done():
			}
		}
	}()
	return l
}

// Configure takes up the addresses and the copy rate of the replica's config. When it returns, nothing
// more is sent to an address that was taken away.
func (l *Links) Configure() {
	config := l.replica.Config()
	limit := rate.Limit(rebalance.DefaultCopyRate)
	if given := config.Record.Settings.CopyRate; given > 0 {
		limit = rate.Limit(given)
	}
	l.giving.SetLimit(limit)
	l.taking.SetLimit(limit)
	l.arranging.Lock()
	l.addresses = config.Peers
	l.arranging.Unlock()
	l.arrange()
}

// Close ends everything, both ways, for good.
func (l *Links) Close() {
	l.close(fmt.Errorf("replica %q is stopping", l.self))
	l.arrange()
}

// tasks lists what the replica needs done now.
func (l *Links) tasks() (tasks []task) {
	state := l.replica.Point().Causal
	for _, link := range state.Links() {
		tasks = append(tasks, task{peer: link.Peer, link: link})
	}
	for _, source := range state.Sources() {
		tasks = append(tasks, task{peer: source.Holder, source: source})
	}
	for _, learner := range state.Topology().Plan().Learners {
		if learner.Donor != l.self && state.Learning(learner) && state.Settled() >= learner.Since {
			tasks = append(tasks, task{peer: learner.Donor, learner: learner})
		}
	}
	return tasks
}

// arrange starts and stops jobs until there is one for each task.
func (l *Links) arrange() {
	l.arranging.Lock()
	defer l.arranging.Unlock()
	l.mu.Lock()
	before := l.jobs
	settled := l.replica.Point().Causal.Settled()
	maps.DeleteFunc(l.receivers, func(link causal.Link, _ *receiver) bool { return link.Epoch < settled })
	l.mu.Unlock()

	jobs := map[task]*job{}
	if l.open.Err() == nil {
		for _, t := range l.tasks() {
			t.address = l.addresses[t.peer]
			jobs[t] = before[t]
		}
	}
	for t, j := range before {
		if jobs[t] == nil {
			j.stop()
		}
	}
	for t, j := range jobs {
		if j == nil {
			jobs[t] = l.start(t)
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.jobs = jobs
}

// running has the jobs now. The map is replaced, never changed.
func (l *Links) running() map[task]*job {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.jobs
}

// hurry is for when a peer has shown that it is back.
func (l *Links) hurry(peer placement.Replica) {
	for t, j := range l.running() {
		if t.peer == peer {
			j.hurry()
		}
	}
}

// Describe adds the links, and what holds up copies, to a status.
func (l *Links) Describe(status *admin.Status) {
	status.Process = l.contacts.self
	problems, stuck := map[task]string{}, map[placement.Replica]bool{}
	for t, j := range l.running() {
		t.address = ""
		problems[t] = *j.problem.Load()
		stuck[t.peer] = stuck[t.peer] || j.stuck.Load()
		if progress, ok := status.Report.Copies[t.learner.Register]; ok {
			progress.Problem = problems[t]
			status.Report.Copies[t.learner.Register] = progress
		}
	}
	// Links come in order of epoch, so a neighbour's newest says whether it is connected.
	byPeer, members := map[placement.Replica]admin.LinkStatus{}, l.replica.Config().Record.Members
	for _, link := range l.replica.Point().Causal.Links() {
		problem, begun := problems[task{peer: link.Peer, link: link}]
		if err := context.Cause(l.open); err != nil {
			problem = err.Error()
		} else if !begun {
			problem = connecting
		}
		process, skew := l.contacts.hearing(seat{link.Peer, members[link.Peer].Tenure})
		byPeer[link.Peer] = admin.LinkStatus{
			Peer: link.Peer, Connected: problem == "", Problem: problem, Stuck: stuck[link.Peer], Process: process, Skew: skew,
			Backlog: byPeer[link.Peer].Backlog + l.replica.Backlog(link), Pending: uint64(l.replica.Pending(link.Peer)),
			Lag: max(byPeer[link.Peer].Lag, l.lag(link)), Held: l.held(link.Peer),
		}
	}
	for _, peer := range slices.Sorted(maps.Keys(byPeer)) {
		status.Links = append(status.Links, byPeer[peer])
	}
}

func (l *Links) held(peer placement.Replica) *admin.Hold {
	hold, held := l.replica.Held(peer)
	if !held {
		return nil
	}
	told := &admin.Hold{Register: hold.Register, Draining: hold.Draining}
	for _, await := range hold.Awaits {
		told.Awaits = append(told.Awaits, admin.Await{From: await.Peer, Updates: await.Updates})
	}
	return told
}

// Drain waits until every connected neighbour has acknowledged all our updates, and in a tree has echoed our
// marker, or ctx ends. Sessions that leave a stopping replica can then go on elsewhere without waiting for its return.
func (l *Links) Drain(ctx context.Context) {
	poll := time.NewTicker(5 * time.Millisecond)
	defer poll.Stop()
	served := l.replica.Point().Causal
	for t, j := range l.running() {
		for *j.problem.Load() == "" && (l.replica.Backlog(t.link) > 0 || !l.replica.Echoed(served, t.link)) {
			l.contacts.urge(seat{t.peer, served.Peers[t.peer].Tenure}) // Echoes come with beats.
			select {
			case <-poll.C:
			case <-ctx.Done():
				return
			}
		}
	}
}
