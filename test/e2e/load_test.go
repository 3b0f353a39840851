//go:build e2e

package e2e

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/causeway-kv/causeway/placement"
)

// load is one session that writes new keys and reads each back, and never tries a call again.
type load struct {
	stop func()

	mu           sync.Mutex
	acknowledged map[string]string
	slowest      time.Duration
	err          error
}

// startLoad writes to the registers in turn, until it is stopped or a call fails.
func (c clientPod) startLoad(t *testing.T, registers ...placement.Register) *load {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	l := &load{acknowledged: map[string]string{}, stop: func() { cancel(); running.Wait() }}
	t.Cleanup(l.stop)
	running.Go(func() {
		var session string
		var err error
		for n := 0; err == nil && ctx.Err() == nil; n++ {
			began := time.Now()
			key, value := fmt.Sprintf("%s/load-%d", registers[n%len(registers)], n), fmt.Sprint("value ", n)
			session, err = c.writeAndRead(key, value, session)

			l.mu.Lock()
			if err != nil {
				l.err = fmt.Errorf("at %s: %w", began.UTC().Format(time.StampMilli), err)
			} else {
				l.acknowledged[key], l.slowest = value, max(l.slowest, time.Since(began))
			}
			l.mu.Unlock()
		}
	})
	l.awaitMore(t)
	return l
}

// writeAndRead gives each call more than the default time, which a busy machine alone can use up.
func (c clientPod) writeAndRead(key, value, session string) (string, error) {
	const timeout = "--timeout=30s"
	put, err := c.attempt(session, "put", key, value, timeout)
	if err != nil {
		return "", err
	}
	if put.Code != "" {
		return "", fmt.Errorf("put %s: %s: %s", key, put.Code, put.Message)
	}
	got, err := c.attempt(put.Session, "get", key, timeout)
	if err == nil && (!got.Found || got.Value != value) {
		err = fmt.Errorf("get %s: %+v, want the session's own write %q", key, got, value)
	}
	return got.Session, err
}

// written returns what has been acknowledged so far, and ends the test if a call has failed.
func (l *load) written(t *testing.T) map[string]string {
	t.Helper()
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err != nil {
		t.Fatalf("the client failed after %d writes, %v", len(l.acknowledged), l.err)
	}
	return maps.Clone(l.acknowledged)
}

// awaitMore returns once the client has been round its registers under things as they now are.
func (l *load) awaitMore(t *testing.T) {
	t.Helper()
	want := len(l.written(t)) + 4
	eventually(t, func() error {
		if have := len(l.written(t)); have < want {
			return fmt.Errorf("the client stands still at %d writes", have)
		}
		return nil
	})
}

func (l *load) finish(t *testing.T) map[string]string {
	t.Helper()
	l.stop()
	written := l.written(t)
	t.Logf("%d writes, none failed; the slowest took %v with its read and kubectl", len(written), l.slowest.Round(time.Millisecond))
	return written
}

// checkHolders looks for each key on every holder of its register. It asks as group default, for
// which a replica never forwards.
func (s shop) checkHolders(t *testing.T, values map[string]string) {
	t.Helper()
	holders := s.status(t).Placement
	callers := map[placement.Replica]caller{}
	for key, value := range values {
		register, _, _ := strings.Cut(key, "/")
		if len(holders[placement.Register(register)]) == 0 {
			t.Fatalf("no replica holds %s in %v", key, holders)
		}
		for _, replica := range holders[placement.Register(register)] {
			if _, known := callers[replica]; !known {
				callers[replica] = s.caller(t, replica, placement.DefaultGroup)
			}
			eventually(t, func() error {
				if got := callers[replica].do(t, http.MethodGet, key, "", ""); got.status != http.StatusOK || got.body != value {
					return fmt.Errorf("%s answers %d %.80q for %s, want %.80q", replica, got.status, got.body, key, value)
				}
				return nil
			})
		}
	}
}
