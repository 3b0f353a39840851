package dev

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/http"
	"os"
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// contact says how to reach a supervisor. It is TCP because a folder's path may be too long for a
// Unix socket. The token keeps out those who cannot read the folder, and callers of an earlier
// supervisor whose port this one has been given.
type contact struct {
	Address string `json:"address"`
	Token   string `json:"token"`
}

const (
	tokenHeader = "Causeway-Dev-Token" //nolint:gosec // The name of a header, not a credential.

	statusPath = "/status"
	cutPath    = "/cut"
	healPath   = "/heal"
)

// serveControl runs rounds under ctx, and not under a request's, so that no caller can cut one short.
func (s *supervisor) serveControl(ctx context.Context) (stop func(), err error) {
	listener, err := net.Listen("tcp", net.JoinHostPort(loopback, "0"))
	if err != nil {
		return nil, err
	}
	own := contact{Address: listener.Addr().String(), Token: rand.Text()}
	if err := writeJSON(s.folder.controlFile(), own); err != nil {
		_ = listener.Close()
		return nil, err
	}
	server := &http.Server{ReadHeaderTimeout: callTimeout, ErrorLog: s.log, Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if subtle.ConstantTimeCompare([]byte(r.Header.Get(tokenHeader)), []byte(own.Token)) != 1 {
			http.Error(w, "this port belongs to another causeway dev", http.StatusForbidden)
		} else if err := s.control(ctx, w, r); err != nil {
			http.Error(w, err.Error(), http.StatusConflict)
		}
	})}
	go func() { _ = server.Serve(listener) }() // It ends only when closed.
	return func() {
		_ = os.Remove(s.folder.controlFile())
		_ = server.Close()
	}, nil
}

func (s *supervisor) control(ctx context.Context, w http.ResponseWriter, r *http.Request) error {
	switch query := r.URL.Query(); r.URL.Path {
	case statusPath:
		return json.NewEncoder(w).Encode(s.round(ctx))
	case cutPath:
		return s.cut(ctx, placement.Replica(query.Get("a")), placement.Replica(query.Get("b")))
	case healPath:
		return s.heal(ctx)
	}
	return fmt.Errorf("the running causeway dev does not know %s: restart it with this build", r.URL.Path)
}

func (s *supervisor) cut(ctx context.Context, a, b placement.Replica) error {
	if a == b {
		return fmt.Errorf("replica %q has no link to itself: name two different replicas", a)
	}
	replicas, err := s.changeCuts(ctx, func() error {
		for _, name := range []placement.Replica{a, b} {
			if _, member := s.record.Rebalance.Members[name]; !member {
				return fmt.Errorf("replica %q is not among the store's replicas (%s)", name, placement.Join(slices.Sorted(maps.Keys(s.record.Rebalance.Members))))
			}
		}
		s.cuts[placement.Edge{From: a, To: b}], s.cuts[placement.Edge{From: b, To: a}] = true, true
		return nil
	})
	if err != nil {
		return err
	}
	s.log.Printf("cut the link between %q and %q", a, b)
	return awaitConfig(ctx, slices.DeleteFunc(replicas, func(r *replica) bool { return r.name != a && r.name != b }))
}

func (s *supervisor) heal(ctx context.Context) error {
	replicas, err := s.changeCuts(ctx, func() error {
		clear(s.cuts)
		return nil
	})
	if err != nil {
		return err
	}
	s.log.Print("healed all links")
	return awaitConfig(ctx, replicas)
}

// changeCuts returns the running replicas. It goes back to the earlier cuts if some replica's config
// cannot be written, so that no link is left cut one way.
func (s *supervisor) changeCuts(ctx context.Context, change func() error) ([]*replica, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if ctx.Err() != nil {
		return nil, errors.New("the store is stopping")
	}
	before := maps.Clone(s.cuts)
	if err := change(); err != nil {
		return nil, err
	}
	if err := s.run(s.record.Rebalance.Running()); err != nil {
		s.cuts = before
		_ = s.run(s.record.Rebalance.Running()) // The first error is the one to report.
		return nil, err
	}
	return slices.Collect(maps.Values(s.fleet.running)), nil
}
