//go:build unix

package dev_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/causeway-kv/causeway/client"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/test/devstore"
)

const (
	// writerPause leaves the machine to the store, and still puts writes in every phase of a change.
	writerPause = 10 * time.Millisecond
	// writerBytes is more than a write adds to its register, on average.
	writerBytes = 16
)

// load is a scene's writers. Any error of theirs fails the test.
type load struct {
	writers []*writer
	// stop is nil while they are stopped.
	stop func()
}

// writer is one session of the group of all replicas, with keys of its own.
type writer struct {
	name      string
	overHTTP  bool
	via       []placement.Replica
	registers []placement.Register
	token     string
	writes    atomic.Int64
}

// caller is a session through one front end. An empty value is a key that is deleted.
type caller interface {
	write(ctx context.Context, register placement.Register, key, value string) error
	read(ctx context.Context, register placement.Register, key string) (string, error)
	token() string
}

// via is the replicas that writers call. Empty means all that are in endpoints.json.
type via []placement.Replica

// addWriters adds two over HTTP and two on the Go client, and returns once they have written.
func (s *scene) addWriters(replicas via, registers ...placement.Register) {
	s.t.Helper()
	s.stopLoad()
	for i := range 4 {
		s.load.writers = append(s.load.writers, &writer{name: fmt.Sprint("load-", len(s.load.writers)), overHTTP: i%2 == 0, via: replicas, registers: registers})
	}
	s.startLoad()
	s.awaitWrites()
}

func (s *scene) startLoad() {
	s.t.Helper()
	var (
		stopping atomic.Bool
		running  sync.WaitGroup
	)
	s.load.stop = func() {
		stopping.Store(true)
		running.Wait()
	}
	for i, w := range s.load.writers {
		var c caller = &httpCaller{store: s.Store, via: w.via, session: w.token, calls: i}
		if !w.overHTTP {
			replicas := w.via
			if len(replicas) == 0 {
				replicas = slices.Sorted(maps.Keys(s.Endpoints()))
			}
			first := i / 2 % len(replicas) // The client prefers earlier addresses.
			c = &goCaller{s.connect(everyone, slices.Concat(replicas[first:], replicas[:first])...).Resume(client.Token(w.token))}
		}
		running.Go(func() {
			for !stopping.Load() {
				if err := s.takeTurn(w, c); err != nil {
					if s.t.Context().Err() == nil {
						s.t.Errorf("%s, writer %s (HTTP: %t): %v", time.Now().Format("15:04:05.000"), w.name, w.overHTTP, err)
					}
					return
				}
				time.Sleep(writerPause)
			}
			w.token = c.token()
		})
	}
}

func (s *scene) stopLoad() {
	if s.load.stop != nil {
		s.load.stop()
		s.load.stop = nil
	}
}

// writes counts those that the writers have had acknowledged.
func (s *scene) writes() (count int64) {
	for _, w := range s.load.writers {
		count += w.writes.Load()
	}
	return count
}

// awaitWrites returns once every writer has written to each of its registers again.
func (s *scene) awaitWrites() {
	s.t.Helper()
	if s.load.stop == nil {
		return
	}
	goals := map[*writer]int64{}
	for _, w := range s.load.writers {
		goals[w] = w.writes.Load() + int64(len(w.registers)) + 1
	}
	devstore.Eventually(s.t, func() error {
		if s.t.Failed() {
			s.t.FailNow()
		}
		for w, goal := range goals {
			if w.writes.Load() < goal {
				return fmt.Errorf("writer %s is held up", w.name)
			}
		}
		return nil
	})
}

// takeTurn makes a key, or overwrites or deletes an earlier one, and reads that back.
func (s *scene) takeTurn(w *writer, c caller) error {
	n, count := int(w.writes.Load()), len(w.registers)
	register, turn := w.registers[n%count], n/count
	key, value := fmt.Sprint(w.name, "-", turn), fmt.Sprint("v", n)
	if turn%3 == 2 {
		key = fmt.Sprint(w.name, "-", turn/2)
	}
	if turn%6 == 5 {
		value = ""
	}
	if err := c.write(s.t.Context(), register, key, value); err != nil {
		return fmt.Errorf("writing %s/%s: %w", register, key, err)
	}
	s.note(register, key, value)
	w.writes.Add(1)
	if got, err := c.read(s.t.Context(), register, key); err != nil {
		return fmt.Errorf("reading %s/%s: %w", register, key, err)
	} else if got != value {
		return fmt.Errorf("%s/%s has %q after the session wrote %q", register, key, got, value)
	}
	return nil
}

type goCaller struct{ session *client.Session }

func (c *goCaller) token() string { return string(c.session.Token()) }

func (c *goCaller) write(ctx context.Context, register placement.Register, key, value string) error {
	if value == "" {
		return c.session.Delete(ctx, register, key, patiently)
	}
	return c.session.Put(ctx, register, key, []byte(value), patiently)
}

func (c *goCaller) read(ctx context.Context, register placement.Register, key string) (string, error) {
	value, err := c.session.Get(ctx, register, key, patiently)
	if errors.Is(err, client.ErrNotFound) {
		return "", nil
	}
	return string(value), err
}

// httpCaller sends each request to the next replica, as a load balancer would.
type httpCaller struct {
	store   *devstore.Store
	via     via
	session string
	calls   int
}

func (c *httpCaller) token() string { return c.session }

func (c *httpCaller) write(_ context.Context, register placement.Register, key, value string) error {
	method := http.MethodPut
	if value == "" {
		method = http.MethodDelete
	}
	_, err := c.do(method, register, key, value)
	return err
}

func (c *httpCaller) read(_ context.Context, register placement.Register, key string) (string, error) {
	return c.do(http.MethodGet, register, key, "")
}

func (c *httpCaller) listed() ([]placement.Replica, error) {
	if len(c.via) > 0 {
		return c.via, nil
	}
	endpoints, err := c.store.ReadEndpoints()
	return slices.Sorted(maps.Keys(endpoints)), err
}

func (c *httpCaller) do(method string, register placement.Register, key, body string) (string, error) {
	for {
		replicas, err := c.listed()
		if err != nil {
			return "", err
		}
		// The extra step keeps writes and reads from each having replicas of their own.
		c.calls++
		replica := replicas[(c.calls+c.calls/7)%len(replicas)]
		at := c.store.At(replica)
		at.Group, at.Session = everyone, c.session
		answer, err := at.Try(method, fmt.Sprintf("/v1/kv/%s/%s?timeout=%v", register, key, devstore.Patience/2), body)
		if err == nil && answer.Session != "" && answer.Status != http.StatusServiceUnavailable {
			if c.session = answer.Session; answer.Status == http.StatusOK {
				return answer.Body, nil
			}
			return "", nil
		}
		// Only a replica that has been taken off the list meanwhile may turn a request away.
		if now, _ := c.listed(); slices.Contains(now, replica) || err == nil && answer.Status != http.StatusServiceUnavailable {
			return "", errors.Join(fmt.Errorf("%s at %s: %d %s", method, replica, answer.Status, answer.Body), err)
		}
	}
}
