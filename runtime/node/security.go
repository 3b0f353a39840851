package node

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"
	grpcpeer "google.golang.org/grpc/peer"

	"github.com/causeway-kv/causeway/internal/identity"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/access"
	"github.com/causeway-kv/causeway/runtime/grpcapi/wire"
	"github.com/causeway-kv/causeway/runtime/kv"
)

// security holds the node's current secrets and applies them to connections.
type security struct {
	self     identity.Identity
	insecure bool
	dir      string
	every    time.Duration
	logger   *slog.Logger
	current  atomic.Pointer[identity.Secrets]
}

func newSecurity(options Options) (*security, error) {
	s := &security{
		self:     identity.Identity{Store: options.Config.Store, Replica: options.Config.Replica},
		insecure: options.Insecure, dir: options.SecretsDir, every: cmp.Or(options.ReloadEvery, 3*time.Second), logger: options.Logger,
	}
	return s, s.load()
}

func (s *security) load() error {
	secrets, err := identity.LoadSecrets(s.dir, !s.insecure)
	if err == nil && !s.insecure {
		var owner identity.Identity
		if owner, err = identity.Of(secrets.Keys.Certificate.Leaf); err == nil && owner != s.self {
			err = fmt.Errorf("the certificate belongs to %v, not to %v", owner, s.self)
		}
	}
	if err != nil {
		return fmt.Errorf("secrets folder %s: %w", s.dir, err)
	}
	s.current.Store(secrets)
	return nil
}

// reload polls, because a mounted Secret changes by a swap of links that file watches handle badly.
// A folder that is unreadable or half changed leaves the last good secrets in force.
func (s *security) reload(ctx context.Context) {
	timer := time.NewTicker(s.every)
	defer timer.Stop()
	for failing := false; !s.insecure; {
		select {
		case <-timer.C:
		case <-ctx.Done():
			return
		}
		err := s.load()
		if err != nil && !failing {
			s.logger.Warn("keeping the secrets that were read before", "problem", err)
		}
		failing = err != nil
	}
}

func (s *security) keys() *identity.Keys { return s.current.Load().Keys }

func (s *security) passwords() access.Passwords {
	if s.insecure {
		return nil
	}
	return func() map[placement.Group]identity.PasswordHash { return s.current.Load().Passwords }
}

// clientTLS is for the listeners that applications use. It is nil without TLS.
func (s *security) clientTLS() *tls.Config {
	if s.insecure {
		return nil
	}
	return identity.ClientListenerTLS(s.keys)
}

// transport is the given TLS config for gRPC, or no TLS if the node has none.
func (s *security) transport(config *tls.Config) credentials.TransportCredentials {
	if s.insecure {
		return insecure.NewCredentials()
	}
	return credentials.NewTLS(config)
}

// Dial implements peer.Transport.
func (s *security) Dial(peer placement.Replica, address string) (*grpc.ClientConn, error) {
	return grpc.NewClient("passthrough:///"+address,
		grpc.WithTransportCredentials(s.peerTransport(peer)),
		grpc.WithNoProxy(),
		grpc.WithInitialWindowSize(wire.Window), grpc.WithInitialConnWindowSize(wire.Window),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 10 * time.Second, Timeout: 20 * time.Second}),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(kv.MaxMessageSize), grpc.ForceCodecV2(wire.Codec)),
		grpc.WithConnectParams(grpc.ConnectParams{
			Backoff:           backoff.Config{BaseDelay: 100 * time.Millisecond, Multiplier: 1.6, Jitter: 0.2, MaxDelay: 2 * time.Second},
			MinConnectTimeout: 4 * time.Second,
		}),
	)
}

// CheckReplica implements peer.Transport.
func (s *security) CheckReplica(ctx context.Context, claimed placement.Replica) error {
	if claimed == "" {
		return errors.New("the caller did not say which replica it is")
	}
	return s.checkCaller(ctx, identity.Identity{Store: s.self.Store, Replica: claimed})
}

func (s *security) checkOperator(ctx context.Context) error {
	return s.checkCaller(ctx, identity.Operator(s.self.Store))
}

func (s *security) checkCaller(ctx context.Context, want identity.Identity) error {
	if s.insecure {
		return nil
	}
	var info credentials.TLSInfo
	if caller, ok := grpcpeer.FromContext(ctx); ok {
		info, _ = caller.AuthInfo.(credentials.TLSInfo)
	}
	if len(info.State.VerifiedChains) == 0 {
		return errors.New("the caller has no certificate")
	}
	got, err := identity.Of(info.State.VerifiedChains[0][0])
	if err == nil && got != want {
		return fmt.Errorf("the caller's certificate belongs to %v, not to %v", got, want)
	}
	return err
}
