package node

import (
	"github.com/causeway-kv/causeway/internal/quick"
	"github.com/causeway-kv/causeway/runtime/resp"
)

func (n *Node) respFrontEnd() frontEnd {
	server := resp.NewServer(quick.Listener(n.listeners.resp), resp.Options{
		Store: n.store, Express: n.local, Gate: n.gate, Policy: n.policy, TLS: n.security.clientTLS(), Logger: n.options.Logger,
	})
	return frontEnd{serve: func() error { server.Serve(); return nil }, stop: server.Stop}
}
