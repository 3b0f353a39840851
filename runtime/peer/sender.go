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
	welcome, err := l.greet(ctx, j.link, stream)
	if err != nil {
		return cmp.Or(context.Cause(ctx), err)
	}
	p, err := newPump(l.replica, j.link, stream, welcome)
	if err != nil {
		return err
	}
	j.working()
	l.logger.Info("link up", "peer", j.peer, "epoch", j.link.Epoch, "backlog", l.replica.Backlog(j.link))

	listening := make(chan struct{})
	go func() {
		defer close(listening)
		end(l.listen(stream, placement.Incarnation(welcome.GetIncarnation()), p, watchdog))
	}()
	err = p.run(ctx)
	end(err)
	<-listening
	return err
}

func (l *Links) greet(ctx context.Context, link causal.Link, stream peerpb.PeerService_LinkClient) (*peerpb.Welcome, error) {
	hello := l.hello(link.Peer, link.Epoch)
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
		Peer: link.Peer, Tenure: placement.Tenure(hello.GetToTenure()), Incarnation: placement.Incarnation(welcome.GetIncarnation()),
	})
}

func (l *Links) listen(stream peerpb.PeerService_LinkClient, disk placement.Incarnation, p *pump, watchdog *time.Timer) error {
	for {
		response, err := stream.Recv()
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
		p.acknowledge(decodePosition(response.GetAcknowledged()))
	}
}
