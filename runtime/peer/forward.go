package peer

import (
	"context"
	"errors"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/peer/peerpb"
	"github.com/causeway-kv/causeway/runtime/storage"
)

// fetch gets a lost replica's updates from one survivor, a batch at a time.
func (l *Links) fetch(ctx context.Context, j *job, client peerpb.PeerServiceClient) error {
	stream, err := client.Forward(ctx, &peerpb.ForwardRequest{Hello: l.hello(j.peer, j.source.Round), Lost: string(j.source.Lost), Epoch: uint64(j.source.Epoch)})
	if err != nil {
		return err
	}
	for last := false; !last; {
		response, err := stream.Recv()
		if err != nil {
			return err
		}
		j.working()
		updates := make([]causal.Update, len(response.GetUpdates()))
		for i, u := range response.GetUpdates() {
			message, err := decodeMessage(u)
			if err != nil {
				return err
			}
			updates[i] = causal.Update{Content: message.Content, Version: causal.Version{Clock: causal.Clock(message.ClockStep)}}
		}
		last = response.GetLast()
		if err := l.replica.Forwarded(ctx, j.source, updates, last); err != nil {
			return err
		}
	}
	return nil
}

// Forward implements the survivor's end.
func (l *Links) Forward(request *peerpb.ForwardRequest, stream peerpb.PeerService_ForwardServer) error {
	ctx, end := l.serving(stream.Context())
	defer end(nil)
	hello := request.GetHello()
	point, err := l.admit(ctx, hello)
	if err != nil {
		return err
	}
	source := causal.Source{Epoch: placement.Epoch(request.GetEpoch()), Lost: placement.Replica(request.GetLost()), Holder: l.self, Round: placement.Epoch(hello.GetEpoch())}
	wanted, err := point.Causal.Forwards(source, placement.Replica(hello.GetFrom()))
	if err != nil {
		return err
	}

	response, size := &peerpb.ForwardResponse{}, 0
	for index, _ := l.replica.Log().Bounds(); index <= point.Index && ctx.Err() == nil; index++ {
		entry, err := l.replica.Log().Get(index)
		if errors.Is(err, storage.ErrTruncated) {
			continue // Every holder has what it had.
		} else if err != nil {
			l.fenceFor(err)
			return err
		}
		for _, u := range entry.Updates {
			if !wanted(u) {
				continue
			}
			response.Updates = append(response.Updates, encodeMessage(causal.Message{Content: u.Content, ClockStep: uint64(u.Version.Clock)}))
			if size += u.Size(); size >= batchLimit {
				if err := stream.Send(response); err != nil {
					return err
				}
				response, size = &peerpb.ForwardResponse{}, 0
			}
		}
	}
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	response.Last = true
	return stream.Send(response)
}
