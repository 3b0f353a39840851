package node_test

import (
	"io"
	"net"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/causeway-kv/causeway/runtime/nodetest"
)

// wire relays connections, and can make those that are open lose all traffic without closing them.
type wire struct {
	address    string
	generation atomic.Int64
}

type lossy struct {
	io.Writer
	lost func() bool
}

func (l lossy) Write(data []byte) (int, error) {
	if l.lost() {
		return len(data), nil
	}
	return l.Writer.Write(data)
}

func newWire(t *testing.T, target string) *wire {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	w := &wire{address: listener.Addr().String()}
	var relays sync.WaitGroup
	t.Cleanup(func() { _ = listener.Close(); relays.Wait() })
	relay := func(near net.Conn) {
		defer func() { _ = near.Close() }()
		far, err := new(net.Dialer).DialContext(t.Context(), "tcp", target)
		if err != nil {
			return
		}
		defer func() { _ = far.Close() }()
		born := w.generation.Load()
		lost := func() bool { return w.generation.Load() != born }
		relays.Go(func() { _, _ = io.Copy(lossy{far, lost}, near) })
		relays.Go(func() { _, _ = io.Copy(lossy{near, lost}, far) })
		<-t.Context().Done()
	}
	relays.Go(func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			relays.Go(func() { relay(near) })
		}
	})
	return w
}

func TestLinkRecoversFromAConnectionThatWentSilent(t *testing.T) {
	t.Parallel()
	store := nodetest.Start(t, nodetest.Options{Layout: nodetest.Shop()})
	w, config := newWire(t, store.Addresses("us").Peer), store.Config("eu")
	config.Peers["us"] = w.address
	if err := store.Node("eu").Configure(config); err != nil {
		t.Fatal(err)
	}
	put(t, store, "eu", "orders/1", "at the new address")
	eventually(t, store, "us", "orders/1", "at the new address")

	w.generation.Add(1)
	put(t, store, "eu", "orders/2", "lost once")
	eventually(t, store, "us", "orders/2", "lost once")
}
