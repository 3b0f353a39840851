package dev

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"encoding/json"
	"fmt"
	"maps"
	"net"
	"net/http"
	"os"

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

func (s *supervisor) serveControl() (stop func(), err error) {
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
		} else if err := s.control(w, r); err != nil {
			http.Error(w, err.Error(), http.StatusConflict)
		}
	})}
	go func() { _ = server.Serve(listener) }() // It ends only when closed.
	return func() {
		_ = os.Remove(s.folder.controlFile())
		_ = server.Close()
	}, nil
}

func (s *supervisor) control(w http.ResponseWriter, r *http.Request) error {
	switch query := r.URL.Query(); r.URL.Path {
	case statusPath:
		return json.NewEncoder(w).Encode(s.assess(r.Context()))
	case cutPath:
		return s.cut(r.Context(), placement.Replica(query.Get("a")), placement.Replica(query.Get("b")))
	case healPath:
		return s.heal(r.Context())
	}
	return fmt.Errorf("the running causeway dev does not know %s: restart it with this build", r.URL.Path)
}

func (s *supervisor) cut(ctx context.Context, a, b placement.Replica) error {
	ends := []placement.Replica{a, b}
	for _, name := range ends {
		if s.replicas[name] == nil {
			return fmt.Errorf("replica %q is not among the store's replicas (%s)", name, placement.Join(s.plan.Layout.Replicas))
		}
	}
	if a == b {
		return fmt.Errorf("replica %q has no link to itself: name two different replicas", a)
	}
	if err := s.changeCuts(func(cuts map[placement.Edge]bool) {
		cuts[placement.Edge{From: a, To: b}], cuts[placement.Edge{From: b, To: a}] = true, true
	}); err != nil {
		return err
	}
	s.log.Printf("cut the link between %q and %q", a, b)
	return s.awaitConfig(ctx, ends)
}

func (s *supervisor) heal(ctx context.Context) error {
	if err := s.changeCuts(func(cuts map[placement.Edge]bool) { clear(cuts) }); err != nil {
		return err
	}
	s.log.Print("healed all links")
	return s.awaitConfig(ctx, s.plan.Layout.Replicas)
}

// changeCuts goes back to the earlier cuts if some replica's config cannot be written, so that no
// link is left cut one way.
func (s *supervisor) changeCuts(change func(map[placement.Edge]bool)) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	before := maps.Clone(s.cuts)
	change(s.cuts)
	err := s.configure()
	if err != nil {
		s.cuts = before
		_ = s.configure() // The first error is the one to report.
	}
	return err
}
