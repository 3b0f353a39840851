package resp_test

import (
	"context"
	"net"
	"strings"
	"testing"

	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/nodetest"
)

// untilCanceled is a hook that blocks, and says when it starts to and when it stops.
func untilCanceled() (hook func(context.Context, kv.Call, []kv.Mutation) error, events chan struct{}) {
	events = make(chan struct{}, 2)
	return func(ctx context.Context, _ kv.Call, _ []kv.Mutation) error {
		events <- struct{}{}
		<-ctx.Done()
		events <- struct{}{}
		return kv.Errorf(kv.Canceled, "given up")
	}, events
}

func TestABlockedCommandEndsWithItsConnection(t *testing.T) {
	t.Parallel()
	hook, events := untilCanceled()
	_, address := serveHooked(t, hook)
	w := dialAddress(t, address, nil)
	w.send(encode("SET", "orders:1", "v"))
	await(t, "the write starts", events)
	w.send(strings.Repeat(encode("PING"), 10000)) // The end of the input is behind these.
	check(t, w.Close())
	await(t, "the write is given up", events)
}

func TestStopAnswersWhatItHasRead(t *testing.T) {
	t.Parallel()
	started, release := make(chan struct{}, 2), make(chan struct{})
	server, address := serveHooked(t, func(context.Context, kv.Call, []kv.Mutation) error {
		started <- struct{}{}
		<-release
		return nil
	})
	idle, busy := dialAddress(t, address, nil), dialAddress(t, address, nil)
	idle.expect("PING", "+PONG")
	busy.send(pipeline("SET orders:1 v; GET orders:1; SET orders:2 v"))
	await(t, "the write starts", started)

	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		server.Stop(t.Context())
	}()
	idle.expectClosed()
	busy.send(encode("SET", "orders:3", "unread"))
	close(release)
	busy.replies("what was read", "+OK", "v", "+OK")
	busy.expectClosed()
	await(t, "the server stops", stopped)
	if conn, err := net.Dial("tcp", address); err == nil {
		_ = conn.Close()
		t.Error("the stopped server took a connection")
	}
}

func TestStopGivesUpWhenItsTimeIsOver(t *testing.T) {
	t.Parallel()
	hook, events := untilCanceled()
	server, address := serveHooked(t, hook)
	dialAddress(t, address, nil).send(encode("SET", "orders:1", "v"))
	await(t, "the write starts", events)
	over, cancel := context.WithCancel(t.Context())
	cancel()
	go server.Stop(over)
	await(t, "the write is given up", events)
}

func TestAStoppingNodeEndsAWait(t *testing.T) {
	t.Parallel()
	store := nodetest.Start(t, nodetest.Options{Layout: solo(), TLS: true})
	w := dial(t, store, "eu", "web")
	w.expect("SET orders:1 v; WAIT 1 0", "+OK")
	store.Stop("eu")
	// Which of the two depends on whether the wait had begun.
	if reply := w.reply(); !strings.HasPrefix(reply, "-COPIES_TIMEOUT ") && !strings.HasPrefix(reply, "-UNAVAILABLE ") {
		t.Errorf("WAIT without a limit got %q, want an error", reply)
	}
	w.expectClosed()
	store.Restart("eu")
	dial(t, store, "eu", "web").expect("GET orders:1", "v")
}

func TestAPlainCallerIsToldOfTLS(t *testing.T) {
	t.Parallel()
	store := nodetest.Start(t, nodetest.Options{Layout: solo(), TLS: true})
	w := dialAddress(t, store.Addresses("eu").RESP, nil)
	w.expect("PING", "-ERR this port needs TLS...")
	w.expectClosed()
}
