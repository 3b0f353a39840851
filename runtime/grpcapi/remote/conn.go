package remote

import (
	"context"
	"errors"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"google.golang.org/grpc/metadata"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/grpcapi/kvpb"
	"github.com/causeway-kv/causeway/runtime/grpcapi/wire"
	"github.com/causeway-kv/causeway/runtime/kv"
)

// Conn multiplexes calls to one replica. It is safe for concurrent use.
//
// Its methods fail with a *kv.Error. A write that may have reached the replica, and that has no
// answer, fails with OutcomeUnknown. A request must not be changed after it has been passed in.
type Conn struct {
	rpc      kvpb.KVServiceClient
	metadata metadata.MD
	replica  placement.Replica
	// held is replaced by each description.
	held atomic.Pointer[map[placement.Register]bool]

	alive context.Context
	end   context.CancelCauseFunc
	// done is closed once every call has its result.
	done chan struct{}
	// slots has a value for each element of calls.
	slots  chan struct{}
	outbox *wire.Outbox[*kvpb.Call]
	// crowded means that other calls were under way when the last was answered.
	crowded atomic.Bool

	mu     sync.Mutex
	lastID uint64
	// calls has those that are waiting to be sent or that the replica has yet to answer, even if their
	// callers have left. It is nil once the stream has ended.
	calls map[uint64]*call
	// lost is why the stream ended.
	lost *kv.Error
}

type call struct {
	write bool
	// sent is set, under Conn.mu, before the call is handed to gRPC.
	sent   bool
	result chan result
}

type result struct {
	answer *kvpb.Answer
	err    error
}

func (c *Conn) welcomed(welcome *kvpb.Welcome) error {
	description := welcome.GetDescription()
	if description.GetReplica() == "" || welcome.GetMaxCalls() == 0 {
		return errors.New("the stream did not begin with a welcome")
	}
	c.replica, c.slots = placement.Replica(description.GetReplica()), make(chan struct{}, welcome.GetMaxCalls())
	c.described(description)
	return nil
}

func (c *Conn) described(description *kvpb.DescribeResponse) {
	held := map[placement.Register]bool{}
	for _, register := range description.GetRegisters() {
		held[placement.Register(register.GetName())] = slices.Contains(register.GetHolders(), description.GetReplica())
	}
	c.held.Store(&held)
}

// Replica is the one at the other end.
func (c *Conn) Replica() placement.Replica { return c.replica }

// Holds reports whether the replica serves a register to an application without forwarding, as of its
// last answer or heartbeat.
func (c *Conn) Holds(register placement.Register) bool { return (*c.held.Load())[register] }

// Alive reports whether there is a connection, and it has not ended.
func (c *Conn) Alive() bool { return c != nil && c.alive.Err() == nil }

// Close ends the connection with its calls and watches.
func (c *Conn) Close() {
	c.end(errors.New("it was closed from this side"))
	<-c.done
}

// Call sends a call, whose id it sets, and waits for the answer. If that is an error, Call returns both.
func (c *Conn) Call(ctx context.Context, m *kvpb.Call) (*kvpb.Answer, error) {
	size := m.SizeVT()
	if size > wire.MaxCallSize {
		return nil, tooLarge(size)
	}
	if err := c.takeSlot(ctx); err != nil {
		return nil, err
	}

	pending := &call{write: m.GetWrite() != nil, result: make(chan result, 1)}
	c.mu.Lock()
	if c.calls == nil {
		c.mu.Unlock()
		return nil, c.lost
	}
	c.lastID++
	m.Id, c.calls[c.lastID] = c.lastID, pending
	c.mu.Unlock()
	c.outbox.Put(m)

	select {
	case r := <-pending.result:
		return r.answer, r.err
	case <-ctx.Done():
		r := c.abandon(ctx, m.GetId(), pending)
		return r.answer, r.err
	}
}

func (c *Conn) takeSlot(ctx context.Context) error {
	if ctx.Err() != nil {
		return Canceled(ctx)
	}
	select {
	case c.slots <- struct{}{}: // Alone, this locks one channel and not three.
		return nil
	default:
	}
	select {
	case c.slots <- struct{}{}:
		return nil
	case <-c.done:
		return c.lost
	case <-ctx.Done():
		return Canceled(ctx)
	}
}

// Canceled is the error of a call that was given up with nothing written.
func Canceled(ctx context.Context) error {
	return kv.Errorf(kv.Canceled, "the request was given up: %v", context.Cause(ctx))
}

