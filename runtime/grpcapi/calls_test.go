package grpcapi_test

import (
	"context"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/causeway-kv/causeway/internal/identity"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/access"
	"github.com/causeway-kv/causeway/runtime/grpcapi"
	"github.com/causeway-kv/causeway/runtime/grpcapi/kvpb"
	"github.com/causeway-kv/causeway/runtime/grpcapi/wire"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/replica"
	"github.com/causeway-kv/causeway/runtime/replica/replicatest"
	"github.com/causeway-kv/causeway/runtime/session"
)

// patience only keeps a broken build from hanging.
const patience = time.Minute

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// rig is a stream to a replica whose disk is stalled until resume.
type rig struct {
	t       *testing.T
	resume  func()
	stream  kvpb.KVService_MultiplexClient
	answers map[uint64]*kvpb.Answer
	// revoked takes the caller's password away.
	revoked atomic.Bool
}

func newRig(t *testing.T) *rig {
	r, resume := replicatest.Stalled(t, replicatest.Record(t), replica.Tuning{})
	g, signer := &rig{t: t, resume: resume, answers: map[uint64]*kvpb.Answer{}}, session.NewSigner([]byte("key"))
	gate := access.NewGate(r.Rules, signer, func() map[placement.Group]identity.PasswordHash {
		if g.revoked.Load() {
			return nil
		}
		return map[placement.Group]identity.PasswordHash{"web": identity.HashPassword("pw")}
	})
	service := grpcapi.New(r, r, grpcapi.ApplicationDoor(gate), r.Rules, signer)
	server := service.NewServer(func() error { return nil })
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	go func() { _ = server.Serve(listener) }()
	conn, err := grpc.NewClient("passthrough:///"+listener.Addr().String(),
		grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithNoProxy(), grpc.WithDefaultCallOptions(grpc.ForceCodecV2(wire.Codec)))
	check(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(func() {
		cancel()
		_ = conn.Close()
		service.Stop(ctx)
		server.Stop()
	})
	const webAndPassword = "Basic d2ViOnB3"
	g.stream, err = kvpb.NewKVServiceClient(conn).Multiplex(metadata.AppendToOutgoingContext(ctx, wire.AuthorizationKey, webAndPassword))
	check(t, err)
	return g
}

func (g *rig) send(calls ...*kvpb.Call) {
	g.t.Helper()
	check(g.t, g.stream.Send(&kvpb.MultiplexRequest{Calls: calls}))
}

// expect takes an empty code for success. It also fails if any call is answered twice.
func (g *rig) expect(id uint64, code kv.Code) *kvpb.Answer {
	g.t.Helper()
	for g.answers[id] == nil {
		batch, err := g.stream.Recv()
		check(g.t, err)
		for _, answer := range batch.GetAnswers() {
			if g.answers[answer.GetId()] != nil {
				g.t.Errorf("a second answer: %v", answer)
			}
			g.answers[answer.GetId()] = answer
		}
	}
	if answer := g.answers[id]; answer.GetError().GetCode() != string(code) {
		g.t.Errorf("got %v, want code %q", answer, code)
	}
	return g.answers[id]
}

func read(id uint64, register placement.Register) *kvpb.Call {
	return &kvpb.Call{Id: id, Kind: &kvpb.Call_Read{Read: &kvpb.ReadRequest{Keys: []*kvpb.Key{{Register: string(register)}}}}}
}

func write(id uint64, register placement.Register) *kvpb.Call {
	return &kvpb.Call{Id: id, Kind: &kvpb.Call_Write{Write: &kvpb.WriteRequest{Mutations: []*kvpb.Mutation{{Register: string(register)}}}}}
}

func cancellation(id uint64) *kvpb.Call {
	return &kvpb.Call{Id: id, Kind: &kvpb.Call_Cancel{Cancel: &kvpb.Cancel{}}}
}

func TestWritesThatShareAStalledDiskAreCanceledApart(t *testing.T) {
	g := newRig(t)
	g.send(write(1, "orders"), write(2, "orders"), write(3, "orders"), write(4, "orders"), read(5, "orders"))
	g.expect(5, "")
	// The writes have been made, so they must not be refused now.
	g.revoked.Store(true)
	for _, id := range []uint64{2, 4} {
		g.send(cancellation(id))
		g.expect(id, kv.OutcomeUnknown)
	}
	g.resume()
	g.expect(1, "")
	g.expect(3, "")
}

func TestCanceledWritesLeaveRoomForReadsOnAStalledDisk(t *testing.T) {
	g := newRig(t)
	first, err := g.stream.Recv()
	check(t, err)
	bound := uint64(first.GetWelcome().GetMaxCalls())
	var writes, cancellations []*kvpb.Call
	for id := range bound {
		writes, cancellations = append(writes, write(id, "orders")), append(cancellations, cancellation(id))
	}
	g.send(writes...)
	g.send(append(cancellations, read(bound, "orders"))...)
	g.expect(bound, "")
}

func TestSharedCallsAreRefusedOneByOne(t *testing.T) {
	g := newRig(t)
	g.resume()
	edited := func(id uint64, request *kvpb.WriteRequest) *kvpb.Call {
		call := write(id, "orders")
		proto.Merge(call.GetWrite(), request)
		return call
	}
	g.send(
		write(0, "orders"), read(1, "orders"),
		edited(2, &kvpb.WriteRequest{Copies: 2, Wait: durationpb.New(0)}), edited(3, &kvpb.WriteRequest{Copies: -1}),
		edited(4, &kvpb.WriteRequest{Wait: durationpb.New(-1)}), edited(5, &kvpb.WriteRequest{Session: "\xff"}),
		write(6, "carts"), write(7, "\xff"), read(8, "\xff"),
	)
	for id, code := range []kv.Code{"", "", kv.CopiesTimeout, kv.BadRequest, kv.BadRequest, kv.TokenAltered, kv.WrongReplica, kv.UnknownRegister, kv.UnknownRegister} {
		// A stock client would drop the stream for text that is not UTF-8.
		_, err := proto.Marshal(g.expect(uint64(id), code))
		check(t, err)
	}
	g.revoked.Store(true)
	g.send(write(9, "orders"), read(10, "orders"))
	g.expect(9, kv.Unauthenticated)
	g.expect(10, kv.Unauthenticated)
}
