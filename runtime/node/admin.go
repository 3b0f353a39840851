package node

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/keepalive"

	"github.com/causeway-kv/causeway/internal/identity"
	"github.com/causeway-kv/causeway/runtime/admin"
	"github.com/causeway-kv/causeway/runtime/kv"
)

// peerFrontEnd serves other replicas and the operator.
func (n *Node) peerFrontEnd() frontEnd {
	server := grpc.NewServer(
		grpc.Creds(n.security.transport(identity.PeerListenerTLS(n.security.keys))),
		grpc.MaxRecvMsgSize(kv.MaxMessageSize),
		grpc.ConnectionTimeout(handshakeLimit),
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: 15 * time.Second, Timeout: 15 * time.Second}),
	)
	n.links.Register(server)
	admin.Register(server, n, n.security.checkOperator)
	n.forwarded.Register(server)
	return grpcFrontEnd(server, n.listeners.peer)
}

// Status implements admin.Managed.
func (n *Node) Status() admin.Status {
	n.mu.Lock()
	digest := n.digest
	n.mu.Unlock()
	config := n.options.Config
	status := admin.Status{
		Store: config.Store, Replica: config.Replica, Epoch: config.Epoch, Config: digest,
		Links: n.links.Status(), Log: n.replica.LogStatus(),
	}
	if fault := context.Cause(n.replica.Sound()); fault != nil {
		status.Fault = fault.Error()
	}
	return status
}

// Configure implements admin.Managed.
func (n *Node) Configure(config admin.Config) error {
	running := n.options.Config
	switch {
	case config.Store != running.Store || config.Replica != running.Replica:
		return fmt.Errorf("the config is for replica %q of store %q, and this is replica %q of store %q", config.Replica, config.Store, running.Replica, running.Store)
	case config.Epoch != running.Epoch || config.Layout.Digest() != running.Layout.Digest():
		return errors.New("the config has another placement, and a store's placement cannot change")
	case !maps.EqualFunc(config.TimestampGraph, running.TimestampGraph, slices.Equal):
		// Any timestamp graph of the same layout is safe, so the running one serves until a restart.
		n.options.Logger.Info("the config's new timestamp graph takes effect at the next start")
	}
	n.apply(config)
	return nil
}

func (n *Node) apply(config admin.Config) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.policy.SetReadOnly(config.ReadOnlyGroups)
	n.router.SetAddresses(config.Peers)
	n.links.SetAddresses(config.Peers)
	n.digest = config.Digest()
}