func (c *Conn) abandon(ctx context.Context, id uint64, pending *call) result {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.calls[id] == nil:
		return <-pending.result
	case !pending.sent:
		c.remove(id)
		return result{err: Canceled(ctx)}
	}
	cancel := &kvpb.Call{Id: id, Kind: &kvpb.Call_Cancel{Cancel: &kvpb.Cancel{}}}
	c.outbox.Put(cancel)
	if pending.write {
		return result{err: kv.Errorf(kv.OutcomeUnknown, "the write was given up after it was sent to replica %q, so it may have been made: %v", c.replica, context.Cause(ctx))}
	}
	return result{err: Canceled(ctx)}
}

func (c *Conn) remove(id uint64) {
	delete(c.calls, id)
	<-c.slots
}

func (c *Conn) send(stream kvpb.KVService_MultiplexClient) {
	for {
		select {
		case <-c.outbox.Ready():
		case <-c.alive.Done():
			return
		}
		if c.crowded.Load() {
			// The callers that were answered together are about to call again, and a message costs far
			// more than a call.
			runtime.Gosched()
		}
		batch := c.outbox.Take()
		c.mu.Lock()
		batch = slices.DeleteFunc(batch, func(m *kvpb.Call) bool { return c.calls[m.GetId()] == nil })
		for _, m := range batch {
			c.calls[m.GetId()].sent = true
		}
		c.mu.Unlock()
		// A failed Send reports only that the stream has ended. Recv says why.
		if len(batch) > 0 && stream.Send(&kvpb.MultiplexRequest{Calls: batch}) != nil {
			return
		}
	}
}

func (c *Conn) receive(stream kvpb.KVService_MultiplexClient) {
	for {
		batch, err := stream.Recv()
		if err != nil {
			c.finish(err)
			return
		}
		if description := batch.GetDescription(); description != nil {
			c.described(description)
		}
		c.mu.Lock()
		c.crowded.Store(len(c.calls) > 1)
		for _, answer := range batch.GetAnswers() {
			if pending := c.calls[answer.GetId()]; pending != nil {
				r := result{answer: answer}
				if failure := answer.GetError(); failure != nil {
					r.err = wire.DecodeError(failure)
				}
				pending.result <- r
				c.remove(answer.GetId())
			}
		}
		c.mu.Unlock()
	}
}

// finish gives the unanswered calls their results. The connection is seen to be dead before they are.
func (c *Conn) finish(err error) {
	why, farewell := c.why(err), wire.Refusal(err)
	c.end(err)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.lost = c.broken(why)
	if farewell != nil {
		c.lost = kv.Errorf(kv.Unavailable, "%v", farewell)
	}
	for _, pending := range c.calls {
		// A replica that ends the stream itself has started none of the calls that it did not answer.
		if pending.write && pending.sent && farewell == nil {
			pending.result <- result{err: kv.Errorf(kv.OutcomeUnknown, "the write may or may not have been made, and was not sent again: %v", c.lost)}
		} else {
			pending.result <- result{err: c.lost}
		}
	}
	c.calls = nil
	close(c.done)
}

func (c *Conn) broken(why string) *kv.Error {
	return kv.Errorf(kv.Unavailable, "the connection to replica %q ended: %s", c.replica, why)
}

// Watch starts a watch, which lasts until ctx or the connection ends. Each call of next returns one
// response. The caller must end ctx unless next has failed.
func (c *Conn) Watch(ctx context.Context, m *kvpb.WatchRequest) (next func() (*kvpb.WatchResponse, error)) {
	if size := m.SizeVT(); size > wire.MaxCallSize {
		return func() (*kvpb.WatchResponse, error) { return nil, tooLarge(size) }
	}
	stream, err := c.rpc.Watch(metadata.NewOutgoingContext(ctx, c.metadata), m)
	return func() (response *kvpb.WatchResponse, _ error) {
		if err == nil {
			if response, err = stream.Recv(); err == nil {
				return response, nil
			}
		}
		if ctx.Err() != nil {
			return nil, Canceled(ctx)
		}
		if refusal := wire.Refusal(err); refusal != nil {
			return nil, refusal
		}
		return nil, c.broken(c.why(err))
	}
}

func tooLarge(size int) error {
	return kv.Errorf(kv.TooLarge, "the request has %d bytes, and the limit is %d", size, wire.MaxCallSize)
}
