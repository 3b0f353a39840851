package peer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/peer/peerpb"
)

// send runs the sending end of a link, and returns why it ended.
func (l *Links) send(ctx context.Context, j *job, client peerpb.PeerServiceClient) error {
	ctx, end := context.WithCancelCause(ctx)
	defer end(nil)
	watchdog := time.AfterFunc(silenceLimit, func() { end(fmt.Errorf("no answer for %v", silenceLimit)) })
	defer watchdog.Stop()

	stream, err := client.Link(ctx)
	if err != nil {
		return cmp.Or(context.Cause(ctx), err)
	}
	hello := l.linkHello(j.link)
	welcome, err := l.greet(ctx, hello, stream)
	if err != nil {
		return cmp.Or(context.Cause(ctx), err)
	}
	watchdog.Reset(silenceLimit)
	talk, err := l.contacts.join(ctx, seat{j.peer, placement.Tenure(hello.GetToTenure())}, welcome.GetProcess(), end)
	if err != nil {
		return err
	}
	defer talk.leave()
	p, err := l.newPump(j.link, stream, talk, welcome)
	if err != nil {
		return err
	}
	j.working()
	l.logger.Info("link up", "peer", j.peer, "epoch", j.link.Epoch, "backlog", l.replica.Backlog(j.link))

	listening := make(chan struct{})
	go func() {
		defer close(listening)
		end(l.listen(j, welcome, p, watchdog))
	}()
	err = p.run(ctx)
	end(err)
	<-listening
	return err
}

func (l *Links) greet(ctx context.Context, hello *peerpb.Hello, stream peerpb.PeerService_LinkClient) (*peerpb.Welcome, error) {
	// A failed Send reports only that the stream has ended. Recv says why.
	_ = stream.Send(&peerpb.LinkRequest{Kind: &peerpb.LinkRequest_Hello{Hello: hello}})
	response, err := stream.Recv()
	if err != nil {
		return nil, err
	}
	if refusal := response.GetRefusal(); refusal != nil {
		return nil, l.refused(refusal)
	}
	welcome := response.GetWelcome()
	if version := welcome.GetVersion(); version < oldestVersion || version > newestVersion || welcome.GetIncarnation() == 0 {
		return nil, fmt.Errorf("it answered in peer protocol %d, and this build speaks %d to %d", version, oldestVersion, newestVersion)
	}
	return welcome, l.meet(ctx, causal.Meeting{
		Peer: placement.Replica(hello.GetTo()), Tenure: placement.Tenure(hello.GetToTenure()), Incarnation: placement.Incarnation(welcome.GetIncarnation()),
	})
}

func (l *Links) listen(j *job, welcome *peerpb.Welcome, p *pump, watchdog *time.Timer) error {
	defer j.stuck.Store(false)
	disk, taken, moved := placement.Incarnation(welcome.GetIncarnation()), welcome.GetApplied().GetCount(), time.Now()
	for {
		response, err := p.stream.Recv()
		if err != nil {
			return err
		}
		l.mu.Lock()
		l.reached[disk] = max(l.reached[disk], response.GetLogIndex())
		l.mu.Unlock()
		if refusal := response.GetRefusal(); refusal != nil {
			return l.refused(refusal)
		}
		if response.GetAcknowledged() == nil {
			return errors.New("the link carried something other than an acknowledgement")
		}
		watchdog.Reset(silenceLimit)
		at := decodePosition(response.GetAcknowledged())
		p.talk.hear(response.GetBeat(), at.Count != taken)
		p.acknowledge(at)
		if at.Count != taken || l.replica.Backlog(j.link) == 0 {
			taken, moved = at.Count, time.Now()
		}
		if stuck := time.Since(moved) > stuckLimit; j.stuck.Swap(stuck) != stuck && stuck {
			l.logger.Warn("the peer answers but takes no updates", "peer", j.peer, "backlog", l.replica.Backlog(j.link))
		}
	}
}
