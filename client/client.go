// Package client is the Go client of a Causeway store.
//
// A [Client] holds the connections, and is meant to be shared. A [Session] is one causal past: it
// reads its own writes and never sees the store go back, whichever replicas serve it. Keep one for
// each user, request chain or worker, and hand it to another process as a [Token].
//
// A call goes to a replica that holds its register, if the client has an address for one. When that
// replica fails, the call goes to another of the client group, unless it is a write that may have been
// made: that fails with [ErrOutcomeUnknown] instead.
package client

import (
	"encoding/base64"
	"errors"
	"fmt"
	"net"
	"strings"

	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/grpcapi/remote"
	"github.com/causeway-kv/causeway/runtime/grpcapi/wire"
)

// Client holds one connection to each replica that it reaches, on which concurrent calls share a
// stream. It is safe for concurrent use.
type Client struct {
	pool *pool
	// roams is false for the default group, whose sessions stay on one replica.
	roams bool
}

// New checks the config. The client connects on first use.
func New(config Config) (*Client, error) {
	if len(config.Addresses) == 0 {
		return nil, errors.New("the client's config has no address: give that of the group's Service, or those of its replicas")
	}
	if strings.Contains(string(config.Group), ":") {
		return nil, errors.New("the client group's name has a colon: give the name alone, and the password in Password")
	}
	target := remote.Target{Transport: insecure.NewCredentials(), Dial: config.Dial}
	if config.TLS != nil {
		target.Transport = credentials.NewTLS(config.TLS)
	}
	if config.Group != "" || config.Password != "" {
		target.Metadata = metadata.Pairs(wire.AuthorizationKey, "Basic "+base64.StdEncoding.EncodeToString([]byte(string(config.Group)+":"+config.Password)))
	}
	var targets []remote.Target
	for _, target.Address = range config.Addresses {
		if _, port, err := net.SplitHostPort(target.Address); config.Dial == nil && (err != nil || port == "" || strings.Contains(target.Address, "/")) {
			return nil, fmt.Errorf("address %q is not a host and a port, such as shop-web-client:9090", target.Address)
		}
		targets = append(targets, target)
	}
	return &Client{pool: newPool(targets), roams: config.Group != "" && config.Group != placement.DefaultGroup}, nil
}

// Close ends the client's connections, calls and watches. Writes under way fail with ErrOutcomeUnknown.
func (c *Client) Close() error {
	c.pool.close()
	return nil
}
