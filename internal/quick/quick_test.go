package quick_test

import (
	"errors"
	"io"
	"net"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/net/nettest"

	"github.com/causeway-kv/causeway/internal/quick"
)

func connect() (dialed, accepted net.Conn, stop func(), err error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, nil, nil, err
	}
	defer l.Close()
	if dialed, err = net.Dial("tcp", l.Addr().String()); err != nil {
		return nil, nil, nil, err
	}
	if accepted, err = quick.Listener(l).Accept(); err != nil {
		return nil, nil, nil, errors.Join(err, dialed.Close())
	}
	return quick.Conn(dialed), accepted, func() { _, _ = dialed.Close(), accepted.Close() }, nil
}

func pair(t *testing.T) (dialed, accepted net.Conn) {
	t.Helper()
	dialed, accepted, stop, err := connect()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(stop)
	return dialed, accepted
}

func TestConnKeepsTheContractOfNetConn(t *testing.T) { nettest.TestConn(t, connect) }

func TestAWriteThatTimesOutCountsWhatWasSent(t *testing.T) {
	dialed, accepted := pair(t)
	_ = dialed.SetWriteDeadline(time.Now().Add(100 * time.Millisecond))
	var sent int64
	var err error
	for piece := make([]byte, 60_001); err == nil; {
		var n int
		n, err = dialed.Write(piece)
		sent += int64(n)
	}
	if !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("got %v, want a timeout", err)
	}
	_ = dialed.Close()
	if got, err := io.Copy(io.Discard, accepted); got != sent || err != nil {
		t.Fatalf("%d bytes came (%v), and the writes counted %d", got, err, sent)
	}
}

func TestErrorsNameTheCallAndItsCause(t *testing.T) {
	dialed, accepted := pair(t)
	if _, err := dialed.Write([]byte("unread")); err != nil {
		t.Fatal(err)
	}
	if _, err := accepted.Read(make([]byte, 1)); err != nil {
		t.Fatal(err)
	}
	_ = accepted.Close() // With input left, this resets the connection.

	_, reset := dialed.Read(make([]byte, 1))
	_, broken := dialed.Write([]byte("late"))
	_, closed := accepted.Read(make([]byte, 1))
	for _, want := range []struct {
		got, cause error
		start      string
	}{{reset, syscall.ECONNRESET, "read tcp 127.0.0.1:"}, {broken, syscall.EPIPE, "write tcp 127.0.0.1:"}, {closed, net.ErrClosed, "read tcp 127.0.0.1:"}} {
		if !errors.Is(want.got, want.cause) || !strings.HasPrefix(want.got.Error(), want.start) {
			t.Errorf("got %v, want %s...: %v", want.got, want.start, want.cause)
		}
	}
}
