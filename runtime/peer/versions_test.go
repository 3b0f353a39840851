package peer_test

import (
	"bytes"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/causeway-kv/causeway/runtime/admin"
	"github.com/causeway-kv/causeway/runtime/nodetest"
	"github.com/causeway-kv/causeway/runtime/peer/peerpb"
)

// standIn is the receiving end of another release.
type standIn struct {
	peerpb.UnimplementedPeerServiceServer
	link func(peerpb.PeerService_LinkServer) error
}

func (s standIn) Link(stream peerpb.PeerService_LinkServer) error { return s.link(stream) }

func (s shop) standIn(link func(peerpb.PeerService_LinkServer) error) (address string) {
	s.t.Helper()
	listener, err := new(net.ListenConfig).Listen(s.t.Context(), "tcp", "127.0.0.1:0")
	s.must(err)
	server := grpc.NewServer()
	peerpb.RegisterPeerServiceServer(server, standIn{link: link})
	go func() { _ = server.Serve(listener) }()
	s.t.Cleanup(server.Stop)
	return listener.Addr().String()
}

func (s shop) dial(address string) peerpb.PeerServiceClient {
	s.t.Helper()
	conn, err := grpc.NewClient(address, grpc.WithTransportCredentials(insecure.NewCredentials()))
	s.must(err)
	s.t.Cleanup(func() { _ = conn.Close() })
	return peerpb.NewPeerServiceClient(conn)
}

// translate passes links on to a replica, with each message changed into that of another release.
func (s shop) translate(to string, out func(*peerpb.LinkRequest), back func(*peerpb.LinkResponse)) (address string) {
	client := s.dial(to)
	return s.standIn(func(near peerpb.PeerService_LinkServer) error {
		far, err := client.Link(near.Context())
		if err != nil {
			return err
		}
		go func() {
			for request, err := near.Recv(); err == nil; request, err = near.Recv() {
				out(request)
				_ = far.Send(request)
			}
		}()
		for {
			response, err := far.Recv()
			if err != nil {
				return err
			}
			back(response)
			_ = near.Send(response)
		}
	})
}

func TestAPeerOfANewerProtocolIsRefused(t *testing.T) {
	t.Parallel()
	s := startShop(t, nodetest.Options{})
	s.Cut("eu", "ap")
	s.Route("us", "eu", s.translate(s.Addresses("eu").Peer, func(request *peerpb.LinkRequest) {
		if hello := request.GetHello(); hello != nil {
			hello.OldestVersion, hello.NewestVersion = 2, 3
		}
	}, func(*peerpb.LinkResponse) {}))
	s.Route("eu", "us", s.translate(s.Addresses("us").Peer, func(*peerpb.LinkRequest) {}, func(response *peerpb.LinkResponse) {
		if welcome := response.GetWelcome(); welcome != nil {
			welcome.Version = 2
		}
	}))
	before := s.Node("eu").Status().Log.Last
	s.put("us", "orders/1", "from the newer")
	s.awaitLink("us", "eu", down("speaks peer protocol 1 to 1, and its caller 2 to 3: upgrade the older one"))
	s.awaitLink("eu", "us", down("it answered in peer protocol 2, and this build speaks 1 to 1"))
	if now := s.Node("eu").Status(); now.Log.Last != before || now.Fault != "" {
		t.Errorf("the log ended at %d, and the replica now is %+v", before, now)
	}
	s.put("eu", "orders/2", "still serving")

	s.Route("us", "eu", "")
	s.Route("eu", "us", "")
	s.await("eu", "orders/1", "from the newer")
	s.await("us", "orders/2", "still serving")
}

func TestAPeerThatSendsNoBeatsIsLinked(t *testing.T) {
	t.Parallel()
	s := startShop(t, nodetest.Options{})
	out := func(request *peerpb.LinkRequest) {
		if request.Beat = nil; request.GetHello() != nil {
			request.GetHello().FromProcess, request.GetHello().ToProcess = nil, 0
		}
	}
	back := func(response *peerpb.LinkResponse) {
		if response.Beat = nil; response.GetWelcome() != nil {
			response.GetWelcome().Process = nil
		}
	}
	s.Stop("us")
	s.Route("us", "eu", s.translate(s.Addresses("eu").Peer, out, back))
	s.Route("eu", "us", s.translate(s.Addresses("us").Peer, out, back))
	s.Restart("us")
	s.exchange("v")
	if link := s.link("eu", "us"); link.Process != 0 || link.Skew != 0 {
		t.Errorf("the link is %+v", link)
	}
}

func TestAConfigOfANewerFormatIsRefused(t *testing.T) {
	t.Parallel()
	s := startShop(t, nodetest.Options{})
	s.exchange("before")
	client, err := admin.Dial(s.Addresses("eu").Peer, nil)
	s.must(err)
	defer client.Close()
	saved := func() []byte {
		paths, err := filepath.Glob(filepath.Join(s.DataDir("eu"), "*", "config"))
		if s.must(err); len(paths) != 1 {
			t.Fatalf("the saved configs are %v", paths)
		}
		data, err := os.ReadFile(paths[0])
		s.must(err)
		return data
	}
	before, config := saved(), s.Config("eu")
	config.Version = admin.TrackedConfigVersion + 1
	config.Record.Revision++
	config.Peers = nil
	if err := client.Configure(t.Context(), config); err == nil || !strings.Contains(err.Error(), "config format 3 is newer than format 2") {
		t.Errorf("got %v", err)
	}
	if !bytes.Equal(saved(), before) || s.Node("eu").Status().Config != s.Config("eu").Digest() {
		t.Error("the replica has another config than before")
	}
	s.exchange("after")
}
