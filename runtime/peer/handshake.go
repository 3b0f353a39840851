package peer

import (
	"context"
	"errors"
	"fmt"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/admin"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/peer/peerpb"
)

func (l *Links) hello(to placement.Replica) *peerpb.Hello {
	return &peerpb.Hello{
		OldestVersion: oldestVersion, NewestVersion: newestVersion,
		Store: string(l.store), From: string(l.replica.Topology().Self()), To: string(to),
		Epoch: uint64(l.epoch), LayoutDigest: string(l.layout),
		FromIncarnation: uint64(l.replica.Incarnation()), ToIncarnation: uint64(l.replica.Point().Causal.Incarnation(to)),
	}
}

func refusef(format string, args ...any) *peerpb.Refusal {
	return &peerpb.Refusal{Reason: fmt.Sprintf(format, args...)}
}

// judge decides whether to take updates from the replica that said hello.
func (l *Links) judge(ctx context.Context, hello *peerpb.Hello) *peerpb.Refusal {
	self, from := l.replica.Topology().Self(), placement.Replica(hello.GetFrom())
	if hello.GetOldestVersion() > newestVersion || hello.GetNewestVersion() < oldestVersion {
		return refusef("replica %q speaks peer protocol %d to %d, and its caller %d to %d: upgrade the older one",
			self, oldestVersion, newestVersion, hello.GetOldestVersion(), hello.GetNewestVersion())
	}
	if err := l.transport.CheckReplica(ctx, from); err != nil {
		return refusef("%v", err)
	}
	switch {
	case admin.StoreID(hello.GetStore()) != l.store || placement.Replica(hello.GetTo()) != self:
		return refusef("this is replica %q of store %q, not replica %q of store %q", self, l.store, hello.GetTo(), hello.GetStore())
	case placement.Epoch(hello.GetEpoch()) != l.epoch || placement.Digest(hello.GetLayoutDigest()) != l.layout:
		return refusef("replica %q has epoch %d and layout %s, and replica %q has epoch %d and layout %s",
			self, l.epoch, l.layout, from, hello.GetEpoch(), hello.GetLayoutDigest())
	case !l.replica.Topology().IsNeighbour(from) || hello.GetFromIncarnation() == 0:
		return refusef("replica %q has no link with replica %q", self, from)
	}
	if refusal := l.judgeDisks(from, hello); refusal != nil {
		return refusal
	}
	if fault := context.Cause(l.open); fault != nil {
		return refusef("%v", fault)
	}
	return nil
}

// judgeDisks compares each side's disk with the one that the other first met.
func (l *Links) judgeDisks(from placement.Replica, hello *peerpb.Hello) *peerpb.Refusal {
	differs := func(met, now causal.Incarnation) bool { return met != 0 && met != now }
	self := l.replica.Topology().Self()
	theirs := differs(l.replica.Point().Causal.Incarnation(from), causal.Incarnation(hello.GetFromIncarnation()))
	ours := differs(causal.Incarnation(hello.GetToIncarnation()), l.replica.Incarnation())
	switch {
	case theirs && ours:
		// Nothing says which is the stranger, and one stray disk must not fence a sound store.
		return refusef("the disks of replicas %q and %q come from different stores of the same name: put the right volume back", self, from)
	case theirs:
		return &peerpb.Refusal{Reason: replaced(self).Error(), Fence: true}
	case ours:
		l.replica.Fence(replaced(from))
	}
	return nil
}

func replaced(witness placement.Replica) error {
	return fmt.Errorf("its disk is not the one that replica %q knows it by, and so lacks its data: put the right volume back", witness)
}

// refused obeys a peer's refusal and describes it.
func (l *Links) refused(refusal *peerpb.Refusal) error {
	if refusal.GetFence() {
		l.replica.Fence(errors.New(refusal.GetReason()))
	}
	return fmt.Errorf("refused: %s", refusal.GetReason())
}
