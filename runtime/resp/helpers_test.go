package resp_test

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/access"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/nodetest"
	"github.com/causeway-kv/causeway/runtime/replica"
	"github.com/causeway-kv/causeway/runtime/resp"
	"github.com/causeway-kv/causeway/runtime/session"
	"github.com/causeway-kv/causeway/runtime/storage"
)

// patience only keeps a broken build from hanging.
const patience = 2 * time.Minute

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// solo has one replica. redis-benchmark's keys are of the register named key.
func solo() placement.Layout {
	return placement.Layout{
		Replicas:  []placement.Replica{"eu"},
		Registers: map[placement.Register][]placement.Replica{"carts": {"eu"}, "key": {"eu"}, "orders": {"eu"}},
		Groups:    map[placement.Group][]placement.Replica{"web": {"eu"}, "audit": {"eu"}},
	}
}

// wire is a connection that shows replies as they were sent, so that no client can paper over them.
type wire struct {
	t testing.TB
	net.Conn
	in *bufio.Reader
}

func dialAddress(t testing.TB, address string, config *tls.Config) *wire {
	t.Helper()
	conn, err := net.Dial("tcp", address)
	check(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	check(t, conn.SetDeadline(time.Now().Add(patience)))
	w := &wire{t: t, Conn: conn}
	if config != nil {
		w.Conn = tls.Client(conn, config)
	}
	w.in = bufio.NewReader(w.Conn)
	return w
}

// dial logs in as the group, unless that is empty.
func dial(t testing.TB, store *nodetest.Store, at placement.Replica, group placement.Group) *wire {
	t.Helper()
	w := dialAddress(t, store.Addresses(at).RESP, store.ClientTLS())
	if group != "" {
		w.expect("AUTH "+string(group)+" "+store.Password(group), "+OK")
	}
	return w
}

func encode(words ...string) string {
	var text strings.Builder
	fmt.Fprintf(&text, "*%d\r\n", len(words))
	for _, word := range words {
		fmt.Fprintf(&text, "$%d\r\n%s\r\n", len(word), word)
	}
	return text.String()
}

func (w *wire) send(raw string) {
	w.t.Helper()
	_, err := io.WriteString(w, raw)
	check(w.t, err)
}

// reply reads one reply. A bulk string is bare, an array is in brackets, a map is in braces, and the
// rest keep their first character.
func (w *wire) reply() string {
	w.t.Helper()
	line, err := w.in.ReadString('\n')
	check(w.t, err)
	line = strings.TrimSuffix(line, "\r\n")
	n, _ := strconv.Atoi(line[1:])
	elements := func(n int) string {
		parts := make([]string, n)
		for i := range parts {
			parts[i] = w.reply()
		}
		return strings.Join(parts, " ")
	}
	switch {
	case line[0] == '$' && n >= 0:
		value := make([]byte, n+2)
		_, err := io.ReadFull(w.in, value)
		check(w.t, err)
		return string(value[:n])
	case line[0] == '*':
		return "[" + elements(n) + "]"
	case line[0] == '%':
		return "{" + elements(2*n) + "}"
	}
	return line
}

func (w *wire) do(words ...string) string {
	w.t.Helper()
	w.send(encode(words...))
	return w.reply()
}

// replies checks the next replies. Three dots in a wanted one stand for any text.
func (w *wire) replies(to string, wants ...string) {
	w.t.Helper()
	for i, want := range wants {
		got := w.reply()
		rest, ok := got, true
		parts := strings.Split(want, "...")
		for _, part := range parts {
			var found bool
			_, rest, found = strings.Cut(rest, part)
			ok = ok && found
		}
		if !ok || !strings.HasPrefix(got, parts[0]) || !strings.HasSuffix(got, parts[len(parts)-1]) || len(parts) == 1 && got != want {
			w.t.Errorf("%.200q: reply %d is %.300q, want %.300q", to, i+1, got, want)
		}
	}
}

// expect sends commands, which semicolons divide, in one piece.
func (w *wire) expect(commands string, wants ...string) {
	w.t.Helper()
	w.send(pipeline(commands))
	w.replies(commands, wants...)
}

func pipeline(commands string) (raw string) {
	for command := range strings.SplitSeq(commands, ";") {
		raw += encode(strings.Fields(command)...)
	}
	return raw
}

func (w *wire) expectClosed() {
	w.t.Helper()
	if b, err := w.in.ReadByte(); !errors.Is(err, io.EOF) {
		w.t.Errorf("read %q, %v, want the end of the connection", b, err)
	}
}

// hooked is a real replica whose writes a test can hold up or fail.
type hooked struct {
	kv.Store
	before func(ctx context.Context, call kv.Call, mutations []kv.Mutation) error
}

func (h hooked) Write(ctx context.Context, call kv.Call, mutations []kv.Mutation, copies int) (kv.WriteResult, error) {
	if err := h.before(ctx, call, mutations); err != nil {
		return kv.WriteResult{}, err
	}
	return h.Store.Write(ctx, call, mutations, copies)
}

// serveHooked runs solo's replica behind a server of its own.
func serveHooked(t *testing.T, before func(context.Context, kv.Call, []kv.Mutation) error) (server *resp.Server, address string) {
	t.Helper()
	template := nodetest.Start(t, nodetest.Options{Layout: solo()})
	config, logger := template.Config("eu"), slog.New(slog.NewTextHandler(t.Output(), nil))
	volume, err := storage.Lock(t.TempDir(), config.Store, config.Replica)
	check(t, err)
	t.Cleanup(func() { check(t, volume.Unlock()) })
	store, err := replica.Open(volume, config, replica.Tuning{}, logger)
	check(t, err)
	policy := store.Rules
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	gate := access.NewGate(policy, session.NewSigner([]byte("key")), nil)
	server = resp.NewServer(listener, resp.Options{Store: hooked{store, before}, Gate: gate, Policy: policy, Logger: logger})

	var running sync.WaitGroup
	running.Go(server.Serve)
	running.Go(func() {
		if err := store.Run(t.Context()); err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(func() {
		server.Stop(t.Context())
		running.Wait()
	})
	return server, listener.Addr().String()
}

func await[T any](t *testing.T, what string, event <-chan T) T {
	t.Helper()
	select {
	case value := <-event:
		return value
	case <-time.After(patience):
		t.Fatalf("gave up waiting until %s", what)
		panic("unreachable")
	}
}
