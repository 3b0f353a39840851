package resp_test

import (
	"context"
	"log/slog"
	"net"
	"testing"

	"github.com/causeway-kv/causeway/runtime/access"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/replica"
	"github.com/causeway-kv/causeway/runtime/replica/replicatest"
	"github.com/causeway-kv/causeway/runtime/resp"
	"github.com/causeway-kv/causeway/runtime/session"
)

// telling reports each write that goes the express way.
type telling struct {
	kv.Express
	issued chan kv.Key
}

func (e telling) WriteNow(call kv.Call, mutations []kv.Mutation) (kv.Issued, bool) {
	issued, ok := e.Express.WriteNow(call, mutations)
	if ok {
		e.issued <- mutations[0].Key
	}
	return issued, ok
}

// serveExpress returns a connection of group web, and a stop that has no time to spare.
func serveExpress(t *testing.T, r *replica.Replica, store kv.Store) (_ *wire, issued chan kv.Key, stop func()) {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	issued = make(chan kv.Key, 8)
	server := resp.NewServer(listener, resp.Options{
		Store: store, Express: telling{r, issued}, Policy: r.Rules,
		Gate: access.NewGate(r.Rules, session.NewSigner([]byte("key")), nil), Logger: slog.New(slog.DiscardHandler),
	})
	go server.Serve()
	w := dialAddress(t, listener.Addr().String(), nil)
	w.expect("AUTH web any", "+OK")
	return w, issued, func() {
		over, cancel := context.WithCancel(t.Context())
		cancel()
		stopped := make(chan struct{})
		go func() {
			defer close(stopped)
			server.Stop(over)
		}()
		await(t, "the server stops", stopped)
	}
}

func TestStopGivesUpOnAStalledDisk(t *testing.T) {
	t.Parallel()
	r, _ := replicatest.Stalled(t, replicatest.Record(t), replica.Tuning{})
	w, issued, stop := serveExpress(t, r, r)
	w.send(encode("SET", "orders:1", "v"))
	await(t, "the write starts", issued)
	stop()
}

func TestWriteIsNotMadeAfterItsCallerHasGone(t *testing.T) {
	t.Parallel()
	r := replicatest.Start(t, replicatest.Record(t), replica.Tuning{})
	events := make(chan struct{}, 2)
	w, issued, stop := serveExpress(t, r, hooked{r, func(ctx context.Context, _ kv.Call, mutations []kv.Mutation) error {
		if mutations[0].Key.Register == "carts" {
			events <- struct{}{}
			<-ctx.Done()
			events <- struct{}{}
		}
		return nil
	}})
	w.send(pipeline("SET carts:1 v; SET orders:1 late"))
	await(t, "the first write starts", events)
	check(t, w.Close())
	await(t, "the first write is given up", events)
	stop()
	if len(issued) > 0 {
		t.Errorf("%v was written", <-issued)
	}
}
