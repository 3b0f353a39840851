package peer

import (
	"context"
	"errors"
	"fmt"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
	"github.com/causeway-kv/causeway/runtime/admin"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/peer/peerpb"
	"github.com/causeway-kv/causeway/runtime/storage"
)

// knownBy is the disk that this replica takes a peer to have. Its own meeting comes first, since the
// manager may have looked only after the disk was swapped.
func (l *Links) knownBy(peer placement.Replica, member rebalance.Member) placement.Incarnation {
	if met := l.replica.Point().Causal.Peers[peer]; met.Tenure == member.Tenure {
		return met.Incarnation
	}
	return member.Incarnation
}

// hello introduces this replica, which must have switched to the epoch.
func (l *Links) hello(to placement.Replica, epoch placement.Epoch) *peerpb.Hello {
	config, ours := l.replica.Config(), l.replica.Identity()
	plan, _ := config.Record.Plan(epoch)
	theirs := config.Record.Members[to]
	known := l.knownBy(to, theirs)
	l.mu.Lock()
	reached := l.reached[known]
	l.mu.Unlock()
	process, _ := l.contacts.hearing(seat{to, theirs.Tenure})
	return &peerpb.Hello{
		OldestVersion: oldestVersion, NewestVersion: newestVersion,
		Store: string(config.Store), Epoch: uint64(epoch), LayoutDigest: string(plan.Layout.Digest()),
		From: string(l.self), FromTenure: uint64(ours.Tenure), FromIncarnation: uint64(ours.Incarnation),
		To: string(to), ToTenure: uint64(theirs.Tenure), ToIncarnation: uint64(known), ToLogIndex: reached,
		FromProcess: l.contacts.introduce(), ToProcess: uint64(process),
	}
}

// linkHello is hello for one of the replica's links.
func (l *Links) linkHello(link causal.Link) *peerpb.Hello {
	hello, state := l.hello(link.Peer, link.Epoch), l.replica.Point().Causal
	if link.Bypass {
		hello.BypassEpoch = uint64(state.Epoch)
	}
	if timestamp, open := state.At(link.Epoch); open && timestamp.Topology().Plan().Layout.Tracking.Compress {
		hello.Counters = encodeCounters(timestamp.Topology().Counters())
	}
	return hello
}

// refusal is an error that the peer is to be told of.
type refusal struct {
	reason string
	// fence is set if the peer must stop serving.
	fence rebalance.Fence
}

func (r refusal) Error() string { return r.reason }

func encodeRefusal(err error) *peerpb.Refusal {
	r, _ := errors.AsType[refusal](err)
	return &peerpb.Refusal{Reason: err.Error(), Fence: string(r.fence)}
}

// refused obeys a peer's refusal and describes it.
func (l *Links) refused(r *peerpb.Refusal) error {
	if fence := rebalance.Fence(r.GetFence()); fence != "" {
		l.replica.Fence(fence, errors.New(r.GetReason()))
	}
	return fmt.Errorf("refused: %s", r.GetReason())
}

