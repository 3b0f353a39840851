package node_test

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"
	reflectionpb "google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/descriptorpb"
	"google.golang.org/protobuf/types/dynamicpb"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/grpcapi/kvpb"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/nodetest"
)

var (
	noWait   = durationpb.New(0)
	longWait = durationpb.New(kv.MaxWait)
)

// stub is a stock gRPC client of one replica. Its ctx carries the caller's credentials.
type stub struct {
	kvpb.KVServiceClient
	t    *testing.T
	ctx  context.Context
	conn *grpc.ClientConn
}

func dialStub(t *testing.T, address string, transport credentials.TransportCredentials, pairs ...string) stub {
	t.Helper()
	conn, err := grpc.NewClient("passthrough:///"+address, grpc.WithTransportCredentials(transport), grpc.WithNoProxy(),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(kv.MaxMessageSize)))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	return stub{KVServiceClient: kvpb.NewKVServiceClient(conn), t: t, ctx: metadata.AppendToOutgoingContext(t.Context(), pairs...), conn: conn}
}

func stubWith(t *testing.T, store *nodetest.Store, at placement.Replica, pairs ...string) stub {
	t.Helper()
	transport := insecure.NewCredentials()
	if store.TLS {
		transport = credentials.NewTLS(store.ClientTLS())
	}
	return dialStub(t, store.Addresses(at).GRPC, transport, pairs...)
}

func basic(group placement.Group, password string) string {
	return "Basic " + base64.StdEncoding.EncodeToString([]byte(string(group)+":"+password))
}

func newStub(t *testing.T, store *nodetest.Store, at placement.Replica, group placement.Group) stub {
	t.Helper()
	return stubWith(t, store, at, "authorization", basic(group, store.Password(group)))
}

// writing makes a request of mutations given as "register/key=value".
func writing(mutations ...string) *kvpb.WriteRequest {
	request := &kvpb.WriteRequest{Wait: longWait}
	for _, text := range mutations {
		register, rest, _ := strings.Cut(text, "/")
		key, value, _ := strings.Cut(rest, "=")
		request.Mutations = append(request.Mutations, &kvpb.Mutation{Register: register, Key: []byte(key), Value: []byte(value)})
	}
	return request
}

// reading makes a request of keys given as "register/key".
func reading(token string, keys ...string) *kvpb.ReadRequest {
	request := &kvpb.ReadRequest{Session: token, Wait: longWait}
	for _, m := range writing(keys...).GetMutations() {
		request.Keys = append(request.Keys, &kvpb.Key{Register: m.GetRegister(), Key: m.GetKey()})
	}
	return request
}

func (s stub) write(mutations ...string) *kvpb.WriteResponse {
	s.t.Helper()
	return got(s.Write(s.ctx, writing(mutations...)))(s.t)
}

// expect reads keys given as "register/key=value" in one request.
func (s stub) expect(token string, want ...string) {
	s.t.Helper()
	for i, item := range got(s.Read(s.ctx, reading(token, want...)))(s.t).GetItems() {
		_, value, _ := strings.Cut(want[i], "=")
		if item.GetFound() == (value == absent) || item.GetFound() && string(item.GetValue()) != value {
			s.t.Errorf("got %.80v, want %.80q", item, want[i])
		}
	}
}

// got fails the test if a call has failed.
func got[T any](result T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return result
	}
}

func errorOf[T any](_ T, err error) error { return err }

func wantStatus(t *testing.T, err error, want codes.Code, code kv.Code, mention string) *kvpb.Error {
	t.Helper()
	s := status.Convert(err)
	for _, detail := range s.Details() {
		if e, ok := detail.(*kvpb.Error); ok && s.Code() == want && e.GetCode() == string(code) && e.GetMessage() == s.Message() && strings.Contains(s.Message(), mention) {
			return e
		}
	}
	t.Fatalf("got %v with details %v, want %v, %s and %q", err, s.Details(), want, code, mention)
	return nil
}

