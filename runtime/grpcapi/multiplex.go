package grpcapi

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"
	"google.golang.org/protobuf/proto"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/access"
	"github.com/causeway-kv/causeway/runtime/grpcapi/kvpb"
	"github.com/causeway-kv/causeway/runtime/grpcapi/wire"
	"github.com/causeway-kv/causeway/runtime/kv"
)

// A call takes room on its stream from when it starts until its answer has been sent: its size, or
// leastRoom if that is more. That bounds both the number of calls and the memory of their requests.
const (
	maxCalls   = 512
	streamRoom = 64 << 20
	leastRoom  = streamRoom / maxCalls
)

// multiplexer serves one Multiplex stream.
type multiplexer struct {
	exchange
	stream kvpb.KVService_MultiplexServer
	room   *semaphore.Weighted
	outbox *wire.Outbox[answer]
	// open ends when no more calls are to be started, with the reason as its cause.
	open  context.Context
	close context.CancelCauseFunc
	// described is the edition of the last description sent.
	described edition

	mu sync.Mutex
	// unanswered has the calls that have started and whose answers are not yet on their way.
	unanswered map[uint64]context.CancelFunc
}

type answer struct {
	message *kvpb.Answer
	room    int64
}

// Multiplex implements kvpb.KVServiceServer.
func (s *Service) Multiplex(stream kvpb.KVService_MultiplexServer) error {
	x, failure := s.enter(stream.Context())
	if failure != nil {
		return wire.Status(failure)
	}
	if err := s.streams.Acquire(s.serving, 1); err != nil {
		return wire.Status(wire.EncodeError(context.Cause(s.serving)))
	}
	defer s.streams.Release(1)
	rules := s.policy()
	if err := x.misplaced(rules); err != nil {
		return wire.Status(wire.EncodeError(err))
	}
	m := &multiplexer{
		exchange: x, stream: stream, described: editionOf(rules), room: semaphore.NewWeighted(streamRoom),
		outbox: wire.NewOutbox[answer](), unanswered: map[uint64]context.CancelFunc{},
	}
	m.open, m.close = context.WithCancelCause(s.serving)
	defer m.close(nil)
	if err := stream.Send(&kvpb.MultiplexResponse{Welcome: &kvpb.Welcome{Description: x.describe(rules), MaxCalls: maxCalls}}); err != nil {
		return err
	}
	go func() { m.close(m.receive()) }()
	if err := m.send(); err != nil {
		return err
	}
	if reason := context.Cause(m.open); !errors.Is(reason, io.EOF) {
		return wire.Status(wire.EncodeError(reason))
	}
	return nil
}

// receive reads until the stream ends. It goes on after the multiplexer has closed, for the sake of
// cancellations.
func (m *multiplexer) receive() error {
	for {
		batch, err := m.stream.Recv()
		if err != nil {
			return err
		}
		for _, call := range batch.GetCalls() {
			if call.GetCancel() != nil {
				m.cancel(call.GetId())
			} else {
				m.start(call)
			}
		}
	}
}

func (m *multiplexer) cancel(id uint64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if cancel := m.unanswered[id]; cancel != nil {
		cancel()
	}
}

// start drops a call that comes after the multiplexer has closed. The stream's status will say so.
func (m *multiplexer) start(call *kvpb.Call) {
	room := max(int64(proto.Size(call)), leastRoom)
	if m.room.Acquire(m.open, room) != nil {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.unanswered[call.GetId()] != nil {
		m.close(kv.Errorf(kv.BadRequest, "call %d came while another with that id was unanswered: give each its own", call.GetId()))
	}
	if !m.stays() {
		return
	}
	ctx, cancel := context.WithCancel(m.stream.Context())
	m.unanswered[call.GetId()] = cancel
	go func() {
		defer cancel()
		message := m.serve(ctx, call)
		m.outbox.Put(answer{message, room}, proto.Size(message))
	}()
}

// misplaced says why a stream belongs on another replica, if it does. Ending a stream loses nothing,
// so a replica that is outside the store keeps none, although it passes other requests on.
func (x exchange) misplaced(rules access.Rules) error {
	group := x.caller.group()
	if x.forwarded() || group == placement.DefaultGroup || rules.WasMember(group, rules.Self) {
		return nil
	}
	_, err := rules.Members(group)
	return err
}

// stays closes the multiplexer if it is misplaced, and reports whether it is open.
func (m *multiplexer) stays() bool {
	if err := m.misplaced(m.service.policy()); err != nil {
		m.close(err)
	}
	return m.open.Err() == nil
}

func (m *multiplexer) serve(ctx context.Context, call *kvpb.Call) *kvpb.Answer {
	a := &kvpb.Answer{Id: call.GetId()}
	if err := m.caller.check(); err != nil {
		a.Kind = &kvpb.Answer_Error{Error: wire.EncodeError(err)}
		return a
	}
	var failure *kvpb.Error
	switch kind := call.GetKind().(type) {
	case *kvpb.Call_Read:
		result := &kvpb.Answer_Read{}
		result.Read, failure = m.read(ctx, kind.Read)
		a.Kind = result
	case *kvpb.Call_Write:
		result := &kvpb.Answer_Write{}
		result.Write, failure = m.write(ctx, kind.Write)
		a.Kind = result
	case *kvpb.Call_List:
		result := &kvpb.Answer_List{}
		result.List, failure = m.list(ctx, kind.List)
		a.Kind = result
	case *kvpb.Call_Copies:
		result := &kvpb.Answer_Copies{}
		result.Copies, failure = m.copies(ctx, kind.Copies)
		a.Kind = result
	default:
		failure = wire.EncodeError(kv.Errorf(kv.BadRequest, "the call is of no kind that this replica knows: use read, write, list, copies or cancel"))
	}
	if failure != nil {
		a.Kind = &kvpb.Answer_Error{Error: failure}
	}
	return a
}

// send returns nil once the multiplexer has closed and every call that it started has been answered.
func (m *multiplexer) send() error {
	beat := time.NewTicker(wire.Heartbeat)
	defer beat.Stop()
	for closing := m.open.Done(); closing != nil || !m.idle(); {
		var err error
		select {
		case <-m.outbox.Ready():
			err = m.sendAnswers(m.outbox.Take())
		case <-beat.C:
			if m.stays() || !m.idle() {
				err = m.sendBatch(&kvpb.MultiplexResponse{})
			}
		case <-closing:
			closing = nil
		case <-m.stream.Context().Done():
			err = m.stream.Context().Err()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (m *multiplexer) idle() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return len(m.unanswered) == 0
}

func (m *multiplexer) sendAnswers(answers []answer) error {
	if len(answers) == 0 {
		return nil
	}
	batch := &kvpb.MultiplexResponse{Answers: make([]*kvpb.Answer, len(answers))}
	var room int64
	m.mu.Lock()
	for i, a := range answers {
		batch.Answers[i], room = a.message, room+a.room
		delete(m.unanswered, a.message.GetId())
	}
	m.mu.Unlock()
	defer m.room.Release(room)
	return m.sendBatch(batch)
}

func (m *multiplexer) sendBatch(batch *kvpb.MultiplexResponse) error {
	rules := m.service.policy()
	if now := editionOf(rules); now != m.described {
		m.described, batch.Description = now, m.describe(rules)
	}
	return m.stream.Send(batch)
}
