package peer

import (
	"context"
	"errors"
	"fmt"

	"golang.org/x/time/rate"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/peer/peerpb"
)

const (
	// chunkLimit bounds one message of a copy, and so what it adds to a commit that callers' writes
	// share. One key may go beyond it.
	chunkLimit   = 64 << 10
	copiesAtOnce = 2

	// A learner checkpoints its copy in small pieces. Callers' writes wait for the disk behind each
	// checkpoint, and with a copy filling the write buffer a whole one would come too often.
	flushesASecond = 64
	flushLeast     = 128 << 10
)

// pace waits until the limiter allows the keys and values of a chunk.
func pace(ctx context.Context, limiter *rate.Limiter, keys []causal.Update) error {
	size := 0
	for _, key := range keys {
		size += len(key.Key.Name) + len(key.Value)
	}
	// Small steps at low rates let a raised rate take effect soon.
	for size > 0 {
		step := min(size, chunkSize(limiter))
		size -= step
		if err := limiter.WaitN(ctx, step); err != nil {
			return err
		}
	}
	return nil
}

func chunkSize(limiter *rate.Limiter) int { return max(min(chunkLimit, int(limiter.Limit())/4), 1) }

// learn copies a register from where the last attempt stopped, and returns once the replica serves it.
func (l *Links) learn(ctx context.Context, j *job, client peerpb.PeerServiceClient) error {
	marker, err := l.take(ctx, j, client)
	if err == nil {
		err = l.replica.Learn(ctx, j.learner, marker)
	}
	if err == nil {
		l.logger.Info("serving a register that was copied", "register", j.learner.Register, "donor", j.peer)
	}
	return err
}

func (l *Links) take(ctx context.Context, j *job, client peerpb.PeerServiceClient) (marker causal.Receipt, _ error) {
	if *j.problem.Load() == connecting {
		j.working() // Waiting for its turn is no problem.
	}
	select {
	case l.copying <- struct{}{}:
		defer func() { <-l.copying }()
	case <-ctx.Done():
		return marker, ctx.Err()
	}
	state := l.replica.Point().Causal
	stream, err := client.Copy(ctx, &peerpb.CopyRequest{
		Hello: l.hello(j.peer, state.Epoch), Register: string(j.learner.Register), Since: uint64(j.learner.Since), From: []byte(state.Copy(j.learner).From),
	})
	if err != nil {
		return marker, err
	}
	for flushed := state.Copy(j.learner).Bytes; ; {
		response, err := stream.Recv()
		if err != nil {
			return marker, err
		}
		j.working()
		if len(response.GetKeys()) == 0 {
			marker = causal.Receipt{Epoch: placement.Epoch(response.GetMarkerEpoch()), Version: causal.Version{Clock: causal.Clock(response.GetMarkerClock()), Writer: j.peer}}
			if marker.Epoch < j.learner.Since {
				return marker, errors.New("the copy ended without a marker")
			}
			return marker, nil
		}
		keys := make([]causal.Update, len(response.GetKeys()))
		for i, key := range response.GetKeys() {
			message, err := decodeMessage(key)
			if err != nil {
				return marker, err
			}
			keys[i] = causal.Update{Content: causal.Content{Mutation: message.Mutation}, Version: message.Original}
		}
		if err := pace(ctx, l.taking, keys); err != nil {
			return marker, err
		}
		if err := l.replica.Copied(ctx, j.learner, keys, kv.Successor(keys[len(keys)-1].Key.Name)); err != nil {
			return marker, err
		}
		if copied := l.replica.Point().Causal.Copy(j.learner).Bytes; copied-flushed >= max(flushLeast, uint64(l.taking.Limit())/flushesASecond) {
			if err := l.replica.Checkpoint(ctx); err != nil {
				return marker, err
			}
			flushed = copied
		}
	}
}

// Copy implements the donor's end. It scans only the state file, after a checkpoint: whatever is newer
// than that reaches the learner over its links.
func (l *Links) Copy(request *peerpb.CopyRequest, stream peerpb.PeerService_CopyServer) error {
	ctx, end := l.serving(stream.Context())
	defer end(nil)
	point, err := l.admit(ctx, request.GetHello())
	if err != nil {
		return err
	}
	learner := placement.Learner{
		Register: placement.Register(request.GetRegister()), Replica: placement.Replica(request.GetHello().GetFrom()),
		Donor: l.self, Since: placement.Epoch(request.GetSince()),
	}
	if !point.Causal.Teaching(learner) {
		return fmt.Errorf("replica %q is not ready to send it", l.self)
	}
	if err := l.replica.Checkpoint(ctx); err != nil {
		return err
	}
	for from := string(request.GetFrom()); ; {
		keys, err := l.replica.Scan(learner.Register, from, chunkSize(l.giving))
		if err != nil {
			return err
		}
		if len(keys) == 0 {
			break
		}
		response := &peerpb.CopyResponse{}
		for _, key := range keys {
			response.Keys = append(response.Keys, encodeMessage(causal.Message{Content: causal.Content{
				Mutation: causal.Mutation{Key: causal.Key{Name: key.Key.Name}, Value: key.Value, Delete: key.Delete}, Original: key.Version,
			}}))
		}
		if err := pace(ctx, l.giving, keys); err != nil {
			return err
		}
		if err := stream.Send(response); err != nil {
			return err
		}
		from = kv.Successor(keys[len(keys)-1].Key.Name)
	}
	marker, err := l.replica.Mark(ctx, learner)
	if err != nil {
		return err
	}
	return stream.Send(&peerpb.CopyResponse{MarkerEpoch: uint64(marker.Epoch), MarkerClock: uint64(marker.Version.Clock)})
}