func TestGRPCSharesSessionsAndDataWithHTTP(t *testing.T) {
	t.Parallel()
	store := startLockedShop(t)
	eu, us, web := newStub(t, store, "eu", "web"), newStub(t, store, "us", "web"), newCaller(t, store, "web")

	written := got(eu.Put(eu.ctx, &kvpb.PutRequest{Register: "orders", Key: []byte("1"), Value: []byte("v"), Copies: 2, Wait: longWait}))(t)
	if copies := got(us.Copies(us.ctx, &kvpb.CopiesRequest{Receipts: written.GetReceipts()}))(t).GetCopies(); copies != 2 {
		t.Errorf("the write has %d copies", copies)
	}
	web.token = written.GetSession()
	web.expect("us", "orders/1", "v")
	web.put("us", "orders/2", "from HTTP")
	item := got(eu.Get(eu.ctx, &kvpb.GetRequest{Session: web.token, Register: "orders", Key: []byte("2"), Wait: longWait}))(t).GetItem()
	if string(item.GetValue()) != "from HTTP" || item.GetVersion().GetWriter() != "us" {
		t.Errorf("got %v", item)
	}
	page := got(eu.List(eu.ctx, &kvpb.ListRequest{Register: "orders", Limit: 1}))(t)
	if want := (&kvpb.ListResponse{Session: page.GetSession(), Cursor: page.GetCursor(), Keys: [][]byte{[]byte("1")}, Next: []byte("1\x00")}); !proto.Equal(page, want) {
		t.Errorf("got %v, want %v", page, want)
	}
	deleted := got(eu.Delete(eu.ctx, &kvpb.DeleteRequest{Register: "orders", Key: []byte("1")}))(t)
	us.expect(deleted.GetSession(), "orders/1="+absent, "orders/2=from HTTP")

	want := &kvpb.DescribeResponse{Replica: "us", Group: "web", Members: []string{"eu", "us"}, Registers: []*kvpb.Register{
		{Name: "carts", Holders: []string{"us"}}, {Name: "catalog", Holders: []string{"eu", "us"}},
		{Name: "gdpr", Holders: []string{"eu"}}, {Name: "orders", Holders: []string{"eu", "us"}},
	}}
	if description := got(us.Describe(us.ctx, &kvpb.DescribeRequest{}))(t); !proto.Equal(description, want) {
		t.Errorf("got %v, want %v", description, want)
	}
}

