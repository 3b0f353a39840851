package admin

import (
	"context"
	"crypto/tls"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/admin/adminpb"
)

// Client manages one replica.
type Client struct {
	conn *grpc.ClientConn
	rpc  adminpb.AdminServiceClient
}

// Dial prepares a client for the replica whose peer listener is at address. It connects on first
// use. A nil security means no TLS.
func Dial(address string, security *tls.Config) (*Client, error) {
	transport := insecure.NewCredentials()
	if security != nil {
		transport = credentials.NewTLS(security)
	}
	conn, err := grpc.NewClient("passthrough:///"+address, grpc.WithTransportCredentials(transport), grpc.WithNoProxy())
	if err != nil {
		return nil, err
	}
	return &Client{conn: conn, rpc: adminpb.NewAdminServiceClient(conn)}, nil
}

// Close releases the connection.
func (c *Client) Close() error { return c.conn.Close() }

// Status asks the replica how it is.
func (c *Client) Status(ctx context.Context) (Status, error) {
	reply, err := c.rpc.Status(ctx, &adminpb.StatusRequest{})
	if err != nil {
		return Status{}, err
	}
	result := Status{
		Store: StoreID(reply.GetStore()), Replica: placement.Replica(reply.GetReplica()),
		Epoch: placement.Epoch(reply.GetEpoch()), Config: ConfigDigest(reply.GetConfigDigest()), Fault: reply.GetFault(),
		Log: LogStatus{First: reply.GetLogFirst(), Checkpoint: reply.GetLogCheckpoint(), Last: reply.GetLogLast()},
	}
	for _, link := range reply.GetLinks() {
		result.Links = append(result.Links, LinkStatus{
			Peer: placement.Replica(link.GetPeer()), Connected: link.GetConnected(), Problem: link.GetProblem(),
			Backlog: link.GetBacklog(), Pending: link.GetPending(),
		})
	}
	return result, nil
}

// Configure puts a config in force. The replica refuses one with another store, replica, epoch or
// layout. It does not write the config down: the caller updates the replica's config file as well.
func (c *Client) Configure(ctx context.Context, config Config) error {
	data, _ := config.Encode()
	_, err := c.rpc.Configure(ctx, &adminpb.ConfigureRequest{Config: data})
	return err
}

// Managed is the replica's side of the protocol.
type Managed interface {
	Status() Status
	Configure(Config) error
}

// Register serves the protocol for a replica, to the callers that authorize lets in.
func Register(registrar grpc.ServiceRegistrar, replica Managed, authorize func(context.Context) error) {
	adminpb.RegisterAdminServiceServer(registrar, server{replica: replica, authorize: authorize})
}

type server struct {
	adminpb.UnimplementedAdminServiceServer
	replica   Managed
	authorize func(context.Context) error
}

func (s server) Status(ctx context.Context, _ *adminpb.StatusRequest) (*adminpb.StatusResponse, error) {
	if err := s.authorize(ctx); err != nil {
		return nil, status.Error(codes.PermissionDenied, err.Error())
	}
	now := s.replica.Status()
	reply := &adminpb.StatusResponse{
		Store: string(now.Store), Replica: string(now.Replica), Epoch: uint64(now.Epoch),
		ConfigDigest: string(now.Config), Fault: now.Fault,
		LogFirst: now.Log.First, LogCheckpoint: now.Log.Checkpoint, LogLast: now.Log.Last,
	}
	for _, link := range now.Links {
		reply.Links = append(reply.Links, &adminpb.Link{
			Peer: string(link.Peer), Connected: link.Connected, Problem: link.Problem,
			Backlog: link.Backlog, Pending: link.Pending,
		})
	}
	return reply, nil
}

func (s server) Configure(ctx context.Context, request *adminpb.ConfigureRequest) (*adminpb.ConfigureResponse, error) {
	if err := s.authorize(ctx); err != nil {
		return nil, status.Error(codes.PermissionDenied, err.Error())
	}
	config, err := DecodeConfig(request.GetConfig())
	if err != nil {
		return nil, status.Error(codes.InvalidArgument, err.Error())
	}
	if err := s.replica.Configure(config); err != nil {
		return nil, status.Error(codes.FailedPrecondition, err.Error())
	}
	return &adminpb.ConfigureResponse{}, nil
}
