package peer

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/peer/peerpb"
)

// Pending updates wait in memory, so the windows of all links together stay near windowTotal.
const (
	windowTotal = 32 << 20
	windowLeast = 128 << 10
	windowMost  = 8 << 20
)

// receiver lets one stream at a time deliver a neighbour's updates.
type receiver struct {
	mu  sync.Mutex
	end context.CancelCauseFunc
}

// takeOver ends the stream before this one, which may be half open and unaware of it.
func (r *receiver) takeOver(end context.CancelCauseFunc) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.end != nil {
		r.end(errors.New("a newer link from the same replica took over"))
	}
	r.end = end
}

// Link implements the receiving end.
func (l *Links) Link(stream peerpb.PeerService_LinkServer) error {
	ctx, end := context.WithCancelCause(stream.Context())
	defer end(nil)
	first, err := stream.Recv()
	if err != nil {
		return err
	}
	hello := first.GetHello()
	refusal := l.judge(ctx, hello)
	if refusal == nil {
		defer context.AfterFunc(l.open, func() { end(context.Cause(l.open)) })()
		l.receivers[placement.Replica(hello.GetFrom())].takeOver(end)
		refusal = refusef("%v", l.receive(ctx, end, stream, hello))
	}
	return stream.Send(&peerpb.LinkResponse{Kind: &peerpb.LinkResponse_Refusal{Refusal: refusal}})
}

// receive runs an accepted link, and returns why it ended.
func (l *Links) receive(ctx context.Context, end context.CancelCauseFunc, stream peerpb.PeerService_LinkServer, hello *peerpb.Hello) error {
	peer, incarnation := placement.Replica(hello.GetFrom()), causal.Incarnation(hello.GetFromIncarnation())
	if err := l.meet(ctx, causal.Meeting{Peer: peer, Incarnation: incarnation}); err != nil {
		return err
	}
	point, err := l.replica.Reset(ctx, peer)
	if err != nil {
		return err
	}
	acknowledged := point.Causal.Applied(peer)
	welcome := &peerpb.Welcome{
		Version: min(newestVersion, hello.GetNewestVersion()), Incarnation: uint64(l.replica.Incarnation()), Applied: encodePosition(acknowledged),
		Window: min(max(windowTotal/uint64(len(l.receivers)), windowLeast), windowMost),
	}
	for _, counter := range l.replica.Topology().Counters() {
		welcome.Counters = append(welcome.Counters, uint32(counter))
	}
	if err := stream.Send(&peerpb.LinkResponse{Kind: &peerpb.LinkResponse_Welcome{Welcome: welcome}}); err != nil {
		return err
	}
	l.senders[peer].hurry()
	inbound := point.Causal.Accept(peer)
	go func() { end(l.readBatches(ctx, stream, peer, inbound)) }()

	beat := time.NewTicker(heartbeat)
	defer beat.Stop()
	for {
		due := false
		select {
		case <-point.Replaced():
		case <-beat.C:
			due = true
		case <-ctx.Done():
			return context.Cause(ctx)
		}
		point = l.replica.Point()
		if applied := point.Causal.Applied(peer); due || applied != acknowledged {
			acknowledged = applied
			if err := stream.Send(&peerpb.LinkResponse{Kind: &peerpb.LinkResponse_Acknowledged{Acknowledged: encodePosition(applied)}}); err != nil {
				return err
			}
		}
	}
}

// meet puts a neighbour's incarnation on disk before anything is exchanged with it.
func (l *Links) meet(ctx context.Context, meeting causal.Meeting) error {
	point, err := l.replica.Meet(ctx, meeting)
	if err == nil && point.Causal.Incarnation(meeting.Peer) != meeting.Incarnation {
		return fmt.Errorf("two disks claim to be replica %q", meeting.Peer)
	}
	return err
}

func (l *Links) readBatches(ctx context.Context, stream peerpb.PeerService_LinkServer, peer placement.Replica, inbound *causal.Inbound) error {
	for {
		request, err := stream.Recv()
		if err != nil {
			return err
		}
		if refusal := request.GetRefusal(); refusal != nil {
			return l.refused(refusal)
		}
		batch := request.GetBatch()
		if batch == nil {
			return errors.New("the link carried something other than a batch")
		}
		updates := make([]causal.Update, len(batch.GetUpdates()))
		for i, u := range batch.GetUpdates() {
			mutation := causal.Mutation{Key: causal.Key{Register: placement.Register(u.GetRegister()), Name: string(u.GetKey())}, Value: u.GetValue(), Delete: u.GetDelete()}
			if err := kv.CheckMutations([]kv.Mutation{mutation}); err != nil {
				return err
			}
			if updates[i], err = inbound.Next(causal.Message{Mutation: mutation, ClockStep: u.GetClockStep(), Changes: u.GetChanges()}); err != nil {
				return err
			}
		}
		if err := l.deliver(ctx, peer, updates); err != nil {
			return err
		}
		l.replica.Stabilize(peer, causal.Clock(batch.GetStable()))
	}
}

// deliver hands over updates unless a newer stream has taken over.
func (l *Links) deliver(ctx context.Context, peer placement.Replica, updates []causal.Update) error {
	r := l.receivers[peer]
	r.mu.Lock()
	defer r.mu.Unlock()
	if ctx.Err() != nil || len(updates) == 0 {
		return context.Cause(ctx)
	}
	return l.replica.Receive(updates)
}