func TestGRPCRefusalsHaveAStatusAndADetailAndChangeNothing(t *testing.T) {
	t.Parallel()
	store, other := startLockedShop(t), startShop(t)
	web, all, lone := newStub(t, store, "eu", "web"), newStub(t, store, "eu", "all"), newStub(t, store, "eu", "default")
	ours := web.write("orders/1=kept").GetSession()
	store.Cut("eu", "us")
	ahead := newStub(t, store, "us", "web").write("orders/2=").GetSession()

	type change = func(*kvpb.WriteRequest)
	token := func(token string) change { return func(m *kvpb.WriteRequest) { m.Session = token } }
	also := func(text string) change {
		return func(m *kvpb.WriteRequest) { m.Mutations = append(m.Mutations, writing(text).GetMutations()...) }
	}
	for _, c := range []struct {
		by      stub
		change  change
		status  codes.Code
		code    kv.Code
		mention string
	}{
		{web, token(ours[:len(ours)-4]), codes.InvalidArgument, kv.TokenAltered, "not as it was issued"},
		{web, token(newStub(t, other, "eu", "web").write("orders/1=").GetSession()), codes.InvalidArgument, kv.TokenForeign, "another store"},
		{lone, token(ours), codes.InvalidArgument, kv.TokenOutsideGroup, `"web"`},
		{lone, token(newStub(t, store, "us", "default").write("orders/2=").GetSession()), codes.FailedPrecondition, kv.WrongReplica, "ask us"},
		{web, token(strings.Repeat(ours+",", 65)), codes.ResourceExhausted, kv.TooLarge, "64 session tokens"},
		{web, token(ahead), codes.Unavailable, kv.NotCaughtUp, "lacks updates from us"},
		{lone, also("carts/1="), codes.FailedPrecondition, kv.WrongReplica, "ask ap, us"},
		{web, also("local/1="), codes.PermissionDenied, kv.Forbidden, "cannot reach"},
		{all, token(""), codes.PermissionDenied, kv.Forbidden, "read-only"},
		{all, also("local/1="), codes.PermissionDenied, kv.Forbidden, "read-only"},
		{web, also("none/1="), codes.InvalidArgument, kv.UnknownRegister, `"none"`},
		{web, also("carts/1="), codes.Unavailable, kv.Unavailable, "cut off"},
		{web, also("orders/" + strings.Repeat("k", kv.MaxKeySize+1)), codes.ResourceExhausted, kv.TooLarge, "the key has"},
		{web, also("carts/1=" + strings.Repeat("v", kv.MaxValueSize+1)), codes.ResourceExhausted, kv.TooLarge, "the value has"},
		{web, func(m *kvpb.WriteRequest) { m.Mutations = nil }, codes.InvalidArgument, kv.BadRequest, "no key"},
		{web, func(m *kvpb.WriteRequest) { m.Mutations[0].Delete = true }, codes.InvalidArgument, kv.BadRequest, "no value"},
		{web, func(m *kvpb.WriteRequest) { m.Copies = 3 }, codes.InvalidArgument, kv.BadRequest, "copies is 3"},
		{web, func(m *kvpb.WriteRequest) { m.Wait = durationpb.New(time.Hour) }, codes.InvalidArgument, kv.BadRequest, "wait is 1h"},
	} {
		request := writing("orders/1=refused")
		request.Wait = noWait
		c.change(request)
		detail := wantStatus(t, errorOf(c.by.Write(c.by.ctx, request)), c.status, c.code, c.mention)
		m := c.by.multiplex()
		m.send(&kvpb.Call{Id: 7, Kind: &kvpb.Call_Write{Write: request}})
		if answer := m.answer(7); !proto.Equal(answer.GetError(), detail) {
			t.Errorf("on a stream the answer is %v, and alone %v", answer, detail)
		}
		if (c.code == kv.WrongReplica) != (len(detail.GetReplicas()) > 0) {
			t.Errorf("replicas in %v", detail)
		}
	}

	for mention, stranger := range map[string]stub{
		"required":            stubWith(t, store, "eu"),
		"wrong user name":     stubWith(t, store, "eu", "authorization", basic("web", store.Password("all"))),
		"does not serve":      newStub(t, store, "ap", "web"),
		"must have one value": stubWith(t, store, "eu", "authorization", "Bearer "+store.Password("web")),
		// A claim that means something on the peer port means nothing here.
		"credentials are": stubWith(t, store, "eu", "causeway-forwarder", "us"),
	} {
		for _, err := range []error{
			errorOf(stranger.Write(stranger.ctx, writing("orders/1=refused"))),
			errorOf(stranger.Describe(stranger.ctx, &kvpb.DescribeRequest{})),
			errorOf(got(stranger.Watch(stranger.ctx, &kvpb.WatchRequest{}))(t).Recv()),
			errorOf(got(stranger.Multiplex(stranger.ctx))(t).Recv()),
		} {
			wantStatus(t, err, codes.Unauthenticated, kv.Unauthenticated, mention)
		}
	}
	web.expect("", "orders/1=kept")
}