// admit decides whether to talk with the replica that said hello, and returns a point of its epoch or
// a later one.
func (l *Links) admit(ctx context.Context, hello *peerpb.Hello) (*storage.Point, error) {
	config, from, epoch := l.replica.Config(), placement.Replica(hello.GetFrom()), placement.Epoch(hello.GetEpoch())
	if hello.GetOldestVersion() > newestVersion || hello.GetNewestVersion() < oldestVersion {
		return nil, fmt.Errorf("replica %q speaks peer protocol %d to %d, and its caller %d to %d: upgrade the older one",
			l.self, oldestVersion, newestVersion, hello.GetOldestVersion(), hello.GetNewestVersion())
	}
	if err := l.transport.CheckReplica(ctx, from); err != nil {
		return nil, err
	}
	if admin.StoreID(hello.GetStore()) != config.Store || placement.Replica(hello.GetTo()) != l.self {
		return nil, fmt.Errorf("this is replica %q of store %q, not replica %q of store %q", l.self, config.Store, hello.GetTo(), hello.GetStore())
	}
	plan, open := config.Record.Plan(epoch)
	if open && placement.Digest(hello.GetLayoutDigest()) != plan.Layout.Digest() {
		return nil, fmt.Errorf("in epoch %d replica %q has layout %s, and replica %q has layout %s", epoch, l.self, plan.Layout.Digest(), from, hello.GetLayoutDigest())
	}
	// What the caller knows of that process's disk is no ground for judging this one's.
	if process := admin.Process(hello.GetToProcess()); process != 0 && process != l.contacts.self {
		return nil, fmt.Errorf("replica %q has just heard from another process than this one as replica %q", from, l.self)
	}
	if err := l.judgeDisks(from, config.Record.Members[from], hello); err != nil {
		return nil, err
	}
	if err := context.Cause(l.open); err != nil {
		return nil, err
	}
	if !open {
		return nil, fmt.Errorf("replica %q has the plans of epochs %d to %d, not of epoch %d", l.self, config.Record.Epochs[0].Epoch, config.Record.Newest().Epoch, epoch)
	}
	return l.replica.Switch(ctx, max(epoch, placement.Epoch(hello.GetBypassEpoch())))
}

// judgeDisks compares each side's disk with the one that the other knows it by.
func (l *Links) judgeDisks(from placement.Replica, member rebalance.Member, hello *peerpb.Hello) error {
	differs := func(known, now placement.Incarnation) bool { return known != 0 && known != now }
	ours, theirTenure := l.replica.Identity(), placement.Tenure(hello.GetFromTenure())
	if theirTenure > member.Tenure || placement.Tenure(hello.GetToTenure()) != ours.Tenure || hello.GetFromIncarnation() == 0 {
		return fmt.Errorf("replicas %q and %q have not heard of the same rebuilds yet", l.self, from)
	}
	weDiffer := differs(placement.Incarnation(hello.GetToIncarnation()), ours.Incarnation)
	theyDiffer := theirTenure == member.Tenure && differs(l.knownBy(from, member), placement.Incarnation(hello.GetFromIncarnation()))
	evicted := member.Out || theirTenure < member.Tenure
	switch {
	case weDiffer && (theyDiffer || evicted):
		// Nothing here says which is the stranger, and one stray disk must not fence a sound store.
		return fmt.Errorf("the disks of replicas %q and %q come from different stores of the same name", l.self, from)
	case theyDiffer:
		return refusal{replaced(l.self), rebalance.Replaced}
	case evicted:
		return refusal{fmt.Sprintf("replica %q has heard that the store goes on without it", l.self), rebalance.Evicted}
	case weDiffer:
		l.replica.Fence(rebalance.Replaced, errors.New(replaced(from)))
	case hello.GetToLogIndex() > uint64(l.replica.Point().Index):
		l.replica.Fence(rebalance.Older, fmt.Errorf("its disk is older than it was when replica %q last heard from it", from))
	}
	return nil
}

func replaced(witness placement.Replica) string {
	return fmt.Sprintf("its disk is not the one that replica %q knows it by", witness)
}

// meet puts a neighbour's incarnation on disk before anything is exchanged with it.
func (l *Links) meet(ctx context.Context, meeting causal.Meeting) error {
	point, err := l.replica.Meet(ctx, meeting)
	if err == nil && point.Causal.Peers[meeting.Peer] != meeting {
		return fmt.Errorf("two disks claim to be replica %q", meeting.Peer)
	}
	return err
}

// linked finds the timestamp of a link that is still in use.
func linked(point *storage.Point, link causal.Link) (causal.Timestamp, error) {
	timestamp, open := point.Causal.At(link.Epoch)
	if !open || !timestamp.Carries(link) {
		return timestamp, fmt.Errorf("epoch %d has no link with replica %q any more", link.Epoch, link.Peer)
	}
	return timestamp, nil
}
