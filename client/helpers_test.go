package client_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/causeway-kv/causeway/client"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/nodetest"
)

// patient is for calls that must succeed however loaded the machine is.
var patient = client.Wait(time.Minute)

// shop is a store, and a network to it that tests can break.
type shop struct {
	*nodetest.Store
	t *testing.T
	// onWrite runs when a replica has admitted a write and is about to make it.
	onWrite atomic.Pointer[func()]

	mu    sync.Mutex
	conns []*link
	turn  int
}

func startShop(t *testing.T, options nodetest.Options) *shop {
	t.Helper()
	t.Parallel()
	s := &shop{t: t}
	options.Layout = nodetest.Shop()
	options.Tuning.Now = func() time.Time {
		if hook := s.onWrite.Swap(nil); hook != nil {
			(*hook)()
		}
		return time.Now()
	}
	s.Store = nodetest.Start(t, options)
	s.Settle()
	return s
}

// link is one connection of a client. While it is deaf, what the replica sends is lost.
type link struct {
	net.Conn
	to   placement.Replica
	deaf atomic.Bool
}

func (l *link) Read(p []byte) (int, error) {
	for {
		if n, err := l.Conn.Read(p); err != nil || !l.deaf.Load() {
			return n, err
		}
	}
}

// dial takes a replica's name, or several joined by "+" for a load balancer that takes them in turn.
func (s *shop) dial(ctx context.Context, address string) (net.Conn, error) {
	backends := strings.Split(address, "+")
	s.mu.Lock()
	to := placement.Replica(backends[s.turn%len(backends)])
	s.turn += min(len(backends)-1, 1)
	s.mu.Unlock()
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", s.Addresses(to).GRPC)
	if err != nil {
		return nil, err
	}
	l := &link{Conn: conn, to: to}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.conns = append(s.conns, l)
	return l, nil
}

func (s *shop) eachLink(to placement.Replica, do func(*link)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, l := range s.conns {
		if l.to == to {
			do(l)
		}
	}
}

func (s *shop) sever(to placement.Replica)  { s.eachLink(to, func(l *link) { _ = l.Close() }) }
func (s *shop) deafen(to placement.Replica) { s.eachLink(to, func(l *link) { l.deaf.Store(true) }) }

func (s *shop) isolateAll() {
	s.Cut("eu", "us")
	s.Cut("eu", "ap")
	s.Cut("us", "ap")
}

func (s *shop) config(group placement.Group, addresses ...string) client.Config {
	return client.Config{Addresses: addresses, TLS: s.ClientTLS(), Group: group, Password: s.Password(group), Dial: s.dial}
}

func (s *shop) client(group placement.Group, addresses ...string) *client.Client {
	s.t.Helper()
	return newClient(s.t, s.config(group, addresses...))
}

// connected returns a client that has a connection to each replica named, so that which of them it
// chooses does not depend on timing.
func (s *shop) connected(group placement.Group, addresses ...string) *client.Client {
	s.t.Helper()
	c := s.client(group, addresses...)
	for _, address := range addresses {
		nodetest.Eventually(s.t, func() error {
			if !c.Reaches(placement.Replica(address)) {
				return fmt.Errorf("no connection to %s", address)
			}
			return nil
		})
	}
	return c
}

func newClient(t *testing.T, config client.Config) *client.Client {
	t.Helper()
	c, err := client.New(config)
	check(t, err)
	t.Cleanup(func() { _ = c.Close() })
	return c
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func put(t *testing.T, s *client.Session, register placement.Register, key, value string) {
	t.Helper()
	check(t, s.Put(t.Context(), register, key, []byte(value), patient))
}

func has(ctx context.Context, s *client.Session, register placement.Register, key, want string) error {
	got, err := s.Get(ctx, register, key, patient)
	if err == nil && string(got) != want {
		return fmt.Errorf("%s/%.80q is %.80q, want %.80q", register, key, got, want)
	}
	return err
}

func expect(t *testing.T, s *client.Session, register placement.Register, key, want string) {
	t.Helper()
	check(t, has(t.Context(), s, register, key, want))
}

func failure[T any](_ T, err error) error { return err }

func refused(t *testing.T, err error, code client.Code, mention string) client.Error {
	t.Helper()
	e, ok := errors.AsType[*client.Error](err)
	if !ok || !errors.Is(err, code) || !strings.Contains(e.Message, mention) {
		t.Fatalf("got %#v, want code %s and %q", err, code, mention)
	}
	return *e
}

func watch(t *testing.T, s *client.Session, query client.WatchQuery) *client.Watch {
	t.Helper()
	w, err := s.Watch(t.Context(), query, patient)
	check(t, err)
	return w
}

// next reads changes given as "key=value" or "key deleted", and returns the last.
func next(t *testing.T, w *client.Watch, changes ...string) (change client.Change) {
	t.Helper()
	for _, want := range changes {
		var err error
		change, err = w.Next()
		check(t, err)
		got := change.Key.Name + "=" + string(change.Value)
		if change.Deleted {
			got = change.Key.Name + " deleted"
		}
		if got != want {
			t.Fatalf("the watch gave %.80q, want %.80q", got, want)
		}
	}
	return change
}