func TestGRPCReportsALostDisk(t *testing.T) {
	t.Parallel()
	store := startShop(t)
	isolate(store, "eu")
	before := newStub(t, store, "eu", "web")
	token := before.write("gdpr/1=v").GetSession()
	cursor := got(before.List(before.ctx, &kvpb.ListRequest{Register: "gdpr"}))(t).GetCursor()
	swapDisk(t, store, "eu", t.TempDir())

	s := newStub(t, store, "eu", "web")
	wantStatus(t, errorOf(s.Read(s.ctx, reading(token, "gdpr/1"))), codes.FailedPrecondition, kv.SessionLost, "start a new session")
	wantStatus(t, errorOf(got(s.Watch(s.ctx, &kvpb.WatchRequest{Cursor: cursor}))(t).Recv()), codes.OutOfRange, kv.CursorExpired, "no longer has")

	health := got(healthpb.NewHealthClient(s.conn).Watch(t.Context(), &healthpb.HealthCheckRequest{}))(t)
	wantHealth(t, got(health.Recv())(t), healthpb.HealthCheckResponse_SERVING)
	store.Heal()
	wantHealth(t, got(health.Recv())(t), healthpb.HealthCheckResponse_NOT_SERVING)
	wantHealth(t, got(healthpb.NewHealthClient(s.conn).Check(t.Context(), &healthpb.HealthCheckRequest{}))(t), healthpb.HealthCheckResponse_NOT_SERVING)
	wantStatus(t, errorOf(s.Read(s.ctx, reading("", "gdpr/1"))), codes.Unavailable, kv.Unavailable, "fenced")
}

func wantHealth(t *testing.T, answer *healthpb.HealthCheckResponse, want healthpb.HealthCheckResponse_ServingStatus) {
	t.Helper()
	if answer.GetStatus() != want {
		t.Fatalf("health is %v, want %v", answer.GetStatus(), want)
	}
}

func TestGRPCDeadlineStillLearnsThatAWriteStands(t *testing.T) {
	t.Parallel()
	store := startShop(t)
	store.Cut("eu", "us")
	s := newStub(t, store, "eu", "web")
	request := writing("orders/1=v")
	request.Copies = 2
	var err error
	// On a loaded machine the answer may miss the deadline now and then.
	nodetest.Eventually(t, func() error {
		ctx, cancel := context.WithTimeout(s.ctx, time.Second)
		defer cancel()
		if err = errorOf(s.Write(ctx, request)); ctx.Err() != nil || len(status.Convert(err).Details()) == 0 {
			return fmt.Errorf("no answer before the deadline: %w", err)
		}
		return nil
	})
	detail := wantStatus(t, err, codes.DeadlineExceeded, kv.CopiesTimeout, "stands")
	if detail.GetCopies() != 1 || detail.GetSession() == "" {
		t.Errorf("the detail is %v", detail)
	}
	store.Heal()
	newStub(t, store, "us", "web").expect(detail.GetSession(), "orders/1=v")
}

