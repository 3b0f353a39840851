package traffic

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/net/http2"
	"google.golang.org/protobuf/proto"

	"github.com/causeway-kv/causeway/runtime/peer/peerpb"
)

// tap relays the connections that one replica makes to another, and sees every byte above TCP.
type tap struct {
	address string
	// forth is what the dialler sends, and back what it is sent.
	forth, back flow
	connections atomic.Int64
	// delay is the nanoseconds for which bytes are held, each way.
	delay atomic.Int64
}

// flow counts the bytes that go one way, and keeps them if it is recording.
type flow struct {
	recording bool

	mu    sync.Mutex
	count uint64
	kept  []byte
}

func (f *flow) Write(data []byte) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.count += uint64(len(data)); f.recording {
		f.kept = append(f.kept, data...)
	}
	return len(data), nil
}

func (f *flow) seen() (count uint64, kept []byte) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.count, f.kept
}

func newTap(t testing.TB, target string, recording bool) *tap {
	ctx := t.Context()
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	check(t, err)
	p := &tap{address: listener.Addr().String(), forth: flow{recording: recording}}
	var relays sync.WaitGroup
	t.Cleanup(func() { _ = listener.Close(); relays.Wait() })
	relays.Go(func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			p.connections.Add(1)
			relays.Go(func() { p.relay(ctx, near, target) })
		}
	})
	return p
}

// relay closes both connections when either ends, or ctx does.
func (p *tap) relay(ctx context.Context, near net.Conn, target string) {
	far, err := new(net.Dialer).DialContext(ctx, "tcp", target)
	if err != nil {
		_ = near.Close()
		return
	}
	ctx, end := context.WithCancel(ctx)
	defer end()
	var copying sync.WaitGroup
	copying.Go(func() { p.carry(far, io.TeeReader(near, &p.forth)); end() })
	copying.Go(func() { p.carry(near, io.TeeReader(far, &p.back)); end() })
	<-ctx.Done()
	_, _ = near.Close(), far.Close()
	copying.Wait()
}

// carry copies until the reader ends. It goes on reading while it holds bytes, as a long cable would.
func (p *tap) carry(to net.Conn, from io.Reader) {
	type chunk struct {
		data []byte
		due  time.Time
	}
	chunks := make(chan chunk, 1024)
	go func() {
		defer close(chunks)
		buffer := make([]byte, 32<<10)
		for n, err := from.Read(buffer); err == nil; n, err = from.Read(buffer) {
			chunks <- chunk{bytes.Clone(buffer[:n]), time.Now().Add(time.Duration(p.delay.Load()))}
		}
	}()
	for c := range chunks {
		time.Sleep(time.Until(c.due))
		// Once a write fails, so does the read that goes the other way, and that ends both.
		_, _ = to.Write(c.data)
	}
}

// updates decodes the recording of one link. It may end within a heartbeat.
func (p *tap) updates() (updates []*peerpb.Update, _ error) {
	if n := p.connections.Load(); n != 1 {
		return nil, fmt.Errorf("the recording is of %d connections, not one", n)
	}
	_, recorded := p.forth.seen()
	stream, err := dataFrames(recorded)
	if err != nil {
		return nil, err
	}
	// A gRPC message follows a byte that says whether it is compressed, and four of length.
	const header = 5
	for len(stream) >= header {
		end := header + int(binary.BigEndian.Uint32(stream[1:]))
		if end > len(stream) {
			break
		}
		var request peerpb.LinkRequest
		if err := proto.Unmarshal(stream[header:end], &request); err != nil {
			return nil, err
		}
		updates, stream = append(updates, request.GetBatch().GetUpdates()...), stream[end:]
	}
	return updates, nil
}

// dataFrames joins the data that an HTTP/2 client sent.
func dataFrames(recorded []byte) (stream []byte, _ error) {
	frames, ok := bytes.CutPrefix(recorded, []byte(http2.ClientPreface))
	if !ok {
		return nil, errors.New("the recording is not of HTTP/2")
	}
	for framer := http2.NewFramer(nil, bytes.NewReader(frames)); ; {
		frame, err := framer.ReadFrame()
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			return stream, nil
		} else if err != nil {
			return nil, err
		}
		if data, ok := frame.(*http2.DataFrame); ok {
			stream = append(stream, data.Data()...)
		}
	}
}
