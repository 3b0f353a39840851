package node

import (
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"

	"github.com/causeway-kv/causeway/internal/identity"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/grpcapi"
	"github.com/causeway-kv/causeway/runtime/router"
)

func (n *Node) newRouter() *router.Router {
	return router.New(n.replica, n.options.Config.Layout, n.policy, n.signer, n.security.peerTransport)
}

// peerTransport is for a connection that only the named replica can answer.
func (s *security) peerTransport(peer placement.Replica) credentials.TransportCredentials {
	return s.transport(identity.DialTLS(s.keys, identity.Identity{Store: s.self.Store, Replica: peer}))
}

// serveForwarded adds forwarded requests to the peer port's server. They go to the replica and not to
// the router, so none is forwarded again.
func (n *Node) serveForwarded(server *grpc.Server) frontEnd {
	service := grpcapi.New(n.replica, grpcapi.ForwarderDoor(n.policy, n.signer, n.security.CheckReplica), n.policy, n.signer)
	service.Register(server)
	return serviceFrontEnd(service, server, n.listeners.peer)
}