// This does what grpcurl does: it knows nothing of the service but its name.
func TestGRPCReflectionIsEnoughToMakeACall(t *testing.T) {
	t.Parallel()
	store := startLockedShop(t)
	stranger, web := stubWith(t, store, "eu"), newStub(t, store, "eu", "web")
	const service = "causeway.kv.v1.KVService"

	health := healthpb.NewHealthClient(stranger.conn)
	wantHealth(t, got(health.Check(t.Context(), &healthpb.HealthCheckRequest{Service: service}))(t), healthpb.HealthCheckResponse_SERVING)
	wantHealth(t, got(health.List(t.Context(), &healthpb.HealthListRequest{}))(t).GetStatuses()[""], healthpb.HealthCheckResponse_SERVING)
	if err := errorOf(health.Check(t.Context(), &healthpb.HealthCheckRequest{Service: "other"})); status.Code(err) != codes.NotFound {
		t.Errorf("the health of an unknown service is %v", err)
	}

	stream := got(reflectionpb.NewServerReflectionClient(stranger.conn).ServerReflectionInfo(t.Context()))(t)
	if err := stream.Send(&reflectionpb.ServerReflectionRequest{MessageRequest: &reflectionpb.ServerReflectionRequest_FileContainingSymbol{FileContainingSymbol: service}}); err != nil {
		t.Fatal(err)
	}
	var set descriptorpb.FileDescriptorSet
	for _, data := range got(stream.Recv())(t).GetFileDescriptorResponse().GetFileDescriptorProto() {
		set.File = append(set.File, &descriptorpb.FileDescriptorProto{})
		if err := proto.Unmarshal(data, set.GetFile()[len(set.GetFile())-1]); err != nil {
			t.Fatal(err)
		}
	}
	method, _ := got(got(protodesc.NewFiles(&set))(t).FindDescriptorByName(service + ".Put"))(t).(protoreflect.MethodDescriptor)
	request := dynamicpb.NewMessage(method.Input())
	if err := errors.Join(
		protojson.Unmarshal([]byte(`{"register": "orders", "key": "NDI=", "value": "cGFpZA==", "wait": "2s"}`), request),
		web.conn.Invoke(web.ctx, "/"+service+"/Put", request, dynamicpb.NewMessage(method.Output())),
	); err != nil {
		t.Fatal(err)
	}
	web.expect("", "orders/42=paid")
}

// A stream that held up the stop would be cut off after the grace, with another error.
func TestGRPCStopEndsIdleStreams(t *testing.T) {
	t.Parallel()
	store := startShop(t)
	s := newStub(t, store, "eu", "all")
	ends := []func() error{s.multiplex().end}
	for _, register := range []string{"orders", "local"} {
		watch := got(s.Watch(s.ctx, &kvpb.WatchRequest{Registers: []string{register}}))(t)
		got(watch.Recv())(t)
		ends = append(ends, func() error { return drain(watch) })
	}
	health := got(healthpb.NewHealthClient(s.conn).Watch(t.Context(), &healthpb.HealthCheckRequest{}))(t)
	got(health.Recv())(t)
	reflection := got(reflectionpb.NewServerReflectionClient(s.conn).ServerReflectionInfo(t.Context()))(t)
	_ = reflection.Send(&reflectionpb.ServerReflectionRequest{MessageRequest: &reflectionpb.ServerReflectionRequest_ListServices{}})
	if services := got(reflection.Recv())(t).GetListServicesResponse().GetService(); !slices.ContainsFunc(services, func(s *reflectionpb.ServiceResponse) bool {
		return s.GetName() == "causeway.kv.v1.KVService"
	}) {
		t.Errorf("reflection lists %v", services)
	}

	store.Stop("eu")
	wantHealth(t, got(health.Recv())(t), healthpb.HealthCheckResponse_NOT_SERVING)
	for i, end := range append(ends, func() error { return drain(health) }, func() error { return drain(reflection) }) {
		if s := status.Convert(end()); s.Code() != codes.Unavailable || s.Message() != `replica "eu" is stopping` {
			t.Errorf("stream %d ended with %v", i, s)
		}
	}
}

func drain[T any](stream interface{ Recv() (T, error) }) error {
	for {
		if _, err := stream.Recv(); err != nil {
			return err
		}
	}
}

func TestGRPCPortsDropACallerThatNeverSpeaks(t *testing.T) {
	t.Parallel()
	addresses := startLockedShop(t).Addresses("eu")
	var mute []net.Conn
	for _, address := range []string{addresses.GRPC, addresses.Peer} {
		mute = append(mute, got(new(net.Dialer).DialContext(t.Context(), "tcp", address))(t))
	}
	for _, conn := range mute {
		_ = conn.SetDeadline(time.Now().Add(time.Minute))
		if _, err := conn.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
			t.Errorf("the connection to %s, which would hold up a stop, gave %v", conn.RemoteAddr(), err)
		}
		_ = conn.Close()
	}
}
