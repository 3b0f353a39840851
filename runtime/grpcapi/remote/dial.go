// Package remote owns the calling end of the gRPC API: one connection to one replica, which knows
// whether a failed write can have reached it. The Go client and the router both choose among these.
package remote

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"net/url"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/causeway-kv/causeway/internal/quick"
	"github.com/causeway-kv/causeway/runtime/grpcapi/kvpb"
	"github.com/causeway-kv/causeway/runtime/grpcapi/wire"
	"github.com/causeway-kv/causeway/runtime/kv"
)

const (
	// silenceLimit is how long a replica may send nothing before it is taken for gone.
	silenceLimit = 4 * wire.Heartbeat
	// silenceChecks is how often in that time a connection is looked at.
	silenceChecks = 16
	// tunnelLimit bounds a Target's own Dial, which may have a whole tunnel to set up.
	tunnelLimit = 30 * time.Second
)

// Target says where a replica is and what to show it.
type Target struct {
	Address   string
	Transport credentials.TransportCredentials
	Metadata  metadata.MD
	// Dial is nil for TCP.
	Dial func(ctx context.Context, address string) (net.Conn, error)
}

// Dial returns a connection once the replica has welcomed it. The connection lasts until it breaks,
// ctx ends or Close is called. It never reconnects, so all that it carries goes to the one replica,
// even if the address is a load balancer's. The error is a *kv.Error.
func Dial(ctx context.Context, target Target) (*Conn, error) {
	c := &Conn{metadata: target.Metadata, outbox: wire.NewOutbox((*kvpb.Call).SizeVT), calls: map[uint64]*call{}, done: make(chan struct{})}
	c.alive, c.end = context.WithCancelCause(ctx)
	stream, err := c.open(target)
	if err != nil {
		failure := wire.Refusal(err)
		if failure == nil {
			failure = kv.Errorf(kv.Unavailable, "no replica answers at %s: %s", target.Address, c.why(err))
		}
		c.end(err)
		return nil, failure
	}
	go c.send(stream)
	go c.receive(stream)
	return c, nil
}

func (c *Conn) open(target Target) (kvpb.KVService_MultiplexClient, error) {
	raw, err := c.connect(target)
	if err != nil {
		return nil, err
	}
	socket := &heardConn{Conn: quick.Conn(raw)}
	context.AfterFunc(c.alive, func() { _ = socket.Close() })
	go c.endOnSilence(socket)

	var used atomic.Bool
	channel, err := grpc.NewClient("passthrough:///"+url.PathEscape(target.Address),
		grpc.WithTransportCredentials(target.Transport),
		grpc.WithContextDialer(func(context.Context, string) (net.Conn, error) {
			if used.Swap(true) {
				return nil, errors.New("the connection was lost")
			}
			return socket, nil
		}),
		grpc.WithDisableRetry(),
		grpc.WithInitialWindowSize(wire.Window), grpc.WithInitialConnWindowSize(wire.Window),
		// A description grows with the layout, so only the replica can bound what it sends.
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(math.MaxInt32), grpc.ForceCodecV2(wire.Codec)),
	)
	if err != nil {
		return nil, err
	}
	context.AfterFunc(c.alive, func() { _ = channel.Close() })
	c.rpc = kvpb.NewKVServiceClient(channel)

	// Until a stream has received something, gRPC may replay what was sent on it. No call is sent before.
	stream, err := c.rpc.Multiplex(metadata.NewOutgoingContext(c.alive, c.metadata))
	if err != nil {
		return nil, err
	}
	first, err := stream.Recv()
	if err != nil {
		return nil, err
	}
	return stream, c.welcomed(first.GetWelcome())
}

func (c *Conn) connect(target Target) (net.Conn, error) {
	if target.Dial == nil {
		return (&net.Dialer{Timeout: silenceLimit}).DialContext(c.alive, "tcp", target.Address)
	}
	// The context outlives the dial, since some tunnels close when theirs ends.
	defer time.AfterFunc(tunnelLimit, func() { c.end(fmt.Errorf("no connection after %v", tunnelLimit)) }).Stop()
	return target.Dial(c.alive, target.Address)
}

// why gives the reason that the connection was ended from this side, or else that of err.
func (c *Conn) why(err error) string {
	if cause := context.Cause(c.alive); cause != nil {
		err = cause
	}
	return status.Convert(err).Message()
}

// heardConn notes that bytes came. Whole messages would not do: on a slow link, one large value
// takes longer than silenceLimit.
type heardConn struct {
	net.Conn
	heard atomic.Bool
}

func (h *heardConn) Read(p []byte) (int, error) {
	n, err := h.Conn.Read(p)
	if n > 0 {
		h.heard.Store(true)
	}
	return n, err
}

// endOnSilence counts checks, not time, so that a pause of this process is not held against the replica.
func (c *Conn) endOnSilence(socket *heardConn) {
	check := time.NewTicker(silenceLimit / silenceChecks)
	defer check.Stop()
	for silent := 0; silent < silenceChecks; silent++ {
		select {
		case <-check.C:
		case <-c.alive.Done():
			return
		}
		if socket.heard.Swap(false) {
			silent = -1
		}
	}
	c.end(fmt.Errorf("nothing heard for %v", silenceLimit))
}
