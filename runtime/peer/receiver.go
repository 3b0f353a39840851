package peer

import (
	"context"
	"errors"
	"sync"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/peer/peerpb"
)

// Pending updates wait in memory, so the windows of an epoch's links share the replica's room for them.
const (
	windowLeast = 128 << 10
	windowMost  = 8 << 20
)

// receiver lets one stream at a time deliver the updates of a link.
type receiver struct {
	link causal.Link
	mu   sync.Mutex
	end  context.CancelCauseFunc
	// confirmed is closed by confirm, once the other direction has shown that this disk has all that it ever sent the peer.
	confirmed chan struct{}
	confirm   func()
}

func (l *Links) receiverOf(link causal.Link) *receiver {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.receivers[link] == nil {
		confirmed := make(chan struct{})
		l.receivers[link] = &receiver{link: link, end: func(error) {}, confirmed: confirmed, confirm: sync.OnceFunc(func() { close(confirmed) })}
	}
	return l.receivers[link]
}

// takeOver ends the link's stream before this one, which may be half open and unaware of it.
func (l *Links) takeOver(link causal.Link, end context.CancelCauseFunc) *receiver {
	r := l.receiverOf(link)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.end(errors.New("a newer link from the same replica took over"))
	r.end = end
	return r
}

// serving returns a context for a peer's call, which also ends when the links do.
func (l *Links) serving(call context.Context) (context.Context, context.CancelCauseFunc) {
	ctx, end := context.WithCancelCause(call)
	stop := context.AfterFunc(l.open, func() { end(context.Cause(l.open)) })
	return ctx, func(cause error) { stop(); end(cause) }
}

// Link implements the receiving end of a link.
func (l *Links) Link(stream peerpb.PeerService_LinkServer) error {
	ctx, end := l.serving(stream.Context())
	defer end(nil)
	first, err := stream.Recv()
	if err != nil {
		return err
	}
	err = l.receive(ctx, end, stream, first.GetHello())
	return stream.Send(&peerpb.LinkResponse{Kind: &peerpb.LinkResponse_Refusal{Refusal: encodeRefusal(err)}, LogIndex: uint64(l.replica.Point().Index)})
}

// receive returns why the link ended.
func (l *Links) receive(ctx context.Context, end context.CancelCauseFunc, stream peerpb.PeerService_LinkServer, hello *peerpb.Hello) error {
	link := causal.Link{Epoch: placement.Epoch(hello.GetEpoch()), Peer: placement.Replica(hello.GetFrom()), Bypass: hello.GetBypassEpoch() != 0}
	point, err := l.admit(ctx, hello)
	if err != nil {
		return err
	}
	if _, err := linked(point, link); err != nil {
		return err
	}
	meeting := causal.Meeting{Peer: link.Peer, Tenure: placement.Tenure(hello.GetFromTenure()), Incarnation: placement.Incarnation(hello.GetFromIncarnation())}
	if err := l.meet(ctx, meeting); err != nil {
		return err
	}
	talk, err := l.contacts.join(ctx, seat{link.Peer, meeting.Tenure}, hello.GetFromProcess(), end)
	if err != nil {
		return err
	}
	defer talk.leave()
	r := l.takeOver(link, end)
	if point, err = l.replica.Reset(ctx, link); err != nil {
		return err
	}
	timestamp, err := linked(point, link)
	if err != nil {
		return err
	}

	acknowledged, topology := timestamp.Applied(link.Peer), timestamp.Topology()
	welcome := &peerpb.Welcome{
		Version: min(newestVersion, hello.GetNewestVersion()), Incarnation: uint64(l.replica.Identity().Incarnation), Applied: encodePosition(acknowledged),
		Window: uint64(min(max(l.replica.PendingRoom()/len(topology.Neighbours()), windowLeast), windowMost)), Process: l.contacts.introduce(),
		Counters: encodeCounters(topology.Counters()),
	}
	inbound := timestamp.Accept(link.Peer)
	if err := inbound.Expect(decodeCounters(hello.GetCounters())); err != nil {
		return err
	}
	if err := stream.Send(&peerpb.LinkResponse{Kind: &peerpb.LinkResponse_Welcome{Welcome: welcome}}); err != nil {
		return err
	}
	l.hurry(link.Peer)
	go func() { end(l.readBatches(ctx, stream, talk, r, inbound)) }()
	return l.acknowledge(ctx, stream, talk, link, acknowledged)
}

func (l *Links) acknowledge(ctx context.Context, stream peerpb.PeerService_LinkServer, talk *conversation, link causal.Link, acknowledged causal.Position) error {
	for beat := (*peerpb.Beat)(nil); ; {
		point := l.replica.Point()
		timestamp, err := linked(point, link)
		if err != nil {
			return err
		}
		if applied := timestamp.Applied(link.Peer); beat != nil || applied != acknowledged {
			response := &peerpb.LinkResponse{Kind: &peerpb.LinkResponse_Acknowledged{Acknowledged: encodePosition(applied)}, LogIndex: uint64(point.Index), Beat: beat}
			acknowledged, beat = applied, nil
			if err := stream.Send(response); err != nil {
				return err
			}
		}
		select {
		case <-point.Replaced():
		case <-talk.due.C:
			beat = talk.beat()
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

func (l *Links) readBatches(ctx context.Context, stream peerpb.PeerService_LinkServer, talk *conversation, r *receiver, inbound *causal.Inbound) error {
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
		talk.hear(request.GetBeat(), len(batch.GetUpdates()) > 0)
		if request.GetBeat() != nil {
			l.replica.WaitedFor(r.link, batch.GetWaits())
		}
		updates := make([]causal.Update, len(batch.GetUpdates()))
		for i, u := range batch.GetUpdates() {
			message, err := decodeMessage(u)
			if err != nil {
				return err
			}
			if updates[i], err = inbound.Next(message); err != nil {
				return err
			}
		}
		// A tree's updates and markers do not name their causes, which may be among what this disk passed on
		// and has since lost. Nothing else waits: a refusal may be the only way for this replica to find that out.
		if inbound.Relaying() && len(updates)+len(batch.GetMarkers()) > 0 {
			select {
			case <-r.confirmed:
			case <-ctx.Done():
			}
		}
		if err := l.deliver(ctx, r, updates, batch); errors.Is(err, causal.ErrSealed) {
			return refusal{"its disk is older than its seal: " + err.Error(), rebalance.Older}
		} else if err != nil {
			return err
		}
		l.replica.Stabilize(r.link, causal.Clock(batch.GetStable()))
	}
}

// deliver hands over a batch unless a newer stream has taken over.
func (l *Links) deliver(ctx context.Context, r *receiver, updates []causal.Update, batch *peerpb.Batch) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	if len(updates) > 0 || batch.GetSeal() {
		if err := l.replica.Receive(r.link, updates, batch.GetSeal()); err != nil {
			return err
		}
	}
	return l.takeNotes(r.link, batch)
}
